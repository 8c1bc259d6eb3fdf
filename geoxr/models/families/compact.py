"""Families whose correlation is exactly zero from `range` on.

The polynomials are factored, so that they reach that zero without rounding error.
"""

import math
import numbers
from typing import ClassVar

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models.family import Evaluation
from geoxr.models.model import Structure, family_class
from geoxr.models.shapes import Interval, Shape


def within_half_turn(support: float | None, radius: float) -> bool:
    """Whether a support ends before the antipode; one that is yet to be fitted may."""
    return support is None or support <= math.pi * radius


class _FixedShape(Structure):
    """A compact family without shape parameters, whose practical range is its range."""

    _evaluation: ClassVar[Evaluation] = "compiled"
    _valid_up_to: ClassVar[int]

    def _dimension(self) -> float:
        return self._valid_up_to

    def _practical_range(self) -> float:
        return self.range or 0.0

    def _valid_on_sphere(self, radius: float) -> bool:
        return self._dimension() >= 3 and within_half_turn(self.range, radius)


@family_class
class Linear(_FixedShape):
    """ρ = 1 − t, valid on a line only. ``Power(exponent=1)`` is the line without a sill.

    Examples
    --------
    >>> Linear(psill=1, range=100).semivariance([25, 200])
    array([0.25, 1.  ])
    """

    family = "linear"
    _valid_up_to = 1

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        return 1 - np.minimum(t, 1.0)


@family_class
class Circular(_FixedShape):
    """ρ = (2/π)(arccos t − t √(1 − t²)): the overlap of two discs. Valid up to the plane.

    Examples
    --------
    >>> round(Circular(psill=1, range=100).covariance(50), 3)
    0.391
    """

    family = "circular"
    _valid_up_to = 2
    _evaluation = "tabulated"

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        t = np.minimum(t, 1.0)
        return (np.arccos(t) - t * np.sqrt((1 - t) * (1 + t))) / (np.pi / 2)


@family_class
class Spherical(_FixedShape):
    """ρ = 1 − 3t/2 + t³/2: the overlap of two balls. Valid up to three dimensions.

    Examples
    --------
    >>> Spherical(psill=1, range=100).semivariance([50, 100, 200])
    array([0.6875, 1.    , 1.    ])
    """

    family = "spherical"
    _valid_up_to = 3

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        t = np.minimum(t, 1.0)
        return (1 - t) ** 2 * (1 + t / 2)

    def _valid_on_sphere(self, radius: float) -> bool:
        return True


@family_class
class Pentaspherical(_FixedShape):
    """ρ = 1 − 15t/8 + 5t³/4 − 3t⁵/8: the overlap of two balls in five dimensions.

    Examples
    --------
    >>> round(Pentaspherical(psill=1, range=100).covariance(50), 3)
    0.207
    """

    family = "pentaspherical"
    _valid_up_to = 5

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        t = np.minimum(t, 1.0)
        return (1 - t) ** 3 * (1 + t * (9 / 8 + t * (3 / 8)))


@family_class
class Wu(_FixedShape):
    """ρ = 1 − 5t² + 5t³ − t⁵: once differentiable, and valid on a line only.

    Examples
    --------
    >>> Wu(psill=1, range=100).covariance(50)
    0.34375
    """

    family = "wu"
    _valid_up_to = 1

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        t = np.minimum(t, 1.0)
        return (1 - t) ** 3 * (1 + t * (3 + t))


@family_class
class Cubic(_FixedShape):
    """ρ = 1 − 7t² + 35t³/4 − 7t⁵/2 + 3t⁷/4: once differentiable, valid up to three dimensions.

    Examples
    --------
    >>> round(Cubic(psill=1, range=100).covariance(50), 3)
    0.24
    """

    family = "cubic"
    _valid_up_to = 3

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        t = np.minimum(t, 1.0)
        return ((1 - t) ** 2) ** 2 * (1 + t * (4 + t * (3 + t * (3 / 4))))


@family_class
class Penta(_FixedShape):
    """ρ = 1 − 22t²/3 + 33t⁴ − 77t⁵/2 + 33t⁷/2 − 11t⁹/2 + 5t¹¹/6: twice differentiable.

    It is valid up to three dimensions.

    Examples
    --------
    >>> round(Penta(psill=1, range=100).covariance(50), 3)
    0.145
    """

    family = "penta"
    _valid_up_to = 3

    @staticmethod
    def _formula(t: FloatArray) -> FloatArray:
        t = np.minimum(t, 1.0)
        return ((1 - t) ** 3) ** 2 * (1 + t * (6 + t * (41 / 3 + t * (12 + t * (5 + t * (5 / 6))))))


@family_class
class Askey(Structure):
    """ρ = (1 − t)^p, with the `exponent` p ≥ 1. Valid up to dimension 2p − 1.

    Examples
    --------
    >>> Askey(psill=1, range=100, exponent=2).covariance(50)
    0.25
    """

    family = "askey"
    _evaluation = "tabulated"
    _shapes = (Shape("exponent", Interval(1, ends="[)"), search=(2, 20), start=3),)

    exponent: float | None = None

    @staticmethod
    def _formula(t: FloatArray, p: float) -> FloatArray:
        return (1 - np.minimum(t, 1.0)) ** p

    def _dimension(self) -> float:
        return 2 * self._arguments()[0] - 1

    def _valid_on_sphere(self, radius: float) -> bool:
        return self._dimension() >= 3


@family_class
class Wendland(Structure):
    """ρ = P_k(t) (1 − t)^p: a field that is k times differentiable.

    The `order` k is 1, 2 or 3, and is never fitted. The `exponent` p is at least 2k + 1, and the
    family is valid up to dimension 2p − 4k − 1.

    Examples
    --------
    >>> Wendland(psill=1, range=100, order=1, exponent=4).covariance(50)
    0.1875
    """

    family = "wendland"
    _evaluation = "tabulated"

    order: int = 1
    exponent: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.order, numbers.Real) or self.order not in (1, 2, 3):
            raise InputError(
                f"The wendland structure's order must be 1, 2 or 3, not {self.order!r}."
            )
        super().__post_init__()
        object.__setattr__(self, "order", int(self.order))

    @staticmethod
    def _formula(t: FloatArray, k: int, p: float) -> FloatArray:
        t = np.minimum(t, 1.0)
        square = {1: 0, 2: (p * p - 1) / 3, 3: (2 * p * p - 3) / 5}[k]
        cube = p * (p * p - 4) / 15 if k == 3 else 0
        return (1 + t * (p + t * (square + t * cube))) * (1 - t) ** p

    @property
    def _shapes(self) -> tuple[Shape, ...]:
        least = 2 * self.order + 1
        return (
            Shape("order", Interval(1, 3, "[]"), search=(1, 3), start=1, fitted=False),
            Shape("exponent", Interval(least, ends="[)"), search=(least + 1, 30), start=least + 2),
        )

    def _dimension(self) -> float:
        k, p = self._arguments()
        return 2 * p - 4 * k - 1

    def _valid_on_sphere(self, radius: float) -> bool:
        return self._dimension() >= 3 and within_half_turn(self.range, radius)
