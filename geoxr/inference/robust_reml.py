"""Robust REML: the model under which each quadratic form of u equals its expectation.

In the terms of `robust_field`, a parameter with derivative matrix M has the equation
uᵀMu = tr(MK). Nothing is maximised, but the difference acts like the gradient of a likelihood:
scoring follows it to a root or to a bound, and MINPACK's hybrid method then settles the root.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.inference.exact import ExactLikelihood
from geoxr.inference.likelihood import Step, Trial, is_bounded, structures_of
from geoxr.inference.maximum import Maximum, check_fittable, maximise, quarter_turns
from geoxr.inference.pairs import Pairs, symmetric
from geoxr.inference.parameters import label_of
from geoxr.inference.psi import Moments, Psi
from geoxr.inference.robust_field import Linearised, RobustField, Setting, resistant_regression
from geoxr.inference.scoring import Peak, best_step, climb, take_step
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
    template: Model
    converged: bool
    held: tuple[str, ...]
    parameters: int


@dataclass(frozen=True, eq=False)
class Estimator:
    """All that the equations need beside the samples and the model.

    Attributes
    ----------
    sites
        The same number for the replicates of a site.
    start
        The signal from which the field is sought.
    """

    psi: Psi
    moments: Moments
    sites: IndexArray
    start: FloatArray


@dataclass(frozen=True, eq=False)
class Solved:
    """A root as the `Estimates` of a profile, whose heights are `RobustField.loglik`."""

    estimator: Estimator
    unknowns: Unknowns
    trial: Trial
    loglik: float

    @single_threaded_blas()
    def again(self, unknowns: Unknowns, starts: Sequence[FloatArray]) -> Peak:
        equations, stack = _Equations(unknowns, self.estimator), unknowns.stack
        if not _error(unknowns.trial(given_start(unknowns)).model):
            raise InputError("A robust fit needs a measurement error, so keep its values above 0.")
        peak = equations.best(lambda _: starts)
        loglik = equations.field(peak.point).loglik() + stack.log_jacobian(stack.transforms)
        return replace(peak, loglik=loglik)


@single_threaded_blas()
def robust_reml(candidates: list[Unknowns], estimator: Estimator) -> Root:
    """The candidate that Gaussian REML prefers without the outliers, solved on all samples."""
    stack = candidates[0].stack
    weights = resistant_regression(stack.trend, stack.values)[1]
    starts = [_gaussian_start(each, weights > _OUTLYING) for each in candidates]
    unknowns, start = min(zip(candidates, starts, strict=True), key=lambda pair: pair[1].aic)
    equations = _Equations(unknowns, estimator)
    best = equations.best(partial(_starts, unknowns, start))
    model, template = Maximum(start.likelihood, unknowns, best).trial.model, unknowns.template.model
    assert isinstance(model, Model) and isinstance(template, Model)
    return Root(model, template, best.converged, equations.held(best.point), len(unknowns))


def _gaussian_start(unknowns: Unknowns, kept: BoolArray) -> Maximum:
    stack = unknowns.stack
    if kept.sum() > stack.coefficient_count + len(unknowns):
        stack = stack.take(np.flatnonzero(kept))
    likelihood = ExactLikelihood(stack, restricted=True)
    unknowns = Unknowns(stack, unknowns.template, unknowns.constraints)
    if missing(unknowns.template.model):
        return maximise(likelihood, unknowns)
    # Of several roots, the one that is wanted is near the given values.
    check_fittable(likelihood, unknowns, unknowns.template)
    return Maximum(likelihood, unknowns, climb(likelihood, unknowns, given_start(unknowns)))


def _starts(unknowns: Unknowns, gaussian: Maximum, found: list[Peak]) -> Iterator[FloatArray]:
    yield unknowns.point(gaussian.trial)
    yield from quarter_turns(unknowns, found[-1].point)
    yield given_start(unknowns)


class _Equations:
    def __init__(self, unknowns: Unknowns, estimator: Estimator) -> None:
        self.unknowns, self.psi, self.moments = unknowns, estimator.psi, estimator.moments
        sites, self._start = estimator.sites, estimator.start
        self.pairs = Pairs.among(unknowns.stack, unknowns.stack.blocks)
        self.low, self.high = unknowns.low.copy(), unknowns.high
        structures = structures_of(unknowns.template.model)
        families = [
            structures[p.position].family if p.name == "psill" else "" for p in unknowns.parameters
        ]
        error_axes = [k for k, name in enumerate(families) if name == "measurement_error"]
        for k in error_axes:
            self.low[k] = 0 if unknowns.varied[k].low else min(_LEAST_ERROR, self.high[k] / 2)
        counts = np.bincount(sites)[sites]
        both = bool(error_axes) and "nugget" in families
        if both and counts.max() == 1:
            raise InputError(
                "Only repeated readings at a site tell a Nugget from a MeasurementError, and "
                "there are none. Leave out the Nugget, or hold one of them, as in fixed='0.psill'."
            )
        # The errors' equation is about the sites' means, unless that makes it the nugget's too.
        by_row = self.psi.gaussian or (both and counts.min() == counts.max())
        self._errors = np.eye(len(sites)) if by_row else (sites[:, None] == sites) / counts

    def field(self, point: FloatArray) -> RobustField:
        stack, model = self.unknowns.stack, self.unknowns.trial(point).model
        error = _error(model)
        matrix = symmetric(self.pairs.covariance(model), len(stack)) - error * np.eye(len(stack))
        setting = Setting(matrix, error, stack.trend, stack.values, not is_bounded(model))
        field = RobustField.solve(setting, self.psi, self._start)
        if not self.psi.redescends:
            self._start = field.signal
        return field

    def __call__(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Half of each equation's difference, and the average information for them."""
        field = self.field(point)
        linear, u = Linearised(field, self.moments), field.dual
        expected, pushed = np.empty(len(point)), np.empty((len(point), len(u)))
        for k, step in enumerate(self.unknowns.steps(np.maximum(point, self.low))):
            derivative = self._derivative(step)
            expected[k], pushed[k] = np.vdot(derivative, linear.dual_covariance), derivative @ u
        return (pushed @ u - expected) / 2, pushed @ linear.precision @ pushed.T / 2

    def best(self, starts: Callable[[list[Peak]], Iterable[FloatArray]]) -> Peak:
        """The first root inside the limits, or else the next best. `starts` sees those so far."""
        peaks: list[Peak] = []
        for point in starts(peaks):
            peaks.append(self.solve(point))
            if peaks[-1].converged and not self.held(peaks[-1].point):
                break
        return min(peaks, key=lambda peak: (not peak.converged, len(self.held(peak.point))))

    def solve(self, start: FloatArray) -> Peak:
        if not len(start):
            return Peak(start, np.nan, True)
        point, free, sizes = self._approach(np.clip(start, self.low, self.high))
        inside = free & (point > self.low) & (point < self.high)
        if (inside != free).any():
            # On a ridge, a parameter presses on its bound only once the others are exact.
            peak = self._settle(point, inside, sizes)
            if (
                peak.converged
                and self._pressed(peak.point, self(peak.point)[0])[free & ~inside].all()
            ):
                return peak
        return self._settle(point, free, sizes)

    def _settle(self, point: FloatArray, free: BoolArray, sizes: FloatArray) -> Peak:
        from scipy import optimize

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
        return tuple(label_of(p) for p, at in zip(self.unknowns.varied, stuck, strict=True) if at)

    def _approach(self, point: FloatArray) -> tuple[FloatArray, BoolArray, FloatArray]:
        """A point near a root; which equations count there; and their standard deviations."""
        radius, step, slope = 0.5, np.zeros(len(point)), 0.0
        for _ in range(_MOST_STEPS):
            gradient, information = self(point)
            if step @ gradient < -slope / 2:  # The last step went well past the root.
                radius = np.abs(step).max() / 2
            elif step @ gradient > slope / 2:
                radius = min(1.5 * radius, 1.0)
            step, gain = best_step(
                gradient, information, self.low - point, self.high - point, radius
            )
            if gain < 1e-5:
                break
            slope = float(step @ gradient)
            point = take_step(point, step, self.unknowns)
            point = np.where(point < self.low + 1e-12, self.low, point)
        sizes = np.sqrt(np.abs(information.diagonal()))
        # A structure without a sill has no equations for its other parameters.
        return point, ~self._pressed(point, gradient) & (sizes > 1e-7), sizes

    def _pressed(self, point: FloatArray, gradient: FloatArray) -> BoolArray:
        return np.where(gradient < 0, point <= self.low, point >= self.high)

    def _derivative(self, step: Step) -> FloatArray:
        derivative = symmetric(self.pairs.derivative(step), len(self._errors))
        if change := (_error(step.above.model) - _error(step.below.model)) / step.width:
            derivative += change * (self._errors / self.moments.slope - np.eye(len(derivative)))
        return derivative


def _error(model: object) -> float:
    assert isinstance(model, Model)
    return sum(each.psill for each in model.structures if each.family == "measurement_error")
