"""GeoDataFrames, rasters and stations, all seen as one table of located rows."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.inputs.crs import crs_of
from geoxr.inputs.grids import find_axis, implied_crs
from geoxr.inputs.times import Clock

_NODATA = ("_FillValue", "missing_value", "nodata")
PACKING = (*_NODATA, "scale_factor", "add_offset")


@dataclass(frozen=True, eq=False)
class Table:
    """Rows with a place each.

    Attributes
    ----------
    coordinates
        (n, 3), with NaN for a missing geometry or height.
    readers
        For each column, a function that gives its values; only those in use are ever loaded.
    response
        The column that a formula without a left side is about: a DataArray's values.
    gaps_expected
        Whether missing values are the source's way to say "no data", as in a raster.
    shapes
        The geometries, if some are more than points; `coordinates` then holds their centres.
    clock, times
        With a time column: how it tells the time, and each row's instant as a number.
    sizes
        The dimensions of an xarray source that the rows run through, the last one fastest.
    """

    coordinates: FloatArray
    crs: CRS | None
    readers: Mapping[Hashable, Callable[[], pd.Series]]
    index: pd.Index
    response: Hashable | None = None
    gaps_expected: bool = False
    shapes: np.ndarray | None = None
    clock: Clock | None = None
    times: FloatArray | None = None
    sizes: Mapping[Hashable, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.coordinates)

    def column(self, name: Hashable, argument: str = "The formula") -> pd.Series:
        if not isinstance(name, Hashable) or name not in self.readers:
            raise InputError(
                f"{argument} names {name!r}, but the columns are {listing(self.readers, 40)}."
            )
        return tidy(self.readers[name]())

    def with_columns(self, readers: Mapping[Hashable, Callable[[], pd.Series]]) -> Self:
        """Offer more columns; those that the table has already come first."""
        return replace(self, readers={**self.readers, **readers, **self.readers})

    def unflatten(self, values: np.ndarray) -> xr.Variable:
        """A value for each row, laid out along the xarray source's dimensions."""
        return xr.Variable(tuple(self.sizes), values.reshape(tuple(self.sizes.values())))


def read_table(source: Any, time: Hashable | None = None) -> Table:
    """`time` names the time column; an xarray source's time dimension is found without it."""
    if isinstance(source, xr.DataArray | xr.Dataset):
        time = find_time(source) if time is None else time
    table = _untimed(source, time)
    if time is None:
        return table
    column = table.column(time, "time")
    clock = Clock.of(time, column)
    return replace(table, clock=clock, times=clock.read(column, f"The time column {time!r}")[1])


def find_time(source: xr.DataArray | xr.Dataset) -> Hashable | None:
    """The coordinate that holds several instants, preferring one that is a dimension."""
    names = [
        name
        for name, coordinate in source.coords.items()
        if coordinate.size > 1
        and (
            str(name).lower() == "time"
            or coordinate.attrs.get("axis") == "T"
            or (name in source.dims and coordinate.dtype.kind == "M")
            or isinstance(source.indexes.get(name), xr.CFTimeIndex)
        )
    ]
    return min(names, key=lambda name: name not in source.dims, default=None)


def _untimed(source: Any, time: Hashable | None) -> Table:
    if isinstance(source, xr.DataArray | xr.Dataset):
        return _from_xarray(source, time)
    if isinstance(source, gpd.GeoDataFrame) and source.active_geometry_name in source.columns:
        return _from_frame(source)
    raise InputError(
        "This is a table without an active geometry column. Make a GeoDataFrame of it: "
        "geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.x, table.y), "
        "crs=...)."
    )


def tidy(column: pd.Series) -> pd.Series:
    """Numbers of any type as float64 with NaN for gaps, and text as plain objects."""
    column = column.reset_index(drop=True)
    if column.dtype == object:
        kind = pd.api.types.infer_dtype(column.dropna())
        numeric = kind in ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
        if not numeric and kind != "empty":
            return column
    elif pd.api.types.is_string_dtype(column.dtype):
        return column.astype(object)
    elif column.dtype.kind not in "biuf":
        return column
    values = column.to_numpy(dtype=float, na_value=np.nan)
    return pd.Series(np.where(np.isfinite(values), values, np.nan))


def without_nodata(raster: xr.DataArray) -> xr.DataArray:
    """NaN in place of a declared nodata value, with any declared scaling applied."""
    attrs = raster.attrs
    if raster.dtype.kind not in "iuf":
        return raster
    for key in _NODATA:
        for nodata in np.atleast_1d(np.array(attrs.get(key, []), dtype=float)):
            if not np.isnan(nodata):
                marker = raster.dtype.type(nodata) if raster.dtype.kind == "f" else nodata
                raster = raster.where(raster != marker)
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    if (scale, offset) != (1, 0):
        raster = raster * float(scale) + float(offset)
    raster = raster.copy(deep=False)
    raster.attrs = {key: value for key, value in attrs.items() if key not in PACKING}
    return raster


def as_dataset(source: xr.DataArray | xr.Dataset) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return source
    return source.to_dataset(name="value" if source.name is None else source.name)


def _locations(geometry: np.ndarray) -> tuple[FloatArray, np.ndarray | None]:
    """Each geometry's centre, and the geometries too unless all are single points."""
    counts = shapely.get_num_coordinates(geometry)
    centres = geometry.copy()
    centres[counts > 1] = shapely.centroid(geometry[counts > 1])
    coordinates = np.full((len(geometry), 3), np.nan)
    coordinates[counts > 0] = shapely.get_coordinates(centres[counts > 0], include_z=True)
    return coordinates, geometry if (counts > 1).any() else None


def _from_frame(frame: gpd.GeoDataFrame) -> Table:
    def read(name: Hashable) -> pd.Series:
        column = frame[name]
        if column.ndim > 1:
            raise InputError(f"There are {column.shape[1]} columns named {name!r}. Rename them.")
        return column

    names = [name for name in frame.columns if name != frame.active_geometry_name]
    readers = {name: partial(read, name) for name in names}
    coordinates, shapes = _locations(np.asarray(frame.geometry.array))
    return Table(coordinates, frame.crs, readers, frame.index, shapes=shapes)


def _from_xarray(source: xr.DataArray | xr.Dataset, time: Hashable | None) -> Table:
    dataset = as_dataset(source)
    axes, crs = locations_of(dataset)
    spanning = [*([dataset[time].variable] if time in dataset.variables else []), *axes[::-1]]
    sizes = {dim: dataset.sizes[dim] for axis in spanning for dim in axis.dims}

    def flatten(variable: xr.Variable, name: Hashable = None) -> np.ndarray:
        others = [dim for dim in variable.dims if dim not in sizes]
        if extra := [dim for dim in others if variable.sizes[dim] != 1]:
            raise InputError(
                f"{name!r} varies along {listing(extra)} as well as in space. "
                "Choose one layer with sel or isel."
            )
        return variable.squeeze(others).set_dims(sizes).values.ravel()

    def read(name: Hashable) -> pd.Series:
        if name in dataset.indexes and dataset[name].dims == (name,):  # This keeps a time zone.
            positions = flatten(xr.Variable([name], np.arange(dataset.sizes[name])), name)
            return pd.Series(dataset.indexes[name].take(positions))
        return pd.Series(flatten(without_nodata(dataset[name]).variable, name))

    coordinates = np.full((int(np.prod(list(sizes.values()))), 3), np.nan)
    for position, axis in enumerate(axes):
        coordinates[:, position] = flatten(axis)
    return Table(
        coordinates,
        crs,
        {
            name: partial(read, name)
            for name in dataset.variables
            if dataset[name].ndim or name == time
        },
        pd.RangeIndex(len(coordinates)),
        response=next(iter(dataset.data_vars)) if isinstance(source, xr.DataArray) else None,
        gaps_expected=len(sizes) > 1,
        sizes=sizes,
    )


def locations_of(dataset: xr.Dataset) -> tuple[list[xr.Variable], CRS | None]:
    """The x, y and maybe z of a raster or of stations, and their CRS."""
    x, y, z = (find_axis(dataset, axis) for axis in "xyz")
    if x is not None and y is not None:
        axes = [dataset[name].variable for name in (x, y, z) if name is not None]
        return axes, crs_of(dataset) or implied_crs(dataset[x])
    for coordinate in dataset.coords.values():
        if coordinate.ndim == 1 and coordinate.dtype.kind == "O":
            shapes = np.asarray(coordinate.values)
            if shapely.is_geometry(shapes).any():
                points, areas = _locations(shapes)
                if areas is not None:
                    raise InputError("Stations must be points. Pass areas as a GeoDataFrame.")
                axes = [xr.Variable(coordinate.dims, axis) for axis in points.T]
                return axes, crs_of(dataset) or getattr(coordinate.data, "crs", None)
    raise InputError(
        f"No locations were found among the coordinates {listing(dataset.coords)}. "
        "Name them x and y, or lon and lat, or give a coordinate of points."
    )
