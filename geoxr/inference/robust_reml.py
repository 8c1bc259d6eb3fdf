"""Robust REML: the model under which each quadratic form of u equals its expectation.

In the terms of `robust_field`, a parameter with derivative matrix M has the equation
uᵀMu = tr(MK). Nothing is maximised, but the difference acts like the gradient of a likelihood:
scoring follows it to a root or to a bound, and MINPACK's hybrid method then settles the root.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.inference.exact import ExactLikelihood
from geoxr.inference.likelihood import Step, is_bounded, structures_of
from geoxr.inference.maximum import Maximum, _check, _turned, maximise
from geoxr.inference.pairs import Pairs, symmetric
from geoxr.inference.psi import Moments, Psi
from geoxr.inference.robust_field import Linearised, RobustField, Setting, resistant_regression
from geoxr.inference.scoring import Peak, _best_step, _moved, climb
from geoxr.inference.starts import given_start
from geoxr.inference.unknowns import Unknowns
from geoxr.models import Model
from geoxr.models.parameters import missing
from geoxr.parallel import single_threaded_blas

# Samples with no more weight than this in a regression are left out of the Gaussian start.
_OUTLYING = 0.25
# The errors need a scale. On its axis, this is 1e-4 of the data's variance.
_LEAST_ERROR = 0.1
_MOST_STEPS = 60
# How far from 0 an equation may end, in its standard deviations.
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Root:
    """`held` are the parameters on a bound, whose equations were dropped."""

    model: Model
    converged: bool
    held: tuple[str, ...]
    parameters: int


@single_threaded_blas()
def robust_reml(candidates: list[Unknowns], sites: IndexArray, psi: Psi, moments: Moments) -> Root:
    """The candidate that Gaussian REML prefers without the outliers, solved on all samples.

    `sites` has the same number for the replicates of a site.
    """
    stack = candidates[0].stack
    level, weights = resistant_regression(stack.trend, stack.values)
    starts = [_gaussian_start(each, weights > _OUTLYING) for each in candidates]
    unknowns, start = min(zip(candidates, starts, strict=True), key=lambda pair: pair[1].aic)
    equations = _Equations(unknowns, sites, psi, moments, level)
    peaks: list[Peak] = []
    for point in _starts(unknowns, start, peaks):
        peaks.append(equations.solve(point))
        if peaks[-1].converged and not equations.held(peaks[-1].point):
            break
    best = min(peaks, key=lambda peak: (not peak.converged, len(equations.held(peak.point))))
    model = Maximum(start.likelihood, unknowns, best).trial.model
    assert isinstance(model, Model)
    return Root(model, best.converged, equations.held(best.point), len(unknowns))


def _gaussian_start(unknowns: Unknowns, kept: BoolArray) -> Maximum:
    stack = unknowns.stack
    if kept.sum() > stack.coefficient_count + len(unknowns):
        stack = replace(
            stack,
            samples=(stack.samples[0].take(kept),),
            measured=(stack.measured[0][kept],),
            error_weights=stack.error_weights[kept],
            replicate=stack.replicate[kept],
        )
    likelihood = ExactLikelihood(stack, restricted=True)
    unknowns = Unknowns(stack, unknowns.template, unknowns.constraints)
    if missing(unknowns.template.model):
        return maximise(likelihood, unknowns)
    # Of several roots, the one that is wanted is near the given values.
    _check(likelihood, unknowns, unknowns.template)
    return Maximum(likelihood, unknowns, climb(likelihood, unknowns, given_start(unknowns)))


def _starts(unknowns: Unknowns, gaussian: Maximum, found: list[Peak]) -> Iterator[FloatArray]:
    yield unknowns.point(gaussian.trial)
    yield from _turned(unknowns, found[-1].point)
    yield given_start(unknowns)


class _Equations:
    def __init__(
        self, unknowns: Unknowns, sites: IndexArray, psi: Psi, moments: Moments, level: FloatArray
    ) -> None:
        self.unknowns, self.psi, self.moments = unknowns, psi, moments
        self.pairs = Pairs.among(unknowns.stack, unknowns.stack.blocks)
        self.low, self.high = unknowns.low.copy(), unknowns.high
        structures = structures_of(unknowns.template.model)
        families = [
            structures[p.position].family if p.name == "psill" else "" for p in unknowns.parameters
        ]
        self._error_axes = [k for k, name in enumerate(families) if name == "measurement_error"]
        for k in self._error_axes:
            self.low[k] = 0 if unknowns.parameters[k].low else min(_LEAST_ERROR, self.high[k] / 2)
        counts = np.bincount(sites)[sites]
        both = bool(self._error_axes) and "nugget" in families
        if both and counts.max() == 1:
            raise InputError(
                "Only repeated readings at a site tell a Nugget from a MeasurementError, and "
                "there are none. Leave out the Nugget, or hold one of them, as in fixed='0.psill'."
            )
        # The errors' equation is about the sites' means, unless that makes it the nugget's too.
        by_row = psi.gaussian or (both and counts.min() == counts.max())
        self._errors = np.eye(len(sites)) if by_row else (sites[:, None] == sites) / counts
        self._start = level

    def __call__(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Half of each equation's difference, and the average information for them."""
        stack, model = self.unknowns.stack, self.unknowns.trial(point).model
        error = _error(model)
        matrix = symmetric(self.pairs.covariance(model), len(stack)) - error * np.eye(len(stack))
        setting = Setting(matrix, error, stack.trend, stack.values, not is_bounded(model))
        field = RobustField.solve(setting, self.psi, self._start)
        if not self.psi.redescends:
            self._start = field.signal
        linear, u = Linearised(field, self.moments), field.dual
        expected, pushed = np.empty(len(point)), np.empty((len(point), len(u)))
        for k, step in enumerate(self.unknowns.steps(np.maximum(point, self.low))):
            derivative = self._derivative(k, step)
            expected[k], pushed[k] = np.vdot(derivative, linear.dual_covariance), derivative @ u
        return (pushed @ u - expected) / 2, pushed @ linear.precision @ pushed.T / 2

    def solve(self, start: FloatArray) -> Peak:
        from scipy import optimize

        if not len(start):
            return Peak(start, np.nan, True)
        point, free, sizes = self._approach(np.clip(start, self.low, self.high))

        def placed(shift: FloatArray) -> FloatArray:
            moved = point.copy()
            moved[free] += shift - 1
            return np.clip(moved, self.low, self.high)

        def misfit(shift: FloatArray) -> FloatArray:
            return self(placed(shift))[0][free] / sizes[free]

        if not free.any():
            return Peak(point, np.nan, True)
        # MINPACK's steps and tolerances are relative, so it works around 1.
        options = {"factor": 0.1, "eps": 1e-10, "xtol": 1e-8, "maxfev": 20 * (free.sum() + 1)}
        found = optimize.root(misfit, np.ones(free.sum()), method="hybr", options=options)
        if np.abs(found.fun).max() < _TOLERANCE:
            return Peak(placed(found.x), np.nan, True)
        return Peak(point, np.nan, False)

    def held(self, point: FloatArray) -> tuple[str, ...]:
        stuck = (point <= self.low) | (point >= self.high)
        return tuple(p.label for p, at in zip(self.unknowns.parameters, stuck, strict=True) if at)

    def _approach(self, point: FloatArray) -> tuple[FloatArray, BoolArray, FloatArray]:
        """A point near a root; which equations count there; and their standard deviations."""
        radius, step, slope = 0.5, np.zeros(len(point)), 0.0
        for _ in range(_MOST_STEPS):
            gradient, information = self(point)
            if step @ gradient < -slope / 2:  # The last step went well past the root.
                radius = np.abs(step).max() / 2
            elif step @ gradient > slope / 2:
                radius = min(1.5 * radius, 1.0)
            step, gain = _best_step(
                gradient, information, self.low - point, self.high - point, radius
            )
            if gain < 1e-5:
                break
            slope = float(step @ gradient)
            point = _moved(point, step, self.unknowns)
            point = np.where(point < self.low + 1e-12, self.low, point)
        sizes = np.sqrt(np.abs(information.diagonal()))
        pressed = np.where(gradient < 0, point <= self.low, point >= self.high)
        # A structure without a sill has no equations for its other parameters.
        return point, ~pressed & (sizes > 1e-7), sizes

    def _derivative(self, axis: int, step: Step) -> FloatArray:
        if axis not in self._error_axes:
            return symmetric(self.pairs.derivative(step), len(self._errors))
        change = (_error(step.above.model) - _error(step.below.model)) / step.width
        return change / self.moments.slope * self._errors


def _error(model: object) -> float:
    assert isinstance(model, Model)
    return sum(each.psill for each in model.structures if each.family == "measurement_error")
