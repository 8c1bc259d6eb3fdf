"""What a method says about measurements that it has not seen."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.distributions.distribution import Distribution, Normal, Observable
from geoxr.estimators.base import Prediction


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each of n measurements, in the data's units; NaN where there is none.

    Attributes
    ----------
    pieces
        The distributions, each with the measurements that it is about.
    chosen
        The measurements that are left of those, after `take`.
    """

    prediction: FloatArray
    variance: FloatArray
    pieces: Sequence[tuple[IndexArray, Distribution]]
    chosen: IndexArray

    @classmethod
    def normal(cls, prediction: FloatArray, variance: FloatArray) -> Self:
        rows = np.arange(len(prediction))
        return cls(prediction, variance, [(rows, Normal(prediction, variance))], rows)

    @classmethod
    def gathered(cls, predictions: Iterable[Prediction], counts: Sequence[int]) -> list[Self]:
        """One for each variable, which has that many measurements."""
        moments = [np.full((2, count), np.nan) for count in counts]
        rows = [np.arange(count) for count in counts]
        kinds: list[dict[Hashable, list[Any]]] = [{} for _ in counts]
        for own, (i,), mean, covariance, (distribution,) in predictions:
            moments[i][:, own] = mean[:, 0], np.maximum(covariance[:, 0, 0], 0)
            kinds[i].setdefault(distribution.kind, []).append((rows[i][own], distribution))
        return [
            cls(mean, variance, list(map(_joined, pieces.values())), each)
            for (mean, variance), pieces, each in zip(moments, kinds, rows, strict=True)
        ]

    def take(self, rows: IndexArray | BoolArray) -> Self:
        own = self.prediction[rows], self.variance[rows], self.pieces, self.chosen[rows]
        return type(self)(*own)

    @property
    def has_variance(self) -> bool:
        return not np.isnan(self.variance).all()

    @property
    def observables(self) -> list[Observable]:
        """The distributions, if they are those of a likelihood."""
        return [each for _, each in self.pieces if isinstance(each, Observable)]

    def ask(self, question: str, values: FloatArray | float) -> FloatArray:
        """A method of `Distribution`, given one number or one for each measurement."""
        size = 1 + max([self.chosen.max(initial=0), *(rows.max() for rows, _ in self.pieces)])
        given, answers = np.full((2, size), np.nan)
        given[self.chosen] = values
        for rows, each in self.pieces:
            answers[rows] = getattr(each, question)(given[rows] if np.ndim(values) else values)
        return answers[self.chosen]


def _joined(pieces: Sequence[tuple[IndexArray, Distribution]]) -> tuple[IndexArray, Distribution]:
    rows, (first, *others) = zip(*pieces, strict=True)
    return np.concatenate(rows), first.joined(others)
