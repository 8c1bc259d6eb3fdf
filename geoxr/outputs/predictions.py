"""A predictor applied to targets, labelled as a Dataset or a GeoDataFrame."""

from collections.abc import Hashable, Mapping
from typing import Any

import dask.array as da
import geopandas as gpd
import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from geoxr._version import __version__
from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inputs.grids import georeference
from geoxr.inputs.sources import without_nodata
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.kriging.predictor import Layer, Predictor
from geoxr.outputs.chunks import eager_chunks, lazy_chunks, split
from geoxr.outputs.streaming import Chunks, Window, stream, windows_of
from geoxr.outputs.tiles import Cells, Job, Places, lazy_layers
from geoxr.parallel import Progress, check_progress


def predict(
    predictor: Predictor,
    target: RasterTarget | RowTarget,
    attrs: Mapping[str, str],
    chunks: Any = None,
    progress: Progress = "auto",
) -> Any:
    """A Dataset for a raster, lazy if it or `chunks` says so; a GeoDataFrame for rows."""
    check_progress(progress)
    attrs = {**attrs, "geoxr_version": __version__}
    if isinstance(target, RasterTarget):
        return _raster(predictor, target, chunks, progress).assign_attrs(attrs)
    if chunks is not None:
        raise InputError(
            "chunks makes a raster lazy, but a GeoDataFrame cannot be. Leave it out: "
            "rows are predicted in batches on all cores anyway."
        )
    frame = _frame(predictor, target, progress)
    frame.attrs = attrs
    return frame


def _raster(
    predictor: Predictor, target: RasterTarget, chunks: Any, progress: Progress
) -> xr.Dataset:
    template, dims = target.template, target.dims
    depth = sum(len(layer.labels) or 1 for layer in predictor.layers)
    lazy = lazy_chunks(target, chunks, depth)
    tiles = lazy or eager_chunks(target, depth)
    axes = [template[dim].values.astype(float) for dim in target.spatial_dims]
    timed = target.instants is not None
    cells = Cells(tuple(axes if target.instants is None else [target.instants, *axes]), timed)
    covariates = {name: _tiled(variable, tiles) for name, variable in target.columns.items()}
    job = Job(predictor, target.locator, cells)
    arrays: Mapping[Layer, Any] = lazy_layers(
        job, tiles, covariates, _outside(target, cells, tiles)
    )
    if lazy is None:
        arrays = _computed(arrays, progress)

    layers = {
        layer.name: xr.Variable((layer.dim, *dims) if layer.dim else dims, array)
        for layer, array in arrays.items()
    }
    coords = {dim: template[dim].variable for dim in dims}
    labels = {layer.dim: list(layer.labels) for layer in arrays if layer.dim}
    result = xr.Dataset(layers, coords={**labels, **coords})  # type: ignore[dict-item]
    return georeference(result.transpose(..., *_own_order(target)), target.grid)


def _tiled(covariate: xr.Variable, tiles: Chunks) -> da.Array:
    chunks = {
        dim: sizes
        for (dim, size), sizes in zip(covariate.sizes.items(), tiles, strict=True)
        if size > 1
    }
    return without_nodata(xr.DataArray(covariate.chunk(chunks))).data


def _own_order(target: RasterTarget) -> list[Hashable]:
    """The spatial dimensions as the template has them."""
    for variable in target.template.data_vars.values():
        if set(target.spatial_dims) <= set(variable.dims):
            return [dim for dim in variable.dims if dim in target.spatial_dims]
    return list(target.spatial_dims)


def _outside(target: RasterTarget, cells: Cells, tiles: Chunks) -> set[tuple[int, ...]]:
    """The tiles that the border surely misses. It is an error if it misses every cell."""
    border, grid = target.locator.border, target.grid
    if border is None:
        return set()
    plane = Cells(cells.axes[-2:])
    touched = {
        index: window
        for index, window in windows_of(tiles[-2:]).items()
        if border.may_touch(grid.x[window[1]], grid.y[window[0]], grid.crs)
    }
    if not any(
        border.contains(plane.within(window)[0], grid.crs).any() for window in touched.values()
    ):
        bounds = ", ".join(f"{bound:.7g}" for bound in border.shape.bounds)
        raise InputError(
            f"The border, with bounds ({bounds}), holds no cell centre of the grid, which spans "
            f"x {grid.x.min():.7g} to {grid.x.max():.7g} and y {grid.y.min():.7g} to "
            f"{grid.y.max():.7g}. Check its CRS, or use a finer resolution."
        )
    return {index for index in np.ndindex(*map(len, tiles)) if index[-2:] not in touched}


def _frame(predictor: Predictor, target: RowTarget, progress: Progress) -> gpd.GeoDataFrame:
    table, locator = target.table, target.locator
    if not len(table):
        raise InputError("The target has no rows.")
    if (
        locator.border is not None
        and not locator.border.contains(table.coordinates, locator.crs).any()
    ):
        raise InputError(f"The border holds none of the {len(table):,} targets. Check its CRS.")
    least, most = (1024, 1 << 16) if table.shapes is None else (8, 256)
    tiles = (split(len(table), int(np.clip(len(table) // (4 * CPU_COUNT) + 1, least, most))),)
    covariates = {
        name: da.from_array(column.to_numpy(), tiles, name=False)
        for name, column in target.columns.items()
    }
    job = Job(predictor, locator, Places(table.coordinates, table.shapes, table.times))
    columns: dict[Hashable, Any] = {}
    for layer, values in _computed(lazy_layers(job, tiles, covariates, set()), progress).items():
        names = [f"{layer.prefix}_{_spell(label)}" for label in layer.labels] or [layer.name]
        columns |= dict(zip(names, np.atleast_2d(values), strict=True))
    kept = target.frame
    columns |= {name: kept[name].array.copy() for name in kept.columns}
    frame = gpd.GeoDataFrame(columns, index=kept.index, geometry=kept.active_geometry_name)
    return frame if frame.crs is not None or locator.crs is None else frame.set_crs(locator.crs)


def _spell(label: float | str) -> str:
    return label if isinstance(label, str) else f"{label:g}"


def _computed(arrays: Mapping[Layer, da.Array], progress: Progress) -> dict[Layer, FloatArray]:
    """Each tile goes straight to its place, so the result is never in memory twice."""
    results = {layer: np.empty(array.shape) for layer, array in arrays.items()}

    def place(layer: Any, window: Window, values: np.ndarray) -> None:
        results[layer][window] = values

    variables = {layer: xr.DataArray(array).variable for layer, array in arrays.items()}
    stream(variables, place, progress, "Predicting")  # type: ignore[arg-type]
    return results
