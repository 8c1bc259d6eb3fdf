"""What a method says about measurements that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.estimate import Estimate
from geoxr.kriging.report import Report
from geoxr.transforms import NormalScore, Transform

# The normal scores over which the CRPS is integrated; their weight falls as the density squared.
_NODES = np.linspace(-5, 5, 401)
_ARRAYS = ("prediction", "variance", "centre", "deviation")


@dataclass(frozen=True, eq=False)
class Forecast:
    """For each of n measurements, a prediction and the distribution g(centre + deviation · Z).

    Z is standard normal, and g the inverse of the measurement's transform.

    Attributes
    ----------
    prediction, variance
        In the data's units. A method without a variance has NaN there, and as `deviation`.
    transforms, scale
        The transforms that occur, and each measurement's position among them.
    """

    prediction: FloatArray
    variance: FloatArray
    centre: FloatArray
    deviation: FloatArray
    transforms: tuple[Transform | None, ...]
    scale: IndexArray

    @classmethod
    def normal(cls, prediction: FloatArray, variance: FloatArray | None = None) -> Self:
        variance = np.full(len(prediction), np.nan) if variance is None else variance
        scale = np.zeros(len(prediction), dtype=np.intp)
        return cls(prediction, variance, prediction, np.sqrt(variance), (None,), scale)

    @classmethod
    def of(
        cls, estimate: Estimate, transform: Transform | None, back_transform: str, tally: Tally
    ) -> Self:
        """From an estimate of one quantity at each target, on the model's scale."""
        report = Report(("",), (transform,), back_transform, thresholds=((),))
        layers = dict(report.values(estimate, [0], tally))
        return replace(
            cls.normal(layers["prediction"], layers["variance"]),
            centre=estimate.mean[:, 0],
            deviation=np.sqrt(estimate.variance[:, 0]),
            transforms=(transform,),
        )

    @classmethod
    def gathered(cls, parts: Sequence[tuple[IndexArray, Self]]) -> Self:
        """One forecast from those of rows that together are all the rows."""
        order = np.argsort(np.concatenate([rows for rows, _ in parts]))
        transforms = {id(each): each for _, part in parts for each in part.transforms}
        position = {key: i for i, key in enumerate(transforms)}
        scales = [
            np.array([position[id(each)] for each in part.transforms])[part.scale]
            for _, part in parts
        ]
        arrays = {n: np.concatenate([getattr(part, n) for _, part in parts]) for n in _ARRAYS}
        joined = cls(**arrays, transforms=tuple(transforms.values()), scale=np.concatenate(scales))
        return joined.take(order)

    def take(self, rows: IndexArray | BoolArray) -> Self:
        arrays = {name: getattr(self, name)[rows] for name in _ARRAYS}
        return replace(self, **arrays, scale=self.scale[rows])

    @property
    def has_variance(self) -> bool:
        return not np.isnan(self.variance).all()

    def pit(self, observed: FloatArray) -> FloatArray:
        """Each observation's probability level; NaN where there is no spread to give it one."""
        scores = self._on_each_scale(_forward, observed)
        return special.ndtr(standardised(scores - self.centre, self.deviation))

    def at_most(self, threshold: float) -> FloatArray:
        """The probabilities of not exceeding a value."""
        margin = np.array([_cut(each, threshold) for each in self.transforms])[self.scale]
        margin -= self.centre
        chance = special.ndtr(standardised(margin, self.deviation))
        return np.where(self.deviation == 0, margin >= 0, chance)

    def quantile(self, level: float) -> FloatArray:
        return self._value_at(special.ndtri(level))

    def crps(self, observed: FloatArray) -> FloatArray:
        """The continuous ranked probability score: twice the mean quantile loss over all levels."""
        if not any(self.transforms):
            error = observed - self.centre
            z = standardised(error, self.deviation)
            shape = z * (2 * special.ndtr(z) - 1) + 2 * _density(z) - 1 / np.sqrt(np.pi)
            return np.where(self.deviation == 0, np.abs(error), self.deviation * shape)
        total = np.zeros(len(observed))
        for node, mass in zip(_NODES, _density(_NODES) / _density(_NODES).sum(), strict=True):
            excess = self._value_at(node) - observed
            total += 2 * mass * excess * ((excess > 0) - special.ndtr(node))
        return total

    def _value_at(self, score: float) -> FloatArray:
        return self._on_each_scale(_inverse, self.centre + score * self.deviation)

    def _on_each_scale(
        self, function: Callable[[Transform | None, FloatArray], FloatArray], values: FloatArray
    ) -> FloatArray:
        results = np.empty(len(values))
        for position, transform in enumerate(self.transforms):
            rows = self.scale == position
            results[rows] = function(transform, values[rows])
        return results


def standardised(error: FloatArray, deviation: FloatArray) -> FloatArray:
    """Errors in units of their standard deviation; NaN where that is 0."""
    return error / np.where(deviation > 0, deviation, np.nan)


def _density(z: FloatArray) -> FloatArray:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def _forward(transform: Transform | None, values: FloatArray) -> FloatArray:
    return values if transform is None else transform.forward(values)


def _inverse(transform: Transform | None, scores: FloatArray) -> FloatArray:
    return scores if transform is None else transform.inverse(scores)


def _cut(transform: Transform | None, threshold: float) -> float:
    """The greatest score that comes back as no more than `threshold`."""
    if isinstance(transform, NormalScore) and threshold >= transform.values[-1]:
        return np.inf
    return float(_forward(transform, np.array(threshold, dtype=float)))
