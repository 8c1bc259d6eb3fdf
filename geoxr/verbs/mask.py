"""Blanking what lies outside a border, a tile at a time."""

from collections.abc import Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from pyproj import CRS

from geoxr.arrays import BoolArray, IndexArray
from geoxr.errors import InputError
from geoxr.inputs.axes import find_pair
from geoxr.inputs.borders import Border, polygons_of, read_shapes
from geoxr.inputs.coding import CODING_ATTRIBUTES
from geoxr.inputs.crs import shared_crs
from geoxr.inputs.grids import Grid, is_gridded
from geoxr.inputs.links import variables_of
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.sources import as_dataset
from geoxr.inputs.stations import locations_of, unragged

_EDGE_IN_MEMORY = 512
# How the source was stored no longer suits floats with gaps.
_STALE_ENCODING = (*CODING_ATTRIBUTES, "dtype", "rasterio_dtype")


def mask(source: xr.DataArray | xr.Dataset, border: Any) -> xr.DataArray | xr.Dataset:
    if isinstance(border, str) and border == "convex_hull":
        raise InputError(
            "border='convex_hull' would mask nothing, as all values lie within their own hull. "
            "For that of other points, pass points.union_all().convex_hull."
        )
    source = unragged(as_dataset(source)) if isinstance(source, xr.Dataset) else source
    dataset = as_dataset(source)
    axes, crs, _, names = locations_of(dataset)
    shapes = read_shapes(border, "border")
    area = Border(polygons_of(shapes, "border"), shared_crs(shapes.crs, crs, "border"))
    x, y = (axis.values[np.isfinite(axis.values)] for axis in axes[:2])
    if not area.may_touch(x, y, crs):
        bounds = ", ".join(f"{bound:.7g}" for bound in area.shape.bounds)
        raise InputError(f"The border, with bounds ({bounds}), misses the data. Check its CRS.")
    if isinstance(source, xr.DataArray):
        return _masked(source, inside(dataset, area, crs))
    plane = {*axes[0].dims, *axes[1].dims}
    # Stations may have their places and instants among the variables, and those stay.
    layers = variables_of(source).keys() - {*names[:2], *(find_pair(source, degrees=True) or ())}
    located = {
        name: array
        for name, array in source.items()
        if plane <= {*array.dims} and name in layers and array.dtype.kind in "biuf"
    }
    masks: dict[Any, xr.Variable] = {}
    masked = {}
    for name, array in located.items():
        tiles = tuple(array.chunksizes.get(dim) for dim in plane)
        if tiles not in masks:
            masks[tiles] = inside(source, area, crs, array.chunksizes)
        masked[name] = _masked(array, masks[tiles]).variable
    return source.assign(masked)


def inside(
    source: xr.Dataset, border: Border, crs: CRS | None, chunks: Mapping[Any, Any] | None = None
) -> xr.Variable:
    """Whether each cell or station is inside; lazy, in the source's chunks, if it has any."""
    if not is_gridded(source):
        x, y = (xr.DataArray(axis) for axis in locations_of(source).axes[:2])
        x, y = xr.broadcast(x, y)
        places = np.column_stack([x.values.ravel(), y.values.ravel()]).astype(float)
        return xr.Variable(x.dims, border.contains(places, crs).reshape(x.shape))
    grid, chunks = Grid.of(source), source.chunksizes if chunks is None else chunks
    dims = grid.y_dim, grid.x_dim
    rows, columns = (
        da.arange(size, chunks=(chunks.get(dim, _EDGE_IN_MEMORY),))
        for size, dim in zip(grid.shape, dims, strict=True)
    )
    # As a task of its own, the border is in the graph once.
    shared = dask.delayed((border, grid, crs), traverse=False)
    meta = np.empty((0, 0), bool)
    tiles = da.blockwise(_tile, "yx", rows, "y", columns, "x", shared, None, meta=meta)
    return xr.Variable(dims, tiles if chunks else tiles.compute(scheduler="threads"))


def _tile(
    rows: IndexArray, columns: IndexArray, shared: tuple[Border, Grid, CRS | None]
) -> BoolArray:
    border, grid, crs = shared
    centres = grid.centres(rows[:, None], columns)
    return border.contains(centres.reshape(-1, 2), crs).reshape(centres.shape[:2])


def _masked(array: xr.DataArray, within: xr.Variable) -> xr.DataArray:
    values = without_nodata(array)
    if values.dtype.kind == "b":
        values = values.astype("float32")
    masked = array.copy(deep=False, data=values.variable.where(within).transpose(*array.dims).data)
    masked.attrs = values.attrs | ({"_FillValue": np.nan} if masked.dtype.kind == "f" else {})
    masked.encoding = {
        key: value for key, value in array.encoding.items() if key not in _STALE_ENCODING
    }
    return masked
