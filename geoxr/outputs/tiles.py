"""Predictions as dask arrays: one task a tile, and the samples in the graph once."""

import itertools
import math
import uuid
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
from dask.highlevelgraph import HighLevelGraph

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.inputs.locator import Locator
from geoxr.inputs.sources import tidy
from geoxr.kriging.predictor import Layer, Predictor
from geoxr.outputs.streaming import Window

TALLIED = "tallied"
Chunks = tuple[tuple[int, ...], ...]
Tile = tuple[dict[str, FloatArray], Tally]

# A large tile is predicted this many targets at a time, which bounds the temporaries.
_TARGETS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Cells:
    """The centres of a raster along each of its dimensions, x last."""

    axes: tuple[FloatArray, ...]

    def __getitem__(self, window: Window) -> tuple[FloatArray, None]:
        parts = [axis[part] for axis, part in zip(self.axes, window, strict=True)]
        centres = np.stack(np.meshgrid(*parts, indexing="ij", copy=False)[::-1], axis=-1)
        return centres.reshape(-1, len(parts)), None


@dataclass(frozen=True, eq=False)
class Rows:
    """The coordinates of a frame's rows, and their geometries unless all are points."""

    coordinates: FloatArray
    shapes: np.ndarray | None

    def __getitem__(self, window: Window) -> tuple[FloatArray, np.ndarray | None]:
        return self.coordinates[window], None if self.shapes is None else self.shapes[window]


@dataclass(frozen=True, eq=False)
class Job:
    """All that the tiles share."""

    predictor: Predictor
    locator: Locator
    places: Cells | Rows


def windows_of(chunks: Chunks) -> dict[tuple[int, ...], Window]:
    """Each chunk's position among the chunks, and its slices."""
    edges = [itertools.accumulate(sizes, initial=0) for sizes in chunks]
    spans = [list(itertools.starmap(slice, itertools.pairwise(axis))) for axis in edges]
    return dict(zip(np.ndindex(*map(len, spans)), itertools.product(*spans), strict=True))


def lazy_layers(
    job: Job, chunks: Chunks, covariates: Mapping[Hashable, da.Array], skipped: set[tuple[int, ...]]
) -> dict[Layer, da.Array]:
    """One array for each layer. The `skipped` tiles are NaN, and read no covariates."""
    token = uuid.uuid4().hex
    shared, tiles, tallied = f"samples-{token}", f"predict-{token}", f"{TALLIED}-{token}"
    windows = windows_of(chunks)
    tasks: dict[Any, Any] = {shared: job}
    for index, window in windows.items():
        if index not in skipped:
            blocks = [(array.name, *index) for array in covariates.values()]
            predict = partial(_predict_tile, window, tuple(covariates))
            tasks[tiles, *index] = (predict, shared, *blocks)
            tasks[tallied, *index] = (_report, (tiles, *index))
    common = HighLevelGraph.from_collections(tiles, tasks, dependencies=list(covariates.values()))

    arrays = {}
    for number, layer in enumerate(job.predictor.layers):
        name, lead = f"layer-{number}-{token}", ((len(layer.labels),),) if layer.dim else ()
        picks = {
            (name, *[0] * len(lead), *index): (partial(layer.blank, *_shape(window)),)
            if index in skipped
            else (partial(_pick, layer.name), (tallied, *index))
            for index, window in windows.items()
        }
        graph = HighLevelGraph(
            {**common.layers, name: picks}, {**common.dependencies, name: {tiles}}
        )
        meta = np.empty((0,) * (len(lead) + len(chunks)))
        arrays[layer] = da.Array(graph, name, lead + chunks, meta=meta)
    return arrays


def _predict_tile(window: Window, names: Sequence[Hashable], job: Job, *blocks: np.ndarray) -> Tile:
    shape, tally = _shape(window), Tally()
    coordinates, shapes = job.places[window]
    columns = {
        name: tidy(pd.Series(block.ravel())) for name, block in zip(names, blocks, strict=True)
    }
    layers = {layer.name: layer.blank(math.prod(shape)) for layer in job.predictor.layers}
    for start in range(0, len(coordinates), _TARGETS_AT_ONCE):
        part = slice(start, start + _TARGETS_AT_ONCE)
        rows, query = job.locator.locate(
            coordinates[part],
            {name: column.iloc[part] for name, column in columns.items()},
            tally,
            None if shapes is None else shapes[part],
            gaps_expected=isinstance(job.places, Cells),
        )
        if len(rows):
            for name, values in job.predictor(query, tally).items():
                layers[name][..., start + rows] = values
    return {
        name: values.reshape(*values.shape[:-1], *shape) for name, values in layers.items()
    }, tally


def _report(tile: Tile) -> dict[str, FloatArray]:
    tile[1].report()
    return tile[0]


def _pick(name: str, layers: Mapping[str, FloatArray]) -> FloatArray:
    return layers[name]


def _shape(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)
