"""The nearest samples of many targets that lie close together, from shared candidates."""

import math

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.descent import box_gap, descend
from geoxr.kernels.lanes import WIDTH, at_most, count_bits, load, lowest_bit, splat, store
from geoxr.kernels.tree import LEAF

_LONGEST_RUN = 64
# A hopeful run looks this many times as far as the last target did, in squared distance.
_HOPE = 1.7


@kernel
def nearest_in_runs(
    points: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    ranks: IndexArray,
    targets: FloatArray,
    reach: FloatArray,
    room: int,
    candidates: FloatArray,
    boxes: FloatArray,
    members: IndexArray,
    stack: IndexArray,
    found: IndexArray,
) -> None:
    """Fetch candidates once for a run of targets, then choose among them for each.

    No target's k-th neighbour is further off than the centre's, plus the way to the centre. It is
    cheaper to hope that they are not much further off than the last target's, and to fall back on
    that bound at the first target that has too few. Runs halve while they have more candidates
    than `room`, and double while they have few.

    `reach` and all distances are squared. `candidates` has a row for each axis, and a last one
    for their distances; `members` has their numbers in the tree.
    """
    k = found.shape[1] - 1
    low, high, centre, distances = boxes[0], boxes[1], boxes[2], candidates[len(points)]
    first, length, guess, hopeful = 0, _LONGEST_RUN // 4, 0.0, False
    while first < len(targets):
        stop = min(first - first % length + length, len(targets))
        spread, furthest = _enclose(targets, reach, first, stop, low, high, centre)
        limit = min(furthest, _HOPE * guess)
        if length == 1 or not hopeful:
            limit = reach[first] if length == 1 else furthest
            count = descend(
                points, lows, highs, ranks, centre, limit, distances[:k], members, stack, None
            )
            guess = distances[k - 1] if count == k else furthest
            limit = min(furthest, (math.sqrt(guess) + spread) ** 2 * (1 + 1e-12))
        if length == 1:
            _sort_into(found[first], members, count)
            # A lone target counts no candidates. Every 16th claims few, so runs are tried again.
            first, count = stop, room // 4 if first % 16 == 15 else room
        else:
            count = _collect(
                points, lows, highs, low, high, limit, room, candidates, members, stack
            )
            if count > room:
                length, hopeful = length // 2, False
                continue
            while first < stop:
                _measure(candidates, count, targets[first], distances)
                within = _count_within(distances, count, min(limit, reach[first]))
                if hopeful and within < k and limit < reach[first]:
                    break
                bound = min(limit, reach[first]), within
                guess = _choose(distances, members, ranks, count, guess, bound, found[first])
                first += 1
            hopeful = first == stop
        if 2 * count < room and length < _LONGEST_RUN and first % (2 * length) == 0:
            length *= 2


@step
def _enclose(
    targets: FloatArray,
    reach: FloatArray,
    first: int,
    stop: int,
    low: FloatArray,
    high: FloatArray,
    centre: FloatArray,
) -> tuple[float, float]:
    """Fill in the box of a run; give the way from its centre to a corner, and the longest reach."""
    spread = furthest = 0.0
    for axis in range(len(low)):
        least = most = targets[first, axis]
        for t in range(first, stop):
            least, most = min(least, targets[t, axis]), max(most, targets[t, axis])
            furthest = max(furthest, reach[t])
        low[axis], high[axis], centre[axis] = least, most, (least + most) / 2
        apart = max(most - centre[axis], centre[axis] - least)
        spread += apart * apart
    return math.sqrt(spread), furthest


@step
def _sort_into(row: IndexArray, members: IndexArray, count: int) -> None:
    """Write the first `count` members in rising order, by counting the smaller ones."""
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
        if box_gap(lows, highs, node, low, high) > limit or lows[node, 0] > highs[node, 0]:
            continue
        if node < leaves:
            stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
            depth += 2
            continue
        start = (node - leaves) * LEAF
        size, gaps = min(LEAF, points.shape[1] - start), candidates[len(low)]
        for i in range(size):
            gaps[i] = 0.0
        for axis in range(len(low)):
            least, most = low[axis], high[axis]
            for i in range(size):
                value = points[axis, np.uintp(start + i)]
                apart = max(value - most, least - value, 0.0)
                gaps[i] += apart * apart
        near = _bits_within(gaps, 0, size, limit) & ((1 << size) - 1)
        while near:
            members[np.uintp(count)] = sample = np.uintp(start + lowest_bit(near))
            for axis in range(len(low)):
                candidates[axis, np.uintp(count)] = points[axis, sample]
            count, near = count + 1, near & (near - 1)
    for i in range(WIDTH):  # No limit holds the padding of the last vector.
        candidates[0, count + i] = np.nan
    return count


@step
def _vectors(count: int) -> int:
    return (count + WIDTH - 1) // WIDTH


@step
def _measure(candidates: FloatArray, count: int, target: FloatArray, distances: FloatArray) -> None:
    for slot in range(_vectors(count)):
        total = splat(0.0)
        for axis in range(len(target)):
            apart = load(candidates[axis], slot) - splat(target[axis])
            total = total + apart * apart
        store(distances, slot, total)


@step
def _count_within(distances: FloatArray, count: int, limit: float) -> int:
    within = 0
    for slot in range(_vectors(count)):
        within += count_bits(at_most(load(distances, slot), splat(limit)))
    return within


@step
def _choose(
    distances: FloatArray,
    members: IndexArray,
    ranks: IndexArray,
    count: int,
    guess: float,
    bound: tuple[float, int],
    row: IndexArray,
) -> float:
    """Write the nearest candidates to `row`; give a guess of the cut for the next target.

    `bound` is the limit of the search, and the number of candidates within it.
    Counting is a vectorised pass, so a few secant steps towards the cut that holds exactly k
    are cheaper than any sorting. What they leave open, ties above all, is picked one by one.
    """
    k = len(row) - 1
    (low, below), (high, above) = (-1.0, 0), bound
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
        distances[pick] = low  # This puts it inside the cut.
    kept = np.uintp(0)
    for start in range(0, count, 64):
        chosen = _bits_within(distances, start, min(count - start, 64), low)
        while chosen:
            row[kept] = members[np.uintp(start + lowest_bit(chosen))]
            kept, chosen = kept + np.uintp(1), chosen & (chosen - 1)
    return guess


@step
def _bits_within(distances: FloatArray, start: int, count: int, limit: float) -> int:
    """A bit for each of up to 64 distances, in whole vectors: whether it is within the limit."""
    bits = 0
    for slot in range(_vectors(count)):
        bits |= at_most(load(distances, start // WIDTH + slot), splat(limit)) << slot * WIDTH
    return bits
