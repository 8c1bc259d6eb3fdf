"""Two Gaussian approximations of the field's posterior at a set of samples, by dense matrices.

Both replace each sample's likelihood by a pseudo-value z with an error of the variance r. With K
the field's covariances, m its trend and V = K + diag(r), all else follows from V⁻¹ and the dual
weights α = V⁻¹(z − m). See Rasmussen and Williams (2006), chapters 3 and 5.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from geoxr.arrays import BoolArray, FloatArray
from geoxr.likelihoods.observation import Linked, Readings

_MOST_STEPS = 200
# In variances of the field: the error of a pseudo-value that says as good as nothing.
_VAGUEST = 1e6


class Pseudo(NamedTuple):
    """z and r."""

    values: FloatArray
    variances: FloatArray


@dataclass(frozen=True, eq=False)
class Approximation(ABC):
    """A Gaussian problem that stands in for the `readings`.

    Attributes
    ----------
    root, inverse
        The lower Cholesky factor of V, and the lower triangle of V⁻¹.
    skew
        What the mode's movement adds to α in the derivatives of `loglik`.
    """

    readings: Readings
    pseudo: Pseudo
    root: FloatArray
    inverse: FloatArray
    dual: FloatArray
    skew: FloatArray
    loglik: float
    converged: bool

    @property
    def mean(self) -> FloatArray:
        """That of the field with its trend."""
        return self.pseudo.values - self.pseudo.variances * self.dual

    def trace_weights(self) -> FloatArray:
        """The lower triangle whose inner product with that of K′ is the derivative of `loglik`."""
        crossed = np.outer(self.dual / 2 + self.skew, self.dual)
        weights = crossed + crossed.T - self.inverse
        weights[np.diag_indices(len(weights))] /= 2
        return weights

    @abstractmethod
    def sensitivity(self, other: Readings) -> FloatArray:
        """Terms whose sum has the derivatives of `loglik` as these readings turn into `other`."""


class Mode(Approximation):
    """Laplace's approximation."""

    def sensitivity(self, other: Readings) -> FloatArray:
        own, r, eta = self.readings, self.pseudo.variances, self.mean
        variance = r - r**2 * self.inverse.diagonal()
        pull = variance * own.model._derivatives(own.values, own.auxiliary, eta)[2] / 2
        model, y, a = other.model, other.values, other.auxiliary
        slope, bend, _ = model._derivatives(y, a, eta)
        density = model._constant(y, a) + model._kernel(y, a, eta)
        return density + variance * bend / 2 + r * (pull - self.skew) * slope


@dataclass(frozen=True, eq=False)
class Propagated(Approximation):
    """Expectation propagation. A sample's `cavity` is the field there, given all the others."""

    cavity: Pseudo

    def sensitivity(self, other: Readings) -> FloatArray:
        terms, rest = -self.dual * other.values, ~other.exact
        terms[rest] = other.take(rest).tilted(*(each[rest] for each in self.cavity)).log_mass
        return terms


def approximate(
    readings: Readings, matrix: FloatArray, trend: FloatArray, start: Pseudo | None, error: float
) -> Approximation | None:
    """The one whose likelihood is reported. None if the matrix is singular.

    Laplace's is what other programs report, but it cannot see the wall that a limit is.
    """
    if isinstance(readings.model, Linked):
        return laplace(readings, matrix, trend, start, error)
    return propagate(readings, matrix, trend, np.empty((len(trend), 0)), start, error)


def laplace(
    readings: Readings, matrix: FloatArray, trend: FloatArray, start: Pseudo | None, error: float
) -> Mode | None:
    """By Newton's method, until no step is more than `error`."""
    model, y, a = readings.model, readings.values, readings.auxiliary
    vaguest = 100 * _VAGUEST * max(matrix.diagonal().max(), 1)

    def around(eta: FloatArray) -> Pseudo:
        slope, bend, _ = model._derivatives(y, a, eta)
        r = 1 / np.maximum(-bend, 1 / vaguest)
        return Pseudo(eta + slope * r, r)

    def height(dual: FloatArray, eta: FloatArray) -> float:
        return float(model._kernel(y, a, eta).sum() - dual @ (eta - trend) / 2)

    pseudo, dual, eta = start or Pseudo(*model._scores(y, a)), np.zeros(len(y)), trend
    here, done = height(dual, eta), False
    for count in range(_MOST_STEPS):
        if (root := _factor(matrix, pseudo.variances)) is None:
            return None
        aim = lapack.dpotrs(root, pseudo.values - trend, lower=True)[0]
        step = pseudo.values - pseudo.variances * aim - eta
        if done := bool(count) and np.abs(step).max() < error:
            dual, eta = aim, eta + step
            break
        for share in 0.5 ** np.arange(20):
            moved = dual + share * (aim - dual), eta + share * step
            if (there := height(*moved)) >= here - 1e-9 * (1 + abs(here)):
                (dual, eta), here = moved, there
                break
        pseudo = around(eta)
    assert root is not None
    inverse, r = lapack.dpotri(root, lower=True)[0], pseudo.variances
    pull = (r - r**2 * inverse.diagonal()) * model._derivatives(y, a, eta)[2] / 2
    skew = lapack.dpotrs(root, r * pull, lower=True)[0]
    logdet = np.log(root.diagonal() ** 2 / r).sum()
    # The last step moved the curvature, and so the determinant, by this much.
    loglik = height(dual, eta) + model._constant(y, a).sum() - logdet / 2 + pull @ step
    return Mode(readings, pseudo, root, inverse, dual, skew, float(loglik), done)


def propagate(
    readings: Readings,
    matrix: FloatArray,
    offset: FloatArray,
    columns: FloatArray,
    start: Pseudo | None = None,
    error: float = 1e-3,
) -> Propagated | None:
    """Update all pseudo-values at once, until each posterior has the moments of its tilted one.

    The trend is the `offset`, and the `columns` with a flat prior on their coefficients. `error`
    is in standard deviations. The `loglik` holds without columns, and lacks `Linked._constant`.
    """
    free, sill = ~readings.exact, max(matrix.diagonal().max(), np.finfo(float).eps)
    own, least = readings.take(free), 1 / (_VAGUEST * sill)
    if isinstance(readings.model, Linked):
        least = min(least, 1 / _VAGUEST)
        start = start or Pseudo(*readings.model._scores(readings.values, readings.auxiliary))
    z, r = map(np.array, start or (readings.values, sill * free))
    z[~free] = readings.values[~free]
    damping, last = 1.0, math.inf
    for count in range(_MOST_STEPS + 1):
        if (root := _factor(matrix, r)) is None:
            return None
        inverse = lapack.dpotri(root, lower=True)[0]
        dual, precision = _left_out(root, inverse, z - offset, columns)
        spread = np.clip(1 / precision - r, 1e-12 * r, _VAGUEST * (sill + 1))
        cavity = Pseudo(z - dual / precision, spread)
        mean, variance = cavity.values[free], cavity.variances[free]
        tilted = own.tilted(mean, variance)
        wanted = np.maximum(1 / tilted.variance - 1 / variance, least)
        shift = (tilted.mean - mean) * (wanted + 1 / variance)
        now, then = 1 / r[free], (z[free] - mean) / r[free]
        moves = np.abs(shift - then - (wanted - now) * (tilted.mean - mean))
        moves = moves * np.sqrt(tilted.variance) + np.abs(wanted - now) * tilted.variance
        if (change := moves.max(initial=0)) < error or count == _MOST_STEPS:
            break
        damping = (
            max(damping / 2, 0.05) if change > (1 - damping / 10) * last else min(1.1 * damping, 1)
        )
        r[free], last = 1 / (now + damping * (wanted - now)), change
        z[free] = mean + r[free] * (then + damping * (shift - then))
    assert root is not None
    total = variance + r[free]
    replaced = -(np.log(2 * math.pi * total) + (z[free] - mean) ** 2 / total).sum() / 2
    gaussian = -(len(z) * math.log(2 * math.pi) + dual @ (z - offset)) / 2
    loglik = gaussian - np.log(root.diagonal()).sum() + tilted.log_mass.sum() - replaced
    found = root, inverse, dual, np.zeros(len(z)), float(loglik), bool(change < max(error, 1e-3))
    return Propagated(readings, Pseudo(z, r), *found, cavity)


def _left_out(
    root: FloatArray, inverse: FloatArray, values: FloatArray, columns: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """α and the diagonal of V⁻¹, once the columns are projected out."""
    dual, precision = lapack.dpotrs(root, values, lower=True)[0], inverse.diagonal()
    if not columns.size:
        return dual, precision
    basis = linalg.orth(lapack.dtrtrs(root, columns, lower=True)[0])
    explained = lapack.dtrtrs(root, basis, lower=True, trans=True)[0]
    # A sample that has a coefficient to itself leaves nothing over.
    left = np.maximum(precision - (explained**2).sum(axis=1), 1e-10 * precision)
    return dual - explained @ (values @ explained), left


def _factor(matrix: FloatArray, variances: FloatArray) -> FloatArray | None:
    whole = np.array(matrix, order="F")
    whole[np.diag_indices(len(whole))] += variances
    diagonal = whole.diagonal().copy()
    root, failed = lapack.dpotrf(whole, lower=True, overwrite_a=True)
    sound: BoolArray = root.diagonal() ** 2 > 1e-12 * diagonal
    return root if not failed and sound.all() else None
