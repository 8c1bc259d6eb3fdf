"""The kriging equations of all samples at once."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.factor import Factor
from geoxr.kriging.problem import LeftSide, RightSide, Solution
from geoxr.memory import check_fits
from geoxr.models.covariance.base import PAIRS_AT_ONCE
from geoxr.parallel import map_threads, single_threaded_blas

NO_TREND = (
    "{count} targets are NaN: their neighbours cannot estimate the trend. "
    "They may lack a class: use more of them, or Neighbors(..., trend='global')."
)
# The copies of its matrix that a factorisation needs.
COPIES = 2.5


def factorise(lhs: LeftSide, rows: IndexArray) -> Factor:
    return Factor(covariance_matrix(lhs, rows), lhs.trend[rows], not lhs.covariance.bounded)


def covariance_matrix(lhs: LeftSide, rows: IndexArray) -> FloatArray:
    check_fits(
        8 * len(rows) ** 2,
        f"The covariance matrix of all {len(rows):,} samples",
        "Use a moving neighbourhood, such as neighbors=32.",
        copies=COPIES,
    )
    matrix = np.empty((len(rows), len(rows)))
    step = max(PAIRS_AT_ONCE // len(rows), 1)

    def fill(start: int) -> None:
        block = lhs.between(rows[start : start + step, None], rows[: start + step])
        matrix[start : start + step, : start + step] = block
        matrix[:start, start : start + step] = block[:, :start].T

    map_threads(fill, range(0, len(rows), step))
    return matrix


class SharedSystem:
    """Every target uses every sample, so one factorisation serves them all.

    Without the `variance`, a target costs one product with its covariances.
    """

    def __init__(self, lhs: LeftSide, variance: bool = True) -> None:
        self.lhs, self.variance = lhs, variance
        self.width = len(lhs)
        self.factor = factorise(lhs, np.arange(len(lhs)))
        self._take(lhs.responses)

    def for_responses(self, responses: FloatArray) -> Self:
        """The same system for other (n, q) values at the samples, without variances."""
        other = copy.copy(self)
        other.lhs, other.variance = replace(self.lhs, responses=responses), False
        other._take(responses)
        return other

    def _take(self, responses: FloatArray) -> None:
        self._whitened, self._dual = self.factor.whitener @ responses, self.factor.dual(responses)

    def solve(self, rhs: RightSide, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        assert excluded is None, "Samples can be left out of a moving neighbourhood only."
        rows = np.arange(len(self.lhs))[None]
        cross = rhs.cross(self.lhs, rows)
        with single_threaded_blas():
            solution = self._whole(rhs, cross) if self.variance else self._means(rhs, cross)
        solution.honour_data(self.lhs, rhs, rows, cross)
        discard(solution, self.factor.out_of_reach(rhs.trend), NO_TREND, tally)
        return solution

    def _whole(self, rhs: RightSide, cross: FloatArray) -> Solution:
        whitened, rest = self.factor.project(_flat(cross), _flat(rhs.trend))
        prediction = whitened @ self._whitened + rest @ (self.factor.basis.T @ self._whitened)
        rest = rest.reshape(*cross.shape[:2], rest.shape[1])
        covariance = rhs.prior - gram(whitened.reshape(cross.shape)) + gram(rest)
        return Solution(prediction.reshape(*cross.shape[:2], -1), covariance)

    def _means(self, rhs: RightSide, cross: FloatArray) -> Solution:
        of_cross, of_trend = self._dual
        prediction = np.tensordot(cross, of_cross, 1) + np.tensordot(rhs.trend, of_trend, 1)
        return Solution(prediction, np.full_like(rhs.prior, np.nan))

    def weights(self, rhs: RightSide, tally: Tally) -> FloatArray:
        """(t, r, n)."""
        cross = rhs.cross(self.lhs, np.arange(len(self.lhs))[None])
        return self.factor.weights(_flat(cross), _flat(rhs.trend)).reshape(cross.shape)


def discard(solution: Solution, lost: BoolArray, message: str, tally: Tally) -> None:
    if lost.any():
        solution.discard(lost)
        tally[message] += int(lost.any(axis=1).sum())


def _flat(array: FloatArray) -> FloatArray:
    return array.reshape(array.shape[0] * array.shape[1], array.shape[2])


def gram(rows: FloatArray) -> FloatArray:
    """(t, r, r) from (t, r, m)."""
    if rows.shape[1] == 1:
        return np.einsum("tam,tbm->tab", rows, rows)
    return rows @ rows.swapaxes(1, 2)
