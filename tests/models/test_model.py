import math
import pickle
from dataclasses import FrozenInstanceError, asdict, replace

import numpy as np
import pytest

from geoxr import InputError, models
from geoxr.models import (
    Anisotropy,
    Cauchy,
    Custom,
    Exponential,
    Gaussian,
    Legendre,
    Logarithmic,
    Matern,
    MeasurementError,
    Model,
    Nugget,
    Power,
    Spherical,
    Spline,
    Stable,
    Structure,
    Table,
    Wave,
    Wendland,
)
from geoxr.models.base import missing
from geoxr.models.families import FAMILIES


def test_sill_and_range():
    model = Nugget(1) + Exponential(psill=2, range=10)
    assert (model.sill, model.nugget, model.semivariance(0)) == (3, 1, 0)
    assert model.semivariance(10) == pytest.approx(2.264241, abs=1e-6)
    assert model.covariance(0) == 3
    assert "sill 3, practical range 29.957" in repr(model)


def test_a_class_is_its_familys_name_in_camel_case():
    for name, family in FAMILIES.items():
        assert getattr(models, name.title().replace("_", "")) is family


def test_models_are_values():
    model = Nugget(1) + Matern(2, 10, smoothness=1.5, anisotropy=Anisotropy(30, 0.5))
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert hash(copy) == hash(model)
    assert sum(model.structures) == Model(list(model.structures)) == model
    assert Model([Spherical(1, 2)]) == Spherical(1.0, np.int32(2)) != Exponential(1, 2)
    assert Nugget(1) != MeasurementError(1)
    assert Nugget(1) + Spherical() != Spherical() + Nugget(1)
    assert asdict(model)["structures"][0] == {"psill": 1, "range": None, "anisotropy": None}
    for part in (model, *model.structures):
        with pytest.raises(FrozenInstanceError):
            part.colour = "red"


def test_replace_checks_again():
    with pytest.raises(InputError, match="smoothness must be above 0"):
        replace(Matern(1, 2, smoothness=1), smoothness=0)


def test_parameters_left_to_be_fitted():
    model = Nugget(0.5) + Power(anisotropy=Anisotropy())
    assert missing(model) == ["1.psill", "1.exponent", "1.azimuth", "1.ratio"]
    assert model.nugget == 0.5
    assert repr(model).count("?") == 5
    with pytest.raises(InputError, match=r"'1\.psill', .* to be fitted"):
        model.semivariance(1)


def test_results_have_the_shape_of_the_arguments():
    model = Nugget(1) + Spherical(1, 10, anisotropy=Anisotropy(0, 0.5))
    assert type(model.semivariance(3)) is float
    assert model.semivariance([]).shape == (0,)
    assert model.covariance([[1], [2]], azimuth=[0, 45, 90]).shape == (2, 3)


def test_unbounded_models():
    model = Nugget(1) + Power(2, exponent=1)
    assert model.sill == model.practical_range == model.range_at(0.5) == math.inf
    with pytest.raises(InputError, match="power structure is unbounded"):
        model.covariance(1)
    assert (Power(0, exponent=1) + Nugget(1)).covariance(0) == 1
    assert Spline(1, 2000) == Spline(1)


def test_ranges_of_sums():
    model = Nugget(9) + Spherical(1, 100) + Gaussian(3, 10)
    assert model.practical_range == 100
    assert model.covariance(model.range_at(0.3)) == pytest.approx(0.3 * 4)
    assert Nugget(1).practical_range == Nugget(1).range_at(0.5) == 0


def test_range_at_finds_the_first_crossing_wherever_it_is():
    assert Wave(1, 1).range_at(0.01) < math.pi
    assert Cauchy(1, 1, decay=0.01).practical_range == pytest.approx(20.0**50)
    assert Stable(1, 1, exponent=0.1).range_at(0.99) == pytest.approx((-math.log(0.99)) ** 10)
    assert Table(1, 30, correlations=[1, 0.5, 0]).practical_range == pytest.approx(20)
    assert Legendre(1, 1, concentration=0.1).practical_range == math.inf


def test_a_users_own_function():
    model = Custom(2, 10, function=lambda t: np.sin(t) / t, name="<hole>")
    h = [0, 1, 50]
    np.testing.assert_allclose(model.semivariance(h), Wave(2, 10).semivariance(h), atol=1e-15)
    assert model.practical_range == pytest.approx(Wave(2, 10).practical_range)
    assert "<td>&lt;hole&gt;</td>" in model._repr_html_()
    assert "practical range 29.915" in model._repr_html_()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Exponential(-1, 1), "exponential structure's psill must be at least 0"),
        (lambda: Exponential(1, 0), "range must be above 0"),
        (lambda: Exponential(math.nan), "psill must be a finite number"),
        (lambda: Exponential("1"), "psill must be a finite number"),
        (lambda: Exponential(anisotropy=(30, 0.5)), "must be an Anisotropy"),
        (lambda: Stable(exponent=2.5), r"exponent must be in \(0, 2\]"),
        (lambda: Power(exponent=2), r"exponent must be in \(0, 2\)"),
        (lambda: Power(1, 1.5), "no range.*exponent by keyword"),
        (lambda: Nugget(anisotropy=Anisotropy()), "takes no anisotropy"),
        (lambda: Logarithmic(1, 0.5), "range must be at least 1"),
        (lambda: Wendland(order=1.5), "order must be 1, 2 or 3"),
        (lambda: Wendland(order=3, exponent=6), "exponent must be at least 7"),
        (lambda: Table(correlations=[0.5, 0]), "starts with 1"),
        (lambda: Table(correlations=[1, 2]), r"in \[-1, 1\]"),
        (lambda: Custom(function=3), "must be a function"),
        (lambda: Custom(function=math.cos), "must take an array"),
        (lambda: Custom(function=lambda t: 2 * np.exp(-t)), "gives 2 at t = 0"),
        (lambda: Custom(function=lambda t: np.sqrt(1 - t)), "gives nan at t = 3"),
        (lambda: Model([]), "one or more structures"),
        (lambda: Structure(1, 1), "only the base"),
        (lambda: Nugget(1).semivariance(-1), "at least 0"),
        (lambda: Nugget(1).semivariance([1, math.nan]), "finite numbers"),
        (lambda: Nugget(1).semivariance("1"), "finite numbers"),
        (lambda: Nugget(1).semivariance(1, 2), "time lag"),
        (lambda: Nugget(1).semivariance([1, 2], azimuth=[1, 2, 3]), "do not broadcast"),
        (lambda: Nugget([[1, 0], [0, 1]]).semivariance(1), "Coregionalization"),
        (lambda: Exponential(1, 1).range_at(1), r"correlation must be in \(0, 1\)"),
    ],
)
def test_bad_input(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
