"""The base of the classes that ``likelihood=`` takes.

Below, y is a value, η the field with its trend, and a the sample's `auxiliary`: its exposure, its
trials, or the side on which it is censored. All these densities are log-concave in η.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import special

from geoxr.arrays import BoolArray, FloatArray
from geoxr.errors import InputError
from geoxr.inputs.sources import SourceTable
from geoxr.models.parameters import Parameter
from geoxr.models.shapes import Interval
from geoxr.samples import Samples
from geoxr.sites import Rows
from geoxr.transforms import BoxCox, Transform

_STEPS = np.linspace(-1, 1, 49)
_MOST_NEWTON_STEPS = 60


class Tilted(NamedTuple):
    """A normal density times the likelihood: its logarithmic mass, its mean and its variance."""

    log_mass: FloatArray
    mean: FloatArray
    variance: FloatArray


@dataclass(frozen=True, repr=False)
class Observation(ABC):
    """Its fields are the names of columns, and parameters that are None until they are fitted."""

    _name: ClassVar[str]
    _link: ClassVar[Transform | None] = None
    _columns: ClassVar[tuple[str, ...]]
    # For each parameter: its valid values, and where a fit searches.
    _parameters: ClassVar[Mapping[str, tuple[Interval, float, float]]] = {}

    def __post_init__(self) -> None:
        for name, (valid, *_) in self._parameters.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, valid.check(name, value))
        for name in self._columns:
            if not isinstance(column := getattr(self, name), Hashable):
                raise InputError(
                    f"{name} is a column's name, not a {type(column).__name__}. Add the values to "
                    "the data with assign, and name that column."
                )

    def __repr__(self) -> str:
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        texts = (
            f"{name}={value:.4g}" if name in self._parameters else f"{name}={value!r}"
            for name, value in given.items()
            if value is not None
        )
        return f"{type(self).__name__}({', '.join(texts)})"

    @abstractmethod
    def _auxiliary(self, table: SourceTable) -> FloatArray:
        """For each row; NaN where it is missing."""

    @abstractmethod
    def _sides(self, y: FloatArray, a: FloatArray) -> FloatArray:
        """−1 or 1 where the density keeps rising as η goes that way, and otherwise 0."""

    @abstractmethod
    def _tilted(
        self, y: FloatArray, a: FloatArray, mean: FloatArray, var: FloatArray
    ) -> Tilted: ...

    def _check(self, samples: Samples) -> None:  # noqa: B027
        """Refuse values that cannot have been observed."""

    def _started(self, samples: Samples) -> Self:
        """With a starting value for each parameter that is left out."""
        return self


@dataclass(frozen=True, repr=False)
class Linked(Observation):
    """Values whose mean is a times the inverse `_link` of η. The first column holds a."""

    _link: ClassVar[Transform] = BoxCox(0)
    _columns: ClassVar[tuple[str, ...]] = ("exposure",)
    _whole: ClassVar[bool] = True

    @abstractmethod
    def _constant(self, y: FloatArray, a: FloatArray) -> FloatArray:
        """The part of the log-density that is free of η."""

    @abstractmethod
    def _kernel(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        """The rest of it."""

    @abstractmethod
    def _derivatives(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> tuple[FloatArray, ...]:
        """The log-density's first three by η."""

    @abstractmethod
    def _cdf(self, y: FloatArray, a: FloatArray, eta: FloatArray) -> FloatArray:
        """For a y that can be observed."""

    @abstractmethod
    def _noise(self, a: FloatArray, mean: FloatArray, variance: FloatArray) -> FloatArray:
        """The mean variance of y given η, from the mean and the variance of its expectation."""

    def _scores(self, y: FloatArray, a: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Roughly what a value alone says of η, and the variance of that."""
        return np.log((y + 0.5) / a), 1 / (y + 0.5)

    def _most(self, a: FloatArray) -> FloatArray | float:
        """The greatest y."""
        return np.inf

    def _sides(self, y: FloatArray, a: FloatArray) -> FloatArray:
        return 1.0 * (y == self._most(a)) - (y == 0)

    def _auxiliary(self, table: SourceTable) -> FloatArray:
        argument = self._columns[0]
        if (name := getattr(self, argument)) is None:
            return np.ones(len(table))
        column = table.column(name, argument)
        if column.dtype.kind not in "iuf":
            raise InputError(f"{argument}={name!r} must hold numbers. Use pandas.to_numeric.")
        return column.to_numpy(dtype=float)

    def _check(self, samples: Samples) -> None:
        y, a, name, argument = samples.values, auxiliary_of(samples), self._name, self._columns[0]
        what = f"{argument}={getattr(self, argument)!r}"
        bad = ~np.isfinite(a) | (a <= 0)
        refuse(samples, bad, a, f"{what} must be above 0", "Leave out the rows without effort")
        what = f"Under the {name} likelihood, {samples.name!r}"
        refuse(samples, y < 0, y, f"{what} cannot be negative", "Mark missing values as NaN")
        if self._whole:
            advice = f"Pass the count itself with {argument}=, or for amounts likelihood='tweedie'"
            refuse(samples, y % 1 != 0, y, f"{what} must be whole numbers", advice)

    def _tilted(self, y: FloatArray, a: FloatArray, mean: FloatArray, var: FloatArray) -> Tilted:
        """By the trapezoid rule, on nodes that crowd at the mode and reach the normal's tails."""
        centre, spread = self._scores(y, a)
        mode = mean + (centre - mean) * var / (var + spread)
        for _ in range(_MOST_NEWTON_STEPS):
            slope, bend, _ = self._derivatives(y, a, mode)
            narrowed = var / (1 - var * bend)
            step = narrowed * (slope - (mode - mean) / var)
            mode = mode + np.clip(step, -1, 1)
            if not (step**2 > 1e-4 * narrowed).any():
                break
        unit = 2 * np.sqrt(narrowed)[:, None]
        reach = np.arcsinh(7 * np.sqrt(var)[:, None] / unit)
        away = unit * np.sinh(reach * _STEPS)
        eta = mode[:, None] + away
        heights = self._kernel(y[:, None], a[:, None], eta)
        heights -= (eta - mean[:, None]) ** 2 / (2 * var[:, None])
        top = heights.max(axis=1, keepdims=True)
        masses = np.exp(heights - top) * np.hypot(unit, away) * reach * (_STEPS[1] - _STEPS[0])
        total = masses.sum(axis=1)
        shift = (masses * away).sum(axis=1) / total
        return Tilted(
            top[:, 0] + np.log(total / np.sqrt(2 * np.pi * var)),
            mode + shift,
            (masses * (away - shift[:, None]) ** 2).sum(axis=1) / total,
        )


@dataclass(frozen=True, eq=False)
class Readings:
    """Some `values` as a `model` takes them: censored ones are on the field's scale."""

    model: Any
    values: FloatArray
    auxiliary: FloatArray

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Rows) -> Self:
        return type(self)(self.model, self.values[rows], self.auxiliary[rows])

    @property
    def exact(self) -> BoolArray:
        """Which values are η itself."""
        return (self.auxiliary == 0) & (not isinstance(self.model, Linked))

    def tilted(self, mean: FloatArray, variance: FloatArray) -> Tilted:
        """The mass lacks the part of the density that is free of η."""
        return self.model._tilted(self.values, self.auxiliary, mean, variance)


def open_parameters(model: object) -> list[Parameter]:
    """Those that an `Observation` leaves to be fitted. Like a transform's, they are no model's."""
    if not isinstance(model, Observation):
        return []
    return [
        Parameter(0, name, None, *ranges, False, frozenset({name, "transform"}))
        for name, ranges in model._parameters.items()
        if getattr(model, name) is None
    ]


def auxiliary_of(samples: Samples) -> FloatArray:
    assert samples.auxiliary is not None
    return samples.auxiliary


def refuse(samples: Samples, bad: BoolArray, values: FloatArray, rule: str, advice: str) -> None:
    if bad.any():
        raise InputError(
            f"{rule}, but {int(bad.sum()):,} of {len(bad):,} rows differ: row "
            f"{samples.rows[bad][0]} has {values[bad][0]:g}. {advice}."
        )


def expected(a: FloatArray, eta: FloatArray) -> FloatArray:
    """a · exp(η), which stays finite far out in the tails."""
    return a * np.exp(np.minimum(eta, 200))


def log_choose(n: FloatArray | float, k: FloatArray) -> FloatArray:
    return -np.log1p(n) - special.betaln(n - k + 1, k + 1)
