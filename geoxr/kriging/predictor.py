"""What every method of prediction offers to the code that fills rasters and frames."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kernels.tree import spatial_order
from geoxr.metric import Metric
from geoxr.sites import Query


class Layer(NamedTuple):
    """One variable of a result, with a number for each target or one for each of `labels`.

    In a frame, a labelled layer becomes the columns ``f"{prefix}_{label}"``.
    """

    name: str
    dim: str | None = None
    labels: tuple[float | str, ...] = ()
    prefix: str = ""

    def blank(self, *shape: int) -> FloatArray:
        return np.full((len(self.labels), *shape) if self.dim else shape, np.nan)


class Predictor(Protocol):
    """It is immutable, picklable and safe to call from several threads."""

    @property
    def layers(self) -> tuple[Layer, ...]: ...

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        """Each layer's values, with the targets along the last axis."""


@runtime_checkable
class CubePredictor(Protocol):
    """A predictor that saves work when the same places are wanted at many instants."""

    def cube(self, query: Query, instants: FloatArray, tally: Tally) -> dict[str, FloatArray]:
        """Each layer's values, with the instants and the places along the last two axes."""


def batches(
    query: Query, metric: Metric, size: int, time_scale: float | None = None
) -> Iterator[tuple[IndexArray, Query]]:
    """The targets in compact groups of at most `size`, each with its rows in the query."""
    sites = query.sites[0]
    places = metric.cartesian(sites.coordinates) if metric.geographic else sites.coordinates
    if time_scale and sites.time is not None:
        places = np.column_stack([places, time_scale * sites.time])
    order = spatial_order(places, 8)
    size = 1 << max(size, 1).bit_length() - 1
    for start in range(0, len(order), size):
        rows = order[start : start + size]
        yield rows, query.take(rows)
