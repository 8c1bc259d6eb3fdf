import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from geoxr.kernels.search import nearest, nearest_filtered
from geoxr.kernels.sharing import share_pairs
from geoxr.kernels.tree import build_tree, spatial_order

LAYOUTS = {
    "uniform": lambda random, shape: random.uniform(0, 20, shape),
    "lattice": lambda random, shape: random.integers(0, 20, shape).astype(float),
    "clustered": lambda random, shape: random.standard_cauchy(shape) * 0.1 + 10,
}


@settings(max_examples=80)
@given(
    st.integers(0, 999),
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from([1, 15, 17, 300, 2000]),
    st.integers(2, 4),
    st.integers(1, 40),
    st.sampled_from([np.inf, 1.0, 5.0]),
)
def test_the_search_equals_sorting_all_distances(seed, layout, count, dimension, k, radius):
    random = np.random.default_rng(seed)
    points = LAYOUTS[layout](random, (count, dimension))
    ranks = spatial_order(points)
    points, k = points[ranks], min(k, count)
    targets = random.integers(-8, 60, (300, dimension)) / 4
    targets = targets[spatial_order(targets)]

    found = nearest(build_tree(points, ranks), targets, k, np.full(len(targets), radius))

    for target, row in zip(targets, found, strict=True):
        squared = ((points - target) ** 2).sum(axis=1)
        best = np.lexsort((ranks, squared))[:k]
        assert row[row >= 0].tolist() == sorted(best[squared[best] <= radius**2])


@given(st.integers(0, 999), st.sampled_from(list(LAYOUTS)), st.integers(1, 12), st.booleans())
def test_sectors_and_labels_equal_sorting_all_distances(seed, layout, k, quadrants):
    random = np.random.default_rng(seed)
    points = LAYOUTS[layout](random, (600, 2))
    ranks = spatial_order(points)
    points, targets = points[ranks], random.uniform(-2, 22, (100, 2))
    targets = targets[spatial_order(targets)]
    labels, excluded = (points[:, 0] // 7).astype(np.intp), random.integers(0, 3, 100)
    reach = random.choice([np.inf, 3.0, -1.0], 100)
    axes = np.tile(np.eye(2), (100, 1, 1)) if quadrants else np.empty((100, 0, 0))

    found = nearest_filtered(build_tree(points, ranks), targets, k, reach, axes, labels, excluded)

    for target, row, label, radius in zip(targets, found, excluded, reach, strict=True):
        apart = np.sqrt(((points - target) ** 2).sum(axis=1))
        order = np.lexsort((ranks, apart))
        order = order[(apart[order] <= radius) & (labels[order] != label)]
        sectors = (points[order] < target) @ [1, 2] * quadrants
        for sector, members in enumerate(row.reshape(-1, k)):
            assert members[members >= 0].tolist() == order[sectors == sector][:k].tolist()


@given(st.integers(0, 999), st.integers(1, 12))
def test_shared_pairs_hold_every_pair_of_every_target(seed, k):
    random = np.random.default_rng(seed)
    rows = np.sort([random.choice(k + 6, k, replace=False) + i // 9 for i in range(50)], axis=1)
    rows[random.random(rows.shape) < 0.2] = -1

    left, right, bases, places = share_pairs(rows, k + 12)

    assert ((places < 0) == (rows < 0)).all()
    for row, base, place in zip(rows, bases, places, strict=True):
        a, b = np.tril_indices((row >= 0).sum())
        row, place = row[row >= 0], place[row >= 0]
        pairs = base + place[a] * (place[a] + 1) // 2 + place[b]
        assert (left[pairs] == row[a]).all()
        assert (right[pairs] == row[b]).all()
