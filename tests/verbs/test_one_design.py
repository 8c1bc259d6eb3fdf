"""Every verb is read, fit, condition, ask: the same options give the same numbers by any way."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geoxr
from geoxr import Fit, InputError, Neighbors
from geoxr.errors import quietly
from geoxr.models import Exponential, MeasurementError, Nugget
from tests.making import both, raster, scattered

AXIS = np.arange(2.5, 100, 5)
HEIGHT = raster(np.add.outer(np.sin(AXIS / 20), AXIS / 100), AXIS, AXIS, name="height")
POINTS = scattered(36).assign(
    count=lambda t: np.round(np.exp(t["value"] - 4)),
    tested=lambda t: t["count"] + 1 + np.arange(36) % 5,
    low=lambda t: t["value"] < t["value"].quantile(0.3),
    noise=np.linspace(0.01, 0.05, 36),
    day=np.arange(36) % 2,
    other=lambda t: t["value"] + t["w"],
)
TARGETS = scattered(5, seed=1)[["w", "geometry"]]

# What belongs to the fit: the formula and the model, with the options that read the data.
FITS = [
    ("value", "auto", {}),
    ("value ~ w", "exponential", {}),
    ("value ~ height", "exponential", {"covariates": HEIGHT}),
    ("value", "exponential", {"mean": 5}),
    ("value ~ w", "spherical", {"mean": [5, 0.1]}),
    ("value ~ w", "exponential", {"variance_function": "poisson"}),
    ("I(value / 10)", "exponential", {"variance_function": "binomial", "mean": 0.5}),
    ("value", "exponential", {"variance_function": "poisson", "time": "day"}),
    ("value", "exponential", {"transform": "log", "mean": 1.6}),
    ("value ~ height", "exponential", {"transform": "normal_score", "covariates": HEIGHT}),
    ("value", "exponential", {"transform": geoxr.BoxCox(0.5)}),
    ("value", "exponential", {"error_variance": "noise"}),
    ("value", MeasurementError() + Exponential(), {"duplicates": "keep"}),
    ("value", "power", {"metric": "euclidean"}),
    ("value", "exponential", {"time": "day"}),
    (["value", "other"], "exponential", {}),
    ("count ~ w", "exponential", {"likelihood": geoxr.Poisson("noise")}),
    ("count", "exponential", {"likelihood": geoxr.NegativeBinomial(size=9), "time": "day"}),
    ("count", Exponential(), {"likelihood": geoxr.Binomial("tested"), "mean": 0}),
    ("value", "exponential", {"likelihood": geoxr.Censored("low"), "transform": "log"}),
    ("value", "exponential", {"transform": geoxr.Logit(0, 12)}),
    (["value", "other ~ w"], "exponential", {"variance_function": "poisson"}),
]
SHARED = [{}, {"neighbors": 12}, {"neighbors": Neighbors(14, smooth=True)}]
OWN = {
    "krige": [{}, {"signal": True}, {"block": 8}, {"quantiles": 0.1}, {"thresholds": 5}],
    "simulate": [{"seed": 1}, {"seed": 2, "n": 2, "signal": True}, {"seed": 3, "block": 8}],
    "cross_validate": [{}, {"folds": 3}, {"folds": 3, "refit": True}, {"quantiles": 0.1}],
}


def numbers(result):
    result = getattr(result, "table", result)
    if isinstance(result, pd.DataFrame):
        return result.select_dtypes("number").to_numpy()
    return result.to_dataarray().values if hasattr(result, "data_vars") else result.values


@pytest.mark.parametrize("verb", OWN)
@pytest.mark.parametrize(("formula", "model", "reading"), FITS)
@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.data())
def test_a_verb_is_a_fit_and_then_that_verb(verb, formula, model, reading, data):
    options = data.draw(st.sampled_from(OWN[verb])) | data.draw(st.sampled_from(SHARED))
    target = () if verb == "cross_validate" else (TARGETS,)
    direct = partial(getattr(POINTS.geostat, verb), formula, *target, **options)
    with quietly():
        fit = POINTS.geostat.fit(formula, model, **reading)
        expected = numbers(direct(model=model, **reading))
        for found in (getattr(fit, verb)(*target, **options), direct(model=fit)):
            np.testing.assert_allclose(numbers(found), expected, rtol=1e-9, atol=1e-12)
    assert np.isfinite(expected).any()


def test_a_variance_function_belongs_to_the_fit():
    meuse = geoxr.datasets.meuse()
    targets, poisson = meuse.translate(40, 0)[:9], {"variance_function": "poisson"}
    plain = meuse.geostat.fit("zinc", "exponential")
    with pytest.raises(InputError, match="Pass variance_function='poisson' to fit"):
        plain.krige(targets, **poisson)
    with pytest.warns(geoxr.GeoxrWarning, match="only rescales the sills.*likelihood='poisson'"):
        relative = meuse.geostat.fit("zinc", "exponential", **poisson)
    assert relative.model.sill * meuse["zinc"].mean() == pytest.approx(plain.model.sill, 1e-3)
    assert relative.loglik == pytest.approx(plain.loglik, abs=1e-3)
    np.testing.assert_allclose(both(relative.krige(targets)), both(plain.krige(targets)), 1e-3)


def test_a_model_whose_every_value_was_given_may_be_relative():
    model, poisson = Nugget(0.01) + Exponential(0.1, 30), {"variance_function": "poisson"}
    fit = POINTS.geostat.fit("value", model, method="ml", fixed=["nugget", "psill", "range"])
    expected = POINTS.geostat.krige("value", TARGETS, model=model, **poisson)
    np.testing.assert_allclose(both(fit.krige(TARGETS, **poisson)), both(expected))


def test_the_likelihood_under_a_variance_function_is_that_of_the_scaled_matrix():
    from scipy import stats

    model, mean = Nugget(0.01) + Exponential(0.1, 30), 4 + 2 * POINTS["w"].to_numpy()
    fixed = {"method": "ml", "fixed": ["nugget", "psill", "range"]}
    fit = POINTS.geostat.fit("value ~ w", model, mean=[4, 2], variance_function="poisson", **fixed)
    apart = np.array([POINTS.distance(each) for each in POINTS.geometry])
    matrix = model.covariance(apart) * np.sqrt(np.outer(mean, mean))
    assert fit.loglik == pytest.approx(
        stats.multivariate_normal(mean, matrix).logpdf(POINTS["value"])
    )
    np.testing.assert_allclose(fit.trend, mean)
    assert fit.coefficients.empty and "36 samples" in fit.summary()


def test_covariates_are_columns_to_every_verb():
    cells = HEIGHT.sel(
        x=POINTS.geometry.x.to_xarray(), y=POINTS.geometry.y.to_xarray(), method="nearest"
    )
    filled, formula = POINTS.assign(height=cells.values), "value ~ height"
    calls = [
        lambda on, **more: on.variogram(formula, **more).table,
        lambda on, **more: on.variogram_cloud(formula, **more).table,
        lambda on, **more: on.fit(formula, "exponential", **more).coefficients,
        lambda on, **more: on.cross_validate(formula, interpolator="idw", **more).scores,
        lambda on, **more: on.compare(formula, ["exponential", "trend_surface"], **more),
    ]
    for call in calls:
        np.testing.assert_allclose(call(POINTS.geostat, covariates=HEIGHT), call(filled.geostat))
    tested = POINTS[:28].geostat.cross_validate(formula, covariates=HEIGHT, test=POINTS[28:])
    assert tested.table.equals(filled[:28].geostat.cross_validate(formula, test=filled[28:]).table)
    with pytest.raises(InputError, match="none of which the trend uses"):
        POINTS.geostat.cross_validate("value", covariates=HEIGHT)


def test_gaps_are_filled_from_covariates_with_a_known_mean_and_a_variance_function():
    whole = (5 + 2 * HEIGHT + 0.1 * np.cos(HEIGHT.x / 9)).rename("value")
    gappy = whole.where((whole.x < 40) | (whole.y > 20))
    how = {"model": Exponential(0.002, 20), "mean": [5, 2], "variance_function": "poisson"}
    filled = gappy.geostat.fill(formula="~ height", covariates=HEIGHT, **how)
    kriged = gappy.geostat.krige(HEIGHT, formula="~ height", **how)
    np.testing.assert_allclose(both(filled), both(kriged), atol=1e-9)


def test_a_variogram_under_a_variance_function_is_relative_to_the_mean():
    plain = POINTS.geostat.variogram("value").table["semivariance"]
    relative = POINTS.geostat.variogram("value", variance_function="poisson").table["semivariance"]
    np.testing.assert_allclose(relative * POINTS["value"].mean(), plain)


@pytest.mark.parametrize("method", ["reml", "robust", "bayes"])
def test_a_fit_as_the_model_brings_its_method_and_its_scale(method):
    with quietly():
        fit = POINTS.geostat.fit("value", "exponential", method=method, transform="log")
    assert POINTS.geostat.krige("value", TARGETS, model=fit).equals(fit.krige(TARGETS))
    table = fit.cross_validate(folds=POINTS.index < 30).table
    others = POINTS[:30].geostat.krige("value", POINTS[30:], model=fit, include_error=True)
    np.testing.assert_allclose(both(others), both(table[30:]))
    ranked = POINTS.geostat.compare("value", {"fit": fit, "idw": "idw"})
    assert ranked.loc["fit", "rmse"] == pytest.approx(fit.cross_validate().scores["rmse"])
    with pytest.raises(InputError, match="transform belongs to the fit"):
        POINTS.geostat.krige("value", TARGETS, model=fit, transform="normal_score")
    with pytest.raises(InputError, match=r"a fit of 'value'.*model=fit.model"):
        POINTS.geostat.krige("other", TARGETS, model=fit)


def test_a_fit_serves_wherever_a_model_does():
    fit = POINTS.geostat.fit("value", "exponential")
    assert geoxr.sampling_error(fit, 10).equals(geoxr.sampling_error(fit.model, 10))
    draw = partial(geoxr.simulate, target=TARGETS, seed=1)
    assert draw(fit).equals(draw(fit.model))
    assert POINTS.geostat.fit("value", fit).model == POINTS.geostat.fit("value", fit.model).model
    variogram = POINTS.geostat.variogram("value")
    with quietly():
        assert variogram.fit(fit) == variogram.fit(fit.model)


def test_bayesian_validation_scores_the_mixture():
    few = POINTS[:9]
    with quietly():
        fit = few.geostat.fit("value", "exponential", method="bayes")
    checked = fit.cross_validate(quantiles=0.01)
    alone = few[1:].geostat.krige
    observed, limits = few["value"][0], np.linspace(-5, 15, 2001)
    with quietly():
        first = alone("value", few[:1], model=fit, quantiles=0.01, thresholds=observed).iloc[0]
        chances = alone("value", few[:1], model=fit, thresholds=limits).filter(like="exceedance")
    row = checked.table.iloc[0]
    assert row["quantile_0.01"] == pytest.approx(first["quantile_0.01"])
    assert row["pit"] == pytest.approx(1 - first.filter(like="exceedance").item())
    assert row["quantile_0.01"] < row["prediction"] - 2.4 * np.sqrt(row["variance"])
    crps = np.sum((chances.to_numpy()[0] - (limits < observed)) ** 2) * 0.01
    with quietly():
        one = few[1:].geostat.cross_validate("value", model=fit, test=few[:1])
    assert one.scores["crps"] == pytest.approx(crps, abs=0.004)


@pytest.fixture(autouse=True)
def _no_doubts_about_small_fits():
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*(at a bound|bound of the prior|No spatial|Without a trend)"
        )
        yield


@pytest.mark.parametrize("method", ["robust", "bayes"])
def test_each_variable_is_fitted_by_itself(method, tmp_path):
    fitting = partial(POINTS.geostat.fit, model="exponential", method=method)
    fit, parts = fitting(["value", "other ~ w"]), [fitting("value"), fitting("other ~ w")]
    result, table = fit.krige(TARGETS, quantiles=0.2), fit.cross_validate(folds=3, refit=True).table
    for name, part in zip(["value", "other"], parts, strict=True):
        assert fit[name].model == part.model
        assert fit.model[name].semivariance(7) == pytest.approx(part.model.semivariance(7))
        np.testing.assert_allclose(both(result, f"{name}_"), both(part.krige(TARGETS)))
        np.testing.assert_allclose(fit.residuals[name], part.residuals)
        own = part.cross_validate(folds=3, refit=True).table
        np.testing.assert_allclose(both(table[table["variable"] == name]), both(own))
    np.testing.assert_allclose(fit.coefficients, pd.concat(each.coefficients for each in parts))
    assert list(fit.simulate(TARGETS, seed=1)) == ["value", "other"]
    assert "each variable by itself" in fit.summary()
    with pytest.raises(InputError, match=r"fit\['value'\]"):
        fit.confint()
    fit.save(tmp_path / "fit.json")
    assert Fit.load(tmp_path / "fit.json").krige(TARGETS, quantiles=0.2).equals(result)


@pytest.mark.parametrize("method", ["robust", "bayes"])
def test_each_instant_is_conditioned_by_itself(method, tmp_path):
    fit = POINTS.geostat.fit("value", "exponential", method=method, time="day")
    grid = geoxr.grid((0, 0, 100, 100), 25)
    cube, table = fit.krige(grid, chunks=2), fit.cross_validate().table
    for day, rows in POINTS.groupby("day"):
        again = (
            {"prior": fit.prior} if method == "bayes" else {"fixed": ["nugget", "psill", "range"]}
        )
        alone = rows.geostat.fit("value", fit.model, method=method, **again)
        np.testing.assert_allclose(both(cube.isel(time=day)), both(alone.krige(grid)), 1e-6)
        np.testing.assert_allclose(
            both(table.loc[rows.index]), both(alone.cross_validate().table), 1e-6
        )
        np.testing.assert_allclose(fit.coefficients.loc[day], alone.coefficients, 1e-6)
    assert fit.simulate(grid, n=2, seed=1).notnull().all() and "2 instants" in fit.summary()
    fit.save(tmp_path / "fit.json")
    np.testing.assert_allclose(both(Fit.load(tmp_path / "fit.json").krige(grid)), both(cube))


def test_robust_equations_add_up_over_instants():
    fitting = partial(POINTS.geostat.fit, "value", time="day")
    robust = fitting("exponential", method="robust", tuning=1000)
    gaussian = fitting(MeasurementError() + Exponential(), method="reml")
    lags = np.array([1, 10, 40])
    np.testing.assert_allclose(
        robust.model.semivariance(lags), gaussian.model.semivariance(lags), 1e-2
    )


def test_a_fit_as_the_model_brings_its_trend_and_takes_no_other():
    fit = POINTS.geostat.fit("value ~ w", "exponential")
    assert POINTS.geostat.krige("value", TARGETS, model=fit).equals(fit.krige(TARGETS))
    assert POINTS.geostat.krige("value~w", TARGETS, model=fit).equals(fit.krige(TARGETS))
    for formula in ("value ~ 1", "value ~ x"):
        with pytest.raises(InputError, match="a fit of 'value ~ w'"):
            POINTS.geostat.krige(formula, TARGETS, model=fit)


def test_a_fit_fills_a_raster_with_its_trend():
    gappy = HEIGHT.where(np.random.default_rng(0).random(HEIGHT.shape) < 0.2)
    with quietly():
        fit = gappy.geostat.fit("exponential", formula="~ x")
    filled = gappy.geostat.fill(model=fit)
    assert filled.equals(gappy.geostat.fill(model=fit.model, formula="~ x"))


def test_a_fit_is_not_used_in_other_units_or_in_silence_without_its_instants():
    in_metres = POINTS.set_crs(32631, allow_override=True)
    with quietly():
        fit = in_metres.geostat.fit("value", "exponential", time="day")
    with pytest.raises(InputError, match=r"distances in m, but .* in ft"):
        in_metres.to_crs("+proj=utm +zone=31 +units=ft").geostat.cross_validate("value", model=fit)
    with pytest.warns(geoxr.GeoxrWarning, match="instants in 'day'"):
        in_metres.drop(columns="day").geostat.cross_validate("value", model=fit)


def test_relative_sills_are_not_taken_for_absolute_ones():
    fit = POINTS.geostat.fit("value", "exponential", variance_function="poisson")
    for call in (
        partial(geoxr.simulate, fit, TARGETS),
        partial(geoxr.sampling_error, fit, 10),
        partial(geoxr.area_covariance, fit, TARGETS),
        partial(POINTS.geostat.variogram, "value", gls_model=fit),
    ):
        with pytest.raises(InputError, match="relative to the mean"):
            call()


def test_a_fit_as_a_start_gives_only_its_model():
    logs = POINTS.geostat.fit("value", "exponential", transform="log")
    assert POINTS.geostat.fit("other", logs).model == POINTS.geostat.fit("other", logs.model).model


def test_a_fit_keeps_its_own_mean_and_covariates():
    mean, height = np.array([5.0, 0.3]), HEIGHT.copy()
    fit = POINTS.geostat.fit("value ~ height", "exponential", mean=mean, covariates=height)
    before = fit.krige(TARGETS)
    mean[:], height[:] = 0, 7
    assert fit.krige(TARGETS).equals(before)


def test_covariates_at_the_targets_replace_those_of_the_fit():
    fit = POINTS[:30].geostat.fit("value ~ height", "exponential", covariates=HEIGHT)
    raised = fit.krige(HEIGHT + 1)["prediction"] - fit.krige(HEIGHT)["prediction"]
    slope = fit.coefficients.loc["height", "estimate"]
    np.testing.assert_allclose(raised, slope)
    plain, higher = (fit.cross_validate(test=POINTS[30:], covariates=HEIGHT + up) for up in (0, 1))
    np.testing.assert_allclose(higher.table["prediction"] - plain.table["prediction"], slope)
    with pytest.raises(InputError, match="only with test"):
        fit.cross_validate(covariates=HEIGHT)


def test_an_option_may_be_given_for_some_variables():
    with quietly():
        fit = POINTS.geostat.fit(["value", "other"], method="robust", tuning={"value": 1.5})
        assert fit["other"].model == POINTS.geostat.fit("other", method="robust").model
