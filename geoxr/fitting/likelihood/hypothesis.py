"""A value for each parameter of a model and of its Box-Cox transforms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geoxr.errors import InputError
from geoxr.fitting.likelihood.relative_nugget import (
    RELATIVE_NUGGET,
    check_limits,
    is_relative,
    relative_nugget,
    with_relative_nugget,
)
from geoxr.fitting.stack import Stack
from geoxr.likelihoods.observation import open_parameters
from geoxr.models.base import (
    CovarianceModel,
    parameters_in,
    structure_of,
    time_unit,
    updated,
    value_of,
)
from geoxr.models.family import is_nugget
from geoxr.models.parameters import ONLY_IN_3D, Constraints, Parameter, Spans
from geoxr.models.shapes import REAL
from geoxr.models.spacetime.numbers import Number, Share
from geoxr.transforms import BoxCox, Transforms

TRANSFORM_NAMES = ("power", "shift")
_LONGEST_RANGE = 20  # In extents of the data; beyond that a variogram is as good as unbounded.
_LARGEST_POWER = 3.0
_LARGEST_SHIFT = 100  # In standard deviations.


@dataclass(frozen=True)
class Hypothesis:
    """A value for every parameter. As a template for a search, it may leave some out."""

    model: CovarianceModel
    transforms: Transforms


def free_parameters(
    stack: Stack, template: Hypothesis, constraints: Constraints
) -> list[Parameter]:
    """Those of the model in their order, then the transforms', whose position is the variable."""
    shortest, model = 1 / (10 * len(stack)), template.model
    time = stack.duration / time_unit(model, stack.metric) or 1.0
    spans = Spans(
        ((stack.local_extent or 1.0) * shortest, (stack.extent or 1.0) * _LONGEST_RANGE),
        (time * shortest, time * _LONGEST_RANGE),
        stack.own_variances[0] or 1.0,
        stack.metric.dimension,
    )
    free = parameters_in(model, spans, constraints)
    unseen = () if stack.metric.dimension == 3 else ONLY_IN_3D
    own = [p for p in free if p.name not in unseen] + open_parameters(template.transforms[0])
    return own + [
        _boxcox_parameter(name, variable, stack, constraints)
        for variable, transform in enumerate(template.transforms)
        for name in TRANSFORM_NAMES
        if isinstance(transform, BoxCox) and getattr(transform, name) is None
    ]


def check_names(
    constraints: Constraints,
    models: Sequence[CovarianceModel],
    transforms: Transforms,
) -> None:
    """Refuse names in ``fixed`` and ``limits`` that mean nothing here."""
    boxcox = [each for each in transforms if isinstance(each, BoxCox)]
    fitted = [name for name in TRANSFORM_NAMES if any(getattr(t, name) is None for t in boxcox)]
    if not set(constraints.fixed).isdisjoint(TRANSFORM_NAMES):
        raise InputError(
            "fixed names a parameter of the transform. To hold it, give it in transform=, "
            "as in geoxr.BoxCox(power=0.5)."
        )
    apart = (*fitted, RELATIVE_NUGGET.name)
    limits = {name: ends for name, ends in constraints.limits.items() if name not in apart}
    replace(constraints, limits=limits).check([p for each in models for p in parameters_in(each)])
    if RELATIVE_NUGGET.name in constraints.limits:
        check_limits(constraints, models)


def all_parameters(stack: Stack, hypothesis: Hypothesis) -> list[Parameter]:
    """Free or not."""
    transforms = (BoxCox(None, None) if isinstance(t, BoxCox) else t for t in hypothesis.transforms)
    return free_parameters(stack, Hypothesis(hypothesis.model, tuple(transforms)), Constraints())


def is_sill(parameter: Parameter) -> bool:
    """Whether it is a variance, in the square of the values' unit."""
    return parameter.name in ("psill", "sill", "nugget") and not isinstance(parameter, Share)


def part_of(parameter: Parameter) -> str:
    return parameter.part if isinstance(parameter, Number) else ""


def value_in(hypothesis: Hypothesis, parameter: Parameter) -> Any:
    if is_relative(parameter):
        return relative_nugget(hypothesis.model)
    if parameter.of_transform:
        return getattr(hypothesis.transforms[parameter.position], parameter.name)
    return value_of(hypothesis.model, parameter)


def with_parameters(hypothesis: Hypothesis, values: Mapping[Parameter, Any]) -> Hypothesis:
    if ratio := next(filter(is_relative, values), None):  # It rests on the others, so comes last.
        rest = with_parameters(hypothesis, {p: value for p, value in values.items() if p != ratio})
        return replace(rest, model=with_relative_nugget(rest.model, values[ratio]))
    own = {p: value for p, value in values.items() if not p.of_transform}
    transforms: list[Any] = list(hypothesis.transforms)
    for p in values.keys() - own.keys():
        transforms[p.position] = replace(transforms[p.position], **{p.name: values[p]})
    return Hypothesis(updated(hypothesis.model, own), tuple(transforms))


def label_of(parameter: Parameter) -> str:
    """Its name in ``limits``, with its structure's number if it belongs to one."""
    own = parameter.of_transform or is_relative(parameter)
    return parameter.name if own else parameter.label


def short_name(parameter: Parameter, stack: Stack, hypothesis: Hypothesis) -> str:
    """``"range"`` or ``"nugget"`` if the model has only one; otherwise ``"1.range"``."""
    if is_relative(parameter):
        return parameter.name
    if parameter.of_transform:
        several = len(stack.samples) > 1
        return f"{stack.names[parameter.position]}: {parameter.name}" if several else parameter.name

    def plain(each: Parameter) -> str:
        structure = structure_of(hypothesis.model, each)
        return structure.family if structure is not None and is_nugget(structure) else each.name

    names = [plain(each) for each in all_parameters(stack, hypothesis)]
    return plain(parameter) if names.count(plain(parameter)) == 1 else parameter.label


def _boxcox_parameter(
    name: str, variable: int, stack: Stack, constraints: Constraints
) -> Parameter:
    values = stack.measured[variable]
    low, high, least = -_LARGEST_POWER, _LARGEST_POWER, -np.inf
    if name == "shift":
        # The likelihood has no upper bound as the shift nears -min(values).
        least = -values.min()
        low = 0.0 if least < 0 else least + 0.01 * values.std()
        high = low + _LARGEST_SHIFT * values.std()
    ends = constraints.limits.get(name, (None, None))
    low, high = (
        float(old if new is None else new) for old, new in zip((low, high), ends, strict=True)
    )
    if not least < low < high < np.inf:
        raise InputError(
            f"The limits of {name!r} come to {low:g} and {high:g}. They must be finite and "
            "rising, and a shift must keep all values above 0."
        )
    return Parameter(variable, name, None, REAL, low, high, False, frozenset({name, "transform"}))
