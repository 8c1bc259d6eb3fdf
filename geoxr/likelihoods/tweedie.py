"""Amounts with exact zeros: the sum of a Poisson number of gamma variables.

With p the power and φ the dispersion, that number has the mean λ = μ²⁻ᵖ / (φ (2 − p)), and each
variable the shape α = (2 − p) / (p − 1) and the scale φ (p − 1) μᵖ⁻¹.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.likelihoods.observation import Linked, expected
from geoxr.models.shapes import POSITIVE, Interval
from geoxr.samples import Samples

# Sums over the number of variables take this many terms, and skip some where they vary slowly.
_DENSITY_TERMS, _CDF_TERMS = 61, 20


@dataclass(frozen=True, repr=False)
class Tweedie(Linked):
    """Amounts that may be 0, with the mean μ = exposure · exp(field).

    Parameters
    ----------
    exposure
        As for `Poisson`.
    power, dispersion
        The variance is dispersion · μ^power, for a power between 1 and 2. None asks for an
        estimate.

    Examples
    --------
    >>> Tweedie(power=1.5)
    Tweedie(power=1.5)
    """

    _name = "tweedie"
    _whole = False
    _parameters: ClassVar[Mapping[str, tuple[Interval, float, float]]] = {
        "power": (Interval(1, 2), 1.05, 1.95),
        "dispersion": (POSITIVE, 1e-12, 1e12),
    }
    exposure: Hashable | None = None
    power: float | None = None
    dispersion: float | None = None

    @property
    def _shape(self) -> tuple[float, float, float]:
        """p, φ and α."""
        assert self.power is not None and self.dispersion is not None
        return self.power, self.dispersion, (2 - self.power) / (self.power - 1)

    def _started(self, samples: Samples) -> Self:
        """A typical amount is then about two of the gamma variables."""
        power, typical = self.power or 1.5, np.median(samples.values[samples.values > 0])
        dispersion = self.dispersion or typical ** (2 - power) / (2 * (2 - power))
        return replace(self, power=power, dispersion=dispersion)

    def _scores(self, y: FloatArray, a: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A zero counts as the mean at which a third of the values are 0."""
        if self.power is None or self.dispersion is None:
            return np.log(np.maximum(y, y[y > 0].min() / 2) / a), np.ones(len(y))
        p, phi, _ = self._shape
        amount = np.where(y > 0, y, (phi * (2 - p)) ** (1 / (2 - p)))
        return np.log(amount / a), phi * amount ** (p - 2)

    def _constant(self, y: FloatArray, a: FloatArray) -> FloatArray:
        """The series of Dunn and Smyth (2005), around its largest term."""
        (p, phi, alpha), amount = self._shape, np.where(y > 0, y, 1.0)[:, None]
        peak = amount ** (2 - p) / (phi * (2 - p))
        stride = np.maximum(np.floor(np.sqrt(peak / (1 + alpha)) / 2), 1)
        first = np.maximum(np.round(peak) - stride * (_DENSITY_TERMS // 2), 1)
        j = first + stride * np.arange(_DENSITY_TERMS)
        each = alpha * np.log(amount / (phi * (p - 1))) - np.log(phi * (2 - p))
        terms = j * each - special.gammaln(j + 1) - special.gammaln(j * alpha)
        return np.where(y > 0, special.logsumexp(terms, axis=1) + np.log(stride / amount)[:, 0], 0)

    def _kernel(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        p, (falling, rising) = self._shape[0], self._terms(y, a, eta)
        return falling / (1 - p) - rising / (2 - p)

    def _derivatives(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> tuple[FloatArray, ...]:
        p, (falling, rising) = self._shape[0], self._terms(y, a, eta)
        return tuple((1 - p) ** k * falling - (2 - p) ** k * rising for k in range(3))

    def _terms(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> tuple[FloatArray, ...]:
        (p, phi, _), mean = self._shape, expected(a, np.maximum(eta, -200))
        falling = mean ** (1 - p) / phi
        return y * falling, mean * falling

    def _cdf(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        (p, _, alpha), (falling, rising) = self._shape, self._terms(y, a, eta)
        count, scaled = rising / (2 - p), falling / (p - 1)
        first = np.maximum(np.floor(count - 4.5 * np.sqrt(count)), 1)
        stride = np.ceil((count + 4.5 * np.sqrt(count) + 3 - first) / _CDF_TERMS)
        total, below = np.full(np.shape(scaled), 1e-300), np.zeros(np.shape(scaled))
        for k in range(_CDF_TERMS):
            j = first + k * stride
            chance = np.exp(np.minimum(j * np.log(count) - count - special.gammaln(j + 1), 0))
            matters = np.broadcast_to(chance > 1e-7 * np.minimum(count, 1), total.shape)
            shapes = np.broadcast_to(j * alpha, total.shape)
            part = np.zeros(total.shape)
            part[matters] = special.gammainc(shapes[matters], scaled[matters])
            total, below = total + chance, below + chance * part
        return np.exp(-count) - np.expm1(-count) * below / total

    def _noise(self, a: FloatArray, mean: FloatArray, variance: FloatArray) -> FloatArray:
        p, phi, _ = self._shape
        return phi * mean**p * (1 + variance / mean**2) ** (p * (p - 1) / 2)
