"""Walking along a path on which each place depends on a few earlier ones."""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step

# How indicators hang together: exactly one is 1; at most one is; each is only if the one before is.
EXHAUSTIVE, EXCLUSIVE, NESTED = range(3)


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
