"""A k-d tree in plain arrays.

Points are stored (dimensions, n), in an order in which every aligned run of a power of two is a
node. Node 1 is the root, node i has the children 2i and 2i + 1, and a leaf holds `LEAF` points.
"""

from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step

LEAF = 16


class Tree(NamedTuple):
    """Ordered points, each node's bounding box, and the rank by which equal distances go."""

    points: FloatArray
    lows: FloatArray
    highs: FloatArray
    ranks: IndexArray


def spatial_order(points: FloatArray, leaf: int = LEAF) -> IndexArray:
    """The order of (n, dimensions) points that keeps near ones together."""
    order = np.arange(len(points))
    _split_all(np.array(points.T, order="C"), order, leaf)
    return order


def build_tree(points: FloatArray, ranks: IndexArray, leaf: int = LEAF) -> Tree:
    """The tree of (n, dimensions) points that are in their `spatial_order` already."""
    leaves = 1 << (max(len(points) - 1, 0) // leaf).bit_length()
    starts = np.arange(0, len(points), leaf)
    corners = []
    for extreme, empty in ((np.minimum, np.inf), (np.maximum, -np.inf)):
        corner = np.full((2 * leaves, points.shape[1]), empty)
        corner[leaves : leaves + len(starts)] = extreme.reduceat(points, starts)
        level = leaves
        while level > 1:
            children = corner[level : 2 * level]
            corner[level // 2 : level] = extreme(children[::2], children[1::2])
            level //= 2
        corners.append(corner)
    return Tree(np.array(points.T, order="C"), corners[0], corners[1], ranks)


@kernel
def _split_all(points: FloatArray, order: IndexArray, leaf: int) -> None:
    count = len(order)
    half = leaf
    while 2 * half < count:
        half *= 2
    while half >= leaf:
        for start in range(0, count - half, 2 * half):
            stop = min(start + 2 * half, count)
            widest, axis = -1.0, 0
            for candidate in range(len(points)):
                low = high = points[candidate, start]
                for i in range(start, stop):
                    value = points[candidate, np.uintp(i)]
                    low, high = min(low, value), max(high, value)
                if high - low > widest:
                    widest, axis = high - low, candidate
            _select(points, order, axis, start, stop - 1, start + half)
        half //= 2


@step
def _select(
    points: FloatArray, order: IndexArray, axis: int, low: int, high: int, nth: int
) -> None:
    """Hoare's selection: afterwards no point before `nth` lies beyond one from there on."""
    while low < high:
        a, b, c = points[axis, low], points[axis, nth], points[axis, high]
        pivot = max(min(a, b), min(max(a, b), c))
        i, j = low, high
        while i <= j:
            while points[axis, np.uintp(i)] < pivot:
                i += 1
            while points[axis, np.uintp(j)] > pivot:
                j -= 1
            if i <= j:
                for each in range(len(points)):
                    points[each, i], points[each, j] = points[each, j], points[each, i]
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
        if j < nth:
            low = i
        if nth < i:
            high = j
