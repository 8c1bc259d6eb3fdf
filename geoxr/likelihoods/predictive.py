"""The distribution of a value that is yet to be observed, where the field there is normal."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.distributions.distribution import Distribution, Normal, Observable, Transformed, Values
from geoxr.likelihoods.observation import Linked
from geoxr.transforms import Transform, log_slopes

_AROUND = np.linspace(-5.5, 5.5, 23)
_KNOTS = np.linspace(-5, 6, 45)
_ROWS_AT_ONCE = 4096
# The field at a sample's own site can be as good as known.
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Counted(Observable):
    """A count or an amount, for each target's own exposure or trials."""

    model: Linked
    latent: Normal
    auxiliary: FloatArray

    def moments(self) -> tuple[FloatArray, FloatArray]:
        mean, variance = Transformed(self.latent, self.model._link).moments()
        mean, variance = self.auxiliary * mean, self.auxiliary**2 * variance
        return mean, variance + self.model._noise(self.auxiliary, mean, variance)

    def log_density(self, observed: FloatArray) -> FloatArray:
        known, found = np.isfinite(observed + self.latent.mean), np.full(len(observed), np.nan)
        y, a = observed[known], self.auxiliary[known]
        tilted = self.model._tilted(y, a, self.latent.mean[known], self._variance[known])
        found[known] = tilted.log_mass + self.model._constant(y, a)
        return found

    def cdf(self, values: Values) -> FloatArray:
        values = np.broadcast_to(values, self.auxiliary.shape)
        y = np.clip(self._down(values), 0, self.model._most(self.auxiliary))
        rows, chance = np.flatnonzero(np.isfinite(y + self.latent.mean)), np.full(len(y), np.nan)
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            chance[part] = self._at_most(y[part, None], part)
        return np.where(values < 0, 0 * chance, chance)

    def exceedance(self, values: Values) -> FloatArray:
        return 1 - self.cdf(values)

    def levels(self, observed: FloatArray) -> tuple[FloatArray, FloatArray]:
        high = self.cdf(observed)
        atom = self.model._whole | (observed == 0)
        return np.maximum(high - np.where(atom, np.exp(self.log_density(observed)), 0), 0), high

    def quantile(self, level: float) -> FloatArray:
        """By bisection, below the bound that Markov's inequality gives."""
        high = np.minimum(self.moments()[0] / (1 - level), self.model._most(self.auxiliary))
        low = np.zeros(len(high))
        high = np.where(self.cdf(low) >= level, 0, np.ceil(high) if self.model._whole else high)
        while (open_ := high - low > np.maximum(self.model._whole, 1e-5 * high)).any():
            middle = self._down((low + high) / 2)
            enough = self.cdf(np.where(open_, middle, np.nan)) >= level
            low, high = np.where(open_ & ~enough, middle, low), np.where(enough, middle, high)
        return high

    def crps(self, observed: FloatArray) -> FloatArray:
        """∫ (F(x) − [x ≥ y])² dx, with F linear between some knots."""
        knots = np.sort([0 * observed, observed, *self._knots()], axis=0)
        levels = np.array([self.cdf(knots[0])])
        for before, each in itertools.pairwise(knots):
            new = self.cdf(np.where(each > before, each, np.nan))
            levels = np.vstack([levels, np.where(each > before, new, levels[-1])])
        widths, past = np.diff(knots, axis=0), knots[:-1] >= observed
        first, rise = levels[:-1] - past, np.diff(levels, axis=0)
        # The means of t and t² along a stretch, over its whole numbers if those are all there is.
        step = self.model._whole / np.maximum(widths, 1)
        linear, square = (1 - step) / 2, (1 - step) * (2 - step) / 6
        return (widths * (first**2 + 2 * first * rise * linear + rise**2 * square)).sum(axis=0)

    @property
    def binary(self) -> bool:
        return bool(np.all(self.model._most(self.auxiliary) == 1))

    @property
    def kind(self) -> Hashable:
        return self.model

    def joined(self, others: Sequence["Counted"]) -> "Counted":
        return _joined(self, others)

    @cached_property
    def _variance(self) -> FloatArray:
        return np.maximum(self.latent.variance, _LEAST_VARIANCE)

    def _down(self, values: FloatArray) -> FloatArray:
        return np.floor(values) if self.model._whole else values

    def _knots(self) -> Iterator[FloatArray]:
        """Values all over the distribution, as far as the field or the noise spreads it."""
        a, deviation = self.auxiliary, np.sqrt(self._variance)
        for z in _KNOTS:
            mean = a * self.model._link.inverse(self.latent.mean + 0.8 * z * deviation)
            noise = np.sqrt(np.maximum(self.model._noise(a, mean, 0 * mean), 0))
            reach = 0.8 * z * noise * (1 + max(z, 0) / 4 * np.minimum(noise / mean, 2))
            value = mean + np.maximum(reach, mean * np.expm1(reach.clip(None, 0) / mean))
            yield np.minimum(self._down(value + self.model._whole / 2), self.model._most(a))

    def _at_most(self, y: FloatArray, rows: Any) -> FloatArray:
        """The chance given the field falls in a step, so nodes go there and all over the field."""
        a, mean = self.auxiliary[rows, None], self.latent.mean[rows, None]
        deviation, (centre, spread) = np.sqrt(self._variance[rows, None]), self.model._scores(y, a)
        step = (centre - mean + np.sqrt(spread) * _AROUND) / deviation
        z = np.sort(np.hstack([step.clip(-6, 6), np.broadcast_to(_AROUND, step.shape)]), axis=1)
        # Each stretch counts by its probability, at the field's mean within it.
        z = np.pad(z, ((0, 0), (1, 1)), constant_values=(-7, 7))
        masses, moments = np.diff(special.ndtr(z)), -np.diff(np.exp(-(z**2) / 2))
        middles = moments / np.maximum(masses * np.sqrt(2 * np.pi), 1e-300)
        middles = middles.clip(z[:, :-1], z[:, 1:])
        return np.clip((masses * self.model._cdf(y, a, mean + deviation * middles)).sum(1), 0, 1)


@dataclass(frozen=True, eq=False)
class Limited(Observable):
    """A measurement that is reported as a limit where its `auxiliary` is not 0."""

    transform: Transform | None
    latent: Normal
    auxiliary: FloatArray

    @cached_property
    def _true(self) -> Distribution:
        return self.latent if self.transform is None else Transformed(self.latent, self.transform)

    def moments(self) -> tuple[FloatArray, FloatArray]:
        return self._true.moments()

    def exceedance(self, values: Values) -> FloatArray:
        return self._true.exceedance(values)

    def quantile(self, level: float) -> FloatArray:
        return self._true.quantile(level)

    def sides(self, observed: FloatArray) -> FloatArray:
        return self.auxiliary

    def levels(self, observed: FloatArray) -> tuple[FloatArray, FloatArray]:
        level = self._true.pit(observed)
        return level * (self.auxiliary >= 0), np.maximum(level, self.auxiliary > 0)

    def log_density(self, observed: FloatArray) -> FloatArray:
        scores = observed if self.transform is None else self.transform.forward(observed)
        variance = np.maximum(self.latent.variance, _LEAST_VARIANCE)
        z = (scores - self.latent.mean) / np.sqrt(variance)
        detected = np.where(self.auxiliary == 0, observed, np.nan)
        density = log_slopes(self.transform, detected) - (z**2 + np.log(2 * np.pi * variance)) / 2
        return np.where(self.auxiliary == 0, density, special.log_ndtr(-self.auxiliary * z))

    def crps(self, observed: FloatArray) -> FloatArray:
        """Beyond its limit, a value is not known, and so nothing is lost there."""
        total, masses = np.zeros(len(observed)), np.zeros(len(observed))
        for values, level, mass in self._true.nodes():
            error = np.where((values - observed) * self.auxiliary > 0, 0, values - observed)
            total += 2 * mass * error * ((error > 0) - level)
            masses += mass
        return total / masses

    @property
    def kind(self) -> Hashable:
        return Limited, id(self.transform)

    def joined(self, others: Sequence["Limited"]) -> "Limited":
        return _joined(self, others)


def _joined(first: Any, others: Sequence[Any]) -> Any:
    auxiliary = np.concatenate([each.auxiliary for each in (first, *others)])
    latent = first.latent.joined([each.latent for each in others])
    return replace(first, latent=latent, auxiliary=auxiliary)
