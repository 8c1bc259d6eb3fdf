"""Exact nearest neighbours in a `Tree`.

Of samples at one distance, the lowest rank wins. Results are rows of rising sample numbers,
padded with −1, so they depend on nothing but the target's place.
"""

import math

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.tree import LEAF, Tree

_LONGEST_RUN = 64
_STACK = 128


def nearest(tree: Tree, targets: FloatArray, k: int, reach: FloatArray) -> IndexArray:
    """The k nearest samples within each target's `reach`; fast for targets in spatial order."""
    found = np.full((len(targets), k + 1), -1, dtype=np.intp)
    room = 6 * k + 4 * LEAF
    floats = np.empty((len(tree.points) + 1, room + LEAF))
    boxes = np.empty((3, len(tree.points)))
    members, stack = np.empty(room + LEAF, dtype=np.intp), np.empty(_STACK, dtype=np.intp)
    _nearest_in_runs(*tree, targets, _squared(reach), room, floats, boxes, members, stack, found)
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
    found = np.full((len(targets), 1 << axes.shape[1], k), -1, dtype=np.intp)
    best, stack = np.empty(k), np.empty(_STACK, dtype=np.intp)
    _nearest_each(*tree, targets, _squared(reach), axes, labels, excluded, best, stack, found)
    return found.reshape(len(targets), -1)


def _squared(reach: FloatArray) -> FloatArray:
    """A sample at exactly the reach counts, in spite of rounding; a negative reach finds none."""
    return reach * np.abs(reach) * (1 + 1e-15)


@step
def _gap(
    lows: FloatArray, highs: FloatArray, node: int, low: FloatArray, high: FloatArray
) -> float:
    """The squared distance from a node's box to another box."""
    total = 0.0
    for axis in range(len(low)):
        apart = max(lows[node, axis] - high[axis], low[axis] - highs[node, axis], 0.0)
        total += apart * apart
    return total


@step
def _insert(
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
def _descend(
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
        if _gap(lows, highs, node, target, target) > reach or lows[node, 0] > highs[node, 0]:
            continue
        if only is not None:  # noqa: SIM102 (numba prunes only a bare test for None)
            if not _box_meets_sector(lows, highs, node, target, only[0], only[1]):
                continue
        if node < leaves:
            right_first = _gap(lows, highs, 2 * node + 1, target, target) < _gap(
                lows, highs, 2 * node, target, target
            )
            stack[depth], stack[depth + 1] = 2 * node + 1 - right_first, 2 * node + right_first
            depth += 2
            continue
        for sample in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(ranks))):
            distance = 0.0
            for axis in range(len(target)):
                apart = points[axis, sample] - target[axis]
                distance += apart * apart
            if distance > reach:
                continue
            if only is not None:  # noqa: SIM102
                if (
                    only[2][sample] == only[3]
                    or _sector(points, sample, target, only[0]) != only[1]
                ):
                    continue
            count = _insert(best, members, ranks, count, distance, sample)
            if count == len(best):
                reach = best[count - 1]
    return count


@step
def _sector(points: FloatArray, sample: int, target: FloatArray, axes: FloatArray) -> int:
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
    best: FloatArray,
    stack: IndexArray,
    found: IndexArray,
) -> None:
    for t in range(len(targets)):
        for sector in range(found.shape[1]):
            only = (axes[t], sector, labels, excluded[t])
            members = found[t, sector]
            _descend(points, lows, highs, ranks, targets[t], reach[t], best, members, stack, only)


@kernel
def _nearest_in_runs(
    points: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    ranks: IndexArray,
    targets: FloatArray,
    reach: FloatArray,
    room: int,
    floats: FloatArray,
    boxes: FloatArray,
    members: IndexArray,
    stack: IndexArray,
    found: IndexArray,
) -> None:
    """Fetch candidates once for a run of targets, then choose among them for each.

    No target's k-th neighbour is further off than the centre's, plus the way to the centre.
    Runs halve while they have more candidates than `room`, and double while they have few.
    """
    k = found.shape[1] - 1
    low, high, centre, distances = boxes[0], boxes[1], boxes[2], floats[len(points)]
    first, length = 0, _LONGEST_RUN // 4
    while first < len(targets):
        stop = min(first + length, len(targets))
        spread = furthest = 0.0
        for axis in range(len(low)):
            low[axis] = high[axis] = targets[first, axis]
            for t in range(first, stop):
                low[axis] = min(low[axis], targets[t, axis])
                high[axis] = max(high[axis], targets[t, axis])
                furthest = max(furthest, reach[t])
            centre[axis] = (low[axis] + high[axis]) / 2
            apart = max(high[axis] - centre[axis], centre[axis] - low[axis])
            spread += apart * apart
        limit = reach[first] if length == 1 else furthest
        count = _descend(
            points, lows, highs, ranks, centre, limit, distances[:k], members, stack, None
        )
        guess = distances[k - 1] if count == k else furthest
        if length == 1:
            _sort_into(found[first], members, count)
            count = room // 4 if first % 16 == 15 else room
        else:
            limit = min(furthest, (math.sqrt(guess) + math.sqrt(spread)) ** 2 * (1 + 1e-12))
            count = _collect(points, lows, highs, low, high, limit, room, floats, members, stack)
            if count > room:
                length //= 2
                continue
            for t in range(first, stop):
                _measure(floats, count, targets[t], distances)
                guess = _choose(
                    distances, members, ranks, count, guess, min(limit, reach[t]), found[t]
                )
        first = stop
        if 2 * count < room and length < _LONGEST_RUN and first % (2 * length) == 0:
            length *= 2


@step
def _sort_into(row: IndexArray, members: IndexArray, count: int) -> None:
    for i in range(count):
        smaller = 0
        for j in range(count):
            smaller += members[j] < members[i]
        row[smaller] = members[i]


@step
def _collect(
    points: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    low: FloatArray,
    high: FloatArray,
    limit: float,
    room: int,
    candidates: FloatArray,
    members: IndexArray,
    stack: IndexArray,
) -> int:
    """Copy out the samples near a box, in rising order; stop once there are more than `room`."""
    leaves, count = len(lows) // 2, 0
    stack[0], depth = 1, 1
    while depth and count <= room:
        depth -= 1
        node = stack[depth]
        if _gap(lows, highs, node, low, high) > limit or lows[node, 0] > highs[node, 0]:
            continue
        if node < leaves:
            stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
            depth += 2
            continue
        start = (node - leaves) * LEAF
        for sample in range(start, min(start + LEAF, points.shape[1])):
            distance = 0.0
            for axis in range(len(low)):
                candidates[axis, count] = value = points[axis, sample]
                apart = max(value - high[axis], low[axis] - value, 0.0)
                distance += apart * apart
            members[count] = sample
            count += distance <= limit
    return count


@step
def _measure(candidates: FloatArray, count: int, target: FloatArray, distances: FloatArray) -> None:
    for i in range(count):
        distances[i] = 0.0
    for axis in range(len(target)):
        position = target[axis]
        for i in range(count):
            apart = candidates[axis, i] - position
            distances[i] += apart * apart


@step
def _count_within(distances: FloatArray, count: int, limit: float) -> int:
    within = 0
    for i in range(count):
        within += distances[i] <= limit
    return within


@step
def _choose(
    distances: FloatArray,
    members: IndexArray,
    ranks: IndexArray,
    count: int,
    guess: float,
    limit: float,
    row: IndexArray,
) -> float:
    """Write the nearest candidates within `limit` to `row`; give a guess for the next target.

    Counting is a vectorised pass, so a few secant steps towards the cut that holds exactly k
    are cheaper than any sorting. What they leave open, ties above all, is picked one by one.
    """
    k = len(row) - 1
    low, below, high, above = -1.0, 0, limit, _count_within(distances, count, limit)
    if above <= k:
        low, below = high, above
    for _ in range(8):
        if below == min(k, above):
            break
        if not low < guess < high:
            start = max(low, 0.0)
            guess = start + (high - start) * (k - below) / (above - below)
        within = _count_within(distances, count, guess)
        if within <= k:
            low, below = guess, within
        else:
            high, above = guess, within
        if within != k:
            guess *= (k + 0.5) / (within + 0.5)
    for _ in range(min(k, above) - below):
        pick, least = -1, high
        for i in range(count):
            if low < distances[i] <= least and (
                pick < 0 or distances[i] < least or ranks[members[i]] < ranks[members[pick]]
            ):
                pick, least = i, distances[i]
        distances[pick] = low
    kept = 0
    for i in range(count):
        row[np.uintp(kept)] = members[i]
        kept += distances[i] <= low
    row[kept] = -1
    return guess
