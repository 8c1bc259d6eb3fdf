"""Families whose correlation falls and rises again: hole effects and cycles."""

import math

import numpy as np
from scipy.special import gammaln, jv

from geoxr.arrays import FloatArray
from geoxr.models.model import Structure, family_class
from geoxr.models.shapes import NOT_NEGATIVE, Interval, Shape


@family_class
class Wave(Structure):
    """ρ = sin(t) / t, the strongest hole effect that is valid in three dimensions.

    Examples
    --------
    >>> round(Wave(psill=1, range=100).covariance(450), 3)
    -0.217
    """

    family = "wave"

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        return np.sinc(t / np.pi)

    def _dimension(self) -> float:
        return 3


@family_class
class BesselJ(Structure):
    """ρ = Γ(ν + 1) (2/t)^ν J_ν(t), with the `order` ν from −½ to 200. Valid up to dimension 2ν + 2.

    Examples
    --------
    >>> round(BesselJ(psill=1, range=100, order=0).covariance(383), 3)
    -0.403
    """

    family = "bessel_j"
    _evaluation = "tabulated"
    _shapes = (Shape("order", Interval(-0.5, 200, "[]"), search=(0.5, 20), start=1),)

    order: float | None = None

    @staticmethod
    def _formula(t: FloatArray, nu: float) -> FloatArray:
        # Near 0 the factors overflow and underflow, while the power series converges at once.
        edge = 2 * math.sqrt(nu + 1)
        near, far = np.minimum(t, edge), np.maximum(t, edge)
        series = np.ones(t.shape)
        for k in range(20, 0, -1):
            series = 1 - series * (near / 2) ** 2 / (k * (k + nu))
        product = np.exp(gammaln(nu + 1) + nu * np.log(2 / far)) * jv(nu, far)
        return np.where(t <= edge, series, product)

    def _dimension(self) -> float:
        return 2 * self._arguments()[0] + 2


@family_class
class DampedCosine(Structure):
    """ρ = exp(−λt) cos t. The `damping` λ is at least 0 on a line, 1 in the plane and √3 in 3-D.

    Examples
    --------
    >>> round(DampedCosine(psill=1, range=100, damping=1).covariance(236), 3)
    -0.067
    """

    family = "damped_cosine"
    _evaluation = "tabulated"
    _shapes = (Shape("damping", NOT_NEGATIVE, search=(math.sqrt(3), 20), start=2),)

    damping: float | None = None

    @staticmethod
    def _formula(t: FloatArray, damping: float) -> FloatArray:
        return np.exp(-damping * t) * np.cos(t)

    def _dimension(self) -> float:
        # The margin keeps a damping that is exactly at a limit on its valid side.
        return math.pi / 2 / math.atan2(1, self._arguments()[0]) + 1e-12


@family_class
class Periodic(Structure):
    """ρ = cos(2πt): a cycle whose period is `range`. Valid on a line only.

    Examples
    --------
    >>> Periodic(psill=1, range=12).covariance([6, 12])
    array([-1.,  1.])
    """

    family = "periodic"

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        return np.cos(2 * np.pi * t)

    def _dimension(self) -> float:
        return 1


@family_class
class Legendre(Structure):
    """ρ = (1 − c)² / ((1 − c)² + 4c sin²(t/2)), with the `concentration` c in (0, 1).

    It is made for the whole globe, with `range` the Earth's radius, so that t is an angle.
    Otherwise it is valid on a line only.

    Examples
    --------
    >>> round(Legendre(psill=1, range=6_371_000, concentration=0.9).practical_range / 1000)
    2954
    """

    family = "legendre"
    _evaluation = "tabulated"
    _shapes = (Shape("concentration", Interval(0, 1), search=(0.01, 0.999), start=0.8),)

    concentration: float | None = None

    @staticmethod
    def _formula(t: FloatArray, c: float) -> FloatArray:
        return (1 - c) ** 2 / ((1 - c) ** 2 + 4 * c * np.sin(t / 2) ** 2)

    def _dimension(self) -> float:
        return 1

    def _valid_on_sphere(self, radius: float) -> bool:
        # Any of the Earth's radii will do, from the polar to the equatorial one.
        return self.range is not None and math.isclose(self.range, radius, rel_tol=0.005)
