"""The free parameters of a model and its transforms, as the one vector that a search moves."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.fitting.likelihood.axes import Axes, Between, Excess, Loadings
from geoxr.fitting.likelihood.hypothesis import (
    Hypothesis,
    free_parameters,
    is_sill,
    part_of,
    value_in,
    with_parameters,
)
from geoxr.fitting.likelihood.log_likelihood import Step
from geoxr.fitting.likelihood.relative_nugget import (
    RELATIVE_NUGGET,
    has_relative_nugget,
    is_relative,
    lone_nugget,
)
from geoxr.fitting.stack import Stack
from geoxr.models.base import is_timed, structure_of, structures_of
from geoxr.models.evaluation import unit_semivariance
from geoxr.models.parameters import Constraints, Parameter

# Central differences over this much of an axis are good to about ten digits.
_STEP = 1e-5


class Unknowns:
    """What `constraints` leave free in a `template`. A *point* has a number for each axis.

    Attributes
    ----------
    low, high
        The box in which points lie.
    axes
        For each of the `parameters`, what is varied: itself, or for a nugget whose ratio to the
        other sills has limits, that ratio.
    places
        For each of the `parameters`, its part of a point.
    scalable
        Whether one factor on all the sills is free, so that it can be profiled out.
    """

    def __init__(self, stack: Stack, template: Hypothesis, constraints: Constraints) -> None:
        self.stack, self.template, self.constraints = stack, template, constraints
        self.parameters = free_parameters(stack, template, constraints)
        self._variances = {stack.transforms: stack.own_variances}
        self.axes = [self._axes(parameter) for parameter in self.parameters]
        ends = np.cumsum([0, *(len(axes.bounds) for axes in self.axes)]).tolist()
        self.places = [slice(*pair) for pair in itertools.pairwise(ends)]
        bounds = [pair for axes in self.axes for pair in axes.bounds]
        self.low, self.high = np.array(bounds, dtype=float).reshape(-1, 2).T
        unlimited = {p.position for p in self.sills if (p.low, p.high) == (0, math.inf)}
        self.scalable = (
            bool(unlimited)
            and not is_timed(template.model)
            and len(unlimited) == len(self.sills)
            and not stack.error_variance.any()
            and all(
                position in unlimited or not np.any(structure.psill)
                for position, structure in enumerate(structures_of(template.model))
            )
        )

    def __len__(self) -> int:
        return len(self.low)

    @property
    def sills(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if is_sill(parameter)]

    @property
    def varied(self) -> list[Parameter]:
        return [axes.parameter for axes in self.axes]

    def trial(self, point: FloatArray) -> Hypothesis:
        parts = list(zip(self.parameters, self.axes, self.places, strict=True))
        shapes = {p: axes.value(point[k], np.ones(1)) for p, axes, k in parts if not is_sill(p)}
        shaped = with_parameters(self.template, shapes)
        sills = {
            axes.parameter: axes.value(point[place], self.units(shaped, axes.parameter))
            for p, axes, place in parts
            if is_sill(p)
        }
        return with_parameters(shaped, sills)

    def point(self, hypothesis: Hypothesis) -> FloatArray:
        """The inverse of `trial`, for the nearest values that are allowed."""
        parts = [
            axes.numbers(value_in(hypothesis, p), self.units(hypothesis, p))
            for axes, p in zip(self.axes, self.varied, strict=True)
        ]
        return np.clip(np.concatenate([[], *parts]), self.low, self.high)

    def scaled(self, point: FloatArray, factor: float) -> FloatArray:
        """The point whose free sills are `factor` times as large."""
        scaled = point.copy()
        for axes, place in zip(self.axes, self.places, strict=True):
            if isinstance(axes, Loadings):
                scaled[place] *= math.sqrt(factor)
            elif axes.parameter.name == "psill":
                scaled[place] = np.log1p(np.expm1(point[place]) * factor)
        return scaled

    def steps(self, point: FloatArray) -> list[Step]:
        """A short step across `point` along each axis, inside the box."""
        steps = []
        for k, shift in enumerate(_STEP * np.eye(len(self))):
            below, above = np.maximum(point - shift, self.low), np.minimum(point + shift, self.high)
            steps.append(Step(self.trial(below), self.trial(above), above[k] - below[k]))
        return steps

    def at_bound(self, point: FloatArray) -> list[Parameter]:
        stuck = (point <= self.low) | (point >= self.high)
        return [p for p, k in zip(self.varied, self.places, strict=True) if stuck[k].any()]

    def holding(self, values: Mapping[Parameter, Any]) -> "Unknowns":
        """The unknowns that are left when some parameters are set."""
        if ratio := next(filter(is_relative, values), None):
            rest = self.holding({p: value for p, value in values.items() if p != ratio})
            return _Tied(rest, values[ratio])
        labels = (p.label for p in values if not p.of_transform)
        constraints = replace(self.constraints, fixed=(*self.constraints.fixed, *labels))
        return Unknowns(self.stack, with_parameters(self.template, values), constraints)

    def units(self, hypothesis: Hypothesis, parameter: Parameter) -> FloatArray:
        """For each variable, the sill with which a structure would explain all of its variance."""
        if not is_sill(parameter):
            return np.ones(1)
        if hypothesis.transforms not in self._variances:
            self._variances = {hypothesis.transforms: self.stack.variances(hypothesis.transforms)}
        structure, variances = structure_of(hypothesis.model, parameter), self._variances
        if structure is None or structure.bounded:
            return variances[hypothesis.transforms]
        length = self.stack.duration if part_of(parameter) == "time" else self.stack.extent
        height = unit_semivariance(structure, np.array([length / 4]))
        return variances[hypothesis.transforms] / (np.abs(height).item() or 1.0)

    def _axes(self, parameter: Parameter) -> Axes:
        if parameter.name == "shift":
            return Excess(parameter, parameter.high - parameter.low)
        if not is_sill(parameter):
            return Between(parameter)
        if self._is_limited_as_ratio(parameter):
            (ratio,) = self.constraints.among([RELATIVE_NUGGET])
            return Excess(ratio, min(1.0, ratio.high - ratio.low))
        if len(self.stack.samples) == 1:
            variance = self._variances[self.stack.transforms].item()
            return Excess(parameter, min(variance, parameter.high - parameter.low))
        if (parameter.low, parameter.high) != (0, math.inf):
            raise InputError(
                "limits cannot bound a matrix of sills. Hold it with fixed=, or leave it free."
            )
        return Loadings.of(parameter, len(self.stack.samples))

    def _is_limited_as_ratio(self, sill: Parameter) -> bool:
        model = self.template.model
        limited = RELATIVE_NUGGET.name in self.constraints.limits and has_relative_nugget(model)
        return limited and sill.position == lone_nugget(model).position


class _Tied(Unknowns):
    """What is left of `unknowns` when the nugget is `ratio` times the other sills."""

    def __init__(self, unknowns: Unknowns, ratio: float) -> None:
        self.ratio = ratio
        # Held at 0 in the template, the nugget leaves the sills' common factor free.
        rest = unknowns.holding({lone_nugget(unknowns.template.model): 0.0})
        super().__init__(rest.stack, rest.template, rest.constraints)

    def trial(self, point: FloatArray) -> Hypothesis:
        return with_parameters(super().trial(point), {RELATIVE_NUGGET: self.ratio})


def positions_of(unknowns: Unknowns, names: Sequence[str]) -> list[int]:
    """Where in a point the parameters with these names are."""
    pairs = zip(unknowns.parameters, unknowns.places, strict=True)
    return [place.start for parameter, place in pairs if parameter.name in names]
