"""The kriging equations in a moving neighbourhood."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kernels.lanes import WIDTH
from geoxr.kernels.sharing import share_pairs
from geoxr.kernels.solve import solve_systems, weighted_sums
from geoxr.kriging.factor import RIDGES, WORST_CONDITION, regularised
from geoxr.kriging.problem import LeftSide, RightSide, Solution
from geoxr.kriging.search import NO_NEIGHBORS, Found, Search
from geoxr.kriging.systems.shared import NO_TREND, discard
from geoxr.models.covariance.base import PAIRS_AT_ONCE
from geoxr.sites import Sites

_INVALID = (
    "{count} targets are NaN: their neighbours' covariance matrix is not positive definite. "
    "Use another family, or add a Nugget."
)

Kept = Sequence[int | None]


class _Systems(NamedTuple):
    """What differs from one target's system to the next, as `solve_systems` takes it."""

    rows: IndexArray
    noise: FloatArray
    cross: FloatArray
    trend: FloatArray
    prior: FloatArray

    def take(self, targets: IndexArray | slice) -> "_Systems":
        noise = self.noise[targets] if len(self.noise) else self.noise
        return _Systems(
            self.rows[targets], noise, self.cross[targets], self.trend[targets], self.prior[targets]
        )


class LocalSystems:
    """Each target has a system of its own neighbours, found by one search for each variable.

    Where `kept` has a number for a search, only that many stay: those with the highest covariance
    to the target.
    """

    def __init__(self, lhs: LeftSide, searches: Sequence[Search], kept: Kept = ()) -> None:
        self.lhs, self.searches, self.kept = lhs, searches, kept
        self.width = sum(search.typical_width for search in searches)

    def for_responses(self, responses: FloatArray) -> Self:
        return type(self)(replace(self.lhs, responses=responses), self.searches, self.kept)

    def solve(self, rhs: RightSide, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        rows, _, solution, cross = self._solve(rhs, tally, excluded)
        solution.honour_data(self.lhs, rhs, rows, cross)
        return solution

    def weights(self, rhs: RightSide, tally: Tally) -> FloatArray:
        """(t, r, n)."""
        rows, weights, solution, _ = self._solve(rhs, tally, None)
        full = np.zeros((*weights.shape[:2], len(self.lhs) + 1))
        np.put_along_axis(full, np.broadcast_to(rows[:, None], weights.shape), weights, axis=2)
        full[np.isnan(solution.prediction[:, :, 0])] = np.nan
        return full[:, :, :-1]

    def _solve(
        self, rhs: RightSide, tally: Tally, excluded: IndexArray | None
    ) -> tuple[IndexArray, FloatArray, Solution, FloatArray]:
        """The neighbours, their weights, the solution, and their covariances with the targets."""
        rows, noise = self._neighbors(rhs, excluded)
        cross = rhs.cross(self.lhs, np.maximum(rows, 0))
        systems = _Systems(rows, noise, cross, rhs.trend, rhs.prior)
        weights, covariance, shortfall, condition = self._attempt(systems, RIDGES[0])
        ill = np.flatnonzero(~(condition < WORST_CONDITION))
        for ridge in RIDGES[1:]:
            if not len(ill):
                break
            weights[ill], covariance[ill], _, condition = self._attempt(systems.take(ill), ridge)
            mended = condition < WORST_CONDITION
            tally[regularised("The systems of {count} targets were", ridge)] += int(mended.sum())
            ill = ill[~mended]

        solution = Solution(weighted_sums(weights, rows, self.lhs.responses), covariance)
        lost = np.zeros(shortfall.shape, dtype=bool)
        lost[ill] = True
        discard(solution, lost, _INVALID, tally)
        lonely = np.zeros_like(lost)
        if rows[:, 0].min() < 0:
            lonely |= rows.max(axis=1, keepdims=True) < 0
        discard(solution, lonely, NO_NEIGHBORS, tally)
        discard(solution, (shortfall > 0) & ~lonely, NO_TREND, tally)
        return rows, weights, solution, cross

    def _neighbors(
        self, rhs: RightSide, excluded: IndexArray | None
    ) -> tuple[IndexArray, FloatArray]:
        """Rows of `known`, and the noise with which a smooth neighbourhood fades them."""
        found = [search.find(rhs.centres, excluded) for search in self.searches]
        starts = np.cumsum([0, *map(len, self.searches)])
        for variable, kept in enumerate(self.kept):
            if kept is not None:
                rows = self._most_alike(rhs.centres, variable, found[variable].rows, kept)
                found[variable] = Found(rows)
        rows = found[0].rows
        if len(found) > 1:
            pairs = zip(found, starts, strict=False)
            rows = np.hstack(
                [np.where(each.rows < 0, -1, each.rows + start) for each, start in pairs]
            )
        if all(each.presence is None for each in found):
            return rows, np.empty((0, 0))
        noise = [np.zeros(each.rows.shape) for each in found]
        for variable, each in enumerate(found):
            if each.presence is not None and each.edge is not None:
                finite = np.where(np.isfinite(each.edge), each.edge, 1)
                own = each.rows + starts[variable]
                size = self.lhs.covariance.fading(finite, variable, self.lhs.placed, own)
                noise[variable] = size * (1 / np.maximum(each.presence, 1e-12) - 1)
        return rows, np.hstack(noise)

    def _most_alike(self, targets: Sites, variable: int, rows: IndexArray, kept: int) -> IndexArray:
        """Beyond a spatial model's range, where all are equally unlike, the nearest win."""
        covariance, search = self.lhs.covariance, self.searches[variable]
        centres = covariance.place(replace(targets, support=None))
        each = np.arange(len(rows))[:, None]
        own = np.maximum(rows, 0) + self.lhs.variable.searchsorted(variable)
        costs = -covariance.likeness(centres, self.lhs.placed, each, own, variable)
        if not (search.time_scale or costs.all()):
            costs = np.where(costs == 0, search.distances(targets.coordinates, rows), costs)
        return search.best(rows, np.where(rows < 0, np.inf, costs), kept)

    def _attempt(self, systems: _Systems, ridge: float) -> tuple[FloatArray, ...]:
        """The results of `solve_systems`, from runs of targets whose pairs fit in the cache."""
        count, width = systems.rows.shape
        lhs, intrinsic = self.lhs, not self.lhs.covariance.bounded
        parts, start, step = [], 0, max(2 * PAIRS_AT_ONCE // width**2, WIDTH)
        while start < count:
            rows, noise, cross, trend, prior = systems.take(slice(start, start + step))
            left, right, bases, places = share_pairs(rows, len(lhs))
            pool = lhs.between(left, right)
            at_samples = pool, bases, places, rows, noise, lhs.trend
            parts.append(
                solve_systems(*at_samples, cross, trend, prior, intrinsic=intrinsic, ridge=ridge)
            )
            start += step
            # The more pairs the targets share, the more of them fit at once.
            fitting = min(step * PAIRS_AT_ONCE // max(len(pool), 1), 16 * step)
            step = max(fitting // WIDTH, 1) * WIDTH
        return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))
