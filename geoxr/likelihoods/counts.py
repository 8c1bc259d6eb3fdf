"""Counts of events, and of successes among trials."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.likelihoods.observation import Linked, auxiliary_of, expected, log_choose, refuse
from geoxr.models.shapes import POSITIVE, Interval
from geoxr.samples import Samples
from geoxr.transforms import Logit, Transform

# A fit ends at this size if the counts are no more clumped than Poisson's.
POISSON_SIZE = 1e5


@dataclass(frozen=True, repr=False)
class Poisson(Linked):
    """Counts with the mean and the variance μ = exposure · exp(field).

    Parameters
    ----------
    exposure
        The column with each count's time, area or population. Predictions are for one unit of it.

    Examples
    --------
    >>> Poisson(exposure="seconds")
    Poisson(exposure='seconds')
    """

    _name = "poisson"
    exposure: Hashable | None = None

    def _constant(self, y: FloatArray, a: FloatArray) -> FloatArray:
        return y * np.log(a) - special.gammaln(y + 1)

    def _kernel(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        return y * eta - expected(a, eta)

    def _derivatives(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> tuple[FloatArray, ...]:
        mean = expected(a, eta)
        return y - mean, -mean, -mean

    def _cdf(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        return special.gammaincc(y + 1, expected(a, eta))

    def _noise(self, a: FloatArray, mean: FloatArray, variance: FloatArray) -> FloatArray:
        return mean


@dataclass(frozen=True, repr=False)
class NegativeBinomial(Linked):
    """Counts with the mean μ = exposure · exp(field), and the variance μ + μ² / size.

    Parameters
    ----------
    exposure
        As for `Poisson`.
    size
        The smaller it is, the more the counts come in clumps. None asks for an estimate.

    Examples
    --------
    >>> NegativeBinomial(size=2)
    NegativeBinomial(size=2)
    """

    _name = "negative_binomial"
    _parameters: ClassVar[Mapping[str, tuple[Interval, float, float]]] = {
        "size": (POSITIVE, 1e-3, POISSON_SIZE)
    }
    exposure: Hashable | None = None
    size: float | None = None

    @property
    def _size(self) -> float:
        assert self.size is not None
        return self.size

    def _started(self, samples: Samples) -> Self:
        return replace(self, size=self.size or 2.0)

    def _constant(self, y: FloatArray, a: FloatArray) -> FloatArray:
        if (k := self._size) < 1000:
            return log_choose(y + k - 1, y) + y * np.log(a / k)
        # Stirling's series keeps the digits by which a large size differs from an infinite one.
        ratio = (y + k - 0.5) * np.log1p(y / k) - y - y / (12 * k * (y + k))
        return ratio + y * np.log(a) - special.gammaln(y + 1)

    def _kernel(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        return y * eta - (y + self._size) * np.log1p(expected(a, eta) / self._size)

    def _derivatives(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> tuple[FloatArray, ...]:
        return _logistic_derivatives(y, y + self._size, eta + np.log(a / self._size))

    def _cdf(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        return special.betainc(self._size, y + 1, self._size / (self._size + expected(a, eta)))

    def _noise(self, a: FloatArray, mean: FloatArray, variance: FloatArray) -> FloatArray:
        return mean + (mean**2 + variance) / self._size

    def _scores(self, y: FloatArray, a: FloatArray) -> tuple[FloatArray, FloatArray]:
        centre, spread = super()._scores(y, a)
        return centre, spread + 1 / (self.size or np.inf)


@dataclass(frozen=True, repr=False)
class Binomial(Linked):
    """Successes among trials, whose probability has the field as its logit.

    Parameters
    ----------
    trials
        The column with the number of trials. Without it, each value is 0 or 1.

    Examples
    --------
    >>> import geoxr
    >>> villages = geoxr.datasets.gambia()
    >>> fit = villages.geostat.fit("positive", "Exp", likelihood=Binomial(trials="tested"))
    >>> bool(fit.krige(villages)["prediction"].between(0, 1).all())
    True
    """

    _name = "binomial"
    _link: ClassVar[Transform] = Logit(0, 1)
    _columns = ("trials",)
    trials: Hashable | None = None

    def _check(self, samples: Samples) -> None:
        y, a, name = samples.values, auxiliary_of(samples), samples.name
        advice = "Pass the number of successes, and name the column of trials in trials="
        rule = f"Under the binomial likelihood, {name!r} must be whole numbers"
        refuse(samples, y % 1 != 0, y, rule, f"{advice}; or use transform=geoxr.Logit(0, 1)")
        super()._check(samples)
        if self.trials is None:
            refuse(samples, y > 1, y, f"Without trials, {name!r} must be 0 or 1", advice)
        refuse(samples, a % 1 != 0, a, f"trials={self.trials!r} must be whole numbers", advice)
        rule = f"{name!r} cannot have more successes than trials"
        refuse(samples, y > a, y, rule, "Check that the two columns are not swapped")

    def _constant(self, y: FloatArray, a: FloatArray) -> FloatArray:
        return log_choose(a, y)

    def _kernel(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        return y * eta - a * np.logaddexp(0, eta)

    def _derivatives(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> tuple[FloatArray, ...]:
        return _logistic_derivatives(y, a, eta)

    def _cdf(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        below = special.betainc(np.maximum(a - y, 1), y + 1, special.expit(-eta))
        return np.where(y >= a, 1, below)

    def _noise(self, a: FloatArray, mean: FloatArray, variance: FloatArray) -> FloatArray:
        return mean - (mean**2 + variance) / a

    def _scores(self, y: FloatArray, a: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.log((y + 0.5) / (a - y + 0.5)), 1 / (y + 0.5) + 1 / (a - y + 0.5)

    def _most(self, a: FloatArray) -> FloatArray:
        return a


def _logistic_derivatives(y: FloatArray, n: FloatArray, t: FloatArray) -> tuple[FloatArray, ...]:
    """Those of y t − n log(1 + eᵗ)."""
    p, q = special.expit(t), special.expit(-t)
    return y * q - (n - y) * p, -n * p * q, -n * p * q * (q - p)
