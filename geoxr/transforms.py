"""Transforms that bring skewed values to the scale on which a model lives."""

from collections.abc import Mapping
from dataclasses import dataclass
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
        scores = special.ndtri((np.cumsum(counts) - counts / 2) / counts.sum())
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


Transform = BoxCox | NormalScore


Transforms = tuple[Transform | None, ...]


def transform_from(stored: Mapping[str, Any] | None) -> Transform | None:
    """The inverse of `to_dict`."""
    if stored is None:
        return None
    if "boxcox" in stored:
        return BoxCox(**stored["boxcox"])
    table = np.array([stored["normal_score"][key] for key in ("values", "scores")], dtype=float)
    if not (np.isfinite(table).all() and table.shape[1] > 1 and (np.diff(table) >= 0).all()):
        raise ValueError("the normal scores are no rising table")
    return NormalScore(*map(tuple, table.tolist()))
