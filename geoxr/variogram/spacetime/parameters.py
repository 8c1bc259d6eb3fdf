"""The numbers of a space-time model, as a fit sees them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from geoxr.models.families.decaying import EXPONENT
from geoxr.models.spacetime import SpaceTimeModel
from geoxr.variogram.parameters import Parameter, parameters_of


class Spans(NamedTuple):
    """What the data can show: ranges in space and in time, the largest semivariance."""

    space: tuple[float, float]
    time: tuple[float, float]
    height: float
    dimension: int


@dataclass(frozen=True)
class Number(Parameter):
    """A parameter of one of the model's parts, or without a `part` one that stands beside them."""

    part: str = ""

    @property
    def label(self) -> str:
        return f"{self.part}.{self.position}.{self.name}" if self.part else self.name


def numbers_of(model: SpaceTimeModel, spans: Spans) -> Iterator[Number]:
    """Each answers to its names within its part (``"space.1.range"``) and overall (``"range"``)."""
    for part, inner in model.parts.items():
        for p in parameters_of(inner.structures, spans.time if part == "time" else spans.space):
            family = inner.structures[p.position].family
            if model.kind == "simple_sum_metric" and family == "nugget":
                continue  # Its parts have no nuggets: Nugget(0) stands for an empty part.
            names = {f"{part}.{name}" for name in p.names} | {part}
            names |= {name for name in p.names if "." not in name}
            yield replace(Number(**vars(p)), names=frozenset(names), part=part)
    (near, far), (soon, late) = spans.space, spans.time
    searches = {
        "sill": (0.0, math.inf),
        "nugget": (0.0, math.inf),
        "k": (1e-4 / spans.height, 1e4 / spans.height),
        "time_scale": (near / late, far / soon),
        "range": spans.space,
        "time_range": spans.time,
        "exponent": EXPONENT.search,
        "time_exponent": EXPONENT.search,
        "interaction": (0.0, min(1.0, 2 * getattr(model, "time_decay", 1) / spans.dimension)),
    }
    for name in (name for name in model._numbers if name in searches):
        given, (low, high) = getattr(model, name), searches[name]
        if given is not None:
            low, high = min(low, given), max(high, given)
        yield Number(0, name, given, model._numbers[name], low, high, False, frozenset([name]))


def is_error(model: SpaceTimeModel, number: Number) -> bool:
    """Whether the number is the variance of a `MeasurementError`."""
    part = model.parts.get(number.part)
    return part is not None and part.structures[number.position].family == "measurement_error"
