"""The geometry of a raster, apart from its values."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from affine import Affine
from pyproj import CRS

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, check_number, listing
from geoxr.inputs.crs import crs_of, is_geographic, variables_of
from geoxr.inputs.grid_mappings import grid_mapping
from geoxr.metric import turned_to

_AXIS_NAMES = {
    "x": ("x", "lon", "longitude", "long", "lng", "easting", "xc"),
    "y": ("y", "lat", "latitude", "northing", "yc"),
    "z": ("z",),
}
_STANDARD_NAMES = {
    "x": ("projection_x_coordinate", "longitude"),
    "y": ("projection_y_coordinate", "latitude"),
    "z": (),
}
_UNITS = {
    "x": ("degrees_east", "degree_east", "degrees_E", "degree_E"),
    "y": ("degrees_north", "degree_north", "degrees_N", "degree_N"),
    "z": (),
}


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres along two axes, in the order that the raster has them.

    Attributes
    ----------
    dx, dy
        The signed step from one cell to the next; NaN along an unevenly spaced axis.
    """

    x: FloatArray
    y: FloatArray
    dx: float
    dy: float
    crs: CRS | None = None
    x_dim: Hashable = "x"
    y_dim: Hashable = "y"

    @classmethod
    def of(cls, raster: xr.DataArray | xr.Dataset) -> Self:
        """The grid of a raster in any orientation, with any of the usual dimension names."""
        stored = _stored_transform(raster)
        if stored is not None and (stored.b or stored.d):
            raise InputError("The raster is rotated. Resample it first, with rio.reproject.")
        x_dim, y_dim = (find_axis(raster, axis) for axis in "xy")
        if x_dim not in raster.dims or y_dim not in raster.dims:
            raise InputError(
                f"A raster needs x and y (or lon and lat) dimensions with coordinates, but this "
                f"has the dimensions {listing(raster.dims)} and the coordinates "
                f"{listing(raster.coords)}. Rename or assign them."
            )
        x, y = (_axis_values(raster[dim]) for dim in (x_dim, y_dim))
        dx = _step(raster[x_dim].values, None if stored is None else stored.a)
        dy = _step(raster[y_dim].values, None if stored is None else stored.e)
        # A single row or column of unknown size is taken to have square cells.
        dx, dy = dx or abs(dy or np.nan), dy or -abs(dx or np.nan)
        return cls(x, y, dx, dy, crs_of(raster) or implied_crs(raster[x_dim]), x_dim, y_dim)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def regular(self) -> bool:
        return bool(np.isfinite(self.dx) and np.isfinite(self.dy))

    @property
    def geographic(self) -> bool:
        return is_geographic(self.crs)

    @property
    def transform(self) -> Affine:
        """From (column, row) to the cell's first corner, in the raster's own orientation."""
        if not self.regular:
            raise InputError(
                "The grid's cells have no one size: its coordinates are unevenly spaced, or it "
                "is a single cell. Use an evenly spaced grid, such as geoxr.grid makes."
            )
        x, y = float(self.x[0]) - self.dx / 2, float(self.y[0]) - self.dy / 2
        return Affine(self.dx, 0, x, 0, self.dy, y)

    def mapping(self) -> dict[str, Any]:
        """The attributes of the grid mapping: the CRS and the transform, as far as it has them."""
        attributes = {} if self.crs is None else grid_mapping(self.crs)
        if self.regular:
            attributes["GeoTransform"] = " ".join(str(float(n)) for n in self.transform.to_gdal())
        return attributes

    def cells(self, coordinates: FloatArray) -> tuple[IndexArray, IndexArray]:
        """The row and column that hold each point; -1 for one that is off the grid."""
        x, y = coordinates[:, 0], coordinates[:, 1]
        if self.geographic:
            x = turned_to(x, (self.x[0] + self.x[-1]) / 2)
        return cell_along(self.y, self.dy, y), cell_along(self.x, self.dx, x)


def find_axis(source: xr.DataArray | xr.Dataset, axis: str) -> Hashable | None:
    """The name of the coordinate along `axis`, preferring one that is a dimension."""
    variables = variables_of(source)
    names = [
        name
        for name, variable in variables.items()
        if str(name).lower() in _AXIS_NAMES[axis]
        or variable.attrs.get("standard_name") in _STANDARD_NAMES[axis]
        or str(variable.attrs.get("axis")).lower() == axis
        or str(variable.attrs.get("units")) in _UNITS[axis]
    ]

    # CF's geometries list their nodes apart from the one place that stands for each.
    nodes = " ".join(str(each.attrs.get("node_coordinates")) for each in variables.values()).split()

    def rank(name: Hashable) -> tuple[bool, ...]:
        return name not in source.dims, name in nodes, name not in source.coords, name != axis

    return min(names, key=rank, default=None)


def is_gridded(source: xr.DataArray | xr.Dataset) -> bool:
    """Whether x and y are dimensions, unlike those of stations and of curved grids."""
    return all(find_axis(source, axis) in source.dims for axis in "xy")


def layer_thickness(z: xr.DataArray) -> float:
    """The step of a z axis; NaN if uneven. A single layer is flat, unless it records its own."""
    steps = np.diff(z.values)
    if not len(steps):
        return check_number("The thickness of the target's layer", z.attrs.get("thickness", 0))
    return steps[0] if np.allclose(steps, steps[0]) else np.nan


def implied_crs(x: xr.DataArray) -> CRS | None:
    """WGS 84 for a coordinate that calls itself a longitude."""
    names = {str(x.name).lower(), str(x.attrs.get("standard_name"))}
    named = not names.isdisjoint(("lon", "long", "lng", "longitude"))
    return CRS("EPSG:4326") if named or str(x.attrs.get("units")) in _UNITS["x"] else None


def _axis_values(axis: xr.DataArray) -> FloatArray:
    if axis.dtype.kind in "iuf" and axis.size:
        values = axis.values.astype(float)
        steps = np.diff(values)
        if np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all()):
            return values
    raise InputError(
        f"The raster's {axis.name!r} must hold numbers that rise or fall throughout. "
        "Sort it with sortby, and check that it is not empty."
    )


def _stored_transform(raster: xr.DataArray | xr.Dataset) -> Affine | None:
    for variable in variables_of(raster).values():
        if "GeoTransform" in variable.attrs:
            return Affine.from_gdal(*map(float, variable.attrs["GeoTransform"].split()))
    return None


def _step(centres: np.ndarray, stored: float | None) -> float | None:
    """The even step between centres; the stored one where they agree, as it is not rounded."""
    if len(centres) == 1:
        return stored
    rounding = 2 * float(np.spacing(np.abs(centres).max()))
    centres = centres.astype(float)
    count = len(centres) - 1
    step = float(centres[-1] - centres[0]) / count
    off_line = np.abs(centres - centres[0] - step * np.arange(count + 1)).max()
    if off_line > rounding + 1e-3 * abs(step):
        return np.nan
    return stored if stored and abs(stored - step) * count <= rounding else step


def cell_along(centres: FloatArray, step: float, positions: FloatArray) -> IndexArray:
    """The cell that holds each position on one axis; -1 beyond the ends.

    A position on the edge between two cells goes to the higher one, in either orientation.
    """
    rising = np.sort(centres)
    first, last = np.diff(rising)[[0, -1]] if len(rising) > 1 else (abs(step), abs(step))
    cell = np.searchsorted((rising[:-1] + rising[1:]) / 2, positions, side="right")
    inside = (positions >= rising[0] - first / 2) & (positions <= rising[-1] + last / 2)
    return np.where(inside, cell if centres[0] <= centres[-1] else len(centres) - 1 - cell, -1)


def georeference(raster: xr.Dataset, grid: Grid) -> xr.Dataset:
    """Record the grid's CRS and transform, and NaN as nodata, as rioxarray and CF read them.

    Unlike rioxarray's own methods, this copies no values.
    """
    labels = {"X": {"axis": "X"}, "Y": {"axis": "Y"}}
    if grid.crs is not None:
        labels |= {axis["axis"]: axis for axis in grid.crs.cs_to_cf() if "axis" in axis}
    raster = raster.copy().assign_coords(spatial_ref=((), 0, grid.mapping()))
    for dim, axis in ((grid.x_dim, "X"), (grid.y_dim, "Y")):
        raster[dim].attrs = labels[axis] | raster[dim].attrs
    for name in raster.data_vars:
        raster.variables[name].attrs["_FillValue"] = np.nan
        raster.variables[name].encoding["grid_mapping"] = "spatial_ref"
    return raster
