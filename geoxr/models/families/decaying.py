"""Families whose correlation falls steadily, and never quite to zero."""

import math

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.models.model import Structure, family_class
from geoxr.models.shapes import POSITIVE, Interval, Shape

EXPONENT = Shape("exponent", Interval(0, 2, "(]"), search=(0.1, 2), start=1)
_DECAY = Shape("decay", POSITIVE, search=(0.05, 20), start=1)


class OfPower(Structure):
    """A function of t^p, with p the first shape. On the sphere it is valid up to p = 1."""

    def _valid_on_sphere(self, radius: float) -> bool:
        return self._arguments()[0] <= 1


@family_class
class Exponential(Structure):
    """ρ = exp(−t). The practical range is about three times `range`.

    Examples
    --------
    >>> round(Exponential(psill=1, range=100).practical_range)
    300
    """

    family = "exponential"

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        return np.exp(-t)

    def _valid_on_sphere(self, radius: float) -> bool:
        return True


@family_class
class Gaussian(Structure):
    """ρ = exp(−t²): a field so smooth that kriging is ill-conditioned without a nugget.

    Examples
    --------
    >>> round(Gaussian(psill=1, range=100).practical_range)
    173
    """

    family = "gaussian"

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        return np.exp(-t * t)


@family_class
class Stable(OfPower):
    """ρ = exp(−t^p), with the `exponent` p in (0, 2]: exponential at 1, Gaussian at 2.

    Examples
    --------
    >>> round(Stable(psill=1, range=100, exponent=1.5).practical_range)
    208
    """

    family = "stable"
    _evaluation = "tabulated"
    _shapes = (EXPONENT,)

    exponent: float | None = None

    @staticmethod
    def _formula(t: FloatArray, p: float) -> FloatArray:
        return np.exp(-(t**p))


@family_class
class Cauchy(Structure):
    """ρ = (1 + t²)^(−b), with the `decay` b > 0: a smooth field with long-range dependence.

    Examples
    --------
    >>> Cauchy(psill=1, range=100, decay=1).covariance(100)
    0.5
    """

    family = "cauchy"
    _evaluation = "tabulated"
    _shapes = (_DECAY,)

    decay: float | None = None

    @staticmethod
    def _formula(t: FloatArray, b: float) -> FloatArray:
        return np.exp(-b * np.log1p(t * t))


@family_class
class GeneralizedCauchy(OfPower):
    """ρ = (1 + t^p)^(−b): the `exponent` p in (0, 2] sets roughness, the `decay` b > 0 the tail.

    Examples
    --------
    >>> round(GeneralizedCauchy(psill=1, range=100, exponent=1, decay=1).practical_range)
    1900
    """

    family = "generalized_cauchy"
    _evaluation = "tabulated"
    _shapes = (EXPONENT, _DECAY)

    exponent: float | None = None
    decay: float | None = None

    @staticmethod
    def _formula(t: FloatArray, p: float, b: float) -> FloatArray:
        return np.exp(-b * np.log1p(t**p))


@family_class
class Dagum(Structure):
    """ρ = 1 − (t^b / (1 + t^b))^(p/b), with the `exponent` p in (0, 1) and `decay` b in (0, 1].

    Examples
    --------
    >>> round(Dagum(psill=1, range=100, exponent=0.5, decay=1).practical_range)
    926
    """

    family = "dagum"
    _evaluation = "tabulated"
    _shapes = (
        Shape("exponent", Interval(0, 1), search=(0.05, 0.99), start=0.5),
        Shape("decay", Interval(0, 1, "(]"), search=(0.05, 1), start=0.8),
    )

    exponent: float | None = None
    decay: float | None = None

    @staticmethod
    def _formula(t: FloatArray, p: float, b: float) -> FloatArray:
        power = t**b
        return 1 - (power / (1 + power)) ** (p / b)

    def _valid_on_sphere(self, radius: float) -> bool:
        return True


@family_class
class LocalGlobal(Structure):
    """ρ = 1 − b t^p / (p + b) up to t = 1, and p t^(−b) / (p + b) beyond.

    The `exponent` p is at most 1 on a line and at most ½ in the plane; the `decay` b is above 0.

    Examples
    --------
    >>> LocalGlobal(psill=1, range=100, exponent=0.5, decay=0.5).covariance([100, 400])
    array([0.5 , 0.25])
    """

    family = "local_global"
    _evaluation = "tabulated"
    _shapes = (Shape("exponent", Interval(0, 1, "(]"), search=(0.05, 0.5), start=0.4), _DECAY)

    exponent: float | None = None
    decay: float | None = None

    @staticmethod
    def _formula(t: FloatArray, p: float, b: float) -> FloatArray:
        return np.where(t <= 1, 1 - b * t**p / (p + b), p * np.maximum(t, 1) ** -b / (p + b))

    def _dimension(self) -> float:
        return min(2, math.floor(3 - 2 * self._arguments()[0]))


@family_class
class ExponentialDifference(Structure):
    """ρ = (2 exp(−t) − w exp(−2t)) / (2 − w): exponential at the `weight` w = 0, smooth at 1.

    Examples
    --------
    >>> round(ExponentialDifference(psill=1, range=100, weight=1).practical_range)
    368
    """

    family = "exponential_difference"
    _evaluation = "tabulated"
    _shapes = (Shape("weight", Interval(0, 1, "[]"), search=(0, 1), start=0.5),)

    weight: float | None = None

    @staticmethod
    def _formula(t: FloatArray, w: float) -> FloatArray:
        decay = np.exp(-t)
        return decay * (2 - w * decay) / (2 - w)

    def _valid_on_sphere(self, radius: float) -> bool:
        return self.weight == 0
