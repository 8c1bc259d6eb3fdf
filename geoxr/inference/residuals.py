"""What a Gaussian model makes of each sample: trend, latent field and error."""

from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.inference.exact import check_size
from geoxr.inference.likelihood import is_bounded, structures_of
from geoxr.inference.models import AnyModel
from geoxr.inference.pairs import Pairs, symmetric
from geoxr.inference.parameters import model_of
from geoxr.inference.precision import SparsePrecision
from geoxr.inference.stack import Stack
from geoxr.inference.vecchia import is_large
from geoxr.kriging.factor import Factor
from geoxr.models import MeasurementError
from geoxr.models.parameters import is_timed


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


def residuals(stack: Stack, model: AnyModel, exact: bool = False) -> Residuals:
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


def noise_of(stack: Stack, model: AnyModel) -> AnyModel:
    """The part of the model that `residuals` counts as error."""
    families = [structure.family for structure in structures_of(model)]
    measured = "measurement_error" in families or stack.error_variance.any()
    if is_timed(model):
        return MeasurementError(model._error() if measured else model._white_noise())
    noise = [
        each
        if each.family == ("measurement_error" if measured else "nugget")
        else replace(each, psill=0 * np.array(each.psill) if np.ndim(each.psill) else 0.0)
        for each in model.structures
    ]
    return model_of(noise, stack.names)


def _of_many(precision: SparsePrecision, noise: AnyModel) -> list[FloatArray]:
    whitener, rest = precision.whitener, precision.rest
    dual = whitener.T @ (whitener @ rest)
    errors = precision.times_covariance(noise, dual)
    whole = np.bincount(whitener.indices, whitener.data**2)
    diagonal = whole - np.sum((whitener.T @ precision.basis) ** 2, axis=1)
    free = diagonal > 1e-12 * whole
    scaled = standardize(dual, diagonal, free), standardize(rest, precision.rest_variance(), free)
    return [rest - errors, errors, *scaled]


def _of_replicate(
    stack: Stack, rows: IndexArray, model: AnyModel, noise: AnyModel
) -> list[FloatArray]:
    pairs, trend, values = Pairs.among(stack, [rows]), stack.trend[rows], stack.values[rows]
    matrix = symmetric(pairs.covariance(model), len(rows))
    factor = Factor(matrix.copy(), trend, not is_bounded(model))
    root = precision_root(factor)
    dual = root.T @ (root @ values)
    errors = symmetric(pairs.covariance(noise), len(rows)) @ dual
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
