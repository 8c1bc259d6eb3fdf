"""The trend and the field under a known model whose measurement errors may have long tails.

The method is that of Künsch, Papritz, Schwierz and Stahel (2011). With Γ the covariance of all but
those errors, τ their scale, r the residuals and u = ψ(r / τ) / τ, the field is Γu, and Xᵀu = 0.

That is also what kriging makes of the *pseudo-values* signal + τψ / b, if it assumes errors of
variance τ² / b. Their errors in fact have variance aτ² / b², where a = E ψ² and b = E ψ′, and all
the variances of the estimates follow from that.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.fitting.residuals import Residuals, Sampling, standardize
from geoxr.fitting.robust.psi import Moments, Psi
from geoxr.kriging.factor import Factor
from geoxr.models.covariance.base import Covariance
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples

_MOST_ROUNDS = 500
# Moves of the signal, in units of τ: Newton's method takes over below one, and stops at the other.
_CLOSE, _SETTLED = 0.2, 1e-9
_BISQUARE = 4.685


@dataclass(frozen=True, eq=False)
class RobustProblem:
    """Γ as `matrix`, τ² as `error`, and the samples' values less their offsets."""

    matrix: FloatArray
    error: float
    trend: FloatArray
    values: FloatArray
    intrinsic: bool

    @classmethod
    def of(cls, samples: Samples, covariance: Covariance) -> Self:
        matrix, error = covariance.among(samples), covariance.error.item()
        matrix[np.diag_indices(len(matrix))] -= error
        values = samples.values - samples.sites.offset
        return cls(matrix, error, samples.sites.trend, values, not covariance.bounded)

    def with_errors(self, weights: FloatArray | float) -> FloatArray:
        """Γ, with τ² over the weights on its diagonal."""
        matrix = self.matrix.copy()
        matrix[np.diag_indices(len(matrix))] += self.error / weights
        return matrix

    def factor(self, weights: FloatArray | float) -> Factor:
        return Factor(self.with_errors(weights), self.trend, self.intrinsic)

    def sampling(self, own_errors: FloatArray, moments: Moments) -> Sampling:
        """`own_errors` are variances on Γ's diagonal that are no part of the field."""
        square, slope, product, variance = moments
        factors = 1 / slope, square / slope**2, variance, product / slope
        assumed, carried, errors, shared = (
            np.diag(own_errors + self.error * factor) for factor in factors
        )
        field = self.matrix - np.diag(own_errors)
        return Sampling(field, assumed, carried, errors, shared, self.trend, self.intrinsic)


@dataclass(frozen=True, eq=False)
class RobustField:
    """`signal` is the trend plus the field at each sample."""

    problem: RobustProblem
    psi: Psi
    signal: FloatArray
    converged: bool

    @classmethod
    @single_threaded_blas()
    def solve(cls, problem: RobustProblem, psi: Psi, start: FloatArray | None = None) -> Self:
        """Reweighted least squares, and Newton's method for as long as that does better."""
        signal = resistant_regression(problem.trend, problem.values)[0] if start is None else start
        scale, last, trusted = math.sqrt(problem.error), math.inf, True
        rounding = 1e-13 * np.abs(problem.values).max() / scale
        for _ in range(_MOST_ROUNDS):
            scores = (problem.values - signal) / scale
            weights, newton = psi.weight(scores), trusted and last < _CLOSE
            if newton:
                weights = np.maximum(psi.slope(scores), weights / 100)
            working = signal + scale * psi(scores) / weights
            moved = working - problem.error / weights * problem.factor(weights).dual(working)[0]
            move = np.abs(moved - signal).max() / scale
            if move < _SETTLED + rounding:
                return cls(problem, psi, moved, True)
            trusted &= not newton or move < min(2 * _CLOSE, 5 * last)
            signal, last = moved, move
        return cls(problem, psi, signal, False)

    @property
    def scale(self) -> float:
        return math.sqrt(self.problem.error)

    @property
    def errors(self) -> FloatArray:
        return self.problem.values - self.signal

    @property
    def weights(self) -> FloatArray:
        return self.psi.weight(self.errors / self.scale)

    @property
    def dual(self) -> FloatArray:
        """u."""
        return self.psi(self.errors / self.scale) / self.scale

    def pseudo_values(self, moments: Moments) -> FloatArray:
        return self.signal + self.problem.error * self.dual / moments.slope

    def loglik(self) -> float:
        """The Gaussian log-likelihood in which each error has variance τ² over its weight."""
        factor = self.problem.factor(self.weights)
        whitened = factor.whitener @ self.problem.values
        whitened -= factor.basis @ (factor.basis.T @ whitened)
        deviance = len(whitened) * math.log(2 * math.pi) + whitened @ whitened
        return float(np.log(factor.whitener.diagonal()).sum() - deviance / 2)


@dataclass(frozen=True, eq=False)
class Linearised:
    """The estimates as linear functions of the pseudo-values, whose errors have these moments."""

    field: RobustField
    moments: Moments

    @cached_property
    def factor(self) -> Factor:
        return self.field.problem.factor(self.moments.slope)

    @cached_property
    def precision(self) -> FloatArray:
        """Q, which turns pseudo-values into u."""
        whitener = self.factor.whitener
        explained = whitener.T @ self.factor.basis
        return whitener.T @ whitener - explained @ explained.T

    @property
    def excess(self) -> float:
        return excess_error(self.field.problem.error, self.moments)

    @cached_property
    def dual_covariance(self) -> FloatArray:
        """K, the covariance of u."""
        return self.precision + self.excess * (self.precision.T @ self.precision)

    @cached_property
    def coefficients(self) -> FloatArray:
        return self.factor.estimator @ self.field.pseudo_values(self.moments)

    @cached_property
    def coefficient_covariance(self) -> FloatArray:
        estimator = self.factor.estimator
        return self.factor.coefficient_covariance + self.excess * estimator @ estimator.T

    def residuals(self, own_errors: FloatArray) -> Residuals:
        """`own_errors` are variances on Γ's diagonal that are no part of the field.

        The moments a, b, c and s are E ψ², E ψ′, E εψ and E ε².
        """
        field, problem, (a, b, c, s) = self.field, self.field.problem, self.moments
        trend, estimator, error = problem.trend, self.factor.estimator, problem.error
        of_errors = error * (s - 2 * c / b + a / b**2) + (error / b) ** 2 * (
            self.dual_covariance.diagonal() + 2 * (c - a / b) * self.precision.diagonal()
        )
        shared = (problem.matrix @ estimator.T) + error * c / b * estimator.T
        of_rest = problem.matrix.diagonal() + s * error
        of_rest += np.sum((trend @ self.coefficient_covariance - 2 * shared) * trend, axis=1)
        rest = problem.values - trend @ self.coefficients
        # A sample that has a coefficient to itself is fitted exactly.
        free = self.precision.diagonal() > 1e-12 * np.sum(self.factor.whitener**2, axis=0)
        scaled = standardize(field.errors, of_errors, free), standardize(rest, of_rest, free)
        errors = field.errors + own_errors * field.dual
        return Residuals(rest - errors, errors, *scaled)


def excess_error(error: float, moments: Moments) -> float:
    """The variance of the pseudo-values' errors, less that which their kriging assumes."""
    return error * (moments.square - moments.slope) / moments.slope**2


def pseudo_samples(samples: Samples, field: RobustField, moments: Moments) -> Samples:
    """Samples whose plain kriging under the model is the robust prediction."""
    return replace(
        samples,
        values=field.pseudo_values(moments) + samples.sites.offset,
        error_variance=samples.error_variance + field.problem.error * (1 / moments.slope - 1),
        excess_error_variance=excess_error(field.problem.error, moments),
    )


def resistant_regression(trend: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Fitted values and weights that ignore location: least absolute errors, then the bisquare."""

    def errors_under(weights: FloatArray) -> FloatArray:
        roots = np.sqrt(weights)
        return centred - basis @ np.linalg.lstsq(basis * roots[:, None], centred * roots)[0]

    basis = np.linalg.qr(trend)[0]
    errors = centred = values - basis @ (basis.T @ values)
    least = 1e-6 * np.median(np.abs(errors)) or 1.0
    for _ in range(40):
        errors = errors_under(1 / np.maximum(np.abs(errors), least))
    scale, weights = 1.4826 * np.median(np.abs(errors)), np.ones(len(values))
    for _ in range(20 if scale > 10 * least else 0):
        weights = np.maximum(1 - (errors / (_BISQUARE * scale)) ** 2, 1e-4) ** 2
        errors = errors_under(weights)
    return values - errors, weights
