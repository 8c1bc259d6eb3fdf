"""The order in which Vecchia's approximation takes the samples, and their earlier neighbours."""

import numpy as np
from scipy.spatial import KDTree

from geoxr.arrays import FloatArray, IndexArray
from geoxr.fitting.stack import Stack
from geoxr.kernels.ordering import maxmin_order
from geoxr.kernels.tree import spatial_order

# Rounded to this many steps across the data, a lattice has the same ties in any unit.
_STEPS = 2**24
# One step in time counts as far as a site's neighbour of this rank.
_NEIGHBOR_IN_SPACE = 4
_QUERIES_AT_ONCE = 1 << 15


class Ordering:
    """Each replicate in max-min order. Neither the rows' order nor the units affect it.

    Attributes
    ----------
    nearby
        All samples, replicate after replicate, in an order that keeps near ones together.
    rank
        (n,): each sample's place in the order of its replicate.
    """

    def __init__(self, stack: Stack) -> None:
        self._stack, self.positions = stack, _positions(stack)
        self.rank = np.empty(len(stack), dtype=np.intp)
        self._orders, nearby = [], []
        for rows in stack.blocks:
            keys = stack.values[rows], stack.variable[rows], *self.positions[rows].T
            rows = rows[np.lexsort(keys)]
            nearby.append(rows[spatial_order(self.positions[rows])])
            self._orders.append(nearby[-1][maxmin_order(self.positions[nearby[-1]], len(rows))])
            self.rank[self._orders[-1]] = np.arange(len(rows))
        self.nearby = np.concatenate(nearby)

    def sets(self, samples: IndexArray, count: int) -> IndexArray:
        """For each sample, its `count` nearest earlier ones (−1 for none), and then itself.

        The samples of one replicate must be next to each other.
        """
        sets = np.full((len(samples), count + 1), -1)
        sets[:, -1] = samples
        replicate = self._stack.replicate[samples]
        for places in np.split(np.arange(len(samples)), np.flatnonzero(np.diff(replicate)) + 1):
            order, ranks = self._orders[replicate[places[0]]], self.rank[samples[places]]
            # Among the first twice as many samples, at least half are earlier.
            levels = np.ceil(np.log2(np.maximum(ranks + 1, 3 * count) / (3 * count))).astype(int)
            for level in np.unique(levels):
                tree = KDTree(self.positions[order[: 3 * count << level]], balanced_tree=False)
                at = np.flatnonzero(levels == level)
                for part in np.array_split(at, 1 + len(at) // _QUERIES_AT_ONCE):
                    found = _earlier(tree, ranks[part], count)
                    sets[places[part], : found.shape[1]] = np.where(found < 0, -1, order[found])
        return sets


def _earlier(tree: KDTree, ranks: IndexArray, count: int, reach: int = 2) -> IndexArray:
    """The ranks of the nearest earlier samples, sought among `reach` times as many."""
    k = min(reach * count, tree.n)
    near = tree.query(tree.data[ranks], k)[1].reshape(len(ranks), k)
    first = np.argsort(near >= ranks[:, None], axis=1, kind="stable")[:, :count]
    found = np.take_along_axis(near, first, axis=1)
    found[found >= ranks[:, None]] = -1
    if k < tree.n and (short := found[:, -1] < 0).any():
        found[short] = _earlier(tree, ranks[short], count, 2 * reach)
    return found


def _positions(stack: Stack) -> FloatArray:
    """Whole numbers whose straight-line distances rank the pairs."""
    points = stack.metric.cartesian(stack.coordinates)
    points = points[:, : 3 if stack.metric.geographic else stack.metric.dimension]
    if stack.duration:
        points = np.column_stack([points, stack.time * _time_scale(points, stack.time)])
    points = points - points.min(axis=0)
    return np.round(points * (_STEPS / (points.max() or 1.0)))


def _time_scale(points: FloatArray, time: FloatArray) -> float:
    """A distance per unit of time at which a set has both other sites and other instants."""
    sites, instants = np.unique(points, axis=0), np.unique(time)
    if len(sites) == 1:
        return 1.0
    if len(sites) > len(points) / 2 and len(instants) > len(points) / 2:  # Scattered in both.
        return float(np.ptp(sites, axis=0).max() / np.ptp(instants))
    some = sites[:: 1 + len(sites) // 1000]
    spacing = KDTree(sites).query(some, min(_NEIGHBOR_IN_SPACE + 1, len(sites)))[0][:, -1]
    return float(np.median(spacing) / np.median(np.diff(instants)))
