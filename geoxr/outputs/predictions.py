"""A predictor applied to targets, labelled as a Dataset or a GeoDataFrame."""

import itertools
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import dask.array as da
import geopandas as gpd
import numpy as np
import xarray as xr

from geoxr._version import __version__
from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing, warn
from geoxr.inputs.axes import find_pair, labelled_in_degrees
from geoxr.inputs.grids import georeference
from geoxr.inputs.links import BOUNDS_LINKS, variables_of
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.placement import unless_repeated
from geoxr.inputs.targets import RasterTarget, RowTarget, Targets
from geoxr.outputs.chunks import eager_chunks, lazy_chunks, row_chunks
from geoxr.outputs.streaming import stream
from geoxr.outputs.tiles import Cells, Job, Places, lazy_layers
from geoxr.outputs.windows import Chunks, Window, windows_of
from geoxr.parallel import Progress, check_progress
from geoxr.predictor import Layer, Predictor
from geoxr.simulation.ensemble import Ensemble

_PIECE = 256


def predict(
    predictor: Predictor,
    target: Targets,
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
    if target.table.times is not None:  # The target keeps only its time and its geometry.
        frame.attrs["time_column"] = str(target.frame.columns[0])
    return frame


def _raster(
    predictor: Predictor, target: RasterTarget, chunks: Any, progress: Progress
) -> xr.Dataset:
    depth = sum(len(layer.labels) or 1 for layer in predictor.layers)
    lazy = lazy_chunks(target, chunks, depth)
    tiles = lazy or eager_chunks(target, depth)
    arrays = tiled_layers(predictor, target, tiles, lasting=bool(lazy))
    if lazy:
        return label_raster(arrays, target)
    layers = computed(arrays, progress)
    if (needed := target.locator.covariates) and np.isnan(next(iter(layers.values()))).all():
        warn(f"Every cell is NaN. Check that the target has values of {listing(needed)}.")
    return label_raster(layers, target)


def tiled_layers(
    predictor: Predictor | Ensemble,
    target: Targets,
    tiles: Chunks,
    draws: tuple[int, ...] = (),
    lasting: bool = False,
) -> dict[Layer, da.Array]:
    """The predictor's layers at the targets, as dask arrays; see `lazy_layers`."""
    places = places_of(target)
    job = Job(predictor, target.locator, places)
    if isinstance(target, RowTarget):
        _check_rows(target)
        covariates = {
            name: da.from_array(column.to_numpy(), tiles, name=False)
            for name, column in target.columns.items()
        }
        return lazy_layers(job, tiles, covariates, set(), draws, lasting)
    covariates = {name: _tiled(variable, tiles) for name, variable in target.columns.items()}
    return lazy_layers(job, tiles, covariates, _outside(target, tiles), draws, lasting)


def places_of(target: Targets) -> Cells | Places:
    if isinstance(target, RowTarget):
        return Places(target.table.coordinates, target.table.shapes, target.table.times)
    return Cells.of(target.grid, target.heights, target.instants)


def label_raster(arrays: Mapping[Layer, Any], target: RasterTarget) -> xr.Dataset:
    dims = target.dims
    layers = {
        layer.name: xr.Variable((layer.dim, *dims) if layer.dim else dims, array)
        for layer, array in arrays.items()
    }
    labels: dict[Hashable, Any] = {layer.dim: list(layer.labels) for layer in arrays if layer.dim}
    coords = _coordinates(target, {*layers, *labels}, next(iter(layers.values())).chunksizes)
    result = xr.Dataset(layers, coords={**labels, **coords})
    return georeference(result.transpose(..., *_own_order(target)), target.grid)


def _coordinates(
    target: RasterTarget, taken: set[Hashable], tiles: Mapping[Any, Any]
) -> dict[Hashable, xr.Variable]:
    """The template's coordinates along the result's dimensions; in memory, unless both are lazy."""
    template, dims = target.template, {*target.dims}
    degrees = find_pair(template, degrees=True)
    labelled = degrees if degrees and labelled_in_degrees(template.variables[degrees[0]]) else ()
    placing = {*target.grid.names, *labelled}
    coords = {}
    for name, variable in variables_of(template).items():
        if name in placing:
            variable = unless_repeated(variable)
        elif name not in template.coords or name in taken:
            continue
        if variable.dims and {*variable.dims} <= dims:
            if tiles and variable.chunks is not None:
                own = variable.chunk({dim: tiles[dim] for dim in variable.dims})
            else:
                own = variable.compute()
            coords[name] = own = own.copy(deep=False)
            for part, key in itertools.product((own.attrs, own.encoding), BOUNDS_LINKS):
                part.pop(key, None)
    return coords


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


def _outside(target: RasterTarget, tiles: Chunks) -> set[tuple[int, ...]]:
    """The tiles that the border surely misses. It is an error if it misses every cell."""
    border, grid = target.locator.border, target.grid
    if border is None:
        return set()
    plane = Cells.of(grid)
    touched = {
        index: window
        for index, window in windows_of(tiles[-2:]).items()
        if border.may_touch(*grid.reach(window), grid.crs)
    }
    pieces = (piece for window in touched.values() for piece in _pieces(window))
    if not any(
        border.may_touch(*grid.reach(piece), grid.crs)
        and border.contains(plane.within(piece)[0], grid.crs).any()
        for piece in pieces
    ):
        bounds = ", ".join(f"{bound:.7g}" for bound in border.shape.bounds)
        x, y = grid.reach()
        raise InputError(
            f"The border, with bounds ({bounds}), holds no cell centre of the grid, which spans "
            f"x {x.min():.7g} to {x.max():.7g} and y {y.min():.7g} to {y.max():.7g}. "
            "Check its CRS, or use a finer resolution."
        )
    return {index for index in np.ndindex(*map(len, tiles)) if index[-2:] not in touched}


def _pieces(window: Window) -> Iterator[Window]:
    """A tile of any size, in parts whose centres take little memory."""
    spans = (
        [slice(at, min(at + _PIECE, part.stop)) for at in range(part.start, part.stop, _PIECE)]
        for part in window
    )
    return itertools.product(*spans)


def _check_rows(target: RowTarget) -> None:
    table, locator = target.table, target.locator
    if not len(table):
        raise InputError("The target has no rows.")
    if (
        locator.border is not None
        and not locator.border.contains(table.coordinates, locator.crs).any()
    ):
        raise InputError(
            f"The border holds the centre of none of the {len(table):,} targets. "
            "Check its CRS, or leave it out."
        )


def _frame(predictor: Predictor, target: RowTarget, progress: Progress) -> gpd.GeoDataFrame:
    arrays = tiled_layers(predictor, target, row_chunks(target))
    columns: dict[Hashable, Any] = {}
    for layer, values in computed(arrays, progress).items():
        names = [f"{layer.prefix}_{_spell(label)}" for label in layer.labels] or [layer.name]
        columns |= dict(zip(names, np.atleast_2d(values), strict=True))
    kept = target.frame
    if clashing := [name for name in kept.columns if name in columns]:
        raise InputError(f"The result needs the name of the target's {clashing[0]!r}. Rename that.")
    columns |= {name: kept[name].array.copy() for name in kept.columns}
    return gpd.GeoDataFrame(columns, index=kept.index, geometry=kept.active_geometry_name)


def _spell(label: float | str) -> str:
    return label if isinstance(label, str) else f"{label:g}"


def computed(
    arrays: Mapping[Layer, da.Array], progress: Progress, label: str = "Predicting"
) -> dict[Layer, FloatArray]:
    """The arrays in memory. Each tile goes straight to its place, so none is held twice."""
    results = {layer: np.empty(array.shape) for layer, array in arrays.items()}

    def place(layer: Any, window: Window, values: np.ndarray) -> None:
        results[layer][window] = values

    variables = {layer: xr.DataArray(array).variable for layer, array in arrays.items()}
    stream(variables, place, progress, label)
    return results
