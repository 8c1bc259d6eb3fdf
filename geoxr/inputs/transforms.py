"""The ``transform=`` argument, settled on the samples."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, warn
from geoxr.samples import Samples
from geoxr.transforms import BoxCox, InsetLogit, Logit, NormalScore, Transform

_POWER_LIMIT = 3.0
_REDISTRIBUTIONS = 300


def learn_transform(transform: Any, samples: Samples) -> Transform | None:
    """The transform with nothing left to estimate."""
    if transform is None or isinstance(transform, NormalScore):
        return transform
    if isinstance(transform, Logit):
        return _within_limits(transform, samples)
    if isinstance(transform, str):
        if transform in ("none", "ilr"):  # The log-ratios are variables of their own.
            return None
        if transform == "normal_score":
            if samples.auxiliary is not None and samples.auxiliary.any():
                return _censored_scores(samples.values, samples.auxiliary)
            return NormalScore.of(samples.values)
        transform = {"log": BoxCox(0), "boxcox": BoxCox()}.get(transform, transform)
    if not isinstance(transform, BoxCox):
        raise InputError(
            "transform must be 'log', 'boxcox', 'normal_score', 'ilr', 'none', a geoxr.BoxCox or "
            f"a geoxr.Logit, not {transform!r}."
        )
    if transform.shift is not None:
        _check_positive(transform, transform.shift, samples)
    complete = transform.power is not None and transform.shift is not None
    return transform if complete else _estimate(transform, samples)


def apply_transform(transform: Transform | None, samples: Samples) -> Samples:
    if transform is None:
        return samples
    values = transform.forward(samples.values)
    if not np.isfinite(values).all():
        raise InputError(
            f"{transform} does not cover {np.sum(~np.isfinite(values)):,} values of "
            f"{samples.name!r}. Estimate the transform from these data."
        )
    return replace(samples, values=values)


def _within_limits(given: Logit, samples: Samples) -> Logit:
    values, low, high = samples.values, given.low, given.high
    if (outside := (values < low) | (values > high)).any():
        raise InputError(
            f"{int(outside.sum()):,} values of {samples.name!r} lie outside the limits {low:g} and "
            f"{high:g}: row {samples.rows[outside][0]} has {values[outside][0]:g}. Correct them, "
            "or widen the limits."
        )
    inside = values[(values > low) & (values < high)]
    if len(inside) == len(values) or isinstance(given, InsetLogit):
        return given
    if not len(inside):
        raise InputError(
            f"All values of {samples.name!r} are on a limit of {given}. For 0 and 1, use "
            "likelihood='binomial'."
        )
    return InsetLogit(low, high, float(low + inside.min()) / 2, float(high + inside.max()) / 2)


def _censored_scores(values: FloatArray, sides: FloatArray) -> NormalScore:
    """From Turnbull's (1976) estimate of the distribution, which spreads each limit over its side.

    The odd places are the distinct values, and the even ones the stretches around them.
    """
    distinct, which = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        raise InputError("transform='normal_score' needs at least two different values.")
    size = 2 * len(distinct) + 1
    exact, below, above = (
        np.bincount(2 * which[sides == side] + 1 + side, minlength=size) for side in (0, -1, 1)
    )
    masses = exact + below + above + 0.0
    for _ in range(_REDISTRIBUTIONS):
        down = (below / np.maximum(masses.cumsum(), 1e-300))[::-1].cumsum()[::-1]
        up = (above / np.maximum(masses[::-1].cumsum()[::-1], 1e-300)).cumsum()
        masses = exact + masses * (down + up)
    levels = (masses.cumsum() - masses / 2)[1::2] / len(values)
    return NormalScore.at(distinct, special.ndtri(levels) + 1e-9 * np.arange(len(levels)))


def _check_positive(transform: BoxCox, shift: float, samples: Samples) -> None:
    shifted = samples.values + shift
    zero_is_fine = transform.power is not None and transform.power > 0
    if bad := int(np.sum(shifted < 0 if zero_is_fine else shifted <= 0)):
        raise InputError(
            f"A log or Box-Cox transform needs positive values, but {bad:,} of {samples.name!r} "
            f"are not (the least is {samples.values.min():g}). Add a shift, as in "
            "geoxr.BoxCox(0, shift=1), or use transform='normal_score'."
        )


def _estimate(given: BoxCox, samples: Samples) -> BoxCox:
    """Maximise the likelihood of independent, normal residuals from the trend."""
    from scipy import optimize

    values, spread = samples.values, float(np.std(samples.values))
    if spread == 0:
        raise InputError(f"{samples.name!r} is constant, so no transform can be estimated.")
    basis = np.linalg.qr(samples.sites.trend)[0]
    # The likelihood has no upper bound as the shift nears -min(values), so the search stays clear.
    least_shift = 0.0 if values.min() > 0 else 0.01 * spread - values.min()

    def transform_at(point: np.ndarray) -> BoxCox:
        shift = least_shift + spread * point[1] if given.shift is None else given.shift
        return BoxCox(point[0] if given.power is None else given.power, shift)

    def deviance(point: np.ndarray) -> float:
        transform = transform_at(point)
        shifted = values + (transform.shift or 0)
        typical = np.exp(np.log(shifted).mean())
        # In units of the geometric mean the Jacobian is constant, and large powers stay exact.
        scores = typical * BoxCox(transform.power).forward(shifted / typical)
        return float(np.log(np.sum((scores - basis @ (basis.T @ scores)) ** 2)))

    limits = [(-_POWER_LIMIT, _POWER_LIMIT), (0, 100)]
    options = {"xatol": 1e-8, "fatol": 1e-13}
    best = optimize.minimize(
        deviance, [0.5, 0.5], method="Nelder-Mead", bounds=limits, options=options
    )
    found = transform_at(best.x)
    if given.power is None and abs(best.x[0]) > _POWER_LIMIT - 1e-6:
        warn(f"The Box-Cox power of {samples.name!r} ended at its bound, {found.power:g}.")
    return found
