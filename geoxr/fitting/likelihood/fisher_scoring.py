"""Maximising a likelihood by Fisher scoring, inside a box and a trust region."""

import itertools
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.fitting.likelihood.log_likelihood import Evaluation, LogLikelihood
from geoxr.fitting.likelihood.unknowns import Unknowns

_MOST_STEPS = 200
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 1.0, 3.0, 1e-8
# Earlier steps tell of the curvature here only if they began within this much log-likelihood.
_NEARBY = 1.0


@dataclass(frozen=True, eq=False)
class Peak:
    point: FloatArray
    loglik: float
    converged: bool


def evaluate(
    likelihood: LogLikelihood, unknowns: Unknowns, point: FloatArray
) -> tuple[FloatArray, Evaluation | None]:
    """The likelihood at `point`, once that has been moved to its best scale."""
    found = likelihood.at(unknowns.trial(point), unknowns.scalable)
    if found is None or not unknowns.scalable:
        return point, found
    return unknowns.scaled(point, found.scale), found


def fisher_scoring(
    likelihood: LogLikelihood, unknowns: Unknowns, start: FloatArray, tolerance: float | None = None
) -> Peak:
    """Go uphill until a step promises less than `tolerance`. A singular start gives −∞."""
    if tolerance is None:  # Many samples make for a sharp peak, so the estimates stay as precise.
        tolerance = min(1e-8 * max(len(likelihood.stack) / 150, 1) ** 2, 1e-4)
    point, here = evaluate(likelihood, unknowns, start)
    if here is None or not len(unknowns):
        return Peak(point, -np.inf if here is None else here.loglik, here is not None)
    radius, trail = _FIRST_RADIUS, []
    for _ in range(_MOST_STEPS):
        gradient, information = here.slopes(unknowns.steps(point))
        trail.append((point, gradient, here.loglik))
        curvature = _corrected(information, trail)
        room = unknowns.low - point, unknowns.high - point
        promise = best_step(gradient, curvature, *room, _LARGEST_RADIUS)[1]
        walled = False
        while True:
            step, gain = best_step(gradient, curvature, *room, radius)
            there, found = evaluate(likelihood, unknowns, take_step(point, step, unknowns))
            rise = -np.inf if found is None else found.loglik - here.loglik
            if promise < tolerance:
                best = (there, here.loglik + rise) if rise > -tolerance else (point, here.loglik)
                return Peak(*best, True)
            radius = _next_radius(radius, np.abs(step).max(), rise, gain)
            if found is not None and rise > 0:
                point, here = there, found
                break
            walled |= found is None
            if radius < _SMALLEST_RADIUS or gain < tolerance / 100:
                # Nothing nearby is higher: a kink or rounding, unless singular matrices are why.
                return Peak(point, here.loglik, not walled and promise < 1)
    return Peak(point, here.loglik, False)


def take_step(point: FloatArray, step: FloatArray, unknowns: Unknowns) -> FloatArray:
    """A step to a limit ends exactly on it."""
    moved = np.where(point + step < unknowns.low + 1e-12, unknowns.low, point + step)
    return np.where(moved > unknowns.high - 1e-12, unknowns.high, moved)


def _next_radius(radius: float, length: float, rise: float, gain: float) -> float:
    if rise <= gain / 4:
        return length / 3
    return min(max(radius, 2.5 * length), _LARGEST_RADIUS) if rise > gain / 2 else radius


def _corrected(
    information: FloatArray, trail: list[tuple[FloatArray, FloatArray, float]]
) -> FloatArray:
    """BFGS updates from the last steps, without which scoring converges only linearly."""
    recent = [
        each for each in trail[-2 * len(information) - 1 :] if trail[-1][2] - each[2] < _NEARBY
    ]
    curvature = information
    for (before, old, _), (after, new, _) in itertools.pairwise(recent):
        step, change = after - before, old - new
        pushed = curvature @ step
        if (expected := step @ pushed) > 0:
            if step @ change < expected / 5:  # Powell's damping keeps the matrix definite.
                share = 0.8 * expected / (expected - step @ change)
                change = share * change + (1 - share) * pushed
            curvature = curvature - np.outer(pushed, pushed) / expected
            curvature = curvature + np.outer(change, change) / (step @ change)
    return curvature


def best_step(
    gradient: FloatArray, curvature: FloatArray, low: FloatArray, high: FloatArray, radius: float
) -> tuple[FloatArray, float]:
    """The step that is best for the quadratic approximation, and what that gains by it."""
    from scipy.optimize import lsq_linear

    sizes = np.sqrt(np.maximum(curvature.diagonal(), 0) + 1e-8)
    values, vectors = np.linalg.eigh(curvature / np.outer(sizes, sizes))
    roots = np.sqrt(np.maximum(values, 1e-10))
    bounds = np.maximum(low, -radius) * sizes, np.minimum(high, radius) * sizes
    target = vectors.T @ (gradient / sizes) / roots
    step = lsq_linear(roots[:, None] * vectors.T, target, bounds, "bvls", 1e-14).x / sizes
    return step, float(gradient @ step - step @ curvature @ step / 2)
