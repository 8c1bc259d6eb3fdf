"""The parameters of a model of space and time, as a likelihood sees them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from geoxr.inference.stack import Stack
from geoxr.models import Model, Separable, SpaceTimeModel
from geoxr.models.spacetime.lags import DAYS
from geoxr.variogram.parameters import Constraints, Parameter, with_values
from geoxr.variogram.spacetime.parameters import Number, Spans, is_error, numbers_of


@dataclass(frozen=True)
class Share(Number):
    """A psill of a separable model. The structure at `rest` takes what the others leave of 1."""

    rest: int = 0


def time_unit(stack: Stack, model: SpaceTimeModel) -> float:
    """The model's unit of time, in that of the samples."""
    return DAYS[model.time_unit] if stack.metric.dated else 1.0


def free_numbers(
    stack: Stack, model: SpaceTimeModel, constraints: Constraints, extents: tuple[float, float]
) -> list[Parameter]:
    """`extents` are the least and the largest range, as multiples of the data's extent."""
    space, time = stack.extent or 1.0, stack.duration / time_unit(stack, model) or 1.0
    spans = Spans(
        ((stack.local_extent or 1.0) * extents[0], space * extents[1]),
        (time * extents[0], time * extents[1]),
        stack.variances(stack.transforms).item() or 1.0,
        stack.metric.dimension,
    )
    free = constraints.among(numbers_of(model, spans))
    if not isinstance(model, Separable):
        return list(free)
    shares = [p for p in free if p.name == "psill" and not is_error(model, p)]
    rest = {p.part: p.position for p in shares}
    return [
        replace(Share(**vars(p), rest=rest[p.part]), high=min(p.high, 1.0)) if p in shares else p
        for p in free
        if p not in shares or p.position != rest[p.part]
    ]


def with_numbers(model: SpaceTimeModel, values: Mapping[Any, Any]) -> SpaceTimeModel:
    changes = {p.name: value for p, value in values.items() if not p.part}
    for name, part in model.parts.items():
        own = {p: value for p, value in values.items() if p.part == name}
        if shares := [p for p in own if isinstance(p, Share)]:
            own |= _adding_up(part, {p: own[p] for p in shares})
        changes[name] = Model(with_values(part.structures, list(own), list(own.values())))
    return replace(model, **changes)


def _adding_up(part: Model, shares: Mapping[Share, float]) -> dict[Share, float | None]:
    """Shares that leave room for those that are held, and the rest left for the model to fill."""
    first = next(iter(shares))
    moving = {first.rest, *(p.position for p in shares)}
    room = 1 - math.fsum(
        each.psill or 0
        for position, each in enumerate(part.structures)
        if position not in moving and each.family != "measurement_error"
    )
    factor = min(room / (math.fsum(shares.values()) or 1.0), 1.0)
    scaled = {p: value * factor for p, value in shares.items()}
    return {**scaled, replace(first, position=first.rest): None}
