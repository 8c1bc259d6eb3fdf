"""What a family declares about each parameter beyond its sill and range."""

import math
from dataclasses import dataclass
from typing import Literal

from geoxr.errors import InputError, check_number


@dataclass(frozen=True)
class Interval:
    """A span of numbers; `ends` has a square bracket where the end belongs to it."""

    low: float
    high: float = math.inf
    ends: Literal["()", "(]", "[)", "[]"] = "()"

    def __contains__(self, value: float) -> bool:
        above = value >= self.low if self.ends[0] == "[" else value > self.low
        below = value <= self.high if self.ends[1] == "]" else value < self.high
        return above and below

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"{'at least' if self.ends[0] == '[' else 'above'} {self.low:g}"
        return f"in {self.ends[0]}{self.low:g}, {self.high:g}{self.ends[1]}"

    def check(self, name: str, value: object) -> float:
        number = check_number(name, value)
        if number not in self:
            raise InputError(f"{name} must be {self}, not {value!r}.")
        return number


REAL = Interval(-math.inf)
POSITIVE = Interval(0)
NOT_NEGATIVE = Interval(0, ends="[)")


@dataclass(frozen=True)
class Shape:
    """A shape parameter of a family.

    Attributes
    ----------
    valid
        The values that the family accepts.
    search
        Where a fit looks, both ends included. Throughout it the family is valid in the plane,
        and in three dimensions too if it ever is.
    start
        A typical value inside `search`.
    fitted
        False for a parameter that a fit must leave as it is.
    """

    name: str
    valid: Interval
    search: tuple[float, float]
    start: float
    fitted: bool = True
