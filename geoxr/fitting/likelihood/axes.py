"""Parameters as numbers without a unit, in each of which 1 is a fair step for a search."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.models.parameters import ANGLES, Parameter

# Below this share of its unit, a sill's axis turns from logarithmic to linear, and so reaches 0.
_KNEE = 1e-3
_LINEAR_SPAN = 6.0


@dataclass(frozen=True)
class Between:
    """A range, shape, angle or power, on its way from one limit to the other."""

    parameter: Parameter

    @property
    def span(self) -> float:
        low, high = self.parameter.low, self.parameter.high
        if self.parameter.name in ANGLES:
            return math.radians(high - low)
        return math.log(high / low) if low > 0 else _LINEAR_SPAN

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-math.inf, math.inf) if self.parameter.periodic else (0.0, self.span)]

    def value(self, numbers: FloatArray, units: FloatArray) -> float:
        return self.parameter.value_at(float(numbers[0]) / self.span)

    def numbers(self, value: float, units: FloatArray) -> FloatArray:
        return np.array([self.parameter.share_of(value) * self.span])


@dataclass(frozen=True)
class Excess:
    """A sill or a shift, by how far it is above its lower limit.

    One with an upper limit keeps its `unit`, so that the end of its axis stays in place.
    """

    parameter: Parameter
    unit: float

    @property
    def bounds(self) -> list[tuple[float, float]]:
        room = self.parameter.high - self.parameter.low
        return [(0.0, math.log1p(room / (_KNEE * self.unit)))]

    def value(self, numbers: FloatArray, units: FloatArray) -> float:
        if numbers[0] >= self.bounds[0][1]:
            return self.parameter.high
        return self.parameter.low + self._knee(units) * math.expm1(numbers[0])

    def numbers(self, value: float, units: FloatArray) -> FloatArray:
        excess = min(max(value, self.parameter.low), self.parameter.high) - self.parameter.low
        return np.array([math.log1p(excess / self._knee(units))])

    def _knee(self, units: FloatArray) -> float:
        return _KNEE * (float(units[0]) if self.parameter.high == math.inf else self.unit)


@dataclass(frozen=True, eq=False)
class Loadings:
    """A matrix of sills as LLᵀ, by the entries of L that the `pattern` lets differ from 0."""

    parameter: Parameter
    pattern: np.ndarray

    @classmethod
    def of(cls, parameter: Parameter, variables: int) -> Self:
        """A given matrix keeps its rank and its rows of zeros, unless it is all zeros."""
        sills = np.array(parameter.given) if np.any(parameter.given) else np.eye(variables)
        rows = sills.diagonal() > 0
        deviations = np.sqrt(sills.diagonal()[rows])
        correlations = sills[np.ix_(rows, rows)] / np.outer(deviations, deviations)
        rank = np.linalg.matrix_rank(correlations, rtol=1e-6, hermitian=True)
        pattern = np.zeros((variables, rank), dtype=bool)
        pattern[rows] = np.tri(rows.sum(), rank, dtype=bool)
        return cls(parameter, pattern)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(-math.inf, math.inf)] * int(self.pattern.sum())

    def value(self, numbers: FloatArray, units: FloatArray) -> Any:
        loadings = np.zeros(self.pattern.shape)
        loadings[self.pattern] = numbers
        loadings *= self._sizes(units)[:, None]
        return loadings @ loadings.T

    def numbers(self, value: Any, units: FloatArray) -> FloatArray:
        rows, rank = self.pattern.any(axis=1), self.pattern.shape[1]
        sills = np.array(value) / np.outer(self._sizes(units), self._sizes(units))
        values, vectors = np.linalg.eigh(sills[np.ix_(rows, rows)])
        loadings = vectors[:, -rank:] * np.sqrt(np.maximum(values[-rank:], 0))
        return np.linalg.qr(loadings.T).R.T[self.pattern[rows]]

    def _sizes(self, units: FloatArray) -> FloatArray:
        return np.sqrt(units) / 4


# The numbers of one parameter. `units` has the size of such a value for each variable.
Axes = Between | Excess | Loadings
