"""Correlations that the user supplies, as a function or as a table."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_count
from geoxr.models.model import Structure, family_class
from geoxr.models.shapes import Interval

_CORRELATION = Interval(-1, 1, "[]")
_ROUNDING = 1e-9


@family_class
class Table(Structure):
    """A step function: n `correlations`, the first of them 1, for n equal steps up to `range`.

    The last value holds beyond `range`. Nothing checks that the table is positive definite.

    Examples
    --------
    >>> Table(psill=1, range=30, correlations=[1, 0.5, 0]).covariance([5, 15, 100])
    array([1. , 0.5, 0. ])
    """

    family = "table"

    correlations: Sequence[float] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        values: Any = self.correlations
        if isinstance(values, np.ndarray):
            values = values.tolist()
        if isinstance(values, list | tuple):
            values = tuple(_CORRELATION.check("Each of correlations", value) for value in values)
        if not isinstance(values, tuple) or values[:1] != (1,):
            raise InputError(
                "A table needs a list of correlations that starts with 1, as in "
                f"Table(correlations=[1, 0.5, 0]), not {self.correlations!r}."
            )
        object.__setattr__(self, "correlations", values)

    @staticmethod
    def _formula(t: FloatArray, correlations: tuple[float, ...]) -> FloatArray:
        count = len(correlations)
        return np.array(correlations)[np.minimum(count * t, count - 1).astype(np.intp)]

    def _arguments(self) -> tuple[Any, ...]:
        return (self.correlations,)


@family_class
class Custom(Structure):
    """Your own correlation function. It is for you to know that it is positive definite.

    A stored model keeps only the function's name, so it cannot be loaded again.

    Parameters
    ----------
    function
        Takes an array of ``t = h / range`` and returns the correlation at each. At t = 0 the
        correlation is 1, so the function may give NaN there.
    name
        For printing and storing; by default the function's own.
    dimension
        The highest dimension in which the function is valid; by default every one.
    on_sphere
        Whether it is valid with great-circle distance on the whole globe.

    Examples
    --------
    >>> Custom(psill=2, range=10, function=lambda t: 1 / (1 + t), name="hyperbola")
    family  psill  range       name
    custom      2     10  hyperbola
    sill 2, practical range 190
    """

    family = "custom"

    function: Callable[[FloatArray], FloatArray]
    name: str | None = None
    dimension: int | None = None
    on_sphere: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise InputError(f"function must be a function of t, not {self.function!r}.")
        if self.name is None:
            name = getattr(self.function, "__name__", type(self.function).__name__)
            object.__setattr__(self, "name", name)
        if not isinstance(self.name, str):
            raise InputError(f"name must be a string, not {self.name!r}.")
        if self.dimension is not None:
            check_count("dimension", self.dimension)
        if not isinstance(self.on_sphere, bool):
            raise InputError(f"on_sphere must be True or False, not {self.on_sphere!r}.")
        self._formula(np.array([0, 0.01, 0.5, 1, 3]), *self._arguments())

    @staticmethod
    def _formula(t: FloatArray, function: Callable[..., Any], name: str) -> FloatArray:
        origin = t == 0
        try:
            with np.errstate(all="ignore"):
                values = np.array(function(t.copy()), dtype=np.float64).reshape(t.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The function {name!r} must take an array and return one of the same size, "
                f"but that failed ({error}). Write it with NumPy's functions."
            ) from error
        wrong = np.where(origin, abs(values - 1) > _ROUNDING, ~(abs(values) <= 1 + _ROUNDING))
        if wrong.any():
            raise InputError(
                f"The function {name!r} gives {values[wrong][0]:g} at t = {t[wrong][0]:g}, but a "
                "correlation is 1 at t = 0 and between -1 and 1 elsewhere. Give the variance as "
                "psill."
            )
        values[origin] = 1
        return values

    def _arguments(self) -> tuple[Any, ...]:
        return self.function, self.name

    def _dimension(self) -> float:
        return self.dimension or math.inf

    def _valid_on_sphere(self, radius: float) -> bool:
        return self.on_sphere

    def _stored(self) -> dict[str, Any]:
        stored = super()._stored()
        return {
            key: stored[key] for key in stored if key not in ("function", "dimension", "on_sphere")
        }
