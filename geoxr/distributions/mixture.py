"""Mixtures of Student's distributions, which are what Bayesian kriging predicts."""

import functools
import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray, IndexArray
from geoxr.distributions.distribution import Distribution, Values

# Student's distribution is read from a table, whose error is below 1e-9, at a tenth of the cost.
_CELLS = 1 << 16
_MOST_STEPS = 100
# Up to 8 standard deviations from the mean, and closest together there.
_STEPS = np.linspace(-1, 1, 201) * np.arcsinh(8)


@dataclass(frozen=True, eq=False)
class Mixture(Distribution):
    """m mixtures of k parts: `means` and `variances` (m, k), and `weights` (m or 1, k).

    All parts have the same degrees of `freedom`, which are above 2 and may be infinite.
    """

    weights: FloatArray
    means: FloatArray
    variances: FloatArray
    freedom: float

    @cached_property
    def mean(self) -> FloatArray:
        # Measured from one part, a value that all parts agree on comes back exactly.
        first = self.means[:, :1]
        return first[:, 0] + np.sum(self.weights * (self.means - first), axis=1)

    @cached_property
    def variance(self) -> FloatArray:
        apart = self.means - self.mean[:, None]
        return np.sum(self.weights * (self.variances + apart**2), axis=1)

    def moments(self) -> tuple[FloatArray, FloatArray]:
        return self.mean, self.variance

    def exceedance(self, values: Values) -> FloatArray:
        limits = np.broadcast_to(values, self.mean.shape)
        chance = np.full(len(limits), np.nan)
        known = np.flatnonzero(np.isfinite(self.mean) & ~np.isnan(limits))
        below, certain = self._below(limits[known], known)[0], self.variance[known] == 0
        chance[known] = np.where(certain, (self.mean > limits)[known], 1 - below)
        return np.clip(chance, 0, 1)

    def nodes(self) -> Iterator[tuple[FloatArray, Values, Values]]:
        """A quantile takes a search, so these are at given values."""
        deviation = np.sqrt(self.variance)
        rows = np.flatnonzero(deviation > 0)
        for step in _STEPS:
            values = self.mean + deviation * np.sinh(step)
            level, density = np.full(len(values), 0.5), np.ones(len(values))
            level[rows], density[rows] = self._below(values[rows], rows)
            yield values, level, density * np.cosh(step)

    @property
    def kind(self) -> Hashable:
        return self.means.shape[1], self.freedom

    def joined(self, others: Sequence["Mixture"]) -> "Mixture":
        parts = [np.broadcast_arrays(m.weights, m.means, m.variances) for m in (self, *others)]
        weights, means, variances = np.concatenate(parts, axis=1)
        return Mixture(weights, means, variances, self.freedom)

    def quantile(self, level: float) -> FloatArray:
        """By Newton's method, inside a bracket that Chebyshev's inequality gives."""
        deviation = np.sqrt(self.variance)
        found = self.mean + deviation * self._shrink * special.stdtrit(self.freedom, level)
        low = self.mean - deviation / math.sqrt(level)
        high = self.mean + deviation / math.sqrt(1 - level)
        rows = np.flatnonzero(deviation > 0)
        for _ in range(_MOST_STEPS):
            here = found[rows]
            below, density = self._below(here, rows)
            low[rows] = np.where(below < level, here, low[rows])
            high[rows] = np.where(below < level, high[rows], here)
            there = here + (level - below) / np.maximum(density, 1e-12 / deviation[rows])
            inside = (low[rows] <= there) & (there <= high[rows])
            found[rows] = np.where(inside, there, (low[rows] + high[rows]) / 2)
            # Newton's next error is the square of this one.
            done = inside & (np.abs(below - level) < 1e-4 * min(level, 1 - level))
            done |= np.abs(found[rows] - here) <= 1e-10 * deviation[rows]
            if not len(rows := rows[~done]):
                break
        return found

    @property
    def _shrink(self) -> float:
        """A part's scale over its standard deviation."""
        return math.sqrt(1 - 2 / self.freedom)

    @cached_property
    def _scales(self) -> FloatArray:
        return np.maximum(self._shrink * np.sqrt(self.variances), 1e-100)

    def _below(self, limits: FloatArray, rows: IndexArray) -> tuple[FloatArray, FloatArray]:
        """The probability of at most each limit, and the density there."""
        scales, (levels, rises) = self._scales[rows], _table(self.freedom)
        scores = np.clip((limits[:, None] - self.means[rows]) / scales, -1e12, 1e12)
        squeeze = 1 / (1 + np.abs(scores))
        position = (scores * squeeze + 1) * (_CELLS / 2)
        cell = position.astype(np.intp)
        rise = rises[cell]
        weights = self.weights[rows] if len(self.weights) > 1 else self.weights
        below = np.sum(weights * (levels[cell] + (position - cell) * rise), axis=1)
        return below, np.sum(weights * rise * squeeze**2 / scales, axis=1) * (_CELLS / 2)


@functools.lru_cache(maxsize=8)
def _table(freedom: float) -> tuple[FloatArray, FloatArray]:
    """The distribution function at even steps of x / (1 + |x|), and its rise over each."""
    squeezed = np.linspace(-1, 1, _CELLS + 1)[1:-1]
    levels = np.r_[0, special.stdtr(freedom, squeezed / (1 - np.abs(squeezed))), 1]
    return levels, np.diff(levels, append=1)
