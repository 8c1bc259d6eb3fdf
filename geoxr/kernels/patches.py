"""Overlapping patches of space, and the samples that stand for all the others in each.

The samples are in a `Tree` with one point in each leaf. Space is halved along one axis after the
other until few samples are near a cell, so the patches depend on the samples alone.
"""

import heapq
import math

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.tables import entry

# A patch reaches beyond its cell by this share of the cell's width.
OVERLAP = 0.08
# Samples within this share of its width count as near a cell.
_NEAR = 0.5
_DEEPEST = 400
# Groups that touch a patch are split before all others.
_URGENT = 1e6


@step
def count_within(
    lows: FloatArray, highs: FloatArray, box: FloatArray, most: int, stack: IndexArray
) -> int:
    """The samples in a (2, 3) box, counted no further than just past `most`."""
    leaves, count, depth = len(lows) // 2, 0, 1
    stack[0] = 1
    while depth and count <= most:
        depth -= 1
        node, meets = stack[depth], True
        for axis in range(3):
            meets &= lows[node, axis] <= box[1, axis] and highs[node, axis] >= box[0, axis]
        if meets and node >= leaves:
            count += 1
        elif meets:
            stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
            depth += 2
    return count


@kernel
def find_patches(
    lows: FloatArray,
    highs: FloatArray,
    points: FloatArray,
    first_axis: int,
    span: float,
    narrowest: float,
    few: int,
) -> tuple[FloatArray, IndexArray, IndexArray]:
    """The (p, 2, 3) cells of the patches that hold (3, t) points, and which points each holds.

    Those of patch i are ``members[starts[i]:starts[i + 1]]``. The halving begins with a cube from
    −`span` to `span`, and ends with cells that have `few` samples near them, or are `narrowest`.
    """
    count = points.shape[1]
    cells, state = np.zeros((_DEEPEST, 2, 3)), np.zeros((_DEEPEST, 4), np.intp)
    box, stack = np.zeros((2, 3)), np.empty(128, np.intp)
    for axis in range(first_axis, 3):
        cells[0, 0, axis], cells[0, 1, axis] = -span, span
    # Each cell on the way down has its points here, the axis to halve, and the next half to visit.
    held, members = np.arange(4 * count), np.empty(2 * count, np.intp)
    state[0, 1], state[0, 2] = count, first_axis
    corners, starts, depth = [0.0][:0], [0], 0
    while depth >= 0:
        start, stop, axis, side = state[depth, 0], state[depth, 1], state[depth, 2], state[depth, 3]
        if side == 0:
            for a in range(3):
                reach = _NEAR * (cells[depth, 1, a] - cells[depth, 0, a])
                box[0, a], box[1, a] = cells[depth, 0, a] - reach, cells[depth, 1, a] + reach
            narrow = cells[depth, 1, axis] - cells[depth, 0, axis] < 2 * narrowest
            if narrow or depth == _DEEPEST - 1 or count_within(lows, highs, box, few, stack) <= few:
                members = _with_room(members, starts[-1] + stop - start)
                for i in range(stop - start):
                    members[starts[-1] + i] = held[start + i]
                starts.append(starts[-1] + stop - start)
                for i in range(6):
                    corners.append(cells[depth, i // 3, i % 3])
                side = 2
        if side == 2:
            depth -= 1
            continue
        state[depth, 3] += 1
        for i in range(6):
            cells[depth + 1, i // 3, i % 3] = cells[depth, i // 3, i % 3]
        cells[depth + 1, 1 - side, axis] = (cells[depth, 0, axis] + cells[depth, 1, axis]) / 2
        low, high = cells[depth + 1, 0, axis], cells[depth + 1, 1, axis]
        held = _with_room(held, 2 * stop - start + 1)
        end = _select(points[axis], held, start, stop, (low + high) / 2, high - low)
        if end > stop:
            depth += 1
            state[depth, 0], state[depth, 1], state[depth, 3] = stop, end, 0
            state[depth, 2] = axis + 1 if axis < 2 else first_axis
    return np.array(corners).reshape(-1, 2, 3), np.array(starts), members


@kernel
def _with_room(array: IndexArray, size: int) -> IndexArray:
    if size <= len(array):
        return array
    larger = np.empty(2 * size, np.intp)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


@step
def _select(
    along: FloatArray, held: IndexArray, start: int, stop: int, middle: float, width: float
) -> np.intp:
    """Copy the points that a patch reaches to after `stop`, and give the end of those."""
    end = np.uintp(stop)
    for i in range(np.uintp(start), np.uintp(stop)):
        held[end] = held[i]
        end += np.uintp(abs(along[np.uintp(held[i])] - middle) < (0.5 + OVERLAP) * width)
    return np.intp(end)


@step
def presence(cell: FloatArray, points: FloatArray, row: int) -> float:
    """A patch's weight at a point: 1 well inside its cell, and falling smoothly to 0 outside."""
    weight = 1.0
    for axis in range(3):
        width = cell[1, axis] - cell[0, axis]
        if width > 0:
            off = abs(points[axis, row] - (cell[0, axis] + cell[1, axis]) / 2) / width
            t = min(max((0.5 + OVERLAP - off) * (0.5 / OVERLAP), 1e-9), 1.0)
            weight *= t * t * (3 - 2 * t)
    return weight


@step
def _gap(lows: FloatArray, highs: FloatArray, node: int, focus: FloatArray) -> float:
    """From a node to the nearest of the (f, 2, 3) boxes."""
    least = math.inf
    for box in range(len(focus)):
        square = 0.0
        for axis in range(3):
            below, above = lows[node, axis] - focus[box, 1, axis], focus[box, 0, axis]
            square += max(below, above - highs[node, axis], 0.0) ** 2
        least = min(least, square)
    return math.sqrt(least)


@step
def _diameter(lows: FloatArray, highs: FloatArray, node: int) -> float:
    square = 0.0
    for axis in range(3):
        square += (highs[node, axis] - lows[node, axis]) ** 2
    return math.sqrt(square)


@step
def _place(
    means: FloatArray, group: int, member: int, shift: float, sites: FloatArray, row: int
) -> None:
    for frame in range(len(means)):
        for axis in range(3):
            own = means[frame, member, axis]
            sites[frame, row, axis] = own + (1 - shift) * (means[frame, group, axis] - own)


@step
def _unlike(
    lows: FloatArray, highs: FloatArray, node: int, table: FloatArray, scale: float
) -> float:
    """The semivariance between a node's middle and its edge."""
    return abs(entry(table, 0.0) - entry(table, _diameter(lows, highs, node) / 2 / scale)) + 1e-300


@kernel
def stand_ins(
    lows: FloatArray,
    highs: FloatArray,
    pooled: FloatArray,
    means: FloatArray,
    focus: FloatArray,
    softening: float,
    table: FloatArray,
    scale: float,
    sites: FloatArray,
    noise: FloatArray,
) -> int:
    """Cut the tree into at most ``len(noise)`` groups, the smaller the nearer to the `focus`.

    One reading stands for each group. Where noise is what hides the field, that is the group's
    mean: `pooled` has its noise, and (frames, nodes, 3) `means` its place. Where the field's own
    variation is, it is the member nearest the focus, which screens the others. Most are between.
    """
    leaves, count = len(lows) // 2, 0
    groups = [(-math.inf, 1)]
    while len(groups) and count + len(groups) < len(noise) and leaves > 1:
        parent = heapq.heappop(groups)[1]
        for node in range(2 * parent, 2 * parent + 2):
            if lows[node, 0] > highs[node, 0]:
                continue
            if node >= leaves:
                noise[count] = pooled[node]
                _place(means, node, node, 1.0, sites, count)
                count += 1
                continue
            gap, unlike = _gap(lows, highs, node, focus), _unlike(lows, highs, node, table, scale)
            need = _diameter(lows, highs, node) / (gap + softening) ** 2
            need *= math.sqrt(unlike / (unlike + pooled[node]))
            heapq.heappush(groups, (-need * (_URGENT if gap < softening / 2 else 1.0), node))
    for _, group in groups:
        node, others = group, 0.0
        while node < leaves:
            node *= 2
            if lows[node + 1, 0] <= highs[node + 1, 0]:
                node += _gap(lows, highs, node + 1, focus) < _gap(lows, highs, node, focus)
                others += 1 / (pooled[node ^ 1] + _unlike(lows, highs, node // 2, table, scale) / 5)
        shift = 1 / (1 + pooled[group] / 2 / _unlike(lows, highs, group, table, scale))
        noise[count] = shift / (1 / pooled[node] + others) + (1 - shift) * pooled[group]
        _place(means, group, node, shift, sites, count)
        count += 1
    return count


@kernel
def counts_within(lows: FloatArray, highs: FloatArray, boxes: FloatArray, most: int) -> IndexArray:
    """`count_within` for each of many boxes."""
    counts, stack = np.empty(len(boxes), np.intp), np.empty(128, np.intp)
    for i in range(len(boxes)):
        counts[i] = count_within(lows, highs, boxes[i], most, stack)
    return counts
