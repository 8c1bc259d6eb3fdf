"""Walking along a path on which each place depends on a few earlier ones."""

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel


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
    group: IndexArray,
    means: FloatArray,
    ordered: bool,
    uniforms: FloatArray,
    residuals: FloatArray,
    chances: FloatArray,
    drawn: IndexArray,
) -> None:
    """Draw a class at each place from its kriged indicators, and record those of the class.

    `weights` is (places, groups, k), and `group` gives each indicator's; −1 for a constant one.
    `residuals` (given + places, indicators) are the indicators less their `means`. If `ordered`,
    they indicate the exceedance of rising thresholds, and a class is how many are exceeded.
    """
    given, count = len(residuals) - len(neighbors), len(means)
    for place in range(len(neighbors)):
        total = 0.0
        for c in range(count):
            chance = means[c]
            for k in range(neighbors.shape[1]):
                if group[c] >= 0 and neighbors[place, k] >= 0:
                    chance += weights[place, group[c], k] * residuals[neighbors[place, k], c]
            chances[c] = min(max(chance, 0.0), 1.0)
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
                below += chances[c] / total if total else means[c]
                chosen += uniforms[place] >= below
        drawn[place] = chosen
        for c in range(count):
            residuals[given + place, c] = (chosen > c if ordered else chosen == c) - means[c]
