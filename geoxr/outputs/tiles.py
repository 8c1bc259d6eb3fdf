"""Predictions as dask arrays: one task a tile, and the samples in the graph once."""

import uuid
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple, Self

import dask.array as da
import numpy as np
import pandas as pd
from dask.highlevelgraph import HighLevelGraph

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.fingerprints import fingerprint
from geoxr.inputs.grids import Grid
from geoxr.inputs.locator import Locator
from geoxr.inputs.sources import tidy
from geoxr.memory import reuse_temporaries
from geoxr.outputs.tallies import add_report
from geoxr.outputs.windows import Chunks, Window, shape_of, windows_of
from geoxr.parallel import single_threaded_blas
from geoxr.predictor import CubePredictor, Layer, Predictor
from geoxr.simulation.ensemble import Ensemble
from geoxr.sites import Query

Tile = tuple[dict[str, FloatArray], Tally]

# A large tile is predicted this many targets at a time, which bounds the temporaries.
_TARGETS_AT_ONCE = 1 << 16


class Places(NamedTuple):
    """Targets in their own CRS, with their geometries unless all are points."""

    coordinates: FloatArray
    shapes: np.ndarray | None = None
    times: FloatArray | None = None

    def within(self, window: Window) -> "Places":
        shapes = None if self.shapes is None else self.shapes[window]
        times = None if self.times is None else self.times[window]
        return Places(self.coordinates[window], shapes, times)


@dataclass(frozen=True, eq=False)
class Cells:
    """The centres of a raster along each of its dimensions: time first if `timed`, and x last.

    On a `curved` grid the last two axes number its rows and columns.
    """

    axes: tuple[FloatArray, ...]
    timed: bool = False
    curved: Grid | None = None

    @classmethod
    def of(
        cls, grid: Grid, heights: FloatArray | None = None, instants: FloatArray | None = None
    ) -> Self:
        plane = [np.arange(float(size)) for size in grid.shape] if grid.curved else [grid.y, grid.x]
        axes = tuple(axis for axis in (instants, heights, *plane) if axis is not None)
        return cls(axes, instants is not None, grid if grid.curved else None)

    def within(self, window: Window) -> Places:
        parts = [axis[part] for axis, part in zip(self.axes, window, strict=True)]
        centres = np.stack(np.meshgrid(*parts, indexing="ij", copy=False)[::-1], axis=-1)
        centres = centres.reshape(-1, len(parts))
        if self.curved is not None:
            centres[:, :2] = self.curved.centres(*centres[:, 1::-1].astype(int).T)
        return Places(centres[:, :-1], None, centres[:, -1]) if self.timed else Places(centres)


@dataclass(frozen=True, eq=False)
class Job:
    """All that the tiles share."""

    predictor: Predictor | Ensemble
    locator: Locator
    places: Cells | Places


def lazy_layers(
    job: Job,
    chunks: Chunks,
    covariates: Mapping[Hashable, Any],
    skipped: set[tuple[int, ...]],
    draws: tuple[int, ...],
    lasting: bool,
) -> dict[Layer, da.Array]:
    """One array for each layer. The `skipped` tiles are NaN, and read no covariates.

    An ensemble's realisations come in chunks of the sizes in `draws`. One task draws each chunk,
    and its tiles share what was drawn. `lasting` arrays have the same keys for the same inputs,
    by which an interrupted job knows itself again; those computed at once are spared the digest.
    """
    inputs = {name: array.name for name, array in covariates.items()}
    token = fingerprint(job, chunks, inputs, skipped, draws) if lasting else uuid.uuid4().hex
    windows, tiles = windows_of(chunks), f"predict-{token}"
    wanted = {index: window for index, window in windows.items() if index not in skipped}
    tasks, sources = _source_tasks(job, draws, token)
    alone = len(wanted) == len(sources) == 1
    results = {}
    for batch, source in enumerate(sources):
        for index, window in wanted.items():
            blocks = [_block(array, index) for array in covariates.values()]
            predict = partial(_predict_tile, window, tuple(covariates))
            tasks[tiles, batch, *index] = (predict, source, *blocks)
            results[batch, index] = add_report(tasks, (tiles, batch, *index), alone)
    common = HighLevelGraph.from_collections(tiles, tasks, dependencies=list(covariates.values()))

    arrays = {}
    for number, layer in enumerate(job.predictor.layers):
        name = f"layer-{number}-{token}"
        # The chunks of the layer's own dimension, such as its quantiles or realisations.
        lead = (draws or (len(layer.labels),),) if layer.dim else ()
        picks: dict[Any, Any] = {}
        for batch, (along, part) in enumerate(windows_of(lead).items()):
            for index, window in windows.items():
                if index in skipped:
                    task: Any = (partial(np.full, shape_of((*part, *window)), np.nan),)
                else:
                    task = (itemgetter(layer.name), results[batch, index])
                picks[name, *along, *index] = task
        graph = HighLevelGraph(
            {**common.layers, name: picks}, {**common.dependencies, name: {tiles}}
        )
        meta = np.empty((0,) * (len(lead) + len(chunks)))
        arrays[layer] = da.Array(graph, name, lead + chunks, meta=meta)
    return arrays


def _source_tasks(
    job: Job, draws: tuple[int, ...], token: str
) -> tuple[dict[Any, Any], list[Hashable]]:
    """The tasks that give the tiles their job, and the keys of those: one, or one for each draw."""
    shared = f"samples-{token}"
    drawing: dict[Any, Any] = {
        (f"draw-{token}", batch): (partial(_draw, range(numbers.start, numbers.stop)), shared)
        for (batch,), (numbers,) in windows_of((draws,)).items()
    }
    return {shared: job, **drawing}, list(drawing) or [shared]


def _draw(numbers: range, job: Job) -> Job:
    assert isinstance(job.predictor, Ensemble)
    return replace(job, predictor=job.predictor.draw(numbers))


def _block(array: da.Array, index: tuple[int, ...]) -> tuple[Any, ...]:
    """The key of a covariate's chunk; the one chunk serves all along a constant dimension."""
    return (array.name, *(at % count for at, count in zip(index, array.numblocks, strict=True)))


@single_threaded_blas()
def _predict_tile(window: Window, names: Sequence[Hashable], job: Job, *blocks: np.ndarray) -> Tile:
    """Each layer in one window, given the `blocks` of the covariates of those `names`."""
    reuse_temporaries()
    shape, tally, predictor = shape_of(window), Tally(), job.predictor
    assert not isinstance(predictor, Ensemble)
    predict: Callable[[Query, Tally], dict[str, FloatArray]] = predictor
    lead: tuple[int, ...] = ()
    if isinstance(predictor, CubePredictor) and _only_values_change(job, blocks):
        # The places are located once, and the predictor spans the instants.
        assert isinstance(job.places, Cells)
        instants = job.places.axes[0][window[0]]
        predict, lead = (lambda query, tally: predictor.cube(query, instants, tally)), shape[:1]
        window = (slice(0, 1), *window[1:])
    places = job.places.within(window)
    flat = (np.broadcast_to(block, shape_of(window)).ravel() for block in blocks)
    columns = {name: tidy(pd.Series(values)) for name, values in zip(names, flat, strict=True)}

    count, on_raster = len(places.coordinates), isinstance(job.places, Cells)
    layers = {layer.name: layer.blank(*lead, count) for layer in predictor.layers}
    for start in range(0, count, _TARGETS_AT_ONCE):
        part = slice(start, start + _TARGETS_AT_ONCE)
        coordinates, shapes, times = places.within((part,))
        its_columns = {name: column.iloc[part] for name, column in columns.items()}
        rows, query = job.locator.locate(coordinates, its_columns, tally, shapes, on_raster, times)
        at = part if len(rows) == len(coordinates) else start + rows
        for name, values in (predict(query, tally) if len(rows) else {}).items():
            layers[name][..., at] = values
    shaped = {
        name: values.reshape(*values.shape[: -1 - len(lead)], *shape)
        for name, values in layers.items()
    }
    return shaped, tally


def _only_values_change(job: Job, blocks: Sequence[np.ndarray]) -> bool:
    """Whether the tile is of a cube in which each place has one trend at all instants."""
    is_cube = isinstance(job.places, Cells) and job.places.timed
    return is_cube and not job.locator.uses_time and all(len(block) == 1 for block in blocks)
