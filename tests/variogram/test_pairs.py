import tracemalloc

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from geoxr.kernels.binning import ranked_gap
from geoxr.metric import DistanceMetric
from geoxr.variogram.pairs import Budget, PairEnds, Pairs
from tests.variogram.oracle import frame, scatter


def ungrouped(coordinates):
    return PairEnds(coordinates, np.zeros(len(coordinates), dtype=np.intp))


def visits(pairs):
    """How often the walk meets each pair."""
    counts = np.zeros([len(order) for order in pairs.orders], dtype=int)

    def ends(batches):
        return [(pairs.orders[0][b.left], pairs.orders[1][b.right]) for b in batches]

    for share in pairs.map(ends):
        for both in share:
            np.add.at(counts, both, 1)
    return counts


@given(st.integers(0, 999), st.floats(-6, 3), st.sampled_from([0, 1e-9, 0.02, 1]), st.booleans())
def test_each_pair_in_reach_is_met_once(seed, power, thickness, within):
    random = np.random.default_rng(seed)
    sites = random.normal(size=(80, 3)) ** 5 * [1, thickness, thickness]
    reach, others = 10**power, None if within else ungrouped(sites[::-2])
    counts = visits(Pairs(ungrouped(sites), others, DistanceMetric("3d"), reach, Budget()))
    near = cdist(sites, sites if within else sites[::-2]) <= reach
    if within:
        counts = counts + counts.T + np.eye(80, dtype=int)
    assert counts.max() <= 1
    assert counts[near].all()


def test_pairs_out_of_reach_are_mostly_skipped():
    sites = scatter(1500)[0]
    met = visits(Pairs(ungrouped(sites), None, DistanceMetric(), 10, Budget())).sum()
    assert met < 1.15 * np.triu(cdist(sites, sites) <= 10, 1).sum()


def test_a_sample_is_seeded_and_even_over_the_distances():
    sites = scatter(1200)[0]
    walks = [
        Pairs(ungrouped(sites), None, DistanceMetric(), 50, Budget(1e5, 5e4, s)) for s in (1, 1, 2)
    ]
    first, again, other = map(visits, walks)
    assert (first == again).all() and (first != other).any()
    distance, edges = cdist(sites, sites), [1e-9, 10, 20, 30, 40, 50]
    sampled = np.histogram(distance, edges, weights=first)[0] * walks[0].stride
    np.testing.assert_allclose(sampled, np.histogram(distance, edges)[0] / 2, rtol=0.05)


def test_memory_does_not_grow_with_the_pairs():
    sites, values = scatter(10_000)
    points = frame(sites, v=values)
    points[:50].geostat.variogram("v")
    tracemalloc.start()
    pairs = points.geostat.variogram("v", max_distance=150)["pairs"].sum()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert pairs == 10_000 * 9_999 // 2
    assert peak < 2 * pairs


@given(st.lists(st.integers(-9, 9) | st.floats(-1e6, 1e6), min_size=2, max_size=25), st.data())
def test_the_ranked_gap_is_that_of_a_full_sort(values, data):
    values = np.sort(np.array(values, dtype=float))
    gaps = np.sort((values - values[:, None])[np.triu_indices(len(values), 1)])
    rank = data.draw(st.integers(1, len(gaps)))
    assert ranked_gap(values, rank) == gaps[rank - 1]
