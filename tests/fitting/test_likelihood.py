import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geoxr
from geoxr import BoxCox, GeoxrWarning, InputError
from geoxr.errors import quietly
from geoxr.models import (
    Anisotropy,
    Coregionalization,
    Exponential,
    Gaussian,
    Matern,
    MeasurementError,
    Nugget,
    Power,
    Spherical,
)
from tests.fitting.fields import distances, field, restricted_loglik

TRUTH = Nugget(0.2) + Exponential(1, 15)
POINTS = field(TRUTH, 80, seed=4)
MEUSE = geoxr.datasets.meuse()


def reml(points, model, formula="value", **options):
    return points.geostat.fit(formula, model, method="reml", **options)


@pytest.mark.parametrize("model", ["matern", "spherical", "power"])
def test_the_restricted_likelihood_is_the_density_of_contrasts(model):
    fit = reml(POINTS, model, "value ~ a")
    trend = np.column_stack([np.ones(80), POINTS["a"]])
    expected = restricted_loglik(-fit.model.semivariance(distances(POINTS)), trend, POINTS["value"])
    assert fit.converged
    assert fit.loglik == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_gradients_are_those_of_the_values(method):
    points = MEUSE[:60].assign(error=np.linspace(0, 0.01, 60), weight=np.linspace(1, 3, 60))
    model = MeasurementError() + Matern(anisotropy=Anisotropy())
    options = {
        "error_variance": "error",
        "error_weights": "weight",
        "transform": BoxCox(None, None),
    }
    with quietly():
        fit = points.geostat.fit("zinc ~ dist", model, method=method, **options)
    maximum = fit._fitted.maximum()
    unknowns, at = maximum.unknowns, maximum.likelihood.at
    point = np.clip(maximum.peak.point + 0.1, unknowns.low + 0.3, unknowns.high - 0.3)
    steps = unknowns.steps(point)
    gradient = at(unknowns.trial(point)).slopes(steps)[0]
    differences = [(at(above).loglik - at(below).loglik) / width for below, above, width in steps]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)


@settings(max_examples=4)
@given(st.sampled_from(["matern", "spherical", "power"]), st.integers(-5, 6), st.integers(-8, 8))
def test_units_and_row_order_change_nothing(model, length, size):
    moved = POINTS.assign(value=POINTS["value"] * 10.0**size)[::-1]
    moved = moved.set_geometry(moved.scale(10.0**length, 10.0**length, origin=(0, 0)))
    h = np.array([1.0, 10, 50])
    found = reml(moved, model).model.semivariance(h * 10.0**length) / 100.0**size
    np.testing.assert_allclose(found, reml(POINTS, model).model.semivariance(h), rtol=1e-3)


def test_the_power_does_not_depend_on_the_unit():
    powers = [
        MEUSE.assign(zinc=MEUSE["zinc"] * unit)
        .geostat.fit("zinc ~ sqrt(dist)", "exponential", method="ml", transform="boxcox")
        .transform.power
        for unit in (1e-6, 1, 1e6)
    ]
    assert np.ptp(powers) < 1e-3


@pytest.mark.parametrize("start", [100, 400, 3000])
def test_the_highest_of_a_spherical_models_peaks_is_found(start):
    fit = reml(MEUSE, Nugget() + Spherical(range=start), "log(zinc) ~ sqrt(dist)")
    assert fit.loglik >= fit.profile(range=np.geomspace(200, 4000, 30)).max() - 1e-6


@pytest.mark.parametrize("azimuth", [0, 70, 135])
def test_anisotropy_is_found_from_a_start_at_right_angles(azimuth):
    points = field(Nugget(0.02) + Exponential(1, 30, anisotropy=Anisotropy(azimuth, 0.25)), 200)
    start = Nugget() + Exponential(anisotropy=Anisotropy(azimuth + 90, 0.5))
    found = reml(points, start).model.structures[1].anisotropy
    assert abs((found.azimuth - azimuth + 90) % 180 - 90) < 15
    assert 0.1 < found.ratio < 0.5


def test_anisotropy_in_three_dimensions_beats_the_truth():
    truth = Nugget(0.02) + Exponential(1, 60, anisotropy=Anisotropy(40, 0.5, 20, 0, 0.2))
    points = field(truth, 200, dimension=3)
    fit = reml(points, Nugget() + Exponential(anisotropy=Anisotropy()), metric="3d")
    held = reml(points, truth, metric="3d", fixed=["nugget", "psill", "range", "anisotropy"])
    assert 0 < fit.loglik - held.loglik < 10
    assert fit.likelihood_ratio_test(held)["df"] == 8


def test_nested_structures_beat_the_truth():
    truth = Nugget(0.05) + Gaussian(1, 4) + Exponential(2, 40)
    points = field(truth, 200)
    fit = reml(points, Nugget() + Gaussian() + Exponential())
    assert fit.loglik > reml(points, truth, fixed=["nugget", "psill", "range"]).loglik
    assert list(fit.confint().index) == ["nugget", "1.psill", "1.range", "2.psill", "2.range"]


def test_a_list_of_models_is_chosen_from_by_aic():
    names = ["exponential", "gaussian", "nugget"]
    assert reml(POINTS, names).aic == pytest.approx(min(reml(POINTS, name).aic for name in names))


def test_a_known_error_variance_takes_its_part_of_the_nugget():
    whole, rest = reml(POINTS, "exponential"), reml(POINTS, "exponential", error_variance=0.01)
    assert rest.loglik == pytest.approx(whole.loglik, abs=1e-6)
    assert rest.model.nugget == pytest.approx(whole.model.nugget - 0.01, abs=1e-3)


def test_error_weights_predict_as_their_variances_do():
    points = POINTS.assign(weight=np.linspace(0.5, 4, 80))
    fit = reml(points, MeasurementError() + Exponential(), error_weights="weight")
    points["error"], targets = fit.model.nugget / points["weight"], points.translate(1, 1)[:5]
    model = fit.model.structures[1]
    expected = points.geostat.krige("value", targets, model=model, error_variance="error")
    pd.testing.assert_frame_equal(fit.krige(targets), expected)


def test_readings_at_one_site_part_the_error_from_the_nugget():
    twice = pd.concat([field(Nugget(0.5) + Exponential(1, 20), 100)] * 2, ignore_index=True)
    twice["value"] += np.random.default_rng(1).normal(0, 0.1, 200)
    fit = reml(twice, MeasurementError() + Nugget() + Exponential())
    assert fit.model.structures[0].psill == pytest.approx(0.01, rel=0.35)
    assert fit.model.structures[1].psill > 0.2
    assert fit.criteria["aic"].idxmin() == "fit"


def test_replicates_add_their_likelihoods():
    days = [field(TRUTH, 30, seed).assign(day=seed) for seed in range(3)]
    fit = reml(
        pd.concat(days).sample(frac=1, random_state=0), "exponential", "value ~ a", time="day"
    )
    apart = [reml(day, fit.model, "value ~ a", fixed=["nugget", "psill", "range"]) for day in days]
    assert fit.loglik == pytest.approx(sum(each.loglik for each in apart))
    pd.testing.assert_frame_equal(fit.coefficients.loc[2], apart[2].coefficients)
    assert fit.criteria.loc["fit", "parameters"] == 9
    assert np.isfinite(fit.cross_validate().scores["rmse"])


def test_the_common_component_model_keeps_its_form():
    jura = geoxr.datasets.jura()[:70]
    structures = [
        Exponential([[40, 15], [15, 5.625]], 0.5),
        Exponential([[30, 0], [0, 0]], 0.1),
        Exponential([[0, 0], [0, 4]], 0.2),
    ]
    start = Coregionalization(["Ni", "Co"], structures)
    with quietly():
        fit = jura.geostat.fit(["Ni", "Co"], start, method="ml")
    sills = np.array([each.psill for each in fit.model.structures])
    assert fit.converged
    assert fit.criteria.loc["fit", "parameters"] == 9
    assert np.linalg.matrix_rank(sills[0]) == 1
    assert not sills[1, 1].any() and not sills[2, 0].any()


def test_cokriging_sills_follow_a_mixing_of_the_variables():
    jura = geoxr.datasets.jura()[:70]
    plain = reml(jura, "exponential", ["Ni", "Co"])
    mixed = reml(jura.assign(Ni=jura["Ni"] + 3 * jura["Co"]), "exponential", ["Ni", "Co"])
    assert plain.converged and mixed.converged
    assert mixed.loglik == pytest.approx(plain.loglik, abs=1e-5)
    assert "psill[Ni, Co]" in plain.confint().index
    assert list(plain.latent) == ["Ni", "Co"]


def test_a_limit_is_kept_and_reported():
    with pytest.warns(GeoxrWarning, match="'1.range' at a bound"):
        fit = reml(POINTS, "exponential", limits={"range": (1, 3)})
    assert fit.model.structures[1].range == 3
    assert "1.range" in fit.at_bound and "at a bound" in fit.summary()
    with pytest.warns(GeoxrWarning, match="'0.psill' at a bound"):
        assert reml(POINTS, "exponential", limits={"nugget": (0.6, 0.9)}).model.nugget == 0.6
    with pytest.warns(GeoxrWarning, match="'power' at a bound"):
        fit = reml(MEUSE, "nugget", "zinc", transform="boxcox", limits={"power": (0.5, 1)})
    assert fit.transform.power == 0.5


def test_a_search_that_singular_matrices_stop_says_so():
    smooth = POINTS.assign(value=np.sin(POINTS.geometry.x / 40) + POINTS.geometry.y / 100)
    with pytest.warns(GeoxrWarning, match="did not converge"):
        fit = reml(smooth, Gaussian())
    assert not fit.converged


def test_too_many_samples_are_refused_with_their_size():
    many = POINTS.sample(200_000, replace=True, random_state=0)
    with pytest.raises(InputError, match="200,000 samples needs 320 GB"):
        reml(many, MeasurementError() + Exponential(), approximation="exact")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": Power(), "method": "ml"}, "method='reml'"),
        ({"model": Power(), "formula": "value ~ 0 + a"}, "an intercept"),
        ({"formula": "value ~ a + I(2 * a)"}, r"2 \* a"),
        ({"formula": "I(0 * value + 3)"}, "constant"),
        ({"fixed": "slope"}, "fixed names 'slope'"),
        ({"fixed": "power"}, "transform="),
        ({"limits": {"power": (0, 1)}}, "limits names 'power'"),
        ({"error_weights": "a"}, "MeasurementError"),
        ({"error_weights": "a", "model": MeasurementError()}, "above 0"),
        ({"error_weights": "a", "method": "wls"}, "belong to a likelihood"),
        ({"approximation": "rough"}, "approximation must be"),
        ({"time": "a"}, "Each instant"),
        ({"tuning": 2}, "no use for 'tuning'"),
    ],
)
def test_bad_input(options, message):
    usual = {"formula": "value ~ b", "model": "exponential", "method": "reml"}
    with pytest.raises(InputError, match=message):
        POINTS.geostat.fit(**usual | options)
