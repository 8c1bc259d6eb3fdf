"""A trend that is estimated once, with its residuals kriged in a moving neighbourhood."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import linalg

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kernels.solve import RANK_TOLERANCE
from geoxr.kriging.problem import LeftSide, RightSide, Solution
from geoxr.kriging.search import Search
from geoxr.kriging.systems.local import Kept, LocalSystems
from geoxr.kriging.systems.shared import NO_TREND, discard, factorise, gram

# The global trend of more samples than this is estimated from as many, evenly spread.
_TREND_SAMPLES = 2000


class GlobalTrend:
    """The trend is estimated once, and its residuals are kriged in a moving neighbourhood.

    Kriging the trend's columns along with them tells how much of the estimate's error is left.
    """

    def __init__(self, lhs: LeftSide, searches: Sequence[Search], kept: Kept = ()) -> None:
        self.lhs = lhs
        self._rows = trend_rows(lhs.trend)
        self._factor = factorise(lhs, self._rows)
        self._local = LocalSystems(replace(lhs, trend=lhs.trend[:, :0]), searches, kept)
        self.width = self._local.width
        self._take(lhs.responses)

    def for_responses(self, responses: FloatArray) -> Self:
        other = copy.copy(self)
        other._take(responses)
        return other

    def _take(self, responses: FloatArray) -> None:
        self.lhs = lhs = replace(self.lhs, responses=responses)
        self._coefficients = self._factor.estimator @ responses[self._rows]
        residuals = responses - lhs.trend @ self._coefficients
        self._local = self._local.for_responses(np.hstack([residuals, lhs.trend]))

    def solve(self, rhs: RightSide, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        local = self._local.solve(replace(rhs, trend=rhs.trend[:, :, :0]), tally, excluded)
        residuals, columns = np.split(local.prediction, [self._coefficients.shape[1]], axis=2)
        left_over = np.einsum("trp,pk->trk", rhs.trend - columns, self._factor.to_basis)
        prediction = residuals + np.einsum("trp,pq->trq", rhs.trend, self._coefficients)
        solution = Solution(prediction, local.covariance + gram(left_over))
        discard(solution, self._factor.out_of_reach(rhs.trend), NO_TREND, tally)
        return solution

    def weights(self, rhs: RightSide, tally: Tally) -> FloatArray:
        """(t, r, n)."""
        weights = self._local.weights(replace(rhs, trend=rhs.trend[:, :, :0]), tally)
        estimator = self._factor.estimator
        weights[:, :, self._rows] += (rhs.trend - weights @ self.lhs.trend) @ estimator
        return weights


def trend_rows(trend: FloatArray) -> IndexArray:
    """Samples spread along the spatial order, and those on which a coefficient depends most."""
    if len(trend) <= _TREND_SAMPLES:
        return np.arange(len(trend))
    spread = np.linspace(0, len(trend) - 1, _TREND_SAMPLES * 9 // 10).astype(np.intp)
    basis = np.linalg.qr(trend)[0]
    leverage = np.round(len(trend) * (basis**2).sum(axis=1), 6)
    telling = np.argsort(-leverage, kind="stable")[: _TREND_SAMPLES // 10]
    rows = np.union1d(spread, telling[leverage[telling] > 2 * np.median(leverage)])
    if np.linalg.matrix_rank(basis[rows], RANK_TOLERANCE) == basis.shape[1]:
        return rows
    # Rare classes slipped through. A pivoted QR names rows that span the whole trend.
    return np.union1d(rows, linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
