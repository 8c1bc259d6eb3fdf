"""From kriged values on the model's scale to means and covariances in the data's units.

Below, m and v are a kriged mean and variance, g is the inverse transform, μ the estimated trend,
and L the covariance of the kriging error with the error of μ (the Lagrange term).
"""

import functools
from collections.abc import Sequence

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.distributions.estimate import Estimate
from geoxr.errors import InputError, check_choice, warn
from geoxr.transforms import BoxCox, Logit, NormalScore, Transform

_NO_MEAN = (
    "A Box-Cox power below 0 leaves the predictive distribution without a mean, so "
    "prediction and variance are second-order approximations. The quantiles are exact."
)


BACK_TRANSFORMS = ("auto", "predictive", "delta", "unbiased", "permanence")


# Evenly spaced nodes integrate smooth functions as well as Gauss's, and kinked ones better.
_NODES = np.linspace(-9, 9, 145)
_MASSES = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_HERMITE_TERMS = 24


def is_log(transform: Transform | None) -> bool:
    return isinstance(transform, BoxCox) and transform.power == 0


def has_no_mean(transform: Transform | None) -> bool:
    """Under a negative power, some normal scores come back as infinity."""
    return isinstance(transform, BoxCox) and (transform.power or 0) < 0


def needs_trend(transforms: Sequence[Transform | None], method: str) -> bool:
    return method != "predictive" and (method != "auto" or any(map(is_log, transforms)))


def check_back_transform(method: str, transforms: Sequence[Transform | None]) -> None:
    check_choice("back_transform", method, BACK_TRANSFORMS)
    if method != "auto" and all(each is None for each in transforms):
        raise InputError(
            f"back_transform={method!r} has nothing to undo. Pass transform=, as in "
            "krige('zinc', transform='log'); 'log(zinc)' in a formula stays on the log scale."
        )
    if method in ("unbiased", "permanence") and not all(map(is_log, transforms)):
        raise InputError(f"back_transform={method!r} is for transform='log' only.")
    if method == "delta" and any(isinstance(each, NormalScore | Logit) for each in transforms):
        raise InputError("back_transform='delta' needs a smooth transform: 'log' or Box-Cox.")


def warn_of_no_mean(method: str, transforms: Sequence[Transform | None]) -> None:
    if method != "delta" and any(map(has_no_mean, transforms)):
        warn(_NO_MEAN)


def is_pointwise(transforms: Sequence[Transform | None], method: str) -> bool:
    """Whether a block's points must be transformed back before they are averaged."""
    return any(transforms) and method != "permanence"


def back_transformed(
    estimate: Estimate, transforms: Sequence[Transform | None], method: str
) -> tuple[FloatArray, FloatArray]:
    """Each variable's mean over each target (t, v), and their covariances (t, v, v)."""
    shares = estimate.shares
    shape = (len(shares), len(transforms), shares.shape[1])
    mean, covariance = _of_parts(estimate, transforms, method)
    return np.einsum("tap,tp->ta", mean.reshape(shape), shares), np.einsum(
        "tapbq,tp,tq->tab", covariance.reshape(*shape, *shape[1:]), shares, shares
    )


def _of_parts(
    estimate: Estimate, transforms: Sequence[Transform | None], method: str
) -> tuple[FloatArray, FloatArray]:
    """Means (t, r) and covariances (t, r, r), given a transform for each variable."""
    if method in ("unbiased", "permanence"):
        return _unbiased(estimate, transforms, blocks=method == "permanence")
    if method == "delta":
        return _delta(estimate, transforms)
    mean, covariance = _predictive(estimate, transforms)
    if method == "auto" and estimate.lagrange is not None:
        for columns, transform in _by_variable(estimate, transforms):
            if isinstance(transform, BoxCox) and is_log(transform):
                mean[:, columns] = _lognormal(estimate)[:, columns] - (transform.shift or 0)
    return mean, covariance


def _by_variable(
    estimate: Estimate, transforms: Sequence[Transform | None]
) -> list[tuple[slice, Transform | None]]:
    parts = estimate.shares.shape[1]
    return [(slice(i * parts, (i + 1) * parts), each) for i, each in enumerate(transforms)]


def _diagonal(matrices: FloatArray | None) -> FloatArray:
    assert matrices is not None
    return np.einsum("taa->ta", matrices)


def _outer(values: FloatArray) -> FloatArray:
    return values[:, :, None] * values[:, None]


def _shifts(estimate: Estimate, transforms: Sequence[Transform | None]) -> FloatArray:
    return np.repeat([getattr(each, "shift", 0) for each in transforms], estimate.shares.shape[1])


def _lognormal(estimate: Estimate) -> FloatArray:
    """The unbiased predictor exp(m + v/2 − L)."""
    variance = estimate.variance + estimate.within_block
    return np.exp(estimate.mean + variance / 2 - _diagonal(estimate.lagrange))


def _unbiased(
    estimate: Estimate, transforms: Sequence[Transform | None], blocks: bool
) -> tuple[FloatArray, FloatArray]:
    """That predictor with its unconditional error, which follows the trend and not the data."""
    assert estimate.trend is not None and estimate.lagrange is not None
    prior, lagrange = estimate.prior, estimate.lagrange
    with_truth = prior - estimate.covariance + lagrange
    of_predictor = with_truth + lagrange.swapaxes(1, 2)
    level = np.exp(
        estimate.trend + (_diagonal(prior) + (0 if blocks else estimate.within_block)) / 2
    )
    error = (
        np.exp(prior)
        + np.exp(of_predictor)
        - np.exp(with_truth)
        - np.exp(with_truth).swapaxes(1, 2)
    )
    return _lognormal(estimate) - _shifts(estimate, transforms), _outer(level) * error


def _delta(
    estimate: Estimate, transforms: Sequence[Transform | None]
) -> tuple[FloatArray, FloatArray]:
    """A second-order expansion about μ: g(m) + g″(μ)(v/2 − L), with variance g′(μ)² v."""
    assert estimate.trend is not None
    mean, slope = estimate.mean.copy(), np.ones_like(estimate.mean)
    bias = (estimate.variance + estimate.within_block) / 2 - _diagonal(estimate.lagrange)
    for columns, transform in _by_variable(estimate, transforms):
        if isinstance(transform, BoxCox):
            slope[:, columns], bend = _derivatives(transform, estimate.trend[:, columns])
            mean[:, columns] = transform.inverse(mean[:, columns]) + bend * bias[:, columns]
    return mean, _outer(slope) * estimate.covariance


def _derivatives(transform: BoxCox, scores: FloatArray) -> tuple[FloatArray, FloatArray]:
    power, values = transform.power or 0, transform.inverse(scores) + (transform.shift or 0)
    return values ** (1 - power), (1 - power) * values ** (1 - 2 * power)


def _predictive(
    estimate: Estimate, transforms: Sequence[Transform | None]
) -> tuple[FloatArray, FloatArray]:
    """The moments of g(Z) for a normal Z; covariances by Mehler's expansion in Hermite terms."""
    variance = estimate.variance + estimate.within_block
    if all(map(is_log, transforms)):
        level = np.exp(estimate.mean + variance / 2)
        return level - _shifts(estimate, transforms), _outer(level) * np.expm1(estimate.covariance)

    deviation = np.sqrt(variance)
    parts = [
        _expansion(transform, estimate.mean[:, columns], deviation[:, columns])
        for columns, transform in _by_variable(estimate, transforms)
    ]
    mean, own_variance, terms = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
    correlation = np.clip(np.nan_to_num(estimate.covariance / _outer(deviation)), -1, 1)
    covariance = np.zeros_like(correlation)
    if mean.shape[1] > 1 or estimate.within_block.any():
        for order in reversed(range(_HERMITE_TERMS)):
            covariance = (covariance + _outer(terms[:, :, order])) * correlation
    target, whole = np.nonzero(estimate.within_block == 0)
    covariance[target, whole, whole] = own_variance[target, whole]
    return mean, covariance


def _expansion(
    transform: Transform | None, mean: FloatArray, deviation: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The mean and variance of g(m + √v Z), and its Hermite coefficients from the first on."""
    if isinstance(transform, BoxCox) and has_no_mean(transform):
        slope, bend = _derivatives(transform, mean)
        terms = (slope * deviation)[:, :, None] * np.eye(1, _HERMITE_TERMS)
        return transform.inverse(mean) + bend * deviation**2 / 2, terms[:, :, 0] ** 2, terms
    inverse = np.asarray if transform is None else transform.inverse
    median = inverse(mean)
    # Measured from the median, a datum comes back exactly and with variance 0.
    values = inverse(mean[:, :, None] + deviation[:, :, None] * _NODES) - median[:, :, None]
    excess = np.einsum("trn,n->tr", values, _MASSES)
    variance = np.einsum("trn,trn,n->tr", values, values, _MASSES) - excess**2
    return median + excess, variance, values @ _hermite_weights()


@functools.cache
def _hermite_weights() -> FloatArray:
    """The normalised Hermite polynomials at the nodes, times the nodes' masses."""
    polynomials = np.polynomial.hermite_e.hermevander(_NODES, _HERMITE_TERMS)[:, 1:]
    return polynomials * _MASSES[:, None] / np.sqrt(np.cumprod(np.arange(1.0, _HERMITE_TERMS + 1)))
