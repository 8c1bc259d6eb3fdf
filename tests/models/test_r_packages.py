import math

import pytest

from geoxr import InputError
from geoxr.models import (
    Anisotropy,
    DampedCosine,
    Exponential,
    Matern,
    MeasurementError,
    Nugget,
    Power,
    Spherical,
    from_r,
)


def test_what_is_left_out_is_to_be_fitted():
    assert from_r("gstat", "Sph", nugget=None) == Nugget() + Spherical()
    assert from_r("gstat", "Ste", kappa=2) == Matern(smoothness=2)


def test_the_packages_defaults_apply():
    assert from_r("gstat", "Mat", psill=1, range=2) == Matern(1, 2, smoothness=0.5)
    assert from_r("georob", "RMexp", f1=0.5) == Exponential(anisotropy=Anisotropy(90, 0.5))


def test_georobs_nugget_is_a_measurement_error():
    model = from_r("georob", "RMexp", variance=1, scale=2, snugget=3, nugget=4)
    assert model == Nugget(3) + MeasurementError(4) + Exponential(1, 2)


def test_names_that_python_cannot_spell():
    assert from_r("georob", "RMdampedcos", lambda_=2) == DampedCosine(damping=2)


def test_geors_power_is_as_documented_and_along_the_short_axis():
    assert from_r("geoR", "power", sigmasq=2, phi=1.5) == Power(2, exponent=1.5)
    model = from_r("geoR", "power", sigmasq=2, phi=1.5, aniso_pars=[math.pi / 2, 3])
    assert model.semivariance(4, azimuth=0) == pytest.approx(2 * 4**1.5)


@pytest.mark.parametrize(
    ("package", "name", "parameters", "message"),
    [
        ("fields", "Exp", {}, "package must be one of 'gstat'"),
        ("geoR", "Exp", {}, "geoR model must be one of 'exponential'"),
        ("gstat", "Exp", {"phi": 1}, "no parameter 'phi'. It takes 'psill', 'range'"),
        ("gstat", "Exp", {"kappa": 1}, "no parameter 'kappa'"),
        ("gstat", "Exp", {"range": "far"}, "range must be a finite number"),
        ("gstat", "Exp", {"anis": [1, 2, 3]}, "anis must have 2 or 5 numbers"),
        ("gstat", "Nug", {"anis": [30, 0.5]}, "same in every direction"),
        ("gstat", "Ste", {"kappa": -1}, "kappa must be above 0"),
        ("gstat", "Leg", {"psill": 1, "range": 0.5}, "not negative"),
        ("gstat", "nested", {"model": ["Nug", "Exp"], "psill": [1], "range": [0, 1]}, "psill must"),
        ("geoR", "gencauchy", {"kappa": 1}, "kappa must be a list"),
        ("geoR", "exponential", {"aniso_pars": [0, 0.5]}, "at least 1"),
        ("georob", "RMstable", {}, "needs alpha"),
    ],
)
def test_bad_input(package, name, parameters, message):
    with pytest.raises(InputError, match=message):
        from_r(package, name, **parameters)
