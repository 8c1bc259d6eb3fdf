"""The parameters of a space-time model, as a fit sees them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from geoxr.models.model import Model
from geoxr.models.parameters import Parameter, Spans, parameters_of
from geoxr.models.shapes import Interval

# At a limit of these a model turns into a simpler one, or a shape into a familiar one.
SIMPLER_AT_LIMIT = ("psill", "sill", "nugget", "k", "interaction", "time_exponent")


@dataclass(frozen=True)
class Number(Parameter):
    """A parameter of one of the model's parts, or without a `part` one that stands beside them."""

    part: str = ""

    @property
    def label(self) -> str:
        return f"{self.part}.{self.position}.{self.name}" if self.part else self.name


@dataclass(frozen=True)
class Share(Number):
    """A psill of a separable model. The structure at `rest` takes what the others leave of 1."""

    rest: int = 0


def numbers_in(part: str, inner: Model, spans: Spans) -> Iterator[Number]:
    """Each answers to its names within its part (``"space.1.range"``) and overall (``"range"``)."""
    for p in parameters_of(inner.structures, spans.time if part == "time" else spans.space):
        names = {f"{part}.{name}" for name in p.names} | {part}
        names |= {name for name in p.names if "." not in name}
        yield replace(Number(**vars(p)), names=frozenset(names), part=part)


def number_beside(name: str, given: Any, valid: Interval, search: tuple[float, float]) -> Number:
    low, high = search if given is None else (min(search[0], given), max(search[1], given))
    return Number(0, name, given, valid, low, high, False, frozenset([name]))


def is_error(number: Parameter) -> bool:
    """Whether the number is the variance of a `MeasurementError`."""
    return "measurement_error" in number.names


def with_rest(part: Model, values: Mapping[Number, Any]) -> Mapping[Any, Any]:
    """Any shares leave room for those that are held, and the rest for the model to fill."""
    if not (shares := {p: value for p, value in values.items() if isinstance(p, Share)}):
        return values

    first = next(iter(shares))
    moving = {first.rest, *(p.position for p in shares)}
    room = 1 - math.fsum(
        each.psill or 0
        for position, each in enumerate(part.structures)
        if position not in moving and each.family != "measurement_error"
    )
    factor = min(room / (math.fsum(shares.values()) or 1.0), 1.0)
    scaled = {p: value * factor for p, value in shares.items()}
    return {**values, **scaled, replace(first, position=first.rest): None}
