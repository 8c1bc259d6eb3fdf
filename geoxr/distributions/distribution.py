"""What is predicted at each of some targets, beyond a mean and a variance."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.distributions.back_transforms import back_transformed
from geoxr.distributions.estimate import point_estimate
from geoxr.transforms import Logit, NormalScore, Transform

# The normal scores over which a CRPS is integrated; their weight falls as the density squared.
_NODES = np.linspace(-5, 5, 401)

Values = FloatArray | float


class Distribution(ABC):
    """One for each of n targets. All of its answers are NaN where there is no prediction."""

    @abstractmethod
    def moments(self) -> tuple[FloatArray, FloatArray]:
        """The means and the variances."""

    @abstractmethod
    def exceedance(self, values: Values) -> FloatArray: ...

    @abstractmethod
    def quantile(self, level: float) -> FloatArray: ...

    def cdf(self, values: Values) -> FloatArray:
        return 1 - self.exceedance(values)

    def pit(self, observed: FloatArray) -> FloatArray:
        """Each observation's probability level; NaN where there is no spread to give it one."""
        return np.where(self.moments()[1] > 0, self.cdf(observed), np.nan)

    def nodes(self) -> Iterator[tuple[FloatArray, Values, Values]]:
        """A rule of integration: values, the `cdf` at them, and their shares of probability."""
        for level, mass in zip(special.ndtr(_NODES), _density(_NODES), strict=True):
            yield self.quantile(level), level, mass

    def crps(self, observed: FloatArray) -> FloatArray:
        """The continuous ranked probability score: twice the mean quantile loss over all levels."""
        total, masses = np.zeros(len(observed)), np.zeros(len(observed))
        for values, level, mass in self.nodes():
            total += 2 * mass * (values - observed) * ((values > observed) - level)
            masses += mass
        return total / masses

    @property
    def kind(self) -> Hashable:
        """Distributions of one kind can be `joined`."""
        return id(self)

    def joined(self, others: Sequence[Any]) -> "Distribution":
        """With the targets of others after its own."""
        return self


@dataclass(frozen=True, eq=False)
class Normal(Distribution):
    """A method without a variance has NaN there."""

    mean: FloatArray
    variance: FloatArray

    def moments(self) -> tuple[FloatArray, FloatArray]:
        return self.mean, np.maximum(self.variance, 0)

    def exceedance(self, values: Values) -> FloatArray:
        margin = self.mean - values
        chance = special.ndtr(standardised(margin, self._deviation))
        return np.where(self._deviation == 0, margin > 0, chance)

    def cdf(self, values: Values) -> FloatArray:
        margin = values - self.mean
        chance = special.ndtr(standardised(margin, self._deviation))
        return np.where(self._deviation == 0, margin >= 0, chance)

    def quantile(self, level: float) -> FloatArray:
        return self.mean + self._deviation * special.ndtri(level)

    def crps(self, observed: FloatArray) -> FloatArray:
        error = observed - self.mean
        z = standardised(error, self._deviation)
        shape = z * (2 * special.ndtr(z) - 1) + 2 * _density(z) - 1 / np.sqrt(np.pi)
        return np.where(self._deviation == 0, np.abs(error), self._deviation * shape)

    @property
    def kind(self) -> Hashable:
        return Normal

    def joined(self, others: Sequence["Normal"]) -> "Normal":
        return Normal(*np.hstack([each.moments() for each in (self, *others)]))

    @cached_property
    def _deviation(self) -> FloatArray:
        return np.sqrt(self.moments()[1])


@dataclass(frozen=True, eq=False)
class Transformed(Distribution):
    """Values whose `transform` has the distribution `base`. Quantiles carry over exactly.

    Long tails may leave no mean, so the moments are those under a normal base with the same two.
    """

    base: Distribution
    transform: Transform

    def moments(self) -> tuple[FloatArray, FloatArray]:
        mean, variance = self.base.moments()
        estimate = point_estimate(mean, variance, variance, mean, variance)
        means, covariances = back_transformed(estimate, [self.transform], "predictive")
        return means[:, 0], covariances[:, 0, 0]

    def exceedance(self, values: Values) -> FloatArray:
        return self.base.exceedance(self._cuts(values))

    def cdf(self, values: Values) -> FloatArray:
        return self.base.cdf(self._cuts(values))

    def quantile(self, level: float) -> FloatArray:
        return self.transform.inverse(self.base.quantile(level))

    def pit(self, observed: FloatArray) -> FloatArray:
        return self.base.pit(self.transform.forward(observed))

    def nodes(self) -> Iterator[tuple[FloatArray, Values, Values]]:
        return ((self.transform.inverse(z), level, mass) for z, level, mass in self.base.nodes())

    @property
    def kind(self) -> Hashable:
        return self.base.kind, id(self.transform)

    def joined(self, others: Sequence["Transformed"]) -> "Transformed":
        return replace(self, base=self.base.joined([each.base for each in others]))

    def _cuts(self, values: Values) -> FloatArray:
        """The greatest scores that come back as no more than the values."""
        cuts = self.transform.forward(values)
        if isinstance(self.transform, NormalScore):  # No value exceeds the greatest datum.
            return np.where(values >= self.transform.values[-1], np.inf, cuts)
        if isinstance(self.transform, Logit):  # Only a datum on a limit is moved inside.
            return Logit.forward(self.transform, values)
        return cuts


@dataclass(frozen=True, eq=False)
class Beta(Distribution):
    """A share of the `total`, where that share has this mean and this variance."""

    mean: FloatArray
    variance: FloatArray
    total: float = 1.0

    def moments(self) -> tuple[FloatArray, FloatArray]:
        return self.total * self.mean, self.total**2 * self.variance

    def exceedance(self, values: Values) -> FloatArray:
        return special.betainc(*self._shapes[::-1], 1 - np.clip(values / self.total, 0, 1))

    def quantile(self, level: float) -> FloatArray:
        return self.total * special.betaincinv(*self._shapes, level)

    @property
    def _shapes(self) -> tuple[FloatArray, FloatArray]:
        size = self.mean * (1 - self.mean) / np.maximum(self.variance, 1e-16) - 1
        return size * self.mean, size * (1 - self.mean)


class Observable(Distribution):
    """That of a value under a likelihood, which may give single values a probability."""

    @abstractmethod
    def log_density(self, observed: FloatArray) -> FloatArray:
        """For a count, a zero or a limit, the logarithm of its probability."""

    @abstractmethod
    def levels(self, observed: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The lowest and the highest probability level that each observation stands for."""

    def pit(self, observed: FloatArray) -> FloatArray:
        """Drawn between those, with a fixed seed, so that it is uniform under the right model."""
        low, high = self.levels(observed)
        return low + np.random.default_rng(0).random(len(low)) * (high - low)

    def sides(self, observed: FloatArray) -> FloatArray:
        """−1 or 1 where the true value lies below or above the observed one, and otherwise 0."""
        return np.zeros(len(observed))

    @property
    def binary(self) -> bool:
        """Whether all values are 0 or 1."""
        return False


def standardised(error: FloatArray, deviation: FloatArray) -> FloatArray:
    """Errors in units of their standard deviation; NaN where that is 0."""
    return error / np.where(deviation > 0, deviation, np.nan)


def _density(z: FloatArray) -> FloatArray:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
