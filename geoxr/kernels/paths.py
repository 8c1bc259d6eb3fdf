"""Walking along a path on which each place depends on a few earlier ones."""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.descent import descend
from geoxr.kernels.tree import Tree

# How indicators hang together: exactly one is 1; at most one is; each is only if the one before is.
EXHAUSTIVE, EXCLUSIVE, NESTED = range(3)

_STACK = 128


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
    _nearest_in_turn(*tree, targets, reach * np.abs(reach), axes, in_turn, before, *scratch, found)
    return found.reshape(len(targets), -1)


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


@kernel
def walk(neighbors: IndexArray, weights: FloatArray, values: FloatArray) -> None:
    """Add to each of the last values, in turn, the weighted sum of its neighbours (−1 for none)."""
    given = len(values) - len(neighbors)
    for place in range(len(neighbors)):
        total = values[given + place]
        for k in range(neighbors.shape[1]):
            if neighbors[place, k] >= 0:
                total += weights[place, k] * values[neighbors[place, k]]
        values[given + place] = total


@kernel
def walk_classes(
    neighbors: IndexArray,
    weights: FloatArray,
    links: IndexArray,
    means: FloatArray,
    fixed: FloatArray,
    relation: int,
    uniforms: FloatArray,
    residuals: FloatArray,
    chances: FloatArray,
    drawn: IndexArray,
) -> None:
    """Draw a class at each place from its kriged indicators, and record those of the class.

    `neighbors` is (places, searches, k) and `weights` (places, sets, k). Each row of `links` names
    an indicator, one that it is kriged from, and the set and the search for that. `means` is
    (places or 1, indicators), and `residuals` (given + places, indicators) are the indicators less
    their means. `fixed` is empty, or (places, indicators) chances that hold unless they are NaN.
    A class is the position of the indicator that is 1, or for `NESTED` ones how many are.
    """
    given, count = len(residuals) - len(neighbors), means.shape[1]
    for place in range(len(neighbors)):
        here = min(place, len(means) - 1)
        for c in range(count):
            chances[c] = means[here, c]
        for link in range(len(links)):
            # Without a sign, an index needs no test for counting from the end.
            chance, source = chances[links[link, 0]], np.uintp(links[link, 1])
            own, search = np.uintp(links[link, 2]), np.uintp(links[link, 3])
            for k in range(neighbors.shape[2]):
                row = neighbors[place, search, k]
                if row >= 0:
                    chance += weights[place, own, k] * residuals[np.uintp(row), source]
            chances[links[link, 0]] = chance
        for c in range(count):
            chances[c] = min(max(chances[c], 0.0), 1.0)
        if relation == NESTED:
            chosen = _how_many(chances, fixed, place, uniforms[place])
        elif relation == EXCLUSIVE:
            chosen = _one_or_none(chances, fixed, place, uniforms[place])
        else:
            chosen = _one(chances, means, here, uniforms[place])
        drawn[place] = chosen
        for c in range(count):
            indicator = chosen > c if relation == NESTED else chosen == c
            residuals[given + place, c] = indicator - means[here, c]


@step
def _how_many(chances: FloatArray, fixed: FloatArray, place: int, uniform: float) -> int:
    """The mean of the lowest chance so far and the highest still to come never rises."""
    chosen, lowest = 0, 1.0
    for c in range(len(chances)):
        lowest, highest = min(lowest, chances[c]), 0.0
        for later in range(c, len(chances)):
            highest = max(highest, chances[later])
        chance = (lowest + highest) / 2
        for other in range(fixed.shape[1]):
            limit = fixed[place, other]
            if (other <= c and chance > limit) or (other >= c and chance < limit):
                chance = limit
        chosen += uniform < chance
    return chosen


@step
def _one_or_none(chances: FloatArray, fixed: FloatArray, place: int, uniform: float) -> int:
    """The kriged chances shrink if they exceed what the fixed ones leave."""
    left, wanted = 1.0, 0.0
    for c in range(len(chances)):
        if np.isnan(fixed[place, c]):
            wanted += chances[c]
        else:
            left = max(left - fixed[place, c], 0.0)
    chosen, below, share = 0, 0.0, left / wanted if wanted > left else 1.0
    for c in range(len(chances)):
        below += share * chances[c] if np.isnan(fixed[place, c]) else fixed[place, c]
        chosen += uniform >= below
    return chosen


@step
def _one(chances: FloatArray, means: FloatArray, here: int, uniform: float) -> int:
    chosen, total, below = 0, 0.0, 0.0
    for c in range(len(chances)):
        total += chances[c]
    for c in range(len(chances) - 1):
        below += chances[c] / total if total else means[here, c]
        chosen += uniform >= below
    return chosen
