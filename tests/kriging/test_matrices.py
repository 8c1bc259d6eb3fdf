import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geoxr import GeoxrWarning, InputError, krige_matrices
from tests import oracle


@given(st.integers(0, 99), st.integers(1, 3))
def test_against_the_textbook(seed, p):
    random = np.random.default_rng(seed)
    root, trend = random.normal(size=(12, 14)), random.normal(size=(12, p))
    whole, values = root @ root.T, random.normal(size=(8, 2))
    parts = whole[:8, :8], whole[8:, :8], whole[8:, 8:]
    found = krige_matrices(
        values, *parts, trend=trend[:8], target_trend=trend[8:], error_variance=0.5
    )
    noisy = parts[0] + 0.5 * np.eye(8)
    mean, covariance = oracle.solve(noisy, trend[:8], parts[1].T, trend[8:].T, parts[2], values)
    np.testing.assert_allclose(found.prediction, mean)
    np.testing.assert_allclose(found.covariance, covariance)
    np.testing.assert_allclose(found.weights @ trend[:8], trend[8:])
    np.testing.assert_array_equal(whole, root @ root.T)


def test_a_known_mean():
    found = krige_matrices([3], [[2]], [[1], [0]], 2, mean=1)
    np.testing.assert_allclose([found.prediction, found.variance], [[2, 1], [1.5, 2]])


def test_matrices_that_do_not_belong_together():
    with pytest.warns(GeoxrWarning, match="^1 variances"):
        assert np.isnan(krige_matrices([3], [[1]], [[2]], 1, mean=0).variance).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"cross_covariance": [[1], [0]]}, r"shape \(m, 2\)"),
        ({"values": [1, np.nan]}, "not finite"),
        ({"trend": [[1], [1]]}, "go together"),
        ({"trend": [[0], [0]], "target_trend": [[1]]}, "cannot estimate"),
    ],
)
def test_refusals(changes, message):
    sound = {"values": [1, 2], "covariance": np.eye(2), "cross_covariance": [[0.5, 0]]}
    with pytest.raises(InputError, match=message):
        krige_matrices(target_covariance=1, **sound | changes)
