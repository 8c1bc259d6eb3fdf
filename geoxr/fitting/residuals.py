"""What a Gaussian model makes of each sample, and how that varies from one survey to the next."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.fitting.likelihood.exact import check_size
from geoxr.fitting.likelihood.precision import SparsePrecision
from geoxr.fitting.likelihood.vecchia import is_large
from geoxr.fitting.stack import Stack
from geoxr.kriging.factor import Factor
from geoxr.models.base import CovarianceModel, is_bounded, noise_in, structures_of

QUANTITIES = ("coefficients", "latent", "latent_error", "residuals", "trend_residuals")


@dataclass(frozen=True, eq=False)
class Residuals:
    """(n,) each. A sample is its trend, plus `latent`, plus `errors`.

    Attributes
    ----------
    standardized, standardized_trend
        `errors`, and `latent` plus `errors`, over their own standard deviations.
    """

    latent: FloatArray
    errors: FloatArray
    standardized: FloatArray
    standardized_trend: FloatArray


def residuals(stack: Stack, model: CovarianceModel, exact: bool = False) -> Residuals:
    """The error is the measurement error; or the nugget, in a model that has no other.

    Unless they must be `exact`, those of many samples rest on Vecchia's approximation.
    """
    noise = noise_of(stack, model)
    if not exact and is_large(stack) and is_bounded(model):
        return Residuals(*_of_many(SparsePrecision(stack, model), noise))
    check_size(stack, "Use cross_validate, whose neighbourhoods are local, for residuals.")
    columns = np.empty((4, len(stack)))
    for rows in stack.blocks:
        columns[:, rows] = _of_replicate(stack, rows, model, noise)
    return Residuals(*columns)


def precision_root(factor: Factor) -> FloatArray:
    """The precision matrix of the residuals is this transposed, times this."""
    return factor.whitener - factor.basis @ (factor.basis.T @ factor.whitener)


def noise_of(stack: Stack, model: CovarianceModel) -> CovarianceModel:
    """The part of the model that `residuals` counts as error."""
    families = [structure.family for structure in structures_of(model)]
    measured = "measurement_error" in families or stack.error_variance.any()
    return noise_in(model, "measurement_error" if measured else "nugget")


def _of_many(precision: SparsePrecision, noise: CovarianceModel) -> list[FloatArray]:
    whitener, rest = precision.whitener, precision.rest
    dual = whitener.T @ (whitener @ rest)
    errors = precision.times_covariance(noise, dual)
    whole = np.bincount(whitener.indices, whitener.data**2)
    diagonal = whole - np.sum((whitener.T @ precision.basis) ** 2, axis=1)
    free = diagonal > 1e-12 * whole
    scaled = standardize(dual, diagonal, free), standardize(rest, precision.rest_variance(), free)
    return [rest - errors, errors, *scaled]


def _of_replicate(
    stack: Stack, rows: IndexArray, model: CovarianceModel, noise: CovarianceModel
) -> list[FloatArray]:
    matrix, trend, values = stack.matrix(model, rows), stack.trend[rows], stack.values[rows]
    factor = Factor(matrix.copy(), trend, not is_bounded(model))
    root = precision_root(factor)
    dual = root.T @ (root @ values)
    errors = stack.matrix(noise, rows) @ dual
    rest, shared = values - trend @ (factor.estimator @ values), matrix @ factor.estimator.T
    variance = matrix.diagonal() + np.sum(
        (trend @ (factor.estimator @ shared) - 2 * shared) * trend, axis=1
    )
    precision = np.sum(root**2, axis=0)
    # A sample that has a coefficient to itself is fitted exactly.
    free = precision > 1e-16 * np.sum(factor.whitener**2, axis=0)
    return [
        rest - errors,
        errors,
        standardize(dual, precision, free),
        standardize(rest, variance, free),
    ]


def standardize(values: FloatArray, variance: FloatArray, free: BoolArray) -> FloatArray:
    """Over their standard deviations; 0 for a sample that is not `free`, but fitted exactly."""
    return np.divide(values, np.sqrt(np.abs(variance)), out=np.zeros(len(values)), where=free)


class _Linear(NamedTuple):
    inputs: FloatArray
    field: int = 0
    errors: int = 0


@dataclass(frozen=True, eq=False)
class Sampling:
    """The (n, n) covariances of one replicate's field, and of what is added to it.

    Attributes
    ----------
    assumed, carried
        Of the inputs' noise: as the estimates take it to be, and as it is.
    errors, shared
        Of the true errors, and between those and the inputs' noise.
    """

    field: FloatArray
    assumed: FloatArray
    carried: FloatArray
    errors: FloatArray
    shared: FloatArray
    trend: FloatArray
    intrinsic: bool

    @classmethod
    def gaussian(cls, stack: Stack, rows: IndexArray, model: CovarianceModel) -> Self:
        whole, noise = (stack.matrix(each, rows) for each in (model, noise_of(stack, model)))
        return cls(
            whole - noise, noise, noise, noise, noise, stack.trend[rows], not is_bounded(model)
        )

    def covariance(self, first: str, second: str) -> FloatArray:
        """Between two of the `QUANTITIES`."""
        a, b = self._linear(first), self._linear(second)
        with_inputs = a.inputs @ (self.field + self.carried)
        if a.field or a.errors:
            with_inputs += a.field * self.field + a.errors * self.shared
        found = with_inputs @ b.inputs.T
        if b.field or b.errors:
            found += a.inputs @ (b.field * self.field + b.errors * self.shared)
        if a.field * b.field or a.errors * b.errors:
            found += a.field * b.field * self.field + a.errors * b.errors * self.errors
        return (found + found.T) / 2 if first == second else found

    def _linear(self, quantity: str) -> _Linear:
        if quantity == "coefficients":
            return _Linear(self._factor.estimator)
        trend = self.trend @ self._factor.estimator
        if quantity == "trend_residuals":
            return _Linear(-trend, field=1, errors=1)
        root = precision_root(self._factor)
        latent = np.eye(len(trend)) - trend - (self.assumed @ root.T) @ root
        latent[np.abs(latent).max(axis=1) < 1e-10] = 0  # Rounding, where all is trend or noise.
        if quantity == "residuals":
            return _Linear(-trend - latent, field=1, errors=1)
        return _Linear(latent) if quantity == "latent" else _Linear(-latent, field=1)

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self.field + self.assumed, self.trend, self.intrinsic)
