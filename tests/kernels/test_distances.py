import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import mutually_broadcastable_shapes

from geoxr.kernels.distances import distances
from geoxr.metric import DistanceMetric

SHAPES = mutually_broadcastable_shapes(num_shapes=2, max_dims=3, min_side=0, max_side=19)


@settings(max_examples=150)
@given(SHAPES, st.sampled_from(["euclidean", "great_circle"]), st.integers(0, 999))
def test_a_distance_does_not_depend_on_its_place_in_the_array(shapes, name, seed):
    random, metric = np.random.default_rng(seed), DistanceMetric(name)
    a, b = (metric.points(random.uniform(-80, 80, (count, 2))) for count in (7, 11))
    i, j = map(random.integers, (0, 0), (7, 11), shapes.input_shapes)
    one_by_one = [
        [distances(a, b, np.array(p), np.array(q), metric.ellipsoid) for q in range(11)]
        for p in range(7)
    ]

    found = distances(a, b, np.asarray(i), np.asarray(j), metric.ellipsoid)

    assert np.array_equal(found, np.array(one_by_one)[i, j])
    if name == "euclidean":
        np.testing.assert_allclose(found, np.linalg.norm(a[i] - b[j], axis=-1), rtol=1e-14)
