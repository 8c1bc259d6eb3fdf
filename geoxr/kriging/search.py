"""Finding each target's neighbours among the samples of one variable."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.kernels.distances import distances
from geoxr.kernels.ordering import maxmin_order
from geoxr.kernels.search import nearest, nearest_filtered
from geoxr.kernels.tree import Tree, build_tree, spatial_order
from geoxr.kriging.neighbors import AUTO_LAYERS, Automatic, Layered, Neighbors, fade_share
from geoxr.kriging.recent import Recent
from geoxr.metric import DistanceMetric, canonical_degrees
from geoxr.samples import Samples
from geoxr.sites import Query, Sites

# A local system of this size takes about a gigabyte.
MOST_NEIGHBORS = 5000
NO_NEIGHBORS = (
    "{count} targets are NaN: they have too few samples within the radius. "
    "Widen it, or use min_points with force=True."
)

_FIRST_GUESS = 32
# Each layer has this many times fewer samples than the one before: as few as leave the last with
# `_LAST_LAYER`, within these limits.
_THINNING = (4, 8)
_LAST_LAYER = 40
# No geodesic bends less than a circle this much larger than the equator.
_FLATTEST = 1.004


@dataclass(frozen=True, eq=False)
class Found:
    """Each target's neighbours.

    Attributes
    ----------
    rows
        (t, k) samples in the search's order, rising, with −1 for none.
    presence, edge
        For a smooth neighbourhood: (t, k) falling from 1 to 0 towards its edge, and the (t,)
        distance of that edge.
    """

    rows: IndexArray
    presence: FloatArray | None = None
    edge: FloatArray | None = None


class Search:
    """A neighbourhood rule over fixed samples, which it numbers in its own `order`.

    That order does not depend on the order of the rows. `stretch` is the matrix of an anisotropy
    to search in. With a `time_scale`, distance is that in space and scaled time together.
    A target can leave out all the samples that have one of the `labels`.
    """

    def __init__(
        self,
        samples: Samples,
        neighbors: Neighbors,
        stretch: FloatArray | None = None,
        labels: IndexArray | None = None,
        time_scale: float | None = None,
    ) -> None:
        self.time_scale = time_scale
        self.metric, self.neighbors, self.stretch = samples.metric, neighbors, stretch
        ranked = canonical_order(samples)
        coordinates = self.coordinates(samples.sites)
        positions = self._positions(coordinates[ranked])
        ranks = spatial_order(positions)
        self.order = ranked[ranks]
        self._tree = build_tree(positions[ranks], ranks)
        self._points = self._measurable(coordinates[self.order])
        self._times = coordinates[self.order, -1]
        self._labels = np.zeros_like(ranks) if labels is None else labels[self.order]
        self._layered, self._layers = isinstance(neighbors, Layered), Recent(1)

    def __len__(self) -> int:
        return len(self.order)

    @property
    def typical_width(self) -> int:
        """About how many neighbours a target has, to size batches by."""
        rule = self.neighbors
        if self._layered:
            return (rule.max_points or 0) + sum(AUTO_LAYERS[1:])
        in_sectors = 4 * rule.per_sector if rule.per_sector else None
        in_radius = 4 * _FIRST_GUESS if rule.radius else None
        limits = len(self), rule.max_points, in_sectors, in_radius
        return min(limit for limit in limits if limit is not None)

    def coordinates(self, sites: Sites) -> FloatArray:
        """The sites' coordinates, and then their scaled time if the search is in time too."""
        if not self.time_scale or sites.time is None:
            return sites.coordinates
        return np.column_stack([sites.coordinates, self.time_scale * sites.time])

    def best(self, rows: IndexArray, costs: FloatArray, k: int) -> IndexArray:
        """The k samples of each row that cost least."""
        if rows.shape[1] <= k:
            return rows
        cut = np.partition(costs, k - 1, axis=1)[:, k - 1 : k]
        kept = costs <= cut
        tied = np.flatnonzero(kept.sum(axis=1) > k)
        order = np.lexsort((self._tree.ranks[rows[tied]], costs[tied]), axis=1)
        kept[tied[:, None], order[:, k:]] = False
        return rows[kept].reshape(len(rows), k)

    def find(self, targets: Sites, excluded: IndexArray | None = None) -> Found:
        """The neighbours of targets that are in spatial order, for speed."""
        rule, coordinates = self.neighbors, self.coordinates(targets)
        if rule.max_points == 0:
            return Found(np.empty((len(targets), 0), dtype=np.intp))
        reach = self._reach(coordinates, excluded)
        if rule.per_sector:
            rows = self._nearest(coordinates, rule.per_sector, reach, excluded, sectors=True)
            if rule.max_points:
                rows = self.best(rows, self.distances(coordinates, rows), rule.max_points)
            return Found(rising(rows))
        if rule.max_points:
            # The first sample beyond the neighbourhood marks the edge at which a fade ends.
            rows = self._nearest(coordinates, rule.max_points + bool(rule.smooth), reach, excluded)
        else:
            rows = self._all_within(coordinates, reach, excluded)
        if self._layered:
            rows = self._with_layers(rows, coordinates, excluded)
        if isinstance(rule, Automatic) and targets.support:
            rows = self._with_nearest_of_each_point(rows, targets, excluded)
        return self._faded(coordinates, rows) if rule.smooth else Found(rows)

    def distances(self, coordinates: FloatArray, rows: IndexArray) -> FloatArray:
        """From each target to its row of samples; infinite for none."""
        ellipsoid = self.metric.ellipsoid if self.stretch is None else (0.0, 0.0)
        targets, each = self._measurable(coordinates), np.arange(len(coordinates))[:, None]
        apart = distances(targets, self._points, each, np.maximum(rows, 0), ellipsoid)
        if self.time_scale:
            apart = np.hypot(apart, coordinates[:, -1:] - self._times[rows])
        apart[rows < 0] = np.inf
        return apart

    def _reach(self, coordinates: FloatArray, excluded: IndexArray | None) -> FloatArray:
        """How far each target looks; below zero where it has too few samples within reach."""
        rule = self.neighbors
        if rule.min_points > len(self):  # As at an instant with few readings.
            return np.full(len(coordinates), -1.0)
        reach = np.full(len(coordinates), rule.radius or np.inf)
        if rule.force or (rule.min_points > 1 and (rule.radius or excluded is not None)):
            anywhere = np.full(len(coordinates), np.inf)
            rows = self._nearest(coordinates, rule.min_points, anywhere, excluded)
            needed = self.distances(coordinates, rows).max(axis=1)
            reach = np.maximum(reach, needed) if rule.force else reach
            reach[(needed > reach) | np.isinf(needed)] = -1
        return reach

    def _nearest(
        self,
        coordinates: FloatArray,
        k: int,
        reach: FloatArray,
        excluded: IndexArray | None,
        sectors: bool = False,
    ) -> IndexArray:
        k, positions = min(k, len(self)), self._positions(coordinates)
        curved = self.metric.name == "great_circle" and self.stretch is None
        chords = self._longest_chords(reach) if curved else reach
        if sectors or excluded is not None:
            axes = self._compass(coordinates) if sectors else np.empty((len(reach), 0, 0))
            excluded = np.full(len(reach), -1) if excluded is None else excluded
            rows = nearest_filtered(self._tree, positions, k, chords, axes, self._labels, excluded)
            rows = rising(rows)
        else:
            rows = nearest(self._tree, positions, k, chords)
        if curved and np.isfinite(reach).any():
            rows[self.distances(coordinates, rows) > reach[:, None]] = -1
        return rows

    def _longest_chords(self, arcs: FloatArray) -> FloatArray:
        """How far to search in straight lines, to find all that lies within these geodesics."""
        diameter = 2 * _FLATTEST * self.metric.semi_major
        bent = diameter * np.sin(np.minimum(arcs / diameter, np.pi / 2))
        # A lag may lie wholly in time, which does not bend.
        chords = np.where(np.isinf(arcs) | bool(self.time_scale), arcs, bent)
        # The slack covers the error of the geodesic's formula and of positions far from the origin.
        return chords * (1 + 1e-4) + 1e-6

    def _all_within(
        self, coordinates: FloatArray, reach: FloatArray, excluded: IndexArray | None
    ) -> IndexArray:
        k = _FIRST_GUESS if self.neighbors.radius else len(self)
        while True:
            rows = self._nearest(coordinates, k, reach, excluded)
            full = (rows >= 0).all(axis=1)
            if k >= len(self) or not full.any():
                return rising(rows)
            if k > MOST_NEIGHBORS:
                raise InputError(
                    f"radius={self.neighbors.radius:g} holds more than {MOST_NEIGHBORS:,} samples. "
                    "Add max_points, or use a smaller radius."
                )
            k = min(4 * k, MOST_NEIGHBORS + 1)

    def _with_nearest_of_each_point(
        self, rows: IndexArray, areas: Sites, excluded: IndexArray | None
    ) -> IndexArray:
        flat = self.coordinates(areas.points())
        excluded = None if excluded is None else np.repeat(excluded, len(flat) // len(areas))
        more = self._nearest(flat, 1, np.full(len(flat), np.inf), excluded)
        return _united([rows, more.reshape(len(rows), -1)])

    def _thinned(self) -> list[tuple[IndexArray, Tree]]:
        """The samples and the tree of each layer."""
        positions, depth = np.array(self._tree.points.T, order="C"), len(AUTO_LAYERS) - 1
        ratio = np.clip((len(self) / _LAST_LAYER) ** (1 / depth), *_THINNING)
        sizes = np.ceil(len(self) / ratio ** np.arange(1, depth + 1)).astype(int)
        spread, layers = maxmin_order(positions, sizes[0]), []
        for size in sizes:
            members = spread[:size][spatial_order(positions[spread[:size]])]
            layers.append((members, build_tree(positions[members], self._tree.ranks[members])))
        return layers

    def _with_layers(
        self, rows: IndexArray, coordinates: FloatArray, excluded: IndexArray | None
    ) -> IndexArray:
        positions, reach, found = self._positions(coordinates), np.full(len(rows), np.inf), [rows]
        layers = self._layers.get(None, self._thinned)
        for (members, tree), k in zip(layers, AUTO_LAYERS[1:], strict=True):
            if excluded is None:
                near = nearest(tree, positions, k, reach)
            else:
                axes, labels = np.empty((len(rows), 0, 0)), self._labels[members]
                near = nearest_filtered(tree, positions, k, reach, axes, labels, excluded)
            found.append(np.where(near < 0, -1, members[near]))
        return _united(found)

    def _faded(self, coordinates: FloatArray, rows: IndexArray) -> Found:
        rule, apart = self.neighbors, self.distances(coordinates, rows)
        edge = np.full(len(rows), rule.radius or np.inf)
        if rule.max_points and rows.shape[1] > rule.max_points:
            edge = np.minimum(edge, apart.max(axis=1))
        with np.errstate(invalid="ignore"):
            inward = np.fmax(1 - apart / edge[:, None], 0) / fade_share(rule)
        # The nearest sample keeps a trace of presence, in case all are tied at the edge.
        presence = np.clip(inward, np.where(apart == apart.min(axis=1, keepdims=True), 1e-3, 0), 1)
        presence = presence**2 * (3 - 2 * presence)
        return Found(np.where(presence > 0, rows, -1), presence, edge)

    def _positions(self, coordinates: FloatArray) -> FloatArray:
        """Points in the tree's space, where straight lines rank the samples."""
        dimension = self.metric.dimension
        places = coordinates[:, :dimension]
        if self.stretch is not None:
            places = self._measurable(places)[:, :dimension]
        elif self.metric.geographic:
            places = self.metric.cartesian(places)
        return np.ascontiguousarray(np.hstack([places, coordinates[:, dimension:]]))

    def _measurable(self, coordinates: FloatArray) -> FloatArray:
        """Points as the kernel of distances takes them."""
        places = coordinates[:, : self.metric.dimension]
        if self.stretch is None:
            return self.metric.points(places)
        return self.metric.stretched(places, self.stretch)

    def _compass(self, coordinates: FloatArray) -> FloatArray:
        """East, north and maybe up at each target, in the tree's space."""
        axes = np.zeros((len(coordinates), self.metric.dimension, len(self._tree.points)))
        if self.stretch is not None or not self.metric.geographic:
            return axes + np.eye(*axes.shape[1:])
        lon, lat = np.radians(canonical_degrees(coordinates)).T
        east = [-np.sin(lon), np.cos(lon), np.zeros_like(lon)]
        north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
        axes[:, :, :3] = np.transpose([east, north], (2, 0, 1))
        return axes


def canonical_order(samples: Samples) -> IndexArray:
    """The samples by x, then y, z, time and value: the same whatever the order of the rows."""
    coordinates = samples.sites.coordinates
    order = np.argsort(coordinates[:, 0])
    if (np.diff(coordinates[order, 0]) > 0).all():
        return order
    times = () if samples.sites.time is None else (samples.sites.time,)
    return np.lexsort((samples.error_variance, samples.values, *times, *coordinates.T[::-1]))


def batches(
    query: Query, metric: DistanceMetric, size: int, time_scale: float | None = None
) -> Iterator[tuple[IndexArray, Query]]:
    """The targets in compact groups of at most `size`, each with its rows in the query."""
    sites = query.sites[0]
    places = metric.cartesian(sites.coordinates) if metric.geographic else sites.coordinates
    if time_scale and sites.time is not None:
        places = np.column_stack([places, time_scale * sites.time])
    order = spatial_order(places, 8)
    # In that order, each aligned run of a power of two is compact.
    size = 1 << (max(size, 1).bit_length() - 1)
    for start in range(0, len(order), size):
        rows = order[start : start + size]
        yield rows, query.take(rows)


def _united(parts: list[IndexArray]) -> IndexArray:
    """The samples that are in any part of a row, each once."""
    rows = np.sort(np.hstack(parts), axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = -1
    return rising(rows)


def rising(rows: IndexArray) -> IndexArray:
    """Each row sorted, with the −1s last and no column of nothing else."""
    # Without a sign, −1 is the greatest number.
    rows = np.sort(rows.view(np.uintp), axis=1).view(np.intp)
    return np.ascontiguousarray(rows[:, : max((rows >= 0).any(axis=0).sum(), 1)])
