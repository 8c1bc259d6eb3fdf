"""Transforms that bring skewed values to the scale on which a model lives."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_number

_MOST_KNOTS = 2001


@dataclass(frozen=True)
class BoxCox:
    """The transform ((y + shift)^power − 1) / power, which is log(y + shift) at power 0.

    Parameters
    ----------
    power, shift
        None asks for an estimate.

    Examples
    --------
    >>> BoxCox(power=0.5).forward([1, 4, 9])
    array([0., 2., 4.])
    """

    power: float | None = None
    shift: float | None = 0.0

    def __post_init__(self) -> None:
        for name in ("power", "shift"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_number(name, value))

    def forward(self, values: Any) -> FloatArray:
        """From the data's units to the model's scale; −∞ for a value below −shift."""
        power, shift = self._parameters()
        shifted = np.asarray(values, dtype=float) + shift
        return np.where(shifted < 0, -np.inf, special.boxcox(shifted, power))

    def inverse(self, scores: Any) -> FloatArray:
        """Back to the data's units. Scores that no value has go to the nearest limit."""
        power, shift = self._parameters()
        scores = np.asarray(scores, dtype=float)
        limit = 0.0 if power > 0 else np.inf
        return np.where(1 + power * scores <= 0, limit, special.inv_boxcox(scores, power)) - shift

    def to_dict(self) -> dict[str, Any]:
        """The form that a result's ``value_transform`` holds as JSON."""
        return {"boxcox": {"power": self.power, "shift": self.shift}}

    def _parameters(self) -> tuple[float, float]:
        if self.power is None or self.shift is None:
            raise InputError(f"{self} is still to be estimated. Give both power and shift.")
        return self.power, self.shift


@dataclass(frozen=True)
class Logit:
    """The transform log((y − low) / (high − y)), which keeps all results between two limits.

    A value on a limit counts as lying half as far from it as the nearest other value does.

    Parameters
    ----------
    low, high
        The limits, such as 0 and 100 for a percentage.

    Examples
    --------
    >>> Logit(0, 100).inverse([-40, 0, 40]).round()
    array([  0.,  50., 100.])
    """

    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            object.__setattr__(self, name, check_number(name, getattr(self, name)))
        if self.low >= self.high:
            raise InputError(f"Logit needs low below high, not {self.low:g} and {self.high:g}.")

    def forward(self, values: Any) -> FloatArray:
        """From the data's units to the model's scale; infinite beyond the limits."""
        shares = (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)
        return special.logit(np.clip(shares, 0, 1))

    def inverse(self, scores: Any) -> FloatArray:
        """Back to the data's units."""
        values = self.low + (self.high - self.low) * special.expit(scores)
        return np.minimum(values, self.high)

    def to_dict(self) -> dict[str, Any]:
        """The form that a result's ``value_transform`` holds as JSON."""
        return {"logit": asdict(self)}


@dataclass(frozen=True)
class InsetLogit(Logit):
    """For data with values on a limit, which count as `least` and `most`."""

    least: float = 0.0
    most: float = 1.0

    def forward(self, values: Any) -> FloatArray:
        return super().forward(self.inset(np.asarray(values, dtype=float)))

    def inset(self, values: FloatArray) -> FloatArray:
        return np.select([values == self.low, values == self.high], [self.least, self.most], values)


@dataclass(frozen=True)
class NormalScore:
    """The rank transform to a standard normal, as a table that is read linearly."""

    values: tuple[float, ...]
    scores: tuple[float, ...]

    @classmethod
    def of(cls, values: FloatArray, weights: FloatArray | None = None) -> Self:
        """Equal values share the score of their middle rank.

        With positive `weights`, such as those of declustering, each value counts that many times.
        """
        distinct, which = np.unique(values, return_inverse=True)
        counts = np.bincount(which, weights)
        if len(distinct) < 2:
            raise InputError("transform='normal_score' needs at least two different values.")
        return cls.at(distinct, special.ndtri((np.cumsum(counts) - counts / 2) / counts.sum()))

    @classmethod
    def at(cls, distinct: FloatArray, scores: FloatArray) -> Self:
        """A long table is thinned."""
        if len(scores) > _MOST_KNOTS:
            knots = np.unique(scores.searchsorted(np.linspace(scores[0], scores[-1], _MOST_KNOTS)))
            distinct, scores = distinct[knots], scores[knots]
        return cls(tuple(distinct.tolist()), tuple(scores.tolist()))

    def forward(self, values: Any) -> FloatArray:
        """Normal scores; infinite beyond the data, where the transform holds no probability."""
        return np.interp(values, self.values, self.scores, left=-np.inf, right=np.inf)

    def inverse(self, scores: Any) -> FloatArray:
        """Back to the data's units, never beyond the least and the greatest datum."""
        return np.interp(scores, self.scores, self.values)

    def to_dict(self) -> dict[str, Any]:
        return {"normal_score": {"values": list(self.values), "scores": list(self.scores)}}

    def __repr__(self) -> str:
        return f"NormalScore({len(self.values)} values, {self.values[0]:g} to {self.values[-1]:g})"


Transform = BoxCox | Logit | NormalScore


Transforms = tuple[Transform | None, ...]


def log_slopes(transform: Transform | None, values: FloatArray) -> FloatArray:
    """What turns the log-density of each score into that of its value. Ranks have no slope."""
    if isinstance(transform, BoxCox):
        return special.xlogy((transform.power or 0) - 1, values + (transform.shift or 0))
    if isinstance(transform, Logit):
        inside = transform.inset(values) if isinstance(transform, InsetLogit) else values
        low, high = transform.low, transform.high
        return np.log((high - low) / ((inside - low) * (high - inside)))
    return np.zeros(len(values))


def transform_from(stored: Mapping[str, Any] | None) -> Transform | None:
    """The inverse of `to_dict`."""
    if stored is None:
        return None
    if "ilr" in stored:
        raise InputError("The model of parts is one of their log-ratios, and no part has its own.")
    if "boxcox" in stored:
        return BoxCox(**stored["boxcox"])
    if "logit" in stored:
        return (InsetLogit if "least" in stored["logit"] else Logit)(**stored["logit"])
    table = np.array([stored["normal_score"][key] for key in ("values", "scores")], dtype=float)
    if not (np.isfinite(table).all() and table.shape[1] > 1 and (np.diff(table) >= 0).all()):
        raise ValueError("the normal scores are no rising table")
    return NormalScore(*map(tuple, table.tolist()))
