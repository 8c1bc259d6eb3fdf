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
