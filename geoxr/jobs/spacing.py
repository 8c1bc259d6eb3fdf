"""How far apart the sites of a variable are."""

from dataclasses import replace

import numpy as np
from scipy import spatial

from geoxr.arrays import FloatArray
from geoxr.inputs.duplicates import site_numbers
from geoxr.kernels.distances import distances
from geoxr.metric import Metric
from geoxr.samples import Samples

_MOST_COMPARISONS = 50_000_000


def nearest_distances(coordinates: FloatArray, metric: Metric) -> FloatArray:
    """From each of two or more distinct sites to its nearest neighbour."""
    tree = spatial.KDTree(metric.cartesian(coordinates), balanced_tree=False, compact_nodes=False)
    order = tree.indices  # Neighbours in this order share their paths through the tree.
    nearest = tree.query(tree.data[order], k=[2])[1][:, 0]
    points = metric.points(coordinates)
    return distances(points, points, order, nearest, metric.ellipsoid)


def distinct_sites(samples: Samples) -> FloatArray:
    timeless = replace(samples, sites=replace(samples.sites, time=None))
    return samples.sites.coordinates[site_numbers(timeless) == np.arange(len(samples))]


def diameter(coordinates: FloatArray, metric: Metric) -> float:
    """The longest distance between two sites.

    A pair longer than the best so far has an end outside the sphere that the best one spans, so
    only those ends are tried. The search is cut short where very many sites ring the area.
    """
    places = metric.cartesian(coordinates)

    def farthest(origin: FloatArray, among: FloatArray) -> tuple[int, float]:
        lengths = spatial.distance.cdist([origin], among)[0]
        return int(lengths.argmax()), lengths.max()

    first = farthest(places[0], places)[0]
    second, best = farthest(places[first], places)
    radii = np.linalg.norm(places - (places[first] + places[second]) / 2, axis=1)
    kept = np.flatnonzero(radii + radii.max() >= best)
    kept = kept[np.argsort(-radii[kept])]
    rim = places[kept]
    for start in kept[: 1 + _MOST_COMPARISONS // max(len(kept), 1)]:
        if 2 * radii[start] <= best:
            break
        end, length = farthest(places[start], rim)
        if length > best:
            first, second, best = start, kept[end], length
    ends = metric.points(coordinates[[first, second]])
    return float(distances(ends, ends, np.array([0]), np.array([1]), metric.ellipsoid)[0])
