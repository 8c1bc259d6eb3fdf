import warnings

import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr import GeoxrWarning
from geoxr.models import Anisotropy, Exponential, Matern, Nugget, Spherical, from_json
from tests.fitting.fields import field

MEUSE = geoxr.datasets.meuse()
POINTS = field(Nugget(0.1) + Exponential(1, 20), 70, seed=5)


def kriged_model(points, formula="value", **options):
    return from_json(points.geostat.krige(formula, points[:1], **options).attrs["model"])


@pytest.mark.parametrize("options", [{}, {"transform": "boxcox"}, {"model": "exponential"}])
def test_krige_and_fit_give_the_same_model(options):
    points = POINTS.assign(value=(POINTS["value"] + 5) ** 2)
    fit = points.geostat.fit("value ~ a", **options)
    assert fit.method == "reml"
    assert fit.model == kriged_model(points, "value ~ a", **options)


def test_units_and_row_order_change_nothing():
    moved = POINTS.assign(value=1e6 + POINTS["value"] * 1e3).sample(frac=1, random_state=0)
    moved = moved.set_geometry(moved.scale(1e-3, 1e-3, origin=(0, 0)))
    h = np.array([1.0, 10, 50])
    found = kriged_model(moved).semivariance(h * 1e-3) / 1e6
    np.testing.assert_allclose(found, kriged_model(POINTS).semivariance(h), rtol=1e-4)


def test_it_finds_an_anisotropy_and_a_smoothness_that_are_there():
    truth = Nugget(0.01) + Matern(1, 20, smoothness=1.5, anisotropy=Anisotropy(60, 0.3))
    main = max(kriged_model(field(truth, 150)).structures, key=lambda each: each.psill)
    assert main.anisotropy.azimuth == pytest.approx(60, abs=10)
    assert main.anisotropy.ratio == pytest.approx(0.3, abs=0.12)
    assert 1 < main.smoothness < 2.5
    assert not any(each.anisotropy for each in kriged_model(POINTS).structures)


def test_it_finds_layers_in_three_dimensions():
    layered = Exponential(1, 60, anisotropy=Anisotropy(0, 1, vertical_ratio=0.1))
    model = kriged_model(field(Nugget(0.01) + layered, 200, dimension=3), metric="3d")
    assert model.semivariance(8, azimuth=0, dip=90) > 2 * model.semivariance(8, azimuth=0)


@pytest.mark.parametrize("options", [{}, {"model": "spherical"}, {"method": "reml"}])
@pytest.mark.parametrize("count", [1, 70])
def test_remote_samples_leave_the_model_of_the_others_alone(count, options):
    remote = POINTS[:count].set_geometry(POINTS[:count].translate(1e7, 1e7))
    both = pd.concat([POINTS, remote], ignore_index=True)
    models = [each.geostat.fit("value", **options).model for each in (both, POINTS)]
    np.testing.assert_allclose(*(each.semivariance([5, 10, 20]) for each in models), rtol=0.15)


def test_the_fit_shows_its_candidates_and_keeps_them_in_its_file(tmp_path):
    fit = POINTS.geostat.fit("value")
    table = fit.candidates
    assert {"nugget", "nugget + spherical", "nugget + exponential + matern"} < set(table.index)
    assert table["score"].is_monotonic_decreasing
    assert table["loglik"].iloc[0] == pytest.approx(fit.loglik, abs=0.3)
    assert "nugget + spherical" in fit.summary()
    fit.save(tmp_path / "fit.json")
    assert geoxr.Fit.load(tmp_path / "fit.json").summary() == fit.summary()
    assert (np.diff(fit.confint()) > 0).all()


def test_given_parameters_are_kept():
    nugget, structure = kriged_model(POINTS, model=Nugget(0.3) + Spherical(range=40)).structures
    assert (nugget.psill, structure.range) == (0.3, 40)


def test_skew_and_outliers_get_a_hint_in_the_summary_only():
    spoilt = POINTS.assign(value=POINTS["value"] + 8 * (POINTS.index == 7))
    assert 'transform="log"' in MEUSE.geostat.fit("zinc").summary()
    assert 'method="robust"' in spoilt.geostat.fit("value").summary()
    assert "Try" not in POINTS.geostat.fit("value").summary()


@pytest.mark.parametrize("options", [{}, {"method": "wls"}, {"model": "spherical"}])
def test_constant_data_give_the_constant(options):
    flat, targets = POINTS.assign(value=3.5), POINTS.translate(1, 1)
    with pytest.warns(GeoxrWarning, match="No spatial structure"):
        results = [flat.geostat.fit("value", **options).krige(targets)]
        results.append(flat.geostat.krige("value", targets))
    for kriged in results:
        np.testing.assert_allclose(kriged["prediction"], 3.5)
        assert kriged["variance"].between(0, 1e-20).all()


def test_white_noise_gives_the_mean_with_one_warning():
    with pytest.warns(GeoxrWarning, match="pure nugget") as caught:
        kriged = POINTS.geostat.krige("a", POINTS.translate(1, 1))
    assert len(caught) == 1
    np.testing.assert_allclose(kriged["prediction"], POINTS["a"].mean())
    with pytest.warns(GeoxrWarning, match="nothing but noise"):
        kriged_model(POINTS, "a", model="exponential")


@pytest.mark.parametrize("count", [3, 10])
def test_a_few_points_give_a_sane_map(count):
    few = POINTS[:count]
    with warnings.catch_warnings(action="ignore", category=GeoxrWarning):
        kriged = few.geostat.krige("value", POINTS[count:])
    assert kriged["prediction"].between(few["value"].min() - 1, few["value"].max() + 1).all()
    assert kriged["variance"].between(few["value"].var() / 100, few["value"].var() * 10).all()


def test_a_surface_without_noise_is_kriged_quietly_and_closely():
    points = POINTS.assign(value=np.sin(POINTS.geometry.x / 30) + np.cos(POINTS.geometry.y / 25))
    kriged = points[:60].geostat.krige("value", points[60:])
    np.testing.assert_allclose(kriged["prediction"], points["value"][60:], atol=0.05)
