import numpy as np
import pytest
from hypothesis import given

from geoxr import InputError
from geoxr.models import Anisotropy, Exponential, Spherical
from tests.models.strategies import angles


def test_angles_are_compass_bearings():
    model = Exponential(1, 10, anisotropy=Anisotropy(azimuth=30, ratio=0.2))
    found = model.semivariance(1, azimuth=[30, 210, 120])
    np.testing.assert_allclose(found, [0.095163, 0.095163, 0.393469], atol=1e-6)
    assert model.semivariance(1) == pytest.approx(found[0])


def test_a_dip_alone_is_taken_at_the_long_axis_azimuth():
    model = Exponential(1, 10, anisotropy=Anisotropy(70, 0.5, dip=20, vertical_ratio=0.1))
    assert model.semivariance(3, dip=20) == pytest.approx(model.semivariance(3))


@given(angles, angles, angles)
def test_equal_axes_make_a_rotation(azimuth, dip, roll):
    matrix = Anisotropy(azimuth, 1, dip, roll).matrix()
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(3), atol=1e-14)


def test_a_zonal_structure_adds_its_sill_across_the_axis_only():
    model = Spherical(1, 10) + Spherical(2, 10, anisotropy=Anisotropy(30, zonal="axis"))
    np.testing.assert_allclose(model.semivariance(100, azimuth=[30, 120]), [1, 3])


def test_strata_differ_only_with_depth():
    strata = Spherical(1, 10, anisotropy=Anisotropy(0, zonal="plane"))
    assert not strata.semivariance(1e6, azimuth=[0, 37, 90]).any()
    assert strata.semivariance(10, azimuth=12, dip=30) == pytest.approx(0.6875)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ratio": 2}, r"ratio must be in \(0, 1\]"),
        ({"ratio": 0}, r"ratio must be in \(0, 1\]"),
        ({"azimuth": "NE"}, "azimuth must be a finite number"),
        ({"dip": None}, "dip must be a finite number"),
        ({"vertical_ratio": 0}, "vertical_ratio must be above 0"),
        ({"zonal": True}, "'axis', 'plane'"),
        ({"zonal": "plane", "ratio": 0.5}, "no effect"),
        ({"ratio": 0.5}, "left to be fitted"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        Anisotropy(**arguments).matrix()
