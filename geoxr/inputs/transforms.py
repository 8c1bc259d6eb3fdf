"""The ``transform=`` argument, settled on the samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.errors import InputError, warn
from geoxr.samples import Samples
from geoxr.transforms import BoxCox, NormalScore, Transform

_POWER_LIMIT = 3.0


def learn_transform(transform: Any, samples: Samples) -> Transform | None:
    """The transform with nothing left to estimate."""
    if transform is None or isinstance(transform, NormalScore):
        return transform
    if isinstance(transform, str):
        if transform == "normal_score":
            return NormalScore.of(samples.values)
        transform = {"log": BoxCox(0), "boxcox": BoxCox()}.get(transform, transform)
    if not isinstance(transform, BoxCox):
        raise InputError(
            "transform must be 'log', 'boxcox', 'normal_score' or a geoxr.BoxCox, "
            f"not {transform!r}."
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
