"""What a Gaussian model makes of each sample: trend, latent field and error."""

from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.inference.exact import check_size
from geoxr.inference.models import AnyModel
from geoxr.inference.pairs import Pairs, symmetric
from geoxr.inference.parameters import model_of
from geoxr.inference.stack import Stack
from geoxr.kriging.factor import Factor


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


def residuals(stack: Stack, model: AnyModel) -> Residuals:
    """The error is the measurement error; or the nugget, in a model that has no other."""
    check_size(stack, "Use cross_validate, whose neighbourhoods are local, for residuals.")
    families = [structure.family for structure in model.structures]
    measured = "measurement_error" in families or stack.error_variance.any()
    noise = [
        each
        if each.family == ("measurement_error" if measured else "nugget")
        else replace(each, psill=0 * np.array(each.psill) if np.ndim(each.psill) else 0.0)
        for each in model.structures
    ]
    columns = np.empty((4, len(stack)))
    for rows in stack.blocks:
        columns[:, rows] = _of_replicate(stack, rows, model, model_of(noise, stack.names))
    return Residuals(*columns)


def _of_replicate(
    stack: Stack, rows: IndexArray, model: AnyModel, noise: AnyModel
) -> list[FloatArray]:
    pairs, trend, values = Pairs.among(stack, [rows]), stack.trend[rows], stack.values[rows]
    matrix = symmetric(pairs.covariance(model), len(rows))
    factor = Factor(matrix.copy(), trend, not all(each.bounded for each in model.structures))
    # The precision matrix of the residuals is `root` transposed, times `root`.
    root = factor.whitener - factor.basis @ (factor.basis.T @ factor.whitener)
    dual = root.T @ (root @ values)
    errors = symmetric(pairs.covariance(noise), len(rows)) @ dual
    rest, shared = values - trend @ (factor.estimator @ values), matrix @ factor.estimator.T
    variance = matrix.diagonal() + np.sum(
        (trend @ (factor.estimator @ shared) - 2 * shared) * trend, axis=1
    )
    precision = np.sum(root**2, axis=0)
    # A sample that has a coefficient to itself is fitted exactly.
    free = precision > 1e-16 * np.sum(factor.whitener**2, axis=0)
    scaled = [
        np.divide(each, np.sqrt(np.abs(size)), out=np.zeros(len(rows)), where=free)
        for each, size in ((dual, precision), (rest, variance))
    ]
    return [rest - errors, errors, *scaled]
