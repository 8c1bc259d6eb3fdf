"""The kriging equations of all samples, solved once by iteration.

With α = C⁻¹(z − Xβ), a prediction is x₀ᵀβ + cᵀα. The same sum over C⁻¹X gives the variance that
estimating β adds. Only cᵀC⁻¹c comes from a neighbourhood.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally, warn
from geoxr.kriging.all_samples.equations import CoarseError, Equations, summed
from geoxr.kriging.all_samples.frames import frames_of, positions_in
from geoxr.kriging.all_samples.variance import Patches
from geoxr.kriging.all_samples.whitening import UnsolvedError
from geoxr.kriging.factor import TrendBasis
from geoxr.kriging.problem import LeftSide, RightSide, Solution
from geoxr.kriging.recent import Recent
from geoxr.kriging.systems.global_trend import GlobalTrend
from geoxr.kriging.systems.local import LocalSystems
from geoxr.kriging.systems.shared import NO_TREND, discard, gram
from geoxr.parallel import single_threaded_blas

# In kriging standard deviations, as the root mean square over some probes.
_TOLERANCE = 0.005
# The lattices get these multiples of their nodes, one after the other, until that is met.
_FINENESS = (1, 4, 16)

Local = LocalSystems | GlobalTrend
Neighborhood = Callable[[], Local]


class IteratedSystem:
    """Every target uses every sample, though no matrix of them all is made.

    Explicit `weights` would take a solve for each target, so they are the `neighborhood`'s.
    """

    def __init__(
        self, lhs: LeftSide, coordinates: FloatArray, variance: bool, neighborhood: Neighborhood
    ) -> None:
        self.lhs, self.width, self._coordinates = lhs, len(lhs), coordinates
        self._neighborhood, self._kept = neighborhood, Recent(2)
        self._frames = frames_of(lhs.covariance, coordinates)
        equations = Equations(lhs, self._frames, coordinates)
        for fineness in _FINENESS:
            equations.lay_out(fineness)
            try:
                self._solve_first(equations)
                break
            except CoarseError:
                if fineness == _FINENESS[-1]:
                    raise
        columns = np.hstack([self._dual, self._inverse_trend]) if variance else self._dual
        self._fineness, self._sums = fineness, equations.sums(columns)
        del equations  # The factor is the largest part, and tiles have no use for it.
        self._patches = Patches(lhs, self._frames, coordinates) if variance else None

    def _equations(self) -> Equations:
        equations = Equations(self.lhs, self._frames, self._coordinates)
        equations.lay_out(self._fineness)
        return equations

    def _solve_first(self, equations: Equations) -> None:
        """The trend's columns and the responses together; then make the former orthonormal."""
        self._basis = basis = TrendBasis(self.lhs.trend)
        basis.whiten(equations.whitener @ basis.columns)
        trend = self.lhs.trend @ basis.to_basis
        rough, residuals = self._detrended(equations, self.lhs.responses, trend)
        inverse, solved = np.hsplit(equations.solve(np.hstack([trend, residuals])), [len(rough)])
        error = equations.error(residuals[:, 0], solved[:, 0])
        if not error < _TOLERANCE:
            raise CoarseError(f"its sums are off by {error:.2g} standard deviations")
        information = trend.T @ inverse
        turn = np.linalg.inv(np.linalg.cholesky((information + information.T) / 2)).T
        self._to_basis, self._inverse_trend = basis.to_basis @ turn, inverse @ turn
        self._settle(rough, solved)

    def _detrended(
        self, equations: Equations, responses: FloatArray, trend: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Rough coefficients and their residuals, so that a large mean costs no digits."""
        rough = self._basis.basis.T @ (equations.whitener @ responses)
        return rough, responses - trend @ rough

    def _settle(self, rough: FloatArray, solved: FloatArray) -> None:
        rest = (self.lhs.trend @ self._to_basis).T @ solved
        self._coefficients = self._basis.to_basis @ rough + self._to_basis @ rest
        self._dual = solved - self._inverse_trend @ rest

    @single_threaded_blas()
    def for_responses(self, responses: FloatArray) -> Self | Local:
        """The same system for other (n, q) values at the samples, without variances."""
        other, equations = copy.copy(self), self._kept.get("equations", self._equations)
        other.lhs, other._patches = replace(self.lhs, responses=responses), None
        trend = self.lhs.trend @ self._basis.to_basis
        rough, residuals = self._detrended(equations, responses, trend)
        try:
            other._settle(rough, equations.solve(residuals))
        except UnsolvedError as error:
            warn(_unsolved(len(responses), error))
            return self._neighborhood().for_responses(responses)
        other._sums = equations.sums(other._dual)
        return other

    def solve(self, rhs: RightSide, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        assert excluded is None, "Samples can be left out of a moving neighbourhood only."
        responses, parts = self._dual.shape[1], rhs.parts
        columns = responses + (self._to_basis.shape[1] if self._patches else 0)
        sums, explained = np.zeros((*rhs.trend.shape[:2], columns)), np.zeros(rhs.prior.shape)
        twins = (
            self._fill(rhs, sums[:, :parts], explained[:, :parts, :parts], tally) if parts else None
        )
        if self._patches:
            rest = np.einsum("trp,pk->trk", rhs.trend, self._to_basis) - sums[:, :, responses:]
            covariance = rhs.prior - explained + gram(rest)
        else:
            covariance = np.full_like(explained, np.nan)
        trend = np.einsum("trp,pq->trq", rhs.trend, self._coefficients)
        solution = Solution(sums[:, :, :responses] + trend, covariance)
        if twins is not None and twins.max() >= 0:
            solution.honour_data(self.lhs, rhs, twins, rhs.cross(self.lhs, np.maximum(twins, 0)))
        discard(solution, self._basis.out_of_reach(rhs.trend), NO_TREND, tally)
        return solution

    def _fill(
        self, rhs: RightSide, sums: FloatArray, explained: FloatArray, tally: Tally
    ) -> IndexArray:
        """The sums and cᵀC⁻¹c of each target's parts; give the sample at each part, or −1."""
        sites, whole, shape = rhs.centres, rhs.placed.weights, sums.shape[:2]
        points = positions_in(self._frames, sites.points().coordinates)
        weights = np.ones((*shape, 1)) if whole is None else whole[:, None].copy()
        nuggets = rhs.placed.has_nugget * self.lhs.covariance.nugget[0, 0]
        found, twins = summed(self._sums, points, nuggets.repeat(weights.shape[2]), sums.shape[2])
        found = found.reshape(*weights.shape, -1)
        sums[:] = found[:, :, 0] if whole is None else np.einsum("trk,trkq->trq", weights, found)
        if self._patches:
            areas = sites.support is not None and sites.support.areas
            explained[:] = self._patches.explained(points, weights, nuggets, areas, tally)
        return twins.reshape(weights.shape)[:, :, 0]

    def weights(self, rhs: RightSide, tally: Tally) -> FloatArray:
        """(t, r, n)."""
        return self._kept.get("weights", self._neighborhood).weights(rhs, tally)


@single_threaded_blas()
def all_samples_or(
    neighborhood: Neighborhood, lhs: LeftSide, coordinates: FloatArray, variance: bool
) -> IteratedSystem | Local:
    try:
        return IteratedSystem(lhs, coordinates, variance, neighborhood)
    except UnsolvedError as error:
        warn(_unsolved(len(coordinates), error))
        return neighborhood()


def _unsolved(count: int, error: UnsolvedError) -> str:
    return (
        f"The system of all {count:,} samples was given up for a moving neighbourhood, since "
        f"{error}. Add a Nugget to the model, or set neighbors= yourself."
    )
