"""Kriging of samples whose errors have another variance than the weights assume."""

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.problem import Solution, Wanted
from geoxr.kriging.systems import System, gram


def add_unheeded_error(kriging: Kriging) -> Kriging:
    """Make its variances count `Options.unheeded_error`, times the sum of the squared weights."""
    kriging.system = _Unheeded(kriging.system, kriging.options.unheeded_error)  # type: ignore[assignment]
    return kriging


class _Unheeded:
    def __init__(self, system: System, excess: float) -> None:
        self._system, self._excess, self.width = system, excess, system.width

    def solve(self, wanted: Wanted, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        assert excluded is None, "The weights are those of all the samples."
        solution = self._system.solve(wanted, tally)
        solution.covariance[:] += self._excess * gram(self.weights(wanted, Tally()))
        return solution

    def weights(self, wanted: Wanted, tally: Tally) -> FloatArray:
        return self._system.weights(wanted, tally)
