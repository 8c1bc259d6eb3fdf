import math
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoxr.models import BesselJ, Matern, Periodic, Wave
from geoxr.models.evaluation import unit_covariance, unit_semivariance
from geoxr.models.families import FAMILIES
from tests.models.strategies import structures

each_family = pytest.mark.parametrize("family", FAMILIES)

RANDOM = np.random.default_rng(0)
DISTANCES = np.concatenate([[0], 10 ** RANDOM.uniform(-14, 14, 500), RANDOM.uniform(0, 300, 2499)])


@each_family
@settings(max_examples=8)
@given(data=st.data())
def test_the_fast_path_equals_numpy(family, data):
    structure = data.draw(structures(family))
    h = np.append(DISTANCES, structure.range or 1)
    fast, plain = unit_covariance(structure, h), unit_semivariance(structure, h)
    origin = 1 if structure.bounded else 0
    assert (fast[0], plain[0]) == (origin, 0)
    np.testing.assert_allclose(fast, origin - plain, rtol=0, atol=1e-13, equal_nan=False)


@each_family
@settings(max_examples=2)
@given(data=st.data())
def test_chunks_and_layout_change_no_bit(family, data):
    structure = data.draw(structures(family))
    h = np.tile(DISTANCES, 12)
    whole = unit_covariance(structure, h)
    pieces = [unit_covariance(structure, piece) for piece in np.split(h, [0, 1, 4, 21, 1000])]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    strided = unit_covariance(structure, h.reshape(12, -1)[:2, ::-3].T)
    np.testing.assert_array_equal(strided, whole.reshape(12, -1)[:2, ::-3].T)
    assert unit_covariance(structure, np.array(h[-1])) == whole[-1]
    np.testing.assert_array_equal(h, np.tile(DISTANCES, 12))
    assert h.flags.writeable


def half_integer_matern(n, t):
    """The closed form at smoothness n + ½, in 28 digits."""
    t, f = Decimal(t), math.factorial
    terms = (f(n + k) // (f(k) * f(n - k)) * (2 * t) ** (n - k) for k in range(n + 1))
    return float((-t).exp() * sum(terms) * f(n) / f(2 * n))


@pytest.mark.parametrize("n", [0, 1, 2, 10, 29, 30, 200])
def test_matern_from_tiny_to_huge_distances(n):
    t = np.concatenate([[1e-300, 1e-30, 1e-12, 1e5], np.geomspace(1e-9, 1e3, 60)])
    found = unit_covariance(Matern(1, 1, smoothness=n + 0.5), t)
    np.testing.assert_allclose(found, [half_integer_matern(n, x) for x in t], rtol=0, atol=1e-13)
    assert unit_covariance(Matern(1, 1, smoothness=n + 0.5), np.array([1e300])) == 0


def test_a_very_smooth_matern_is_gaussian():
    t = np.linspace(0, 4, 30)
    found = unit_covariance(Matern(1, 1, smoothness=1e10), 2e5 * t)
    np.testing.assert_allclose(found, np.exp(-(t**2)), atol=1e-9)


def test_bessel_holds_the_wave_and_the_cosine():
    h = np.linspace(0, 100, 300)
    for order, equal in ((0.5, Wave(1, 1)), (-0.5, Periodic(1, 2 * np.pi))):
        found = BesselJ(1, 1, order=order).covariance(h)
        np.testing.assert_allclose(found, equal.covariance(h), atol=1e-13)


def test_importing_and_numpy_callers_compile_nothing():
    program = """
import gc
from numba.core.dispatcher import Dispatcher
from geoxr.models import Matern, Spherical

repr(Spherical(1, 2) + Matern(1, 2, smoothness=1.3))
Spherical(1, 2).semivariance(range(10_000))
print(sum(len(x.signatures) for x in gc.get_objects() if issubclass(type(x), Dispatcher)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "0"
