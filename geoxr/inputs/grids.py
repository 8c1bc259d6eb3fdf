"""The geometry of a raster, apart from its values."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr
from affine import Affine
from pyproj import CRS

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, check_number, listing
from geoxr.inputs.axes import find_axis
from geoxr.inputs.coding import numbers_in
from geoxr.inputs.crs import is_geographic
from geoxr.inputs.curved import Mesh
from geoxr.inputs.grid_mappings import axis_attributes, grid_mapping, is_rotated
from geoxr.inputs.links import Source, variables_of
from geoxr.inputs.placement import Placement, height_factor
from geoxr.inputs.time_axes import tells_time
from geoxr.metric import turned_to


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell centres in the CRS's unit, in the order that the raster has them.

    Attributes
    ----------
    x, y
        Along the columns and along the rows; on a curved grid, each (rows, columns).
    dx, dy
        The signed step from one cell to the next; NaN along an unevenly spaced axis.
    names
        The raster's coordinates that x and y come from.
    """

    x: FloatArray
    y: FloatArray
    dx: float
    dy: float
    crs: CRS | None = None
    x_dim: Hashable = "x"
    y_dim: Hashable = "y"
    names: tuple[Hashable, Hashable] = ("x", "y")

    @classmethod
    def of(cls, raster: Source, assumed: CRS | None = None) -> Self:
        """The grid of a raster in any orientation, in the `assumed` CRS if it declares none."""
        place = Placement.of(raster, assumed)
        if place is None or not _is_plane(place):
            raise InputError(
                f"A raster needs x and y (or lon and lat) coordinates that span two dimensions, "
                f"but this has the dimensions {listing(raster.dims)} and the coordinates "
                f"{listing(raster.coords)}. Rename or assign them; of a grid that moves, choose "
                "one instant."
            )
        y_dim, x_dim = place.dims
        if place.stored[0].ndim == 2:
            x, y = _curved_centres(place)
            return cls(x, y, np.nan, np.nan, place.crs, x_dim, y_dim, place.names)
        stored = _stored_transform(raster)
        if stored is not None and (stored.b or stored.d):
            raise InputError("The raster is rotated. Resample it first, with rio.reproject.")
        x, y = (_axis_values(place, axis) for axis in (0, 1))
        dx = _step(x, place.stored[0].dtype, None if stored is None else stored.a)
        dy = _step(y, place.stored[1].dtype, None if stored is None else stored.e)
        # A single row or column of unknown size is taken to have square cells.
        dx, dy = dx or abs(dy or np.nan), dy or -abs(dx or np.nan)
        return cls(x, y, dx, dy, place.crs, x_dim, y_dim, place.names)

    @property
    def curved(self) -> bool:
        return self.x.ndim == 2

    @cached_property
    def mesh(self) -> Mesh:
        """The cells of a curved grid."""
        return Mesh(self.x, self.y, self.geographic)

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.shape[0], self.x.shape[-1]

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
        if self.curved:
            return self.mesh.cells(coordinates)
        x, y = coordinates[:, 0], coordinates[:, 1]
        if self.geographic:
            x = turned_to(x, (self.x[0] + self.x[-1]) / 2)
        return cell_along(self.y, self.dy, y), cell_along(self.x, self.dx, x)

    def centres(self, rows: IndexArray, columns: IndexArray) -> FloatArray:
        """The x and y of these cells, along a new last axis."""
        if self.curved:
            return np.stack([self.x[rows, columns], self.y[rows, columns]], axis=-1)
        return np.stack(np.broadcast_arrays(self.x[columns], self.y[rows]), axis=-1)

    def reach(
        self, window: tuple[slice, ...] = (slice(None),) * 2
    ) -> tuple[FloatArray, FloatArray]:
        """The x and the y that occur in a window, in any order; none if no cell has a place."""
        if not self.curved:
            return self.x[window[1]], self.y[window[0]]
        placed = ~np.isnan(self.x[window])
        return self.x[window][placed], self.y[window][placed]

    def spread(self, count: int) -> FloatArray:
        """(n, 2) centres, `count` along each side, that reach as far as the grid does."""
        picks = (np.unique(np.linspace(0, size - 1, count).astype(int)) for size in self.shape)
        places = self.centres(*np.ix_(*picks)).reshape(-1, 2)
        if not self.curved:
            return places
        ends = [end(axis) for axis in (self.x, self.y) for end in (np.nanargmin, np.nanargmax)]
        places = np.vstack([places, self.centres(*np.divmod(ends, self.shape[1]))])
        return np.unique(places[~np.isnan(places[:, 0])], axis=0)


def is_gridded(source: Source) -> bool:
    """Whether the places span two dimensions, unlike those of stations, even moving ones."""
    place = Placement.of(source)
    if place is None or not _is_plane(place):
        return False
    return place.stored[0].ndim == 1 or not any(
        each.dims
        and {*each.dims} <= {*place.dims}
        and tells_time(name, each, name in source.coords)
        for name, each in variables_of(source).items()
    )


def heights_of(raster: Source, crs: CRS | None) -> FloatArray:
    """The values of the z axis, as the CRS counts heights."""
    z = raster[find_axis(raster, "z")]
    return z.values.astype(float) * height_factor(z, crs)


def layer_thickness(z: xr.DataArray) -> float:
    """The step of a z axis; NaN if uneven. A single layer is flat, unless it records its own."""
    steps = np.diff(z.values)
    if not len(steps):
        return check_number("The thickness of the target's layer", z.attrs.get("thickness", 0))
    return steps[0] if np.allclose(steps, steps[0]) else np.nan


def _is_plane(place: Placement) -> bool:
    x, y = place.stored
    return len(place.dims) == 2 and x.ndim == y.ndim


def _curved_centres(place: Placement) -> tuple[FloatArray, FloatArray]:
    x, y = (place.axis(axis).transpose(*place.dims).values.astype(float) for axis in (0, 1))
    placed = np.isfinite(x) & np.isfinite(y)
    if not placed.any():
        raise InputError(f"No cell of the raster has a place: {listing(place.names)} are empty.")
    return np.where(placed, x, np.nan), np.where(placed, y, np.nan)


def _axis_values(place: Placement, axis: int) -> FloatArray:
    values = place.axis(axis).values.astype(float)
    steps = np.diff(values)
    if values.size and np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all()):
        return values
    raise InputError(
        f"The raster's {place.names[axis]!r} must hold numbers that rise or fall throughout. "
        "Sort it with sortby, and check that it is not empty."
    )


def _stored_transform(raster: Source) -> Affine | None:
    for variable in variables_of(raster).values():
        if len(numbers := numbers_in(variable.attrs.get("GeoTransform"))) == 6:
            return Affine.from_gdal(*numbers)
    return None


def _step(centres: FloatArray, dtype: np.dtype, stored: float | None) -> float | None:
    """The even step between centres; the stored one where they agree, as it is not rounded."""
    if len(centres) == 1:
        return stored
    precision = np.finfo(dtype if dtype.kind == "f" else float).eps
    rounding = 2 * float(precision) * float(np.abs(centres).max())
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


def cell_within(bounds: FloatArray, positions: FloatArray) -> IndexArray:
    """The cell whose (n, 2) `bounds` hold each position, or -1; an edge goes to the higher one."""
    lower, upper = np.sort(bounds, axis=1).T
    order = np.argsort(lower, kind="stable")
    cell = order[np.searchsorted(lower[order], positions, side="right") - 1]
    return np.where((positions >= lower[cell]) & (positions <= upper[cell]), cell, -1)


def georeference(raster: xr.Dataset, grid: Grid) -> xr.Dataset:
    """Record the grid's CRS and transform, and NaN as nodata, as rioxarray and CF read them.

    Unlike rioxarray's own methods, this copies no values.
    """
    labels = {"X": {"axis": "X"}, "Y": {"axis": "Y"}}
    if is_rotated(grid.crs):
        labels = {axis["axis"]: axis for axis in axis_attributes(grid.crs)}
    elif grid.crs is not None:
        labels |= {axis["axis"]: axis for axis in grid.crs.cs_to_cf() if "axis" in axis}
    raster = raster.copy().assign_coords(spatial_ref=((), 0, grid.mapping()))
    for name, axis in zip(grid.names, "XY", strict=True):
        own = {key: text for key, text in labels[axis].items() if key != "axis" or not grid.curved}
        raster.variables[name].attrs = own | raster.variables[name].attrs
    for name in raster.data_vars:
        raster.variables[name].attrs["_FillValue"] = np.nan
        raster.variables[name].encoding["grid_mapping"] = "spatial_ref"
    return raster
