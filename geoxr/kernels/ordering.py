"""The max-min order, in which each point is the one furthest from all that came before."""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel
from geoxr.kernels.tree import LEAF, build_tree

_STACK = 256


def maxmin_order(points: FloatArray, count: int) -> IndexArray:
    """The first `count` of (n, dimensions) points in `spatial_order`, from the most central."""
    order = np.empty(count, dtype=np.intp)
    order[0] = ((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin()
    tree = build_tree(points, order)
    apart = np.full(len(points), np.inf)
    furthest = np.where(np.isfinite(tree.lows[:, 0]), np.inf, -1.0)
    stack = np.empty(_STACK, dtype=np.intp)
    _pick_all(tree.points, tree.lows, tree.highs, apart, furthest, stack, order)
    return order


@kernel
def _pick_all(
    points: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    apart: FloatArray,
    furthest: FloatArray,
    stack: IndexArray,
    order: IndexArray,
) -> None:
    """`apart` is each point's squared distance to those picked, and `furthest` each node's most.

    On the `stack`, a negative node is one whose children have been brought up to date.
    """
    leaves, count = len(lows) // 2, len(apart)
    for rank in range(1, len(order)):
        last = order[rank - 1]
        apart[last] = -1.0
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if node < 0:
                furthest[-node] = max(furthest[-2 * node], furthest[1 - 2 * node])
                continue
            gap = 0.0
            for axis in range(len(points)):
                at = points[axis, last]
                outside = max(lows[node, axis] - at, at - highs[node, axis], 0.0)
                gap += outside * outside
            if gap > furthest[node]:
                continue
            if node < leaves:
                stack[depth], stack[depth + 1], stack[depth + 2] = -node, 2 * node, 2 * node + 1
                depth += 3
                continue
            furthest[node] = -1.0
            for i in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, count)):
                distance = 0.0
                for axis in range(len(points)):
                    difference = points[axis, i] - points[axis, last]
                    distance += difference * difference
                apart[i] = min(apart[i], distance)
                furthest[node] = max(furthest[node], apart[i])
        node = 1
        while node < leaves:
            node = 2 * node + (furthest[2 * node + 1] > furthest[2 * node])
        pick = (node - leaves) * LEAF
        while apart[pick] < furthest[node]:
            pick += 1
        order[rank] = pick
