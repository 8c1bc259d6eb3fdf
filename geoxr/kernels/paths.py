"""Walking along a path on which each place depends on a few earlier ones."""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel
from geoxr.kernels.descent import descend
from geoxr.kernels.tree import Tree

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
    ordered: bool,
    uniforms: FloatArray,
    residuals: FloatArray,
    chances: FloatArray,
    drawn: IndexArray,
) -> None:
    """Draw a class at each place from its kriged indicators, and record those of the class.

    `weights` is (places, sets, k). Each row of `links` names an indicator, one that it is kriged
    from, and the set of weights for that. `means` is (places or 1, indicators), and `residuals`
    (given + places, indicators) are the indicators less their means. If `ordered`, they indicate
    the exceedance of rising thresholds, and a class is how many are exceeded.
    """
    given, count = len(residuals) - len(neighbors), means.shape[1]
    for place in range(len(neighbors)):
        total, here = 0.0, min(place, len(means) - 1)
        for c in range(count):
            chances[c] = means[here, c]
        for link in range(len(links)):
            chance, source, own = chances[links[link, 0]], links[link, 1], links[link, 2]
            for k in range(neighbors.shape[1]):
                if neighbors[place, k] >= 0:
                    chance += weights[place, own, k] * residuals[neighbors[place, k], source]
            chances[links[link, 0]] = chance
        for c in range(count):
            chances[c] = min(max(chances[c], 0.0), 1.0)
            total += chances[c]
        chosen = 0
        if ordered:
            # The mean of the lowest chance so far and the highest still to come never rises.
            lowest = 1.0
            for c in range(count):
                lowest, highest = min(lowest, chances[c]), 0.0
                for later in range(c, count):
                    highest = max(highest, chances[later])
                chosen += uniforms[place] < (lowest + highest) / 2
        else:
            below = 0.0
            for c in range(count - 1):
                below += chances[c] / total if total else means[here, c]
                chosen += uniforms[place] >= below
        drawn[place] = chosen
        for c in range(count):
            indicator = chosen > c if ordered else chosen == c
            residuals[given + place, c] = indicator - means[here, c]
