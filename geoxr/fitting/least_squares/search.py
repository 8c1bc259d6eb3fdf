"""The least sum of squares over a box, found without starting values."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from geoxr.arrays import BoolArray, FloatArray

_TRIALS_PER_PARAMETER = 32
_ON_THE_BOUND = 1e-5


def minimize_squares(
    residuals: Callable[[FloatArray], FloatArray],
    start: FloatArray,
    periodic: BoolArray,
    explore: bool = True,
    rough: bool = False,
) -> tuple[FloatArray, bool]:
    """Search the unit cube, which the `periodic` coordinates may leave; and say if that converged.

    The best of many evenly spread trials are improved, and with them `start`, where it is not
    NaN. Without `explore`, only `start` is. A `rough` search improves fewer, and not as far.
    """
    if not (size := len(start)):
        return start, True
    bounds = np.where(periodic, -np.inf, 0), np.where(periodic, np.inf, 1)

    def improve(shares: FloatArray, tolerance: float, jac: str) -> optimize.OptimizeResult:
        limits = {"ftol": tolerance, "xtol": tolerance, "gtol": 1e-15, "max_nfev": 100 * size}
        return optimize.least_squares(residuals, shares, jac, bounds, method="dogbox", **limits)

    if explore:
        trials = _spread(_TRIALS_PER_PARAMETER * size, size)
        trials = trials[np.argsort([np.sum(residuals(trial) ** 2) for trial in trials])]
        starts = list(trials[: 2 if rough else size + 1])
        if not np.isnan(start).all():
            starts.insert(0, np.where(np.isnan(start), trials[0], start))
        start = min(
            (improve(each, 1e-3 if rough else 1e-5, "2-point") for each in starts),
            key=lambda r: r.cost,
        ).x
    result = improve(start, 1e-4, "2-point") if rough else improve(start, 1e-13, "3-point")
    if not result.success:  # Along a ridge of equally good fits, that tolerance is never met.
        result = improve(result.x, 1e-5, "2-point")
    nearest = np.round(result.x)
    on_bound = ~periodic & (np.abs(result.x - nearest) < _ON_THE_BOUND)
    return np.where(on_bound, nearest, result.x), bool(result.success)


def _spread(count: int, size: int) -> FloatArray:
    """Points of low discrepancy: multiples of the powers of a generalised golden ratio."""
    ratio = 2.0
    for _ in range(30):
        ratio = (1 + ratio) ** (1 / (size + 1))
    steps = [ratio**-power for power in range(1, size + 1)]
    return (0.5 + np.outer(np.arange(count, dtype=float), steps)) % 1
