"""All neighbours under a separable model, when every station has a reading at every instant.

The covariance matrix is then the Kronecker product of one among the S stations and one among the
T instants, and so are its factor and each target's covariances. Nothing of size (S T)² is made.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.kriging.factor import Factor, TrendBasis
from geoxr.kriging.options import Options
from geoxr.kriging.problem import LeftSide, RightSide, Solution
from geoxr.kriging.systems.shared import (
    NO_TREND,
    SharedSystem,
    covariance_matrix,
    discard,
    factorise,
    gram,
)
from geoxr.models.covariance.base import Covariance
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples
from geoxr.sites import Sites


def kronecker_shape(
    samples: Sequence[Samples], covariance: Covariance, options: Options
) -> tuple[int, int] | None:
    """The numbers of stations and instants, if the problem is a product of the two."""
    sites = samples[0].sites
    if not covariance.separable or sites.time is None or sites.support is not None:
        return None
    if samples[0].error_variance.any() or covariance.error.any() or options.signal:
        return None
    instants = len(np.unique(sites.time))
    if len(sites) % instants:
        return None
    stations = len(np.unique(sites.coordinates, axis=0))
    return (stations, instants) if stations * instants == len(sites) else None


class KroneckerSystem(SharedSystem):
    """For samples that are ordered by station, and by instant within each."""

    def __init__(self, lhs: LeftSide, shape: tuple[int, int], first: Sites) -> None:
        self.lhs, self.width, self._shape, self._first = lhs, shape[0], shape, first
        self._stations, self._series = np.arange(shape[0]) * shape[1], np.arange(shape[1])
        in_space, in_time = (
            covariance_matrix(lhs, rows) for rows in (self._stations, self._series)
        )
        self._sill = in_time[0, 0]
        self._space, self._time = (
            Factor(matrix, np.empty((len(matrix), 0))).whitener
            for matrix in (in_space, in_time / self._sill)
        )
        self._trend = TrendBasis(lhs.trend)
        self._trend.whiten(self._whiten(self._trend.columns))
        self._take(lhs.responses)

    def _take(self, responses: FloatArray) -> None:
        self._whitened = self._whiten(responses)

    @cached_property
    def factor(self) -> Factor:  # type: ignore[override]
        """The whole factor, for weights and for leaving samples out."""
        return factorise(self.lhs, np.arange(len(self.lhs)))

    def solve(self, rhs: RightSide, tally: Tally, excluded: object = None) -> Solution:
        assert excluded is None and rhs.centres.time is not None
        instants, instant = np.unique(rhs.centres.time, return_inverse=True)
        in_space, in_time = self._across_stations(rhs), self._along_time(instants)
        basis, responses = self._trend.basis, self._whitened.shape[1]
        columns = np.hstack([self._whitened, basis]).reshape(*self._shape, -1)
        with single_threaded_blas():
            space, time = in_space @ self._space.T, in_time @ self._time.T
            products = space @ np.tensordot(time, columns, (1, 1))[instant]
            rest = rhs.trend @ self._trend.to_basis - products[:, :, responses:]
            prediction = products[:, :, :responses] + rest @ (basis.T @ self._whitened)
            explained = gram(space) * (time**2).sum(axis=1)[instant, None, None]
        solution = Solution(prediction, rhs.prior - explained + gram(rest))

        station, moment = in_space[:, 0].argmax(axis=1), in_time.argmax(axis=1)[instant]
        closest = in_space[np.arange(len(station)), :, station] * in_time[instant, moment, None]
        solution.honour_data(
            self.lhs, rhs, (self._stations[station] + moment)[:, None], closest[..., None]
        )
        discard(solution, self._trend.out_of_reach(rhs.trend), NO_TREND, tally)
        return solution

    def _across_stations(self, rhs: RightSide) -> FloatArray:
        """(t, r, S): the covariances that the targets would have at the first instant."""
        assert rhs.placed.time is not None and self._first.time is not None
        placed = replace(rhs.placed, time=np.full_like(rhs.placed.time, self._first.time[0]))
        return replace(rhs, placed=placed).cross(self.lhs, self._stations[None])

    def _along_time(self, instants: FloatArray) -> FloatArray:
        """The first station's correlations between these instants and its T readings."""
        covariance, each = self.lhs.covariance, np.arange(len(instants))[:, None]
        placed = covariance.place(
            Sites.at(self._first.coordinates.repeat(len(instants), axis=0), time=instants)
        )
        return covariance.between(placed, self.lhs.placed, each, self._series) / self._sill

    def _whiten(self, columns: FloatArray) -> FloatArray:
        tables = columns.T.reshape(columns.shape[1], *self._shape)
        return (self._space @ tables @ self._time.T).reshape(columns.shape[::-1]).T
