"""What every method of prediction offers to the code that fills rasters and frames."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
    """Turns targets into layers. It is immutable, picklable and safe in several threads."""

    @property
    def layers(self) -> tuple[Layer, ...]: ...

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        """Each layer's values, with the targets along the last axis."""


@runtime_checkable
class CubePredictor(Protocol):
    """A predictor that saves work when the same places are wanted at many instants."""

    def cube(self, query: Query, instants: FloatArray, tally: Tally) -> dict[str, FloatArray]:
        """Each layer's values, with the instants and the places along the last two axes."""


@dataclass(frozen=True, eq=False)
class Several:
    """A predictor for each variable, as one whose layers begin with the variables' names."""

    names: Sequence[str]
    predictors: Sequence[Predictor]

    @property
    def layers(self) -> tuple[Layer, ...]:
        return tuple(
            layer._replace(name=prefix + layer.name, prefix=layer.prefix and prefix + layer.prefix)
            for prefix, predictor in zip(self.prefixes, self.predictors, strict=True)
            for layer in predictor.layers
        )

    @property
    def prefixes(self) -> tuple[str, ...]:
        return prefixes_of(self.names)

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        results = {}
        for prefix, predictor, sites in zip(
            self.prefixes, self.predictors, query.sites, strict=True
        ):
            for name, values in predictor(Query((sites,), excluded=query.excluded), tally).items():
                results[prefix + name] = values
        return results


def prefixes_of(names: Sequence[str]) -> tuple[str, ...]:
    """What goes before the name of each variable's layers: nothing for a lone variable."""
    return ("",) if len(names) == 1 else tuple(f"{name}_" for name in names)


def batches(
    query: Query, metric: Metric, size: int, time_scale: float | None = None
) -> Iterator[tuple[IndexArray, Query]]:
    """The targets in compact groups of at most `size`, each with its rows in the query."""
    sites = query.sites[0]
    places = metric.cartesian(sites.coordinates) if metric.geographic else sites.coordinates
    if time_scale and sites.time is not None:
        places = np.column_stack([places, time_scale * sites.time])
    order = spatial_order(places, 8)
    # In that order, each aligned run of a power of two is compact.
    size = 1 << (max(size, 1).bit_length() - 1)
    for start in range(0, len(order), size):
        rows = order[start : start + size]
        yield rows, query.take(rows)
