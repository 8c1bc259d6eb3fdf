"""A factorised system of all samples, at so many cells that they can share most of the work.

Within a small patch, the covariances with most samples are polynomials in the cell's position. So
a cell has a few features, the polynomials' terms and its covariances with the other samples. Its
prediction is linear in them, and its variance quadratic.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.problem import LeftSide, RightSide, Solution
from geoxr.kriging.recent import Recent
from geoxr.kriging.systems.shared import NO_TREND, SharedSystem, discard, gram
from geoxr.models.covariance.base import PAIRS_AT_ONCE
from geoxr.parallel import single_threaded_blas
from geoxr.sites import Sites

# Patches pay from so many samples and targets on.
FEWEST_SAMPLES, FEWEST_TARGETS = 200, 100_000
_TARGETS_IN_PATCH, _MOST_PATCHES = 6000, 1024
_TERMS = 6
# How far a polynomial may be off: in its sample's deviation given the others, times the patch's.
_TOLERANCE = 5e-5
# A cell with less than this share of its patch's variance is too near a sample for that.
_NEARLY_KNOWN = 1e-3


def _square(along: FloatArray) -> FloatArray:
    return np.stack(np.meshgrid(along, along, indexing="ij"), axis=-1).reshape(-1, 2)


def _terms(places: FloatArray) -> FloatArray:
    """(terms, t) at (t, 2) places from −1 to 1."""
    x, y = chebyshev.chebvander(np.array(places.T, order="C"), _TERMS - 1).swapaxes(1, 2)
    return (x[:, None] * y).reshape(_TERMS**2, -1)


_NODES, _PROBES = _square(chebyshev.chebpts1(_TERMS)), _square(np.array([-1, -0.5, 0, 0.5, 1]))
_AT_NODES, _AT_PROBES = _terms(_NODES).T, _terms(_PROBES).T
_TO_TERMS = np.linalg.inv(_AT_NODES)


class _Patch(NamedTuple):
    """What the features multiply: `linear` has α and then C⁻¹X, and `root` gives the variance."""

    near: IndexArray
    linear: FloatArray
    root: FloatArray
    least: float


class PatchedSystem(SharedSystem):
    """For about `count` points in a (2, 2) `box`, under a stationary model of one variable."""

    def __init__(
        self, lhs: LeftSide, variance: bool, sites: Sites, box: FloatArray, count: int
    ) -> None:
        super().__init__(lhs, variance)
        self._places, sides = lhs.covariance.metric.unwrap(sites.coordinates), box[1] - box[0]
        patches = min(count / _TARGETS_IN_PATCH, _MOST_PATCHES)
        self._side = max(np.sqrt(sides.prod() / patches), sides.max() / patches)
        self._corner, self._shape = box[0], (sides / self._side).astype(np.intp) + 1
        self._columns = np.array(self.factor.whitener.T, order="C")
        self._deviations = 1 / np.linalg.norm(self._columns, axis=1)
        self._linear = np.hstack([self._dual[0], self._columns @ self.factor.basis])
        self._patches = Recent(_MOST_PATCHES // 4)

    @single_threaded_blas()
    def solve(self, rhs: RightSide, tally: Tally, excluded: IndexArray | None = None) -> Solution:
        (count, outputs, _), responses = rhs.trend.shape, self.lhs.responses.shape[1]
        places = (rhs.covariance.metric.unwrap(rhs.centres.coordinates) - self._corner) / self._side
        i, j = np.clip(places, 0, self._shape - 1).astype(np.intp).T
        places = 2 * (places - np.column_stack([i, j])) - 1
        numbers = i * self._shape[1] + j
        sums, explained = np.zeros((count, outputs, self._linear.shape[1])), np.zeros(count)
        doubtful = (np.abs(places[:, 0]) > 1 + 1e-9) | (np.abs(places[:, 1]) > 1 + 1e-9)
        order, prior = np.argsort(numbers, kind="stable"), rhs.prior[0, 0, 0]
        for members in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            number = int(numbers[members[0]])
            patch = self._patches.get(number, partial(self._patch, number))
            step = PAIRS_AT_ONCE // len(patch.linear)
            for rows in np.split(members, range(step, len(members), step)):
                near = rhs.covariance.between(
                    self.lhs.placed, rhs.placed, patch.near[:, None], rows
                )
                features = np.vstack([near, _terms(places[rows])])
                sums[rows, 0] = features.T @ patch.linear
                doubtful[rows] |= (near == prior).any(axis=0)
                if self.variance:
                    whitened = patch.root @ features
                    explained[rows] = np.einsum("ft,ft->t", whitened, whitened)
                    doubtful[rows] |= prior - explained[rows] < _NEARLY_KNOWN * patch.least
        rest = np.einsum("trp,pk->trk", rhs.trend, self.factor.to_basis) - sums[:, :, responses:]
        covariance = rhs.prior + gram(rest)
        covariance[:, 0, 0] -= explained if self.variance else np.nan
        trend = np.einsum("trp,pq->trq", rhs.trend, self._dual[1])
        solution = Solution(sums[:, :, :responses] + trend, covariance)
        self._redo(solution, rhs, np.flatnonzero(doubtful))
        discard(solution, self.factor.out_of_reach(rhs.trend), NO_TREND, tally)
        return solution

    def _redo(self, solution: Solution, rhs: RightSide, targets: IndexArray) -> None:
        step = PAIRS_AT_ONCE // len(self.lhs) + 1
        for start in range(0, len(targets), step):
            rows = targets[start : start + step]
            sites = rhs.centres.take(rows)
            placed = rhs.covariance.place(sites, rhs.placed.has_nugget[rows])
            own = replace(rhs, centres=sites, placed=placed, trend=rhs.trend[rows])
            exact = super().solve(own, Tally())
            solution.prediction[rows], solution.covariance[rows] = (
                exact.prediction,
                exact.covariance,
            )

    def _patch(self, number: int) -> _Patch:
        middle = self._corner + self._side * (np.array(divmod(number, self._shape[1])) + 0.5)
        lhs = self.lhs
        places = middle + self._side / 2 * np.vstack([_NODES, _PROBES])
        placed, each = lhs.covariance.place(Sites.at(places), False), np.arange(len(places))
        cross = lhs.covariance.between(placed, lhs.placed, each[:, None], np.arange(len(lhs)))
        terms = _TO_TERMS @ cross[: len(_NODES)]
        off = np.abs(_AT_PROBES @ terms - cross[len(_NODES) :]).max(axis=0)
        whitened = self.factor.project(terms, np.zeros((len(terms), lhs.trend.shape[1])))[0]
        left = lhs.covariance.continuous[0, 0] - ((_AT_NODES @ whitened) ** 2).sum(axis=1)
        least = max(float(np.median(left)), 0.0)
        inside = np.abs(self._places - middle).max(axis=1) < 0.75 * self._side
        near = np.flatnonzero(inside | (off > _TOLERANCE * self._deviations * np.sqrt(least)))
        of_near = self._columns[near]
        whitened -= terms[:, near] @ of_near
        terms[:, near] = 0
        root = np.asarray(np.linalg.qr(np.vstack([of_near, whitened]).T, mode="r"))
        return _Patch(near, np.vstack([self._linear[near], terms @ self._linear]), root, least)
