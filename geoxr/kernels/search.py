"""Exact nearest neighbours in a `Tree`.

Of samples at one distance, the lowest rank wins. Results are rows of rising sample numbers,
padded with −1, so they depend on nothing but the target's place.
"""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel
from geoxr.kernels.descent import descend, insert, sector_of, squared_distance
from geoxr.kernels.lanes import WIDTH
from geoxr.kernels.runs import nearest_in_runs
from geoxr.kernels.tree import LEAF, Tree

_STACK = 128


def nearest(tree: Tree, targets: FloatArray, k: int, reach: FloatArray) -> IndexArray:
    """The k nearest samples within each target's `reach`; fast for targets in spatial order."""
    found = np.full((len(targets), k + 1), -1, dtype=np.intp)
    room = 6 * k + 4 * LEAF
    candidates = np.empty((len(tree.points) + 1, room + LEAF + WIDTH))
    boxes = np.empty((3, len(tree.points)))
    members, stack = np.empty(room + LEAF, dtype=np.intp), np.empty(_STACK, dtype=np.intp)
    scratch = candidates, boxes, members, stack
    nearest_in_runs(*tree, targets, _squared(reach), room, *scratch, found)
    return np.ascontiguousarray(found[:, :k])


def nearest_filtered(
    tree: Tree,
    targets: FloatArray,
    k: int,
    reach: FloatArray,
    axes: FloatArray,
    labels: IndexArray,
    excluded: IndexArray,
) -> IndexArray:
    """The k nearest samples in each sector, leaving out those with the target's label.

    `axes` (t, 0 to 3, dimensions) holds the east, north and up that cut each target's surroundings
    into 1, 4 or 8 sectors. The result is (t, sectors · k), nearest first within each sector.
    """
    sectors = 1 << axes.shape[1]
    found = np.full((len(targets), sectors, k), -1, dtype=np.intp)
    likely = nearest(tree, targets, min(sectors * (k + k // 2 + 4), len(tree.ranks)), reach)
    scratch = np.empty((sectors, k)), np.empty(sectors, np.intp), np.empty(_STACK, np.intp)
    filters = axes, labels, excluded
    _nearest_each(*tree, targets, _squared(reach), *filters, likely, *scratch, found)
    return found.reshape(len(targets), -1)


def nearest_earlier(
    tree: Tree,
    targets: FloatArray,
    k: int,
    reach: FloatArray,
    axes: FloatArray,
    turns: IndexArray,
    before: IndexArray,
) -> IndexArray:
    """As `nearest_filtered`, but among the points whose turn is below the target's `before`.

    `turns` numbers the tree's points from 0 in the order of the path, and `before` never falls.
    """
    found = np.full((len(targets), 1 << axes.shape[1], k), -1, dtype=np.intp)
    in_turn = np.empty_like(turns)
    in_turn[turns] = np.arange(len(turns))
    scratch = np.ones_like(turns), np.empty(k), np.empty(_STACK, np.intp)
    _nearest_in_turn(*tree, targets, _squared(reach), axes, in_turn, before, *scratch, found)
    return found.reshape(len(targets), -1)


def _squared(reach: FloatArray) -> FloatArray:
    """A sample at exactly the reach counts, in spite of rounding; a negative reach finds none."""
    return reach * np.abs(reach) * (1 + 1e-15)


@kernel
def _nearest_each(
    points: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    ranks: IndexArray,
    targets: FloatArray,
    reach: FloatArray,
    axes: FloatArray,
    labels: IndexArray,
    excluded: IndexArray,
    likely: IndexArray,
    best: FloatArray,
    counts: IndexArray,
    stack: IndexArray,
    found: IndexArray,
) -> None:
    """`likely` holds the nearest of all. Only a sector that they do not fill is searched."""
    for t in range(len(targets)):
        target, sectors = targets[t], range(len(counts))
        for sector in sectors:
            counts[sector] = 0
        for sample in likely[t]:
            if sample >= 0 and labels[sample] != excluded[t]:
                sector = sector_of(points, sample, target, axes[t])
                apart = squared_distance(points, sample, target)
                counts[sector] = insert(
                    best[sector], found[t, sector], ranks, counts[sector], apart, sample
                )
        for sector in sectors:
            if counts[sector] < found.shape[2] and likely[t, -1] >= 0:
                only, members = (axes[t], sector, labels, excluded[t]), found[t, sector]
                descend(points, lows, highs, ranks, target, reach[t], best[0], members, stack, only)


@kernel
def _nearest_in_turn(
    points: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    ranks: IndexArray,
    targets: FloatArray,
    reach: FloatArray,
    axes: FloatArray,
    in_turn: IndexArray,
    before: IndexArray,
    hidden: IndexArray,
    best: FloatArray,
    stack: IndexArray,
    found: IndexArray,
) -> None:
    """`hidden` labels with 1 the points whose turn has not come."""
    turn = 0
    for t in range(len(targets)):
        while turn < before[t]:
            hidden[in_turn[turn]] = 0
            turn += 1
        for sector in range(found.shape[1]):
            only, members = (axes[t], sector, hidden, 1), found[t, sector]
            descend(points, lows, highs, ranks, targets[t], reach[t], best, members, stack, only)
