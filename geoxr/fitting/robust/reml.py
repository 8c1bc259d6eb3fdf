"""Robust REML: the model under which each quadratic form of u equals its expectation.

In the terms of `RobustProblem`, a parameter with derivative matrix M has the equation
uᵀMu = tr(MK). Nothing is maximised, but the difference acts like the gradient of a likelihood:
scoring follows it to a root or to a bound, and MINPACK's hybrid method then settles the root.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.fitting.likelihood.exact import ExactLikelihood
from geoxr.fitting.likelihood.fisher_scoring import Peak, best_step, fisher_scoring, take_step
from geoxr.fitting.likelihood.hypothesis import Hypothesis, label_of
from geoxr.fitting.likelihood.log_likelihood import Step
from geoxr.fitting.likelihood.maximum import Maximum, check_fittable, maximise, quarter_turns
from geoxr.fitting.likelihood.starts import given_start
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.robust.field import Linearised, RobustField, RobustProblem, resistant_regression
from geoxr.fitting.robust.psi import Moments, Psi
from geoxr.fitting.stack import symmetric
from geoxr.models import Model
from geoxr.models.base import is_bounded, missing, structures_of
from geoxr.models.covariance.base import OnPairs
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
class EquationSettings:
    """All that the equations need beside the samples and the model.

    Attributes
    ----------
    sites
        For each instant: the same number for the readings of one site.
    starts
        For each instant: the signal from which the field is sought.
    """

    psi: Psi
    moments: Moments
    sites: list[IndexArray]
    starts: list[FloatArray]


@dataclass(frozen=True, eq=False)
class Solved:
    """A root as the `Estimates` of a profile, whose heights are `RobustField.loglik`."""

    settings: EquationSettings
    unknowns: Unknowns
    trial: Hypothesis
    loglik: float

    @single_threaded_blas()
    def again(self, unknowns: Unknowns, starts: Sequence[FloatArray]) -> Peak:
        equations, stack = _Equations(unknowns, self.settings), unknowns.stack
        if not _error(unknowns.trial(given_start(unknowns)).model):
            raise InputError("A robust fit needs a measurement error, so keep its values above 0.")
        peak = equations.best(lambda _: starts)
        loglik = sum(field.loglik() for field in equations.fields(peak.point))
        return replace(peak, loglik=loglik + stack.log_jacobian(stack.transforms))


@single_threaded_blas()
def robust_reml(candidates: list[Unknowns], settings: EquationSettings) -> Root:
    """The candidate that Gaussian REML prefers without the outliers, solved on all samples."""
    stack = candidates[0].stack
    weights = (resistant_regression(stack.trend[k], stack.values[k])[1] for k in stack.blocks)
    kept = stack.joined(weights) > _OUTLYING
    starts = [_gaussian_start(each, kept) for each in candidates]
    unknowns, start = min(zip(candidates, starts, strict=True), key=lambda pair: pair[1].aic)
    equations = _Equations(unknowns, settings)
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
    return Maximum(
        likelihood, unknowns, fisher_scoring(likelihood, unknowns, given_start(unknowns))
    )


def _starts(unknowns: Unknowns, gaussian: Maximum, found: list[Peak]) -> Iterator[FloatArray]:
    yield unknowns.point(gaussian.trial)
    yield from quarter_turns(unknowns, found[-1].point)
    yield given_start(unknowns)


class _Equations:
    def __init__(self, unknowns: Unknowns, settings: EquationSettings) -> None:
        self.unknowns, self.psi, self.moments = unknowns, settings.psi, settings.moments
        self._starts, self._exact = settings.starts, ExactLikelihood(unknowns.stack, True)
        self.low, self.high = unknowns.low.copy(), unknowns.high
        structures = structures_of(unknowns.template.model)
        families = [
            structures[p.position].family if p.name == "psill" else "" for p in unknowns.parameters
        ]
        error_axes = [k for k, name in enumerate(families) if name == "measurement_error"]
        for k in error_axes:
            self.low[k] = 0 if unknowns.varied[k].low else min(_LEAST_ERROR, self.high[k] / 2)
        repeats = [np.bincount(sites)[sites] for sites in settings.sites]
        counts = np.concatenate(repeats)
        both = bool(error_axes) and "nugget" in families
        if both and counts.max() == 1:
            raise InputError(
                "Only repeated readings at a site tell a Nugget from a MeasurementError, and "
                "there are none. Leave out the Nugget, or hold one of them, as in fixed='0.psill'."
            )
        # The errors' equation is about the sites' means, unless that makes it the nugget's too.
        by_row = self.psi.gaussian or (both and counts.min() == counts.max())
        self._errors = [
            np.eye(len(sites)) if by_row else (sites[:, None] == sites) / count
            for sites, count in zip(settings.sites, repeats, strict=True)
        ]

    def fields(self, point: FloatArray) -> list[RobustField]:
        """That of each instant."""
        stack, model, fields = self.unknowns.stack, self.unknowns.trial(point).model, []
        error, matrices = _error(model), self._matrices(stack.bind(model).on_pairs)
        for rows, matrix, start in zip(stack.blocks, matrices, self._starts, strict=True):
            matrix -= error * np.eye(len(rows))
            known = stack.trend[rows], stack.values[rows], not is_bounded(model)
            fields.append(RobustField.solve(RobustProblem(matrix, error, *known), self.psi, start))
        if not self.psi.redescends:
            self._starts = [field.signal for field in fields]
        return fields

    def __call__(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Half of each equation's difference, and the average information for them."""
        parts = [Linearised(field, self.moments) for field in self.fields(point)]
        duals = [each.field.dual for each in parts]
        expected, pushed = np.zeros(len(point)), [np.empty((len(point), len(u))) for u in duals]
        for k, step in enumerate(self.unknowns.steps(np.maximum(point, self.low))):
            for i, derivative in enumerate(self._derivatives(step)):
                expected[k] += np.vdot(derivative, parts[i].dual_covariance)
                pushed[i][k] = derivative @ duals[i]
        information = [w @ each.precision @ w.T for w, each in zip(pushed, parts, strict=True)]
        return (np.hstack(pushed) @ np.hstack(duals) - expected) / 2, np.sum(information, 0) / 2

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

    def _matrices(self, on_pairs: OnPairs) -> Iterator[FloatArray]:
        triangles = self._exact.triangles(on_pairs(self._exact.pairs))
        return map(symmetric, triangles, map(len, self._errors))

    def _derivatives(self, step: Step) -> Iterator[FloatArray]:
        change = (_error(step.above.model) - _error(step.below.model)) / step.width
        matrices = self._matrices(step.derivative(self.unknowns.stack))
        for derivative, errors in zip(matrices, self._errors, strict=True):
            if change:
                derivative += change * (errors / self.moments.slope - np.eye(len(errors)))
            yield derivative


def _error(model: object) -> float:
    assert isinstance(model, Model)
    return sum(each.psill for each in model.structures if each.family == "measurement_error")
