"""Validation of anything that turns samples into predictions.

A method is a `Method`; `Predicting` makes one of any function from samples to a `Predictor`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import Tally
from geoxr.kriging.predictor import Predictor
from geoxr.parallel import Progress, counting_bar, map_threads
from geoxr.samples import Samples
from geoxr.sites import Query
from geoxr.validation.forecasts import Forecast

_TARGETS_AT_ONCE = 1 << 14


class Forecaster(Protocol):
    """A trained method."""

    def __call__(
        self, variable: int, targets: Samples, excluded: IndexArray | None, tally: Tally
    ) -> Forecast:
        """Forecast measurements of one variable, each without the samples of its label."""


class Method(ABC):
    @abstractmethod
    def train(self, samples: Sequence[Samples]) -> Forecaster:
        """Learn from the samples of each variable."""

    def all_at_once(
        self, samples: Sequence[Samples], folds: Sequence[IndexArray], tally: Tally
    ) -> list[Forecast] | None:
        """What training without each fold in turn would give, if there is a quicker way to it."""
        return None


@dataclass(frozen=True, eq=False)
class Predicting(Method):
    """Variables that are each predicted by themselves.

    Attributes
    ----------
    build
        From a variable's number and samples to a predictor, whose first layer is the prediction.
        A layer ``variance`` is taken as that of a normal error.
    labelled
        Whether `build` also takes a label for each sample, so that `Query.excluded` works.
    """

    build: Callable[..., Predictor]
    labelled: bool = False

    def train(self, samples: Sequence[Samples]) -> Forecaster:
        return _Plain([self.build(variable, each) for variable, each in enumerate(samples)])

    def all_at_once(
        self, samples: Sequence[Samples], folds: Sequence[IndexArray], tally: Tally
    ) -> list[Forecast] | None:
        if not self.labelled or not many_and_small(folds):
            return None
        trained = _Plain([self.build(i, each, folds[i]) for i, each in enumerate(samples)])
        return [forecast(trained, i, each, folds[i], tally) for i, each in enumerate(samples)]


class Settled(NamedTuple):
    """A method for one training set, that set on the method's scale, and what was estimated."""

    method: Method
    samples: Sequence[Samples]
    estimate: Any


@dataclass(frozen=True, eq=False)
class Refitted(Method):
    """A method that is settled anew on each training set. It lists their `estimates` in turn."""

    settle: Callable[[Sequence[Samples]], Settled]
    estimates: list[Any] = field(default_factory=list)

    def train(self, samples: Sequence[Samples]) -> Forecaster:
        method, rescaled, estimate = self.settle(samples)
        self.estimates.append(estimate)
        return method.train(rescaled)


@dataclass(frozen=True, eq=False)
class _Plain:
    predictors: Sequence[Predictor]

    def __call__(
        self, variable: int, targets: Samples, excluded: IndexArray | None, tally: Tally
    ) -> Forecast:
        predictor = self.predictors[variable]
        layers = predictor(Query((targets.sites,), excluded=excluded), tally)
        # A lone quantile comes as a layer with one row.
        prediction = layers[predictor.layers[0].name].reshape(len(targets))
        return Forecast.normal(prediction, layers.get("variance"))


def hold_out(
    method: Method,
    samples: Sequence[Samples],
    folds: Sequence[IndexArray],
    tally: Tally,
    progress: Progress = False,
) -> list[Forecast]:
    """Forecast each sample from all the samples, of any variable, that are in another fold."""
    if (forecasts := method.all_at_once(samples, folds, tally)) is not None:
        return forecasts
    parts: list[list[tuple[IndexArray, Forecast]]] = [[] for _ in samples]
    labels = np.unique(np.concatenate(folds))
    with counting_bar(progress, "Validating", len(labels)) as advance:
        for label in labels:
            trained = method.train([each.take(folds[i] != label) for i, each in enumerate(samples)])
            for i, each in enumerate(samples):
                if len(rows := np.flatnonzero(folds[i] == label)):
                    parts[i].append((rows, forecast(trained, i, each.take(rows), None, tally)))
            advance()
    return [Forecast.gathered(each) for each in parts]


def forecast(
    trained: Forecaster, variable: int, targets: Samples, excluded: IndexArray | None, tally: Tally
) -> Forecast:
    """Call a forecaster on all cores."""

    def forecast_part(rows: IndexArray) -> tuple[Forecast, Tally]:
        own = Tally()
        labels = None if excluded is None else excluded[rows]
        return trained(variable, targets.take(rows), labels, own), own

    # Strips of neighbouring targets share much of their work.
    order = np.argsort(targets.sites.coordinates[:, 0], kind="stable")
    strips = np.array_split(order, len(order) // _TARGETS_AT_ONCE + 1)
    parts, tallies = zip(*map_threads(forecast_part, strips), strict=True)
    for each in tallies:
        tally.update(each)
    return Forecast.gathered(list(zip(strips, parts, strict=True)))


def many_and_small(folds: Sequence[IndexArray]) -> bool:
    """Whether searching past a fold's samples costs less than a new search tree for each fold."""
    sizes = np.unique(np.concatenate(folds), return_counts=True)[1]
    return bool(sizes.max() <= len(sizes))
