"""The nearest samples of one target, by a descent through a `Tree`."""

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import step
from geoxr.kernels.tree import LEAF


@step
def box_gap(
    lows: FloatArray, highs: FloatArray, node: int, low: FloatArray, high: FloatArray
) -> float:
    """The squared distance from a node's box to another box."""
    total = 0.0
    for axis in range(len(low)):
        apart = max(lows[node, axis] - high[axis], low[axis] - highs[node, axis], 0.0)
        total += apart * apart
    return total


@step
def squared_distance(points: FloatArray, sample: int, target: FloatArray) -> float:
    total = 0.0
    for axis in range(len(target)):
        apart = points[axis, sample] - target[axis]
        total += apart * apart
    return total


@step
def insert(
    best: FloatArray,
    members: IndexArray,
    ranks: IndexArray,
    count: int,
    distance: float,
    sample: int,
) -> int:
    """Put a sample into the sorted list of the `len(best)` nearest; give the list's new length."""
    at = count
    while at > 0 and (
        best[at - 1] > distance
        or (best[at - 1] == distance and ranks[members[at - 1]] > ranks[sample])
    ):
        if at < len(best):
            best[at], members[at] = best[at - 1], members[at - 1]
        at -= 1
    if at < len(best):
        best[at], members[at] = distance, sample
    return min(count + 1, len(best))


@step
def descend(
    points: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    ranks: IndexArray,
    target: FloatArray,
    reach: float,
    best: FloatArray,
    members: IndexArray,
    stack: IndexArray,
    only: tuple[FloatArray, int, IndexArray, int] | None,
) -> int:
    """List the `len(best)` nearest samples of one target, and count them.

    `only` holds axes, a sector, the samples' labels and a label to leave out. When it is None,
    numba compiles a version without those tests.
    """
    leaves, count = len(lows) // 2, 0
    stack[0], depth = 1, 1
    while depth:
        depth -= 1
        node = stack[depth]
        if box_gap(lows, highs, node, target, target) > reach or lows[node, 0] > highs[node, 0]:
            continue
        if only is not None:  # noqa: SIM102 (numba prunes only a bare test for None)
            if not _box_meets_sector(lows, highs, node, target, only[0], only[1]):
                continue
        if node < leaves:
            right_first = box_gap(lows, highs, 2 * node + 1, target, target) < box_gap(
                lows, highs, 2 * node, target, target
            )
            stack[depth], stack[depth + 1] = 2 * node + 1 - right_first, 2 * node + right_first
            depth += 2
            continue
        for sample in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(ranks))):
            distance = squared_distance(points, sample, target)
            if distance > reach:
                continue
            if only is not None:  # noqa: SIM102
                if (
                    only[2][sample] == only[3]
                    or sector_of(points, sample, target, only[0]) != only[1]
                ):
                    continue
            count = insert(best, members, ranks, count, distance, sample)
            if count == len(best):
                reach = best[count - 1]
    return count


@step
def sector_of(points: FloatArray, sample: int, target: FloatArray, axes: FloatArray) -> int:
    """Bits for west, south and below. Each quadrant holds its first bearing: 0°, 90°, ..."""
    east = north = up = 0.0
    for axis in range(len(target) if len(axes) else 0):
        apart = points[axis, sample] - target[axis]
        east, north = east + apart * axes[0, axis], north + apart * axes[1, axis]
        up += apart * axes[2, axis] if len(axes) > 2 else 0.0
    west = east < 0 or (east == 0 and north < 0)
    south = north < 0 or (north == 0 and east > 0)
    return west + 2 * south + 4 * (up < 0)


@step
def _box_meets_sector(
    lows: FloatArray,
    highs: FloatArray,
    node: int,
    target: FloatArray,
    axes: FloatArray,
    sector: int,
) -> bool:
    for bit in range(len(axes)):
        furthest = 0.0
        for axis in range(len(target)):
            direction = axes[bit, axis] * (1 - 2 * (sector >> bit & 1))
            corner = highs[node, axis] if direction > 0 else lows[node, axis]
            furthest += direction * (corner - target[axis])
        if furthest < 0:
            return False
    return True
