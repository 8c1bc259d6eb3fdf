"""The kriging equations, solved for all samples at once or in a moving neighbourhood."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kernels.lanes import WIDTH
from geoxr.kernels.sharing import share_pairs
from geoxr.kernels.solve import RANK_TOLERANCE, solve_systems, weighted_sums
from geoxr.kriging.conditioning import RIDGES, WORST_CONDITION, regularised
from geoxr.kriging.factor import Factor
from geoxr.kriging.problem import Known, Solution, Wanted
from geoxr.kriging.search import NO_NEIGHBORS, Found, Search
from geoxr.memory import check_fits
from geoxr.models.covariance import PAIRS_AT_ONCE
from geoxr.parallel import map_threads, single_threaded_blas
from geoxr.sites import Sites

NO_TREND = (
    "{count} targets are NaN: their neighbours cannot estimate the trend. "
    "They may lack a class: use more of them, or Neighbors(..., trend='global')."
)
_INVALID = (
    "{count} targets are NaN: their neighbours' covariance matrix is not positive definite. "
    "Use another family, or add a Nugget."
)
# The global trend of more samples than this is estimated from as many, evenly spread.
_TREND_SAMPLES = 2000

Kept = Sequence[int | None]


def factorise(known: Known, rows: IndexArray) -> Factor:
    return Factor(covariance_matrix(known, rows), known.trend[rows], not known.covariance.bounded)


def covariance_matrix(known: Known, rows: IndexArray) -> FloatArray:
    check_fits(
        8 * len(rows) ** 2,
        f"The covariance matrix of all {len(rows):,} samples",
        "Use a moving neighbourhood, such as neighbors=32.",
        copies=2.5,
    )
    matrix = np.empty((len(rows), len(rows)))
    step = max(PAIRS_AT_ONCE // len(rows), 1)

    def fill(start: int) -> None:
        block = known.between(rows[start : start + step, None], rows[: start + step])
        matrix[start : start + step, : start + step] = block
        matrix[:start, start : start + step] = block[:, :start].T

    map_threads(fill, range(0, len(rows), step))
    return matrix


class SharedSystem:
    """Every target uses every sample, so one factorisation serves them all."""

    def __init__(self, known: Known) -> None:
        self.known = known
        self.width = len(known)
        self.factor = factorise(known, np.arange(len(known)))
        self._whitened = self._whiten(known.responses)

    def for_responses(self, responses: FloatArray) -> Self:
        """The same system for other (n, q) values at the samples, without factorising again."""
        other = copy.copy(self)
        other.known = replace(self.known, responses=responses)
        other._whitened = self._whiten(responses)
        return other

    def _whiten(self, columns: FloatArray) -> FloatArray:
        return self.factor.whitener @ columns

    def solve(self, wanted: Wanted, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        assert excluded is None, "Samples can be left out of a moving neighbourhood only."
        rows = np.arange(len(self.known))[None]
        cross = wanted.cross(self.known, rows)
        count, outputs = cross.shape[:2]
        with single_threaded_blas():
            whitened, rest = self.factor.project(_flat(cross), _flat(wanted.trend))
            prediction = whitened @ self._whitened + rest @ (self.factor.basis.T @ self._whitened)
            whitened, rest = (
                whitened.reshape(cross.shape),
                rest.reshape(count, outputs, rest.shape[1]),
            )
            covariance = wanted.prior - gram(whitened) + gram(rest)
        solution = Solution(prediction.reshape(count, outputs, -1), covariance)
        solution.honour_data(self.known, wanted, rows, cross)
        discard(solution, self.factor.out_of_reach(wanted.trend), NO_TREND, tally)
        return solution

    def weights(self, wanted: Wanted, tally: Tally) -> FloatArray:
        """(t, r, n)."""
        cross = wanted.cross(self.known, np.arange(len(self.known))[None])
        return self.factor.weights(_flat(cross), _flat(wanted.trend)).reshape(cross.shape)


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

    def __init__(self, known: Known, searches: Sequence[Search], kept: Kept = ()) -> None:
        self.known, self.searches, self.kept = known, searches, kept
        self.width = sum(search.typical_width for search in searches)

    def for_responses(self, responses: FloatArray) -> Self:
        return type(self)(replace(self.known, responses=responses), self.searches, self.kept)

    def solve(self, wanted: Wanted, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        rows, _, solution, cross = self._solve(wanted, tally, excluded)
        solution.honour_data(self.known, wanted, rows, cross)
        return solution

    def weights(self, wanted: Wanted, tally: Tally) -> FloatArray:
        """(t, r, n)."""
        rows, weights, solution, _ = self._solve(wanted, tally, None)
        full = np.zeros((*weights.shape[:2], len(self.known) + 1))
        np.put_along_axis(full, np.broadcast_to(rows[:, None], weights.shape), weights, axis=2)
        full[np.isnan(solution.prediction[:, :, 0])] = np.nan
        return full[:, :, :-1]

    def _solve(
        self, wanted: Wanted, tally: Tally, excluded: IndexArray | None
    ) -> tuple[IndexArray, FloatArray, Solution, FloatArray]:
        """The neighbours, their weights, the solution, and their covariances with the targets."""
        rows, noise = self._neighbors(wanted, excluded)
        cross = wanted.cross(self.known, np.maximum(rows, 0))
        systems = _Systems(rows, noise, cross, wanted.trend, wanted.prior)
        weights, covariance, shortfall, condition = self._attempt(systems, RIDGES[0])
        ill = np.flatnonzero(~(condition < WORST_CONDITION))
        for ridge in RIDGES[1:]:
            if not len(ill):
                break
            weights[ill], covariance[ill], _, condition = self._attempt(systems.take(ill), ridge)
            mended = condition < WORST_CONDITION
            tally[regularised("The systems of {count} targets were", ridge)] += int(mended.sum())
            ill = ill[~mended]

        solution = Solution(weighted_sums(weights, rows, self.known.responses), covariance)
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
        self, wanted: Wanted, excluded: IndexArray | None
    ) -> tuple[IndexArray, FloatArray]:
        """Rows of `known`, and the noise with which a smooth neighbourhood fades them."""
        found = [search.find(wanted.centres, excluded) for search in self.searches]
        starts = np.cumsum([0, *map(len, self.searches)])
        for variable, kept in enumerate(self.kept):
            if kept is not None:
                rows = self._most_alike(wanted.centres, variable, found[variable].rows, kept)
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
                size = np.abs(self.known.covariance.semivariance(finite, variable))
                noise[variable] = size[:, None] * (1 / np.maximum(each.presence, 1e-12) - 1)
        scale = 1 if self.known.scale is None else self.known.scale[rows] ** 2
        return rows, np.hstack(noise) * scale

    def _most_alike(self, targets: Sites, variable: int, rows: IndexArray, kept: int) -> IndexArray:
        """Beyond a spatial model's range, where all are equally unlike, the nearest win."""
        covariance, search = self.known.covariance, self.searches[variable]
        centres = covariance.place(replace(targets, support=None))
        each = np.arange(len(rows))[:, None]
        own = np.maximum(rows, 0) + self.known.variable.searchsorted(variable)
        costs = -covariance.between(centres, self.known.placed, each, own, (variable, variable))
        if not (search.time_scale or costs.all()):
            costs = np.where(costs == 0, search.distances(targets.coordinates, rows), costs)
        return search.best(rows, np.where(rows < 0, np.inf, costs), kept)

    def _attempt(self, systems: _Systems, ridge: float) -> tuple[FloatArray, ...]:
        """The results of `solve_systems`, from runs of targets whose pairs fit in the cache."""
        count, width = systems.rows.shape
        known, intrinsic = self.known, not self.known.covariance.bounded
        parts, start, step = [], 0, max(2 * PAIRS_AT_ONCE // width**2, WIDTH)
        while start < count:
            rows, noise, cross, trend, prior = systems.take(slice(start, start + step))
            left, right, bases, places = share_pairs(rows, len(known))
            pool = known.between(left, right)
            at_samples = pool, bases, places, rows, noise, known.trend
            parts.append(
                solve_systems(*at_samples, cross, trend, prior, intrinsic=intrinsic, ridge=ridge)
            )
            start += step
            # The more pairs the targets share, the more of them fit at once.
            fitting = min(step * PAIRS_AT_ONCE // max(len(pool), 1), 16 * step)
            step = max(fitting // WIDTH, 1) * WIDTH
        return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))


class GlobalTrend:
    """The trend is estimated once, and its residuals are kriged in a moving neighbourhood.

    Kriging the trend's columns along with them tells how much of the estimate's error is left.
    """

    def __init__(self, known: Known, searches: Sequence[Search], kept: Kept = ()) -> None:
        self.known = known
        self._rows = trend_rows(known.trend)
        self._factor = factorise(known, self._rows)
        self._local = LocalSystems(replace(known, trend=known.trend[:, :0]), searches, kept)
        self.width = self._local.width
        self._take(known.responses)

    def for_responses(self, responses: FloatArray) -> Self:
        other = copy.copy(self)
        other._take(responses)
        return other

    def _take(self, responses: FloatArray) -> None:
        self.known = known = replace(self.known, responses=responses)
        self._coefficients = self._factor.estimator @ responses[self._rows]
        residuals = responses - known.trend @ self._coefficients
        self._local = self._local.for_responses(np.hstack([residuals, known.trend]))

    def solve(self, wanted: Wanted, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        local = self._local.solve(replace(wanted, trend=wanted.trend[:, :, :0]), tally, excluded)
        residuals, columns = np.split(local.prediction, [self._coefficients.shape[1]], axis=2)
        left_over = np.einsum("trp,pk->trk", wanted.trend - columns, self._factor.to_basis)
        prediction = residuals + np.einsum("trp,pq->trq", wanted.trend, self._coefficients)
        solution = Solution(prediction, local.covariance + gram(left_over))
        discard(solution, self._factor.out_of_reach(wanted.trend), NO_TREND, tally)
        return solution

    def weights(self, wanted: Wanted, tally: Tally) -> FloatArray:
        """(t, r, n)."""
        weights = self._local.weights(replace(wanted, trend=wanted.trend[:, :, :0]), tally)
        estimator = self._factor.estimator
        weights[:, :, self._rows] += (wanted.trend - weights @ self.known.trend) @ estimator
        return weights


System = SharedSystem | LocalSystems | GlobalTrend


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
