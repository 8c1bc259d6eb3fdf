"""The Matérn family, plain and tapered."""

import math

import numpy as np
from scipy.special import kv, rgamma

from geoxr.arrays import FloatArray
from geoxr.models.families.compact import Wendland, within_half_turn
from geoxr.models.model import Structure, family_class
from geoxr.models.shapes import POSITIVE, Shape

_SMOOTHNESS = Shape("smoothness", POSITIVE, search=(0.1, 5), start=1)
# Up to this smoothness, K overflows only where ρ rounds to 1 and underflows where it rounds to 0.
_MOST_FOR_BESSEL = 30


@family_class
class Matern(Structure):
    """ρ = 2^(1−ν) t^ν K_ν(t) / Γ(ν), with the `smoothness` ν > 0.

    It is the exponential at ν = ½, and tends to the Gaussian's shape as ν grows. As in gstat's
    ``"Mat"`` and geoR, `range` is not rescaled by ν, so the practical range grows with both.

    Examples
    --------
    >>> [round(Matern(1, 100, smoothness=nu).practical_range) for nu in (0.5, 1.5, 2.5)]
    [300, 474, 592]
    """

    family = "matern"
    _evaluation = "tabulated"
    _shapes = (_SMOOTHNESS,)

    smoothness: float | None = None

    @staticmethod
    def _formula(t: FloatArray, nu: float) -> FloatArray:
        if nu > _MOST_FOR_BESSEL:
            return _mixture_of_gaussians(t, nu)
        t = np.minimum(t, 1e3)
        with np.errstate(over="ignore", invalid="ignore"):
            # Near 0 this is 0 × ∞, and fmin turns the NaN into the limit.
            return np.fmin((t / 2) ** nu * kv(nu, t) * (2 * rgamma(nu)), 1.0)

    def _valid_on_sphere(self, radius: float) -> bool:
        return self._arguments()[0] <= 0.5


def _mixture_of_gaussians(t: FloatArray, nu: float) -> FloatArray:
    """The Matérn correlation as the mean of exp(−t² / 4G), with G gamma distributed of shape ν.

    The trapezoid rule in s = ln(G / ν) is exact to rounding, and nothing in it overflows.
    """
    nodes = np.arange(-15, 10, 0.5) / math.sqrt(nu)
    weights = np.exp(nu * (nodes - np.expm1(nodes)))
    exponent = -(np.minimum(t / (2 * math.sqrt(nu)), 1e3) ** 2)
    total, weight_sum = np.zeros(t.shape), 0.0
    for node, weight in zip(nodes, weights, strict=True):
        total += weight * np.exp(exponent * math.exp(-node))
        weight_sum += weight
    return total / weight_sum


@family_class
class TaperedMatern(Structure):
    """A `Matern` times a `Wendland` (order 3, exponent 8) that ends at `taper` times `range`.

    Examples
    --------
    >>> TaperedMatern(psill=1, range=100, smoothness=1, taper=3).covariance(300)
    0.0
    """

    family = "tapered_matern"
    _evaluation = "tabulated"
    _shapes = (_SMOOTHNESS, Shape("taper", POSITIVE, search=(0.5, 100), start=10))

    smoothness: float | None = None
    taper: float | None = None

    @staticmethod
    def _formula(t: FloatArray, nu: float, taper: float) -> FloatArray:
        return Matern._formula(t, nu) * Wendland._formula(t / taper, 3, 8)

    def _dimension(self) -> float:
        return 3

    def _valid_on_sphere(self, radius: float) -> bool:
        return within_half_turn(self.range and self.range * self._arguments()[1], radius)
