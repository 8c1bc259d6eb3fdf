"""The ψ functions that bound an error's influence, and their moments."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, check_positive

FAMILIES = ("gaussian", "long_tailed")
# From this tuning on, ψ(x) = x.
_GAUSSIAN = 1000


class _Shape(NamedTuple):
    """At a tuning of 1: ψ, its slope, and its integral ρ from 0."""

    psi: Callable[[FloatArray], FloatArray]
    slope: Callable[[FloatArray], FloatArray]
    rho: Callable[[FloatArray], FloatArray]


_SHAPES = {
    "logistic": _Shape(
        np.tanh, lambda x: 1 - np.tanh(x) ** 2, lambda x: np.logaddexp(x, -x) - math.log(2)
    ),
    "t": _Shape(
        lambda x: x / (1 + x**2),
        lambda x: (1 - x**2) / (1 + x**2) ** 2,
        lambda x: np.log1p(x**2) / 2,
    ),
    "huber": _Shape(
        lambda x: np.clip(x, -1, 1),
        lambda x: np.where(np.abs(x) < 1, 1.0, 0.0),
        lambda x: np.where(np.abs(x) < 1, x**2 / 2, np.abs(x) - 0.5),
    ),
}


class Moments(NamedTuple):
    """E ψ(ε)², E ψ′(ε), E εψ(ε) and E ε², for errors ε of scale 1."""

    square: float
    slope: float
    product: float
    variance: float


@dataclass(frozen=True)
class Psi:
    """ψ(x) is nearly x for small errors, and levels off at about `tuning` times their scale."""

    name: str = "logistic"
    tuning: float = 2.0

    def __post_init__(self) -> None:
        check_choice("psi", self.name, _SHAPES)
        object.__setattr__(self, "tuning", check_positive("tuning", self.tuning))
        if self.name == "t" and self.tuning <= 1:
            raise InputError(f"psi='t' needs a tuning above 1, not {self.tuning:g}.")

    @property
    def gaussian(self) -> bool:
        return self.tuning >= _GAUSSIAN

    @property
    def redescends(self) -> bool:
        """Whether the largest errors lose their influence, so that a fit depends on its start."""
        return self.name == "t" and not self.gaussian

    def __call__(self, x: FloatArray) -> FloatArray:
        return x if self.gaussian else self.tuning * _SHAPES[self.name].psi(x / self.tuning)

    def slope(self, x: FloatArray) -> FloatArray:
        return np.ones_like(x) if self.gaussian else _SHAPES[self.name].slope(x / self.tuning)

    def weight(self, x: FloatArray) -> FloatArray:
        """ψ(x) / x."""
        return np.divide(self(x), x, out=np.ones_like(x), where=x != 0)

    def moments(self, family: str) -> Moments:
        """Under normal errors, or ``"long_tailed"`` ones, whose density goes as exp(−ρ)."""
        return Moments(1.0, 1.0, 1.0, 1.0) if self.gaussian else _moments(self, family)


@functools.cache
def _moments(psi: Psi, family: str) -> Moments:
    from scipy import integrate

    c, rho = psi.tuning, _SHAPES[psi.name].rho

    def integral(function: Callable[[FloatArray], FloatArray]) -> float:
        def weighted(number: float) -> float:
            x = np.array(number)
            return float(function(x) * np.exp(-(x**2) / 2 if normal else -(c**2) * rho(x / c)))

        kink = min(c, 8.0)
        return sum(integrate.quad(weighted, *ends)[0] for ends in ((0, kink), (kink, np.inf)))

    normal = family == "gaussian"
    total = integral(np.ones_like)
    square = integral(lambda x: psi(x) ** 2) / total
    if normal:
        slope = integral(psi.slope) / total
        return Moments(square, slope, slope, 1.0)
    if psi.name == "t":  # Student's distribution with c² − 1 degrees of freedom, rescaled.
        return Moments(square, square, 1.0, c**2 / (c**2 - 3) if c**2 > 3 else math.inf)
    return Moments(square, square, 1.0, integral(np.square) / total)
