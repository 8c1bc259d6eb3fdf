"""Grids laid over an area."""

import math
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_positive, warn
from geoxr.inputs.borders import Border, polygons_of, read_shapes
from geoxr.inputs.crs import central_longitude, is_geographic, read_crs, reproject
from geoxr.inputs.grids import Grid, georeference
from geoxr.keywords import takes
from geoxr.metric import turned_to

# The default resolution gives between this and 2.5 times as many cells along the longer side.
_DEFAULT_CELLS = {2: 200, 3: 40}
_MOST_CELLS_ALONG_AXIS = 10_000_000


@takes()
def grid(area: Any, resolution: Any = None, crs: Any = None) -> xr.DataArray:
    """An empty, north-up raster to predict onto. Its values take no memory.

    Parameters
    ----------
    area
        What to cover: bounds ``(west, south, east, north)`` or a shapely geometry, both in `crs`;
        or a GeoSeries, GeoDataFrame or vector file. Six bounds ``(west, south, bottom, east,
        north, top)`` give a three-dimensional grid.
    resolution
        The cell size in the unit of `crs`, or one for each axis. Cell edges lie on its multiples.
        The default is a round number that gives a few hundred cells along the longer side.
    crs
        The grid's CRS; by default the area's.

    Examples
    --------
    >>> raster = grid((0, 0, 30, 20), 10, crs="EPSG:28992")
    >>> raster.x.values, raster.y.values
    (array([ 5., 15., 25.]), array([15.,  5.]))
    """
    crs = read_crs(crs)
    if isinstance(area, tuple | list | np.ndarray):
        return grid_within(_corners(area, crs), resolution, crs)
    shapes = read_shapes(area, "area")
    crs = crs or shapes.crs
    if (shapes.geom_type.str.endswith("Polygon")).any():
        points = Border(polygons_of(shapes, "area"), shapes.crs or crs).outline(crs)
    else:
        points = reproject(shapes.get_coordinates().to_numpy(), shapes.crs, crs)
    return grid_within(bounds_of(points, crs), resolution, crs)


def bounds_of(points: FloatArray, crs: CRS | None) -> FloatArray:
    """The lower and the upper corner, going the short way round across the date line."""
    if not len(points) or not np.isfinite(points).all():
        raise InputError(
            "The area to cover is empty, or lies outside the region that the grid's CRS can show."
        )
    if is_geographic(crs):
        longitudes = turned_to(points[:, 0], central_longitude(points[:, 0]))
        points = np.column_stack([longitudes, points[:, 1:]])
    return np.array([points.min(axis=0), points.max(axis=0)])


def grid_within(corners: FloatArray, resolution: Any, crs: CRS | None) -> xr.DataArray:
    """The empty raster that covers a lower and an upper corner."""
    steps = _steps(resolution, corners[1] - corners[0])
    # A bound that misses a multiple only by rounding adds no row of cells.
    first = np.floor(corners[0] / steps + 1e-9)
    counts = np.maximum(np.ceil(corners[1] / steps - 1e-9) - first, 1)
    if counts.max() > _MOST_CELLS_ALONG_AXIS or counts.prod() > 2**59:
        size = " × ".join(f"{count:,.0f}" for count in counts[::-1])
        raise InputError(
            f"resolution={resolution!r} gives {size} cells, too many to describe. "
            "It is in the unit of the grid's CRS; use a larger one."
        )
    x, y, *z = (
        (a + np.arange(n) + 0.5) * step for a, n, step in zip(first, counts, steps, strict=True)
    )
    if is_geographic(crs):
        x, y = x[x < x[0] + 360 - steps[0] / 2], y[np.abs(y) <= 90]
        if not len(y) or not len(x):
            raise InputError(
                f"No cell centre is on the globe with resolution={resolution!r}. "
                "On a longitude and latitude grid it is in degrees."
            )
        span = (corners[1] - corners[0])[:2].max()
        if 0 < 2 * span < steps[:2].min():
            warn(
                f"resolution={resolution!r} is in degrees, and the whole area spans only "
                f"{span:.2g}. For cells in metres, give the grid a projected CRS with crs=."
            )
    plane = Grid(x, y[::-1], float(steps[0]), -float(steps[1]), crs)
    axes = ({"z": z[0]} if z else {}) | {"y": plane.y, "x": plane.x}
    empty = np.broadcast_to(np.nan, [len(centres) for centres in axes.values()])
    raster = xr.DataArray(empty, coords=axes, dims=tuple(axes))
    if z:
        raster["z"].attrs["thickness"] = float(steps[2])
    return georeference(raster.to_dataset(name="grid"), plane)["grid"].rename(None)


def _corners(bounds: Any, crs: CRS | None) -> FloatArray:
    try:
        corners = np.array(bounds, dtype=float).reshape(2, -1)
    except (TypeError, ValueError):
        corners = np.empty((2, 0))
    if corners.shape[1] in (2, 3) and np.isfinite(corners).all():
        if is_geographic(crs) and corners[1, 0] < corners[0, 0]:
            corners[1, 0] += 360
        if (corners[0] <= corners[1]).all():
            return corners
    raise InputError(f"area's bounds must be (west, south, east, north), not {bounds!r}.")


def _steps(resolution: Any, extent: FloatArray) -> FloatArray:
    if resolution is None:
        # Depths are often far smaller than distances, so they get a resolution of their own.
        spans = [extent[:2].max()] * 2 + [depth or extent.max() for depth in extent[2:]]
        if not spans[0]:
            raise InputError("The area to cover is a single point. Give a resolution or a border.")
        return np.array([_round_down(span / _DEFAULT_CELLS[len(extent)]) for span in spans])
    resolution = resolution.tolist() if isinstance(resolution, np.ndarray) else resolution
    several = isinstance(resolution, tuple | list)
    steps = list(resolution) if several else [resolution] * len(extent)
    if len(steps) != len(extent):
        raise InputError(f"resolution must be one number or {len(extent)}, not {resolution!r}.")
    return np.array([check_positive("resolution", step) for step in steps])


def _round_down(size: float) -> float:
    """The largest number up to `size` that is 1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(size))
    return max(step for lead in (0.5, 1, 2, 5) if (step := float(f"{lead}e{power}")) <= size)
