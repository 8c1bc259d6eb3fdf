"""Families without a sill, which have a semivariance ``psill * g`` and no covariance."""

from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.models.families.decaying import EXPONENT, OfPower
from geoxr.models.model import Structure, family_class
from geoxr.models.shapes import Interval, Shape


@family_class
class Power(OfPower):
    """g = h^p, with the `exponent` p in (0, 2) and no range. `psill` is the value at h = 1.

    Examples
    --------
    >>> Power(psill=0.5, exponent=1).semivariance([1, 10])
    array([0.5, 5. ])
    """

    family = "power"
    bounded = False
    _valid_range = None
    _shapes = (Shape("exponent", Interval(0, 2), search=(0.05, 1.99), start=1),)

    exponent: float | None = None

    @staticmethod
    def _formula(h: FloatArray, p: float) -> FloatArray:
        return h**p


@family_class
class GeneralizedPower(OfPower):
    """g = (1 + t^p)^q − 1, with the `exponent` p in (0, 2] and the `growth` q in (0, 1].

    Examples
    --------
    >>> round(GeneralizedPower(1, range=100, exponent=1, growth=0.5).semivariance(300), 3)
    1.0
    """

    family = "generalized_power"
    bounded = False
    _shapes = (EXPONENT, Shape("growth", Interval(0, 1, "(]"), search=(0.05, 1), start=0.5))

    exponent: float | None = None
    growth: float | None = None

    @staticmethod
    def _formula(t: FloatArray, p: float, q: float) -> FloatArray:
        return np.expm1(q * np.log1p(t**p))


@family_class
class DeWijs(OfPower):
    """g = ln(1 + t^p), with the `exponent` p in (0, 2].

    Examples
    --------
    >>> round(DeWijs(psill=1, range=100, exponent=1).semivariance(100), 3)
    0.693
    """

    family = "de_wijs"
    bounded = False
    _shapes = (EXPONENT,)

    exponent: float | None = None

    @staticmethod
    def _formula(t: FloatArray, p: float) -> FloatArray:
        return np.log1p(t**p)


@family_class
class Logarithmic(Structure):
    """g = ln(h + range), with `range` at least 1. It jumps by ln(range) at the origin.

    That jump depends on the unit of distance; `DeWijs` has none.

    Examples
    --------
    >>> Logarithmic(psill=1, range=10).semivariance([0, 1e-9, 90]).round(3)
    array([0.   , 2.303, 4.605])
    """

    family = "logarithmic"
    bounded = False
    _valid_range = Interval(1, ends="[)")

    @staticmethod
    def _formula(t: FloatArray, scale: float) -> FloatArray:
        return np.log1p(t) + np.log(scale) * (t > 0)

    def _arguments(self) -> tuple[Any, ...]:
        return (self.range,)

    def _valid_on_sphere(self, radius: float) -> bool:
        return True


@family_class
class Spline(Structure):
    """g = −h² ln h, with which kriging is the thin-plate spline.

    It needs a trend with every coordinate, such as ``"z ~ x + y"``. The spline is the same at
    every scale, so the family keeps no `range`.

    Examples
    --------
    >>> Spline(psill=1).semivariance([0.5, 2]).round(3)
    array([ 0.173, -2.773])
    """

    family = "spline"
    bounded = False
    _valid_range = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "range", None)
        super().__post_init__()

    @staticmethod
    def _formula(h: FloatArray) -> FloatArray:
        return 0.0 - h * h * np.log(h + (h == 0))
