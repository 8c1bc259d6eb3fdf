"""The neighbours of a path's points among the given points and those that come before."""

from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.kernels.search import nearest_earlier
from geoxr.kriging.neighbors import Neighbors, check_in_space
from geoxr.kriging.search import Search, rising
from geoxr.memory import check_fits
from geoxr.models.covariance.base import Covariance
from geoxr.parallel import map_threads
from geoxr.samples import Samples
from geoxr.sites import Sites

NEIGHBORS = 32
_MOST_NEIGHBORS = 1000
_SEARCHES_AT_ONCE = 8192


def check_few(neighbors: int) -> int:
    if neighbors > _MOST_NEIGHBORS:
        raise InputError(
            f"A point on a path has at most {_MOST_NEIGHBORS:,} neighbors, not {neighbors:,}. "
            "Use fewer or, for an exact Gaussian field, method='cholesky'."
        )
    return neighbors


def check_path_fits(places: int, numbers: int) -> None:
    """Refuse a path on which each place keeps more numbers than memory holds."""
    check_fits(
        8 * places * numbers,
        f"A path through {places:,} points",
        "Use a coarser resolution, fewer neighbors or, for a Gaussian field, method='spectral'.",
        copies=2,
    )


def check_for_path(rule: Neighbors) -> Neighbors:
    """Refuse what only the kriging of samples can use."""
    if rule.smooth or rule.buffer or rule.trend == "global":
        raise InputError(
            f"smooth, buffer and trend have no meaning on a path, but neighbors is {rule}. "
            "Leave them out."
        )
    return rule


def is_plain(rule: Neighbors) -> bool:
    """Whether the rule asks for no more than a number of the nearest."""
    return not (rule.radius or rule.per_sector or rule.min_points or rule.time_scale)


def path_neighbors(covariance: Covariance, sites: Sites, given: int, rule: Neighbors) -> IndexArray:
    """For each site after the `given` ones, its neighbours before it; rising, then −1 for none."""
    if is_plain(rule) and rule.max_points:
        positions = _search_space(covariance, sites, rule.anisotropic)
        return earlier_neighbors(positions, given, rule.max_points)
    before = np.arange(given, len(sites))
    return neighbors_among(covariance, sites, sites.take(before), before, rule)


def neighbors_among(
    covariance: Covariance, sites: Sites, targets: Sites, before: IndexArray, rule: Neighbors
) -> IndexArray:
    """Each target's neighbours among as many of the first sites as `before` says, which rises.

    Stretches that double have a search each, so a target can use at least half of what that holds.
    """
    if sites.time is None:
        check_in_space(rule)
    start = int(before.searchsorted(1))
    parts = [np.full((start, 1), -1)]
    while start < len(targets):
        stop = int(before.searchsorted(max(2 * before[start], NEIGHBORS), side="right"))
        search = _EarlierSearch.of(covariance, sites.take(slice(before[stop - 1])), rule)
        parts += search.in_batches(targets.take(slice(start, stop)), before[start:stop])
        check_path_fits(len(targets), 2 * max(each.shape[1] for each in parts))
        start = stop
    width = max(each.shape[1] for each in parts)
    return np.vstack([padded(each, width) for each in parts])


def padded(rows: IndexArray, width: int) -> IndexArray:
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=-1)


class _EarlierSearch(Search):
    """A search in which each target leaves out the sites from a number on, not those of a label."""

    @classmethod
    def of(cls, covariance: Covariance, sites: Sites, rule: Neighbors) -> "_EarlierSearch":
        zeros, numbers = np.zeros(len(sites)), np.arange(len(sites))
        points = Samples("path", sites, zeros, zeros, numbers, covariance.metric)
        # While the path has fewer points than `force` asks for, it takes them all.
        least = min(rule.min_points, len(sites)) if rule.force else rule.min_points
        return cls(
            points,
            replace(rule, min_points=least),
            covariance.main_anisotropy if rule.anisotropic else None,
            numbers,
            rule.time_scale or covariance.time_scale,
        )

    def in_batches(self, targets: Sites, before: IndexArray) -> list[IndexArray]:
        """The sites' own numbers, rising, then −1 for none."""

        def search(first: int) -> IndexArray:
            part = slice(first, first + _SEARCHES_AT_ONCE)
            rows = self.find(targets.take(part), before[part]).rows
            rows = rising(np.where(rows < 0, -1, self.order[rows]))
            check_few(rows.shape[1])
            return rows

        return map_threads(search, range(0, len(targets), _SEARCHES_AT_ONCE))

    def _reach(self, coordinates: FloatArray, excluded: IndexArray | None) -> FloatArray:
        reach = super()._reach(coordinates, excluded)
        return np.where(reach < 0, np.inf, reach) if self.neighbors.force else reach

    def _nearest(
        self,
        coordinates: FloatArray,
        k: int,
        reach: FloatArray,
        excluded: IndexArray | None,
        sectors: bool = False,
    ) -> IndexArray:
        assert excluded is not None
        k, positions = min(k, len(self), _MOST_NEIGHBORS + 1), self._positions(coordinates)
        axes = self._compass(coordinates) if sectors else np.empty((len(reach), 0, 0))
        # No chord is longer than its arc. With room for rounding, these find all within reach.
        chords = np.where(reach < 0, reach, reach * (1 + 1e-4) + 1e-6)
        rows = nearest_earlier(self._tree, positions, k, chords, axes, self._labels, excluded)
        if np.isfinite(reach).any():
            rows[self.distances(coordinates, rows) > reach[:, None] * (1 + 1e-15)] = -1
        if not sectors and (rows[:, _MOST_NEIGHBORS:] >= 0).any():
            raise InputError(
                f"{self.neighbors} holds more than {_MOST_NEIGHBORS:,} points of the path. "
                "Add max_points, or use a smaller radius."
            )
        return rows


def _search_space(covariance: Covariance, sites: Sites, stretched: bool) -> FloatArray:
    """Points among which the nearest are the most alike; by anisotropy too if `stretched`."""
    metric, places = covariance.metric, covariance.metric.cartesian(sites.coordinates)
    largest = max(covariance.structures, key=lambda each: np.trace(each[1]), default=None)
    if stretched and largest and largest[0].anisotropy:
        places = metric.stretched(sites.coordinates, largest[0].anisotropy.matrix())
    if sites.time is None or not (scale := covariance.time_scale):
        return places
    return np.column_stack([places, scale * sites.time])


def earlier_neighbors(positions: FloatArray, given: int, k: int) -> IndexArray:
    """For each point after the `given` ones, the k nearest before it; rising, then −1 for none.

    The path is cut into stretches that double. A point's candidates are the k nearest before its
    stretch, and those before it among the k nearest in its stretch. That is nearly exact.
    """
    found = np.full((len(positions) - given, k), -1, dtype=np.intp)
    start = given
    while start < len(positions):
        stop = min(max(2 * start, start + k), len(positions))
        _search_stretch(positions[:stop], found[start - given : stop - given])
        start = stop
    return found


def _search_stretch(positions: FloatArray, found: IndexArray) -> None:
    """Fill in the neighbours of the last points, for which `found` has a row each."""
    from scipy.spatial import KDTree

    start, k = len(positions) - len(found), found.shape[1]
    trees = {0: KDTree(positions[:start])} if start else {}
    trees[start] = KDTree(positions[start:])
    ranks = np.arange(1, k + 1)

    def search(first: int) -> None:
        own = np.arange(first, min(first + _SEARCHES_AT_ONCE, len(positions)))
        answers = {offset: tree.query(positions[own], ranks) for offset, tree in trees.items()}
        distances = np.hstack([distances for distances, _ in answers.values()])
        rows = np.hstack([offset + rows for offset, (_, rows) in answers.items()])
        distances[rows >= own[:, None]] = np.inf
        rows[np.isinf(distances)] = len(positions)  # Marks "none", and sorts last.
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :k]
        rows = np.sort(np.take_along_axis(rows, nearest, axis=1), axis=1)
        found[own - start] = np.where(rows < len(positions), rows, -1)

    map_threads(search, range(start, len(positions), _SEARCHES_AT_ONCE))
