"""Kriging many sets of residuals with one system, where no variance is wanted."""

from collections.abc import Callable
from functools import partial

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.kriging.problem import Solution, Wanted
from geoxr.kriging.systems import NO_TREND, SharedSystem, System, discard
from geoxr.parallel import single_threaded_blas

# From t targets to the (t, r, q) predictions of q sets of values.
Kriged = Callable[[Wanted, Tally], FloatArray]


def kriged_residuals(system: System, residuals: FloatArray) -> Kriged:
    with single_threaded_blas():
        system = system.for_responses(residuals)
        if type(system) is SharedSystem:
            return partial(_dual, system, *system.factor.dual(residuals))
    return partial(_solved, system)


def _solved(system: System, wanted: Wanted, tally: Tally) -> FloatArray:
    return system.solve(wanted, tally).prediction


def _dual(
    system: SharedSystem, of_cross: FloatArray, of_trend: FloatArray, wanted: Wanted, tally: Tally
) -> FloatArray:
    """A target then costs one product with its covariances, in place of a triangular solve."""
    rows = np.arange(len(system.known))[None]
    cross = wanted.cross(system.known, rows)
    with single_threaded_blas():
        prediction = np.tensordot(cross, of_cross, 1) + np.tensordot(wanted.trend, of_trend, 1)
    solution = Solution(prediction, np.zeros_like(wanted.prior))
    solution.honour_data(system.known, wanted, rows, cross)
    discard(solution, system.factor.out_of_reach(wanted.trend), NO_TREND, tally)
    return prediction
