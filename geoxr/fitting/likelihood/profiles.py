"""How well the data determine each parameter: profiles of the likelihood, and intervals."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.fitting.likelihood.axes import Loadings
from geoxr.fitting.likelihood.fisher_scoring import Peak
from geoxr.fitting.likelihood.hypothesis import (
    Hypothesis,
    all_parameters,
    short_name,
    value_in,
    with_parameters,
)
from geoxr.fitting.likelihood.maximum import Maximum
from geoxr.fitting.likelihood.relative_nugget import RELATIVE_NUGGET, is_relative
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.models.parameters import Parameter

Intervals = dict[str, tuple[float, float]]

_HESSIAN_STEP = 1e-4
# How far along an axis the end of an interval is sought, in doubling steps.
_STRIDES = 0.25 * 2.0 ** np.arange(8)


class Estimates(Protocol):
    """A method's result, which it can find `again` with some parameters held."""

    @property
    def unknowns(self) -> Unknowns: ...

    @property
    def trial(self) -> Hypothesis: ...

    @property
    def loglik(self) -> float: ...

    def again(self, unknowns: Unknowns, starts: Sequence[FloatArray]) -> Peak: ...


class Node(NamedTuple):
    """The estimates at one point of a profile. A singular matrix gives a `loglik` of −∞."""

    loglik: float
    converged: bool
    hypothesis: Hypothesis


class _Number(NamedTuple):
    """A fitted number, or an entry of a matrix of sills, and its slope along each axis."""

    name: str
    parameter: Parameter
    value: float
    positive: bool
    slopes: FloatArray


def parameter_named(estimates: Estimates, name: object) -> Parameter:
    """The one number that a name stands for, whether or not it was fitted."""
    if name == RELATIVE_NUGGET.name:
        return RELATIVE_NUGGET
    stack, hypothesis = estimates.unknowns.stack, estimates.trial
    every = all_parameters(stack, hypothesis)
    numbers = [p for p in every if np.ndim(value_in(hypothesis, p)) == 0]
    names = {short_name(p, stack, hypothesis): p for p in numbers}
    matches = [p for p in numbers if name in p.names]
    if name not in names and len(matches) != 1:
        raise InputError(
            f"A profile needs the name of a single number, one of {listing(names)}, not {name!r}."
        )
    return names[str(name)] if name in names else matches[0]


def profile(estimates: Estimates, grids: Mapping[Parameter, FloatArray]) -> Iterator[Node]:
    """At each combination of the grids' values, the last grid running fastest."""
    previous = estimates.trial
    for values in itertools.product(*(grid.tolist() for grid in grids.values())):
        node = _held(estimates, dict(zip(grids, values, strict=True)), [estimates.trial, previous])
        previous = node.hypothesis
        yield node


def profile_interval(maximum: Maximum, parameter: Parameter, level: float) -> tuple[float, float]:
    """The values that a likelihood-ratio test does not reject, cut at the parameter's limits."""
    from scipy.optimize import brentq

    unknowns = maximum.unknowns
    names = [(p.label, p.names) for p in unknowns.varied]
    if (parameter.label, parameter.names) not in names:
        raise InputError(f"{parameter.name!r} was not fitted. Give the values for its profile.")
    k = names.index((parameter.label, parameter.names))
    axes, units = unknowns.axes[k], unknowns.units(maximum.trial, parameter)
    centre = axes.numbers(value_in(maximum.trial, parameter), units).item()
    bounds = axes.bounds[0]
    if axes.parameter.periodic:
        bounds = (centre - math.pi / 2, centre + math.pi / 2)
    floor = maximum.peak.loglik - special.chdtri(1, 1 - level) / 2

    def margin(number: float) -> float:
        value = axes.value(np.array([number]), units)
        return max(_held(maximum, {parameter: value}, [maximum.trial]).loglik - floor, -100)

    def end(sign: int) -> float:
        inside = centre
        for outside in np.unique(np.clip(centre + sign * _STRIDES, *bounds))[::sign]:
            if margin(outside) < 0:
                return axes.value(np.array([brentq(margin, inside, outside, xtol=1e-4)]), units)
            inside = outside
        return axes.value(np.array([inside]), units)

    return end(-1), end(1)


def intervals(maximum: Maximum, level: float, by_profile: bool) -> Intervals:
    """For each fitted number. One on a bound has no curvature to go by, and gets its profile's."""
    stack, unknowns, hypothesis = maximum.likelihood.stack, maximum.unknowns, maximum.trial
    if by_profile and any(isinstance(axes, Loadings) for axes in unknowns.axes):
        raise InputError("The entries of a matrix of sills have no profiles. Use method='wald'.")
    stuck = unknowns.at_bound(maximum.peak.point)
    root = np.empty((len(unknowns), 0)) if by_profile else _covariance_root(maximum)
    found = {}
    for p in unknowns.varied:
        if by_profile or p in stuck:
            found[short_name(p, stack, hypothesis)] = profile_interval(maximum, p, level)
            continue
        for number in _numbers(maximum, p):
            spread = float(np.linalg.norm(number.slopes @ root))
            found[number.name] = _wald(number, special.ndtri((1 + level) / 2) * spread)
    return found


def covariance(maximum: Maximum) -> tuple[list[str], FloatArray]:
    """The names of the fitted numbers that are on no bound, and their covariance matrix."""
    unknowns, root = maximum.unknowns, _covariance_root(maximum)
    stuck = unknowns.at_bound(maximum.peak.point)
    numbers = [n for p in unknowns.varied if p not in stuck for n in _numbers(maximum, p)]
    spread = np.reshape([n.slopes for n in numbers], (len(numbers), len(unknowns))) @ root
    return [n.name for n in numbers], spread @ spread.T


def _numbers(maximum: Maximum, p: Parameter) -> Iterator[_Number]:
    stack, steps = maximum.likelihood.stack, maximum.unknowns.steps(maximum.peak.point)
    name, value = short_name(p, stack, maximum.trial), np.array(value_in(maximum.trial, p))
    changes = [np.subtract(value_in(b, p), value_in(a, p)) / width for a, b, width in steps]
    slopes = np.stack(changes, axis=-1)
    if not value.ndim:
        yield _Number(name, p, value.item(), p.valid.low >= 0, slopes)
        return
    for a, b in zip(*np.nonzero(np.triu(value)), strict=True):
        label = f"{name}[{stack.names[a]}, {stack.names[b]}]"
        yield _Number(label, p, value[a, b], a == b, slopes[a, b])


def _wald(number: _Number, reach: float) -> tuple[float, float]:
    _, parameter, value, positive, _ = number
    if not positive or value == 0:
        reach = min(reach, 90) if parameter.periodic else reach
        return value - reach, value + reach
    factor = math.exp(reach / value) if reach < 100 * value else math.inf
    return value / factor, min(value * factor, parameter.valid.high)


def _covariance_root(maximum: Maximum) -> FloatArray:
    """A root of the inverse of the observed information, with the axes on a bound held there."""
    unknowns, centre = maximum.unknowns, maximum.peak.point
    inner = np.flatnonzero((centre > unknowns.low) & (centre < unknowns.high))

    def gradient(point: FloatArray) -> FloatArray:
        if (found := maximum.likelihood.at(unknowns.trial(point))) is None:
            raise InputError(
                "The covariance matrix is singular right beside the estimates, so the likelihood "
                "has no curvature there. Add a Nugget, or use method='profile'."
            )
        return found.slopes(unknowns.steps(point))[0][inner]

    hessian = np.empty((len(inner), len(inner)))
    for row, k in zip(hessian, inner, strict=True):
        shifts = np.outer([-1, 1], _HESSIAN_STEP * np.eye(len(centre))[k])
        below, above = np.clip(centre + shifts, unknowns.low, unknowns.high)
        row[:] = (gradient(below) - gradient(above)) / (above[k] - below[k])
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    root = np.zeros((len(centre), len(inner)))
    root[inner] = vectors / np.sqrt(np.maximum(values, 1e-12))
    return root


def _held(
    estimates: Estimates, values: Mapping[Parameter, Any], starts: Sequence[Hypothesis]
) -> Node:
    unknowns = estimates.unknowns.holding(values)
    plain = {p: value for p, value in values.items() if not is_relative(p)}
    points = [unknowns.point(with_parameters(start, plain)) for start in dict.fromkeys(starts)]
    peak = estimates.again(unknowns, points)
    return Node(peak.loglik, peak.converged, unknowns.trial(peak.point))
