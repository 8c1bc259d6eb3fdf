"""GeoDataFrames, rasters and stations, all seen as one table of located rows."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.inputs.formulas import AXES
from geoxr.inputs.links import variables_of
from geoxr.inputs.nodata import with_own_attributes, with_shared_attributes, without_nodata
from geoxr.inputs.nodata_codes import refuse_codes
from geoxr.inputs.placement import Placement
from geoxr.inputs.stations import centres_of, locations_of, unragged
from geoxr.inputs.time_axes import counts_months, decoded_times, tells_time
from geoxr.inputs.times import Clock
from geoxr.memory import check_fits

# The coordinates, the values, the trend and their working copies.
_BYTES_FOR_A_ROW = 150


@dataclass(frozen=True, eq=False)
class SourceTable:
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
        """Add columns after the table's own, which win where the names are the same."""
        return replace(self, readers={**self.readers, **readers, **self.readers})

    def unflatten(self, values: np.ndarray) -> xr.Variable:
        """A value for each row, laid out along the xarray source's dimensions."""
        return xr.Variable(tuple(self.sizes), values.reshape(tuple(self.sizes.values())))


def read_table(source: Any, time: Hashable | None = None) -> SourceTable:
    """`time` names the time column; an xarray source's time dimension is found without it."""
    time = find_time(source) if time is None else time
    table = _untimed(source, time)
    if time is None:
        return table
    column = table.column(time, "time")
    clock = Clock.of(time, column)
    return replace(table, clock=clock, times=clock.read(column, f"The time column {time!r}")[1])


def find_time(source: Any, lone: bool = False) -> Hashable | None:
    """The coordinate that holds several instants, preferring one that is a dimension.

    A raster of one instant is a plain map, unless a `lone` instant is wanted too.
    """
    if not isinstance(source, xr.DataArray | xr.Dataset):
        return None
    variables = variables_of(source)
    place = Placement.of(source)

    def is_axis(name: Hashable, variable: xr.Variable) -> bool:
        """Other dates may be just a property of the stations."""
        if name not in source.coords or variable.ndim != 1:
            return False
        return name in source.dims if place is None else variable.dims[0] not in place.dims

    names = [
        name for name, each in variables.items() if tells_time(name, each, is_axis(name, each))
    ]
    several = [name for name in names if variables[name].size > 1]
    found = several or (names if lone else [])
    return min(found, key=lambda name: name not in source.dims, default=None)


def timeless_part(source: Any, names: Collection[Hashable]) -> xr.Dataset | None:
    """A Dataset without its instants, if neither the variables named nor their places need them."""
    if not isinstance(source, xr.Dataset) or (time := find_time(source)) is None:
        return None
    dataset = unragged(source)
    along = set(dataset[time].dims)
    if not all(name in dataset.variables for name in names if name not in AXES):
        return None
    used = [dataset.variables[name] for name in names if name in dataset.variables]
    if any(along.intersection(each.dims) for each in (*used, *locations_of(dataset).axes)):
        return None
    return dataset.drop_dims(along)


def _untimed(source: Any, time: Hashable | None) -> SourceTable:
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


def as_dataset(source: xr.DataArray | xr.Dataset) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return with_shared_attributes(source)
    unnamed = source.name is None or source.name in source.coords
    return with_own_attributes(source).to_dataset(name="value" if unnamed else source.name)


def _from_frame(frame: gpd.GeoDataFrame) -> SourceTable:
    names = [name for name in frame.columns if name != frame.active_geometry_name]
    readers = {name: partial(_read_column, frame, name) for name in names}
    coordinates, shapes = centres_of(np.asarray(frame.geometry.array), frame.crs)
    return SourceTable(coordinates, frame.crs, readers, frame.index, shapes=shapes)


def _read_column(frame: gpd.GeoDataFrame, name: Hashable) -> pd.Series:
    column = frame[name]
    if column.ndim > 1:
        raise InputError(f"There are {column.shape[1]} columns named {name!r}. Rename them.")
    return column


def _from_xarray(source: xr.DataArray | xr.Dataset, time: Hashable | None) -> SourceTable:
    dataset = unragged(as_dataset(source))
    if time in dataset.variables and counts_months(months := dataset.variables[time]):
        dates = decoded_times(months)
        dataset = dataset if dates is None else dataset.assign({time: dates})
    axes, crs, shapes, placing = locations_of(dataset)
    instants = [dataset[time].variable] if time in dataset.variables else []
    sizes = {dim: dataset.sizes[dim] for axis in instants + axes[::-1] for dim in axis.dims}
    count = math.prod(sizes.values())
    check_fits(
        _BYTES_FOR_A_ROW * count,
        f"A source of {count:,} cells",
        "Select a part with sel, or thin it with coarsen.",
    )
    coordinates = np.full((count, 3), np.nan)
    for position, axis in enumerate(axes):
        coordinates[:, position] = _flatten(axis, sizes)
    names = [name for name in dataset.variables if dataset[name].ndim or name == time]
    readers = {name: partial(_read_variable, dataset, sizes, name) for name in names}
    # In a formula these mean the place in the CRS's unit, and not a curved grid's own counters.
    for position, (name, own) in enumerate(zip(AXES, placing, strict=False)):
        is_height_data = name == "z" and name in dataset.data_vars
        if (name == own or name in sizes) and not is_height_data:
            readers[name] = partial(pd.Series, coordinates[:, position])
    return SourceTable(
        coordinates,
        crs,
        readers,
        pd.RangeIndex(count),
        response=next(iter(dataset.data_vars)) if isinstance(source, xr.DataArray) else None,
        gaps_expected=len(sizes) > 1,
        shapes=None if shapes is None else _flatten(shapes, sizes),
        sizes=sizes,
    )


def _read_variable(dataset: xr.Dataset, sizes: Mapping[Hashable, int], name: Hashable) -> pd.Series:
    array = dataset[name]
    if array.ndim == 1 and not isinstance(array.dtype, np.dtype):  # Zones and categories.
        positions = _flatten(xr.Variable(array.dims, np.arange(array.size)), sizes, name)
        return pd.Series(array.variable.to_index().take(positions))
    values = _flatten(without_nodata(array).variable, sizes, name)
    refuse_codes(values, name, array.attrs)
    return pd.Series(values)


def _flatten(
    variable: xr.Variable, sizes: Mapping[Hashable, int], name: Hashable = None
) -> np.ndarray:
    """A value for each row of a table that runs through the dimensions in `sizes`."""
    others = [dim for dim in variable.dims if dim not in sizes]
    if extra := [dim for dim in others if variable.sizes[dim] != 1]:
        raise InputError(
            f"{name!r} varies along {listing(extra)} as well as in space. Choose one layer "
            "with sel or isel, or name a coordinate of instants in time=."
        )
    return variable.squeeze(others).set_dims(sizes).values.ravel()
