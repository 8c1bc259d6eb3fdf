import numpy as np
import pytest

from geoxr.kernels import binning

TERMS = {
    binning.SQUARED_DIFFERENCE: lambda a, b: (a - b) ** 2,
    binning.ROOT_DIFFERENCE: lambda a, b: np.abs(a - b) ** 0.5,
    binning.RELATIVE_DIFFERENCE: lambda a, b: (2 * (a - b) / np.maximum(a + b, 1)) ** 2,
    binning.PRODUCT: lambda a, b: a * b,
    binning.GAP: lambda a, b: np.abs(a - b),
}


@pytest.mark.parametrize("term", TERMS)
@pytest.mark.parametrize("count", [0, 1, 7, 8, 9, 203])
@pytest.mark.parametrize("in_runs", [False, True])
def test_every_pair_is_added_once_whatever_is_left_of_the_last_vector(term, count, in_runs):
    random = np.random.default_rng(count)
    u, v = np.arange(21.0), np.resize([0.0, 5, 2, 1], 21)
    left, right, bins = random.integers(0, 4, (3, count), dtype=np.uint32)
    if in_runs:
        left, right = np.divmod(np.arange(count, dtype=np.uint32), 21)
        # Two vectors that only look like runs at their ends.
        left[3:4], right[11:12] = 5, 0
    distance, sums = random.random(count), np.zeros((5, 4, 4))

    binning.add_terms(term, u, v, left, right, distance, bins, sums)

    columns = np.ones(count), distance, TERMS[term](u[left], v[right])
    expected = [np.bincount(bins, column, minlength=4) for column in columns]
    np.testing.assert_allclose(sums[:4, :, :3].sum(axis=1).T, expected)
