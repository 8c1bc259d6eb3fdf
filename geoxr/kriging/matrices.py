"""Kriging from covariance matrices that the user supplies."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, warn
from geoxr.keywords import takes
from geoxr.kriging.factor import Factor


@dataclass(frozen=True, eq=False)
class MatrixKriging:
    """What `krige_matrices` returns, for n samples, m targets and p trend columns.

    Attributes
    ----------
    prediction, variance
        (m,) each; the predictions are (m, q) for q sets of values.
    covariance
        (m, m), of the errors, if the targets' whole matrix was given; otherwise None.
    weights
        (m, n).
    coefficients, coefficient_covariance
        The trend's generalised least-squares estimate (p,) or (p, q), and its (p, p) covariance.
    """

    prediction: FloatArray
    variance: FloatArray
    covariance: FloatArray | None
    weights: FloatArray
    coefficients: FloatArray
    coefficient_covariance: FloatArray


@takes()
def krige_matrices(
    values: Any,
    covariance: Any,
    cross_covariance: Any,
    target_covariance: Any,
    *,
    trend: Any = None,
    target_trend: Any = None,
    mean: Any = None,
    error_variance: Any = 0,
) -> MatrixKriging:
    """Krige with covariances from anywhere: a river network, a simulator, a model of your own.

    Parameters
    ----------
    values
        (n,), or (n, q) for several sets of values at the same sites.
    covariance
        (n, n), among the samples.
    cross_covariance
        (m, n), of each target with each sample.
    target_covariance
        The targets' variance: one number or (m,). Given their (m, m) matrix, the result has the
        joint covariance of the errors too.
    trend, target_trend
        (n, p) and (m, p) columns, with any intercept among them. By default, a constant.
    mean
        The known mean, or all p coefficients: simple kriging.
    error_variance
        Measurement error, one number or (n,), which is added to the diagonal of `covariance`.

    Examples
    --------
    >>> def along_river(a, b):
    ...     return np.exp(-np.abs(np.subtract.outer(a, b)) / 10)
    >>> gauges = [0, 10]
    >>> found = krige_matrices([2, 6], along_river(gauges, gauges), along_river([5], gauges), 1)
    >>> found.prediction.round(3), found.variance.round(3)
    (array([4.]), array([0.471]))
    """
    values = _array("values", values, ("n",), ("n", "q"))
    n = len(values)
    cross = _array("cross_covariance", cross_covariance, ("m", n))
    m = len(cross)
    matrix = _symmetric("covariance", _array("covariance", covariance, (n, n)))
    prior = _array("target_covariance", target_covariance, (), (m,), (m, m))
    errors = _array("error_variance", error_variance, (), (n,))
    if (errors < 0).any():
        raise InputError(f"error_variance must not be negative, but reaches {errors.min():g}.")
    matrix[np.diag_indices(n)] += errors
    design, wanted, offset, target_offset = _trends(trend, target_trend, mean, n, m)
    factor = _factorised(matrix, design)
    if unreached := int(factor.out_of_reach(wanted).sum()):
        raise InputError(
            f"The samples' trend columns cannot estimate the trend of {unreached:,} targets. "
            "Leave out the columns that are 0 or combinations of others."
        )
    whitened, rest = factor.project(cross, wanted)
    own = prior.diagonal() if prior.ndim == 2 else prior
    variance = _not_negative(own - (whitened**2).sum(axis=1) + (rest**2).sum(axis=1), own)
    joint = None
    if prior.ndim == 2:
        joint = _symmetric("target_covariance", prior) - whitened @ whitened.T + rest @ rest.T
        np.fill_diagonal(joint, variance)
    weights, residuals = factor.weights(cross, wanted), (values.T - offset).T
    prediction = ((weights @ residuals).T + target_offset).T
    coefficients = factor.estimator @ residuals, factor.coefficient_covariance
    return MatrixKriging(prediction, variance, joint, weights, *coefficients)


def _trends(trend: Any, target_trend: Any, mean: Any, n: int, m: int) -> tuple[FloatArray, ...]:
    """The columns with unknown coefficients at the samples and targets, and the known parts."""
    if (trend is None) != (target_trend is None):
        raise InputError("trend and target_trend go together. Pass both, or neither.")
    design, wanted = np.ones((n, 1)), np.ones((m, 1))
    if trend is not None:
        design = _array("trend", trend, (n, "p"))
        wanted = _array("target_trend", target_trend, (m, design.shape[1]))
    if mean is None:
        return design, wanted, np.zeros(n), np.zeros(m)
    known = _array("mean", np.atleast_1d(mean), (design.shape[1],))
    return design[:, :0], wanted[:, :0], design @ known, wanted @ known


def _factorised(matrix: FloatArray, design: FloatArray) -> Factor:
    try:
        return Factor(matrix, design)
    except InputError as error:
        raise InputError(
            "covariance is not positive definite, so it is no covariance matrix. Check its "
            "source, or add an error_variance."
        ) from error


def _not_negative(variance: FloatArray, prior: FloatArray) -> FloatArray:
    negative = variance < -1e-6 * np.abs(prior)
    if count := int(negative.sum()):
        warn(
            f"{count:,} variances were negative and are NaN: the three matrices are not parts "
            "of one valid covariance matrix."
        )
    return np.where(negative, np.nan, np.maximum(variance, 0))


def _symmetric(name: str, matrix: FloatArray) -> FloatArray:
    if (gap := np.abs(matrix - matrix.T).max()) > 1e-8 * np.abs(matrix).max():
        raise InputError(f"{name} must be symmetric, but differs from its transpose by {gap:g}.")
    return matrix


def _array(name: str, given: Any, *shapes: tuple[int | str, ...]) -> FloatArray:
    """A copy in floats. In a shape, a letter stands for any length."""
    try:
        array = np.array(given, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if not array.size or not any(
        len(shape) == array.ndim
        and all(isinstance(a, str) or a == b for a, b in zip(shape, array.shape, strict=True))
        for shape in shapes
    ):
        wanted = " or ".join(str(shape).replace("'", "") for shape in shapes)
        raise InputError(f"{name} must have the shape {wanted}, not {array.shape}.")
    if bad := int((~np.isfinite(array)).sum()):
        raise InputError(f"{name} has {bad:,} values that are not finite. Leave those sites out.")
    return array
