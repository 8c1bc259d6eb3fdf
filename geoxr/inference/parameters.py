"""The parameters of a trial: a model's, as a variogram fit knows them, and Box-Cox's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.errors import InputError
from geoxr.inference.likelihood import Trial
from geoxr.inference.models import AnyModel
from geoxr.inference.relative_nugget import (
    RELATIVE_NUGGET,
    check_limits,
    is_relative,
    relative_nugget,
    with_relative_nugget,
)
from geoxr.inference.stack import Stack, Transforms
from geoxr.inference.timed import Share, free_numbers, with_numbers
from geoxr.models import Coregionalization, Model, SpaceTimeModel
from geoxr.models.model import Structure
from geoxr.models.parameters import is_nugget, is_timed
from geoxr.models.shapes import REAL
from geoxr.transforms import BoxCox
from geoxr.variogram.parameters import Constraints, Parameter, parameters_of, with_values
from geoxr.variogram.spacetime.parameters import Number, Spans, numbers_of

TRANSFORM_NAMES = ("power", "shift")
_THIRD_DIMENSION = ("dip", "roll", "vertical_ratio")
_LONGEST_RANGE = 20  # In extents of the data; beyond that a variogram is as good as unbounded.
_LARGEST_POWER = 3.0
_LARGEST_SHIFT = 100  # In standard deviations.


def free_parameters(stack: Stack, template: Trial, constraints: Constraints) -> list[Parameter]:
    """Those of the model in their order, then the transforms', whose position is the variable."""
    shortest = 1 / (10 * len(stack))
    if is_timed(template.model):
        free = free_numbers(stack, template.model, constraints, (shortest, _LONGEST_RANGE))
    else:
        ranges = (stack.local_extent or 1.0) * shortest, (stack.extent or 1.0) * _LONGEST_RANGE
        free = constraints.free(template.model.structures, ranges)
    hidden = () if stack.metric.dimension == 3 else _THIRD_DIMENSION
    return [p for p in free if p.name not in hidden] + [
        _boxcox_parameter(name, variable, stack, constraints)
        for variable, transform in enumerate(template.transforms)
        for name in TRANSFORM_NAMES
        if isinstance(transform, BoxCox) and getattr(transform, name) is None
    ]


def check_names(
    constraints: Constraints,
    models: Sequence[Sequence[Structure] | SpaceTimeModel],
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
    anywhere = Spans((1.0, 2.0), (1.0, 2.0), 1.0, 2)  # The names do not depend on these.
    every = [
        numbers_of(each, anywhere) if is_timed(each) else parameters_of(each, anywhere.space)
        for each in models
    ]
    replace(constraints, limits=limits).check([p for each in every for p in each])
    if RELATIVE_NUGGET.name in constraints.limits:
        plain = len(transforms) == 1
        check_limits(
            constraints, [Model(tuple(m)) if plain and not is_timed(m) else m for m in models]
        )


def all_parameters(stack: Stack, trial: Trial) -> list[Parameter]:
    """Free or not."""
    transforms = (BoxCox(None, None) if isinstance(t, BoxCox) else t for t in trial.transforms)
    return free_parameters(stack, Trial(trial.model, tuple(transforms)), Constraints())


def of_transform(parameter: Parameter) -> bool:
    return "transform" in parameter.names


def is_sill(parameter: Parameter) -> bool:
    """Whether it is a variance, in the square of the values' unit."""
    return parameter.name in ("psill", "sill", "nugget") and not isinstance(parameter, Share)


def structure_of(model: AnyModel, parameter: Parameter) -> Structure | None:
    """None for a transform's, and for a number that stands beside the parts of a model."""
    if of_transform(parameter):
        return None
    if not is_timed(model):
        return model.structures[parameter.position]
    part = model.parts.get(part_of(parameter))
    return None if part is None else part.structures[parameter.position]


def part_of(parameter: Parameter) -> str:
    return parameter.part if isinstance(parameter, Number) else ""


def value_in(trial: Trial, parameter: Parameter) -> Any:
    if is_relative(parameter):
        return relative_nugget(trial.model)
    if of_transform(parameter):
        return getattr(trial.transforms[parameter.position], parameter.name)
    if (structure := structure_of(trial.model, parameter)) is None:
        return getattr(trial.model, parameter.name)
    return getattr(structure.anisotropy if parameter.of_anisotropy else structure, parameter.name)


def with_parameters(trial: Trial, values: Mapping[Parameter, Any]) -> Trial:
    if ratio := next(filter(is_relative, values), None):  # It rests on the others, so comes last.
        rest = with_parameters(trial, {p: value for p, value in values.items() if p != ratio})
        return replace(rest, model=with_relative_nugget(rest.model, values[ratio]))
    own = {p: value for p, value in values.items() if not of_transform(p)}
    transforms: list[Any] = list(trial.transforms)
    for p in filter(of_transform, values):
        transforms[p.position] = replace(transforms[p.position], **{p.name: values[p]})
    if is_timed(trial.model):
        return Trial(with_numbers(trial.model, own), tuple(transforms))
    structures = with_values(trial.model.structures, list(own), list(own.values()))
    names = trial.model.variables if isinstance(trial.model, Coregionalization) else ()
    return Trial(model_of(structures, names), tuple(transforms))


def model_of(structures: Sequence[Structure], names: Sequence[str]) -> Model | Coregionalization:
    return Coregionalization(names, structures) if len(names) > 1 else Model(tuple(structures))


def label_of(parameter: Parameter) -> str:
    """Its name in ``limits``, with its structure's number if it belongs to one."""
    own = of_transform(parameter) or is_relative(parameter)
    return parameter.name if own else parameter.label


def short_name(parameter: Parameter, stack: Stack, trial: Trial) -> str:
    """``"range"`` or ``"nugget"`` if the model has only one; otherwise ``"1.range"``."""
    if is_relative(parameter):
        return parameter.name
    if of_transform(parameter):
        several = len(stack.samples) > 1
        return f"{stack.names[parameter.position]}: {parameter.name}" if several else parameter.name

    def plain(each: Parameter) -> str:
        structure = structure_of(trial.model, each)
        return structure.family if structure is not None and is_nugget(structure) else each.name

    names = [plain(each) for each in all_parameters(stack, trial)]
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
