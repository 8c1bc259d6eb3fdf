"""Each likelihood in each verb, and the laws that hold between them."""

import json
from functools import cache, partial
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import geoxr
from geoxr import Binomial, Censored, Fit, InputError, Poisson
from geoxr.errors import quietly
from geoxr.fitting.latent import fit as latent
from geoxr.models import Exponential, MeasurementError, Nugget, Separable
from tests.likelihoods.surveys import LIKELIHOODS, survey
from tests.making import both

SITES, TARGETS = survey(120), survey(6, seed=1)
MODEL = Nugget(0.1) + Exponential(0.9, 20)
EACH = pytest.mark.parametrize("name", LIKELIHOODS)
AREAS = gpd.GeoSeries([shapely.box(10, 10, 40, 30), shapely.box(60, 50, 70, 90)])


@cache
def fitted(name):
    return SITES.geostat.fit(f"{name} ~ w", Exponential(), likelihood=LIKELIHOODS[name])


def kriged(sites, name, targets=TARGETS, **options):
    options = {"model": MODEL, "likelihood": LIKELIHOODS.get(name)} | options
    return sites.geostat.krige(name, targets, **options)


@EACH
def test_realisations_have_the_kriged_distribution(name):
    expected = fitted(name).krige(TARGETS, quantiles=0.9, thresholds=0.6)
    draws = fitted(name).simulate(TARGETS, n=4000, seed=1).values
    assert (abs(draws.mean(0) - expected["prediction"]) < 0.07 * expected["variance"] ** 0.5).all()
    np.testing.assert_allclose((draws > 0.6).mean(0), expected["exceedance_0.6"], atol=0.03)
    np.testing.assert_allclose((draws < [expected["quantile_0.9"]]).mean(0), 0.9, atol=0.02)
    if name != "level":
        assert draws.min() > 0 and (draws.max() < 1) == isinstance(LIKELIHOODS[name], Binomial)


@pytest.mark.parametrize("name", ["count", "positive"])
def test_the_mean_over_an_area_is_that_of_the_rate(name):
    expected = kriged(SITES, name, AREAS, quantiles=0.9, thresholds=0.6)
    how = {"model": MODEL, "likelihood": LIKELIHOODS[name], "n": 1500, "seed": 1}
    draws = SITES.geostat.simulate(name, AREAS, **how).values
    np.testing.assert_allclose(draws.mean(0), expected["prediction"], 0.025)
    np.testing.assert_allclose(draws.var(0), expected["variance"], 0.15)
    np.testing.assert_allclose(np.quantile(draws, 0.9, axis=0), expected["quantile_0.9"], 0.03)
    np.testing.assert_allclose((draws > 0.6).mean(0), expected["exceedance_0.6"], atol=0.04)


@EACH
def test_a_fit_has_its_statistics_and_survives_a_file(name, tmp_path):
    fit = fitted(name)
    assert fit.method == "ml" and fit.likelihood == LIKELIHOODS[name]
    assert fit.aic == pytest.approx(8 - 2 * fit.loglik)
    assert fit.criteria["aic"].idxmin() == "fit" and repr(fit.likelihood) in fit.summary()
    lower, upper = fit.confint(0.999, coefficients=True).loc["w"]
    assert lower < 0.5 < upper
    lower, upper = fit.confint().loc["range"]
    assert lower < fit.model.structures[0].range < upper
    assert stats.kstest(fit.standardized_residuals, "norm").pvalue > 0.01
    assert np.corrcoef(fit.fitted_values, SITES["field"])[0, 1] > 0.6
    assert fit.plot().shape == (2, 2) and fit.standardized_latent.notna().all()
    plt.close("all")
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["format"] == 2
    loaded = Fit.load(tmp_path / "fit.json")
    assert loaded.krige(TARGETS).equals(fit.krige(TARGETS)) and loaded.aic == fit.aic


def test_a_saved_fit_of_counts_stays_readable():
    fit = Fit.load(Path(__file__).parents[1] / "fixtures/fits/format2_counts.json")
    again = fit.step(direction="backward", penalty=0)
    assert fit.likelihood.exposure == "effort" and fit.likelihood.size > 0.1
    assert fit.profile(range=[fit.model.structures[0].range]).item() == pytest.approx(fit.loglik)
    assert again.formula == "clumped ~ w" and fit.cross_validate().scores["log_score"] > 0


def test_left_out_parameters_are_fitted_and_compared():
    sites = survey(300, seed=3)
    fit = partial(sites.geostat.fit, "clumped ~ w", Exponential())
    free, plain = (
        fit(likelihood=geoxr.NegativeBinomial("effort")),
        fit(likelihood=Poisson("effort")),
    )
    lower, upper = free.confint(0.99).loc["size"]
    assert lower < 2 < upper and lower < free.likelihood.size < upper
    assert free.likelihood_ratio_test(plain)["p_value"] < 0.01
    assert free.compare_terms().loc["- w", "p_value"] < 0.001 > free.wald_test("w")["p_value"]
    held = sites.geostat.krige(
        "clumped ~ w", TARGETS, model=free.model, likelihood=geoxr.NegativeBinomial("effort")
    )
    np.testing.assert_allclose(both(held), both(free.krige(TARGETS)), 1e-3)
    with pytest.raises(InputError, match="different likelihoods"):
        fit(likelihood=LIKELIHOODS["amount"]).likelihood_ratio_test(plain)


def test_likelihoods_are_ranked_by_their_log_score():
    asked = {name: {"likelihood": LIKELIHOODS[name]} for name in ("count", "clumped")}
    table = SITES.geostat.compare("clumped ~ w", asked, model=MODEL, by="log_score")
    assert list(table.index) == ["clumped", "count"]
    with pytest.raises(InputError, match="needs a likelihood from every candidate"):
        SITES.geostat.compare("clumped", asked | {"idw": "idw"}, by="log_score")


def test_the_automatic_model_finds_structure_or_says_that_there_is_none():
    fit = SITES.geostat.fit("count ~ w", likelihood=Poisson("effort"))
    assert len(fit.candidates) == 4 and fit.model.practical_range > 10
    with pytest.warns(geoxr.GeoxrWarning, match="No spatial structure"):
        survey(100, model=Nugget(1)).geostat.fit("count ~ w", likelihood=Poisson("effort"))


def test_counts_that_are_all_noise_have_one_rate():
    even = SITES.assign(count=np.arange(120) % 2 + 3)
    with pytest.warns(geoxr.GeoxrWarning, match="No spatial structure"):
        fit = even.geostat.fit("count", likelihood="poisson", method="ml")
    mean, variance = both(fit.krige(TARGETS))
    np.testing.assert_allclose([mean, variance], [[3.5] * 6, [3.5 / 120] * 6], rtol=0.01)
    assert fit.simulate(TARGETS, seed=1).notnull().all() and fit.confint().notna().all(axis=None)


@EACH
def test_validation_is_calibrated(name):
    sites = survey(500 if name != "amount" else 250, seed=4)
    how = {"model": MODEL, "likelihood": LIKELIHOODS[name]}
    checked = sites.geostat.cross_validate(f"{name} ~ w", folds=5, seed=1, **how)
    assert stats.kstest(checked.pit, "uniform").pvalue > 0.01
    assert 0.92 < checked.scores["coverage95"] < 0.98
    assert ("brier" in checked.scores) == (name == "present")
    wrong = sites.geostat.cross_validate(name, folds=5, seed=1, **how | {"model": Nugget(1)})
    assert (wrong.scores > checked.scores)[["log_score", "crps"]].all()


@EACH
def test_leaving_one_out_is_nearly_conditioning_without_it(name):
    table = fitted(name).cross_validate().table
    columns = ["prediction", "variance", "log_score"]
    for row in (0, 1):
        others = SITES.drop(row).geostat
        alone = others.cross_validate(f"{name} ~ w", model=fitted(name), test=SITES[row : row + 1])
        np.testing.assert_allclose(alone.table[columns], table.loc[[row], columns], 0.03, 0.01)
    near = fitted(name).cross_validate(neighbors=geoxr.Neighbors(119, trend="global")).table
    np.testing.assert_allclose(near[columns], table[columns], 1e-4, 1e-6)


def test_the_unit_of_exposure_only_scales_the_rate():
    hours, minutes = kriged(SITES, "count"), kriged(SITES.eval("effort = effort * 60"), "count")
    np.testing.assert_allclose(hours["prediction"], 60 * minutes["prediction"], 1e-5)


def test_failures_mirror_successes():
    successes = kriged(SITES, "positive")
    failures = kriged(SITES.eval("positive = tested - positive"), "positive")
    np.testing.assert_allclose(successes["prediction"], 1 - failures["prediction"], 1e-5)
    np.testing.assert_allclose(successes["variance"], failures["variance"], 1e-4)


def test_counts_at_one_site_add_up():
    first = SITES.assign(count=SITES["count"] // 2, effort=SITES["effort"] / 2)
    split = pd.concat([first, first.assign(count=SITES["count"] - first["count"])])
    np.testing.assert_allclose(both(kriged(split, "count")), both(kriged(SITES, "count")), 0.02)


@EACH
def test_neither_the_order_of_rows_nor_chunks_matter(name):
    grid = geoxr.grid((0, 0, 100, 100), 20)
    shuffled = kriged(SITES.sample(frac=1, random_state=0), name, grid, chunks=2)
    np.testing.assert_allclose(both(shuffled), both(kriged(SITES, name, grid)), 1e-6)
    assert json.loads(shuffled.attrs["likelihood"])["name"] == LIKELIHOODS[name]._name


def test_without_limits_the_censored_likelihood_is_the_gaussian():
    sites = SITES.assign(low=False, value=np.exp(SITES["field"]))
    fit = partial(sites.geostat.fit, "value ~ w", "exponential", method="ml", transform="boxcox")
    censored, plain = fit(likelihood=Censored("low")), fit()
    assert censored.loglik == pytest.approx(plain.loglik, abs=1e-3)
    assert censored.transform.power == pytest.approx(plain.transform.power, abs=1e-3)
    np.testing.assert_allclose(both(censored.krige(TARGETS)), both(plain.krige(TARGETS)), 0.01)


def test_limits_above_mirror_those_below():
    mirrored = kriged(SITES.eval("level = -level"), "level", likelihood=Censored("high", "low"))
    np.testing.assert_allclose(both(mirrored) * [[-1], [1]], both(kriged(SITES, "level")), 1e-5)


@pytest.mark.parametrize("transform", ["log", "boxcox", "normal_score", geoxr.Logit(0, 1000)])
def test_limits_go_with_any_transform(transform):
    sites = survey(250, seed=5).eval("level = exp(level)")
    how = {"transform": transform, "likelihood": LIKELIHOODS["level"]}
    fit = sites.geostat.fit("level ~ w", "exponential", **how)
    if transform == "boxcox":
        assert abs(fit.transform.power) < 0.3
    with quietly():
        checked = fit.cross_validate(thresholds=1)
    chance = checked.table["exceedance_1"]
    assert chance.mean() == pytest.approx((sites["field"] > 0).mean(), abs=0.05)
    assert stats.kstest(checked.pit, "uniform").pvalue > 0.01
    assert checked.table["censored"].equals(sites["low"] | sites["high"])
    assert checked.calibration.eval("abs(empirical - predicted)").max() < 0.08


def test_a_limit_and_a_value_at_one_site_make_a_limit():
    detected = SITES.query("not low and not high")[:1]
    twice = pd.concat([SITES, detected.assign(low=True)])
    with pytest.warns(geoxr.GeoxrWarning, match="2 samples share their site"):
        found = kriged(twice, "level")
    once = SITES.assign(low=SITES["low"] | (SITES.index == detected.index[0]))
    np.testing.assert_allclose(both(found), both(kriged(once, "level")))
    apart = kriged(twice, "level", detected, model=MeasurementError(0.1) + Exponential(0.9, 20))
    assert apart["prediction"].item() < detected["level"].item() + 0.5


@pytest.mark.parametrize("name", ["count", "level"])
def test_instants_are_replicates_or_one_field(name):
    days = pd.concat([survey(60, seed=day).assign(day=day) for day in range(3)], ignore_index=True)
    how, grid = {"likelihood": LIKELIHOODS[name], "time": "day"}, geoxr.grid((0, 0, 100, 100), 25)
    fit = days.geostat.fit(name, Exponential(), **how)
    cube, total = fit.krige(grid, chunks=2), 0
    for day, rows in days.groupby("day"):
        fixed = {"fixed": ["psill", "range"], "likelihood": LIKELIHOODS[name]}
        alone = rows.geostat.fit(name, fit.model, **fixed)
        total += alone.loglik
        np.testing.assert_allclose(both(cube.isel(time=day)), both(alone.krige(grid)), 1e-6)
        np.testing.assert_allclose(fit.coefficients.loc[day], alone.coefficients, 1e-3)
    assert fit.loglik == pytest.approx(total, abs=1e-4)
    with quietly():
        joint = days.geostat.fit(name, Separable(Nugget() + Exponential(), Exponential()), **how)
    assert joint.krige(grid, times=[0.5])["prediction"].notnull().all()
    assert (
        joint.cross_validate().scores["log_score"] < 1.1 * fit.cross_validate().scores["log_score"]
    )


def test_the_model_of_many_samples_comes_from_some_and_the_trend_from_all(monkeypatch):
    sites = survey(1100, seed=6, side=200)
    fit = partial(sites.geostat.fit, "count ~ w", MODEL, likelihood=Poisson("effort"))
    monkeypatch.setattr(latent, "_FITTED", 700)
    some = fit()
    whole = fit(fixed=["nugget", "psill", "range"], approximation="exact")
    assert some.approximation == "vecchia" and "about 700 of the samples" in some.summary()
    lags = np.array([5, 10, 30])
    np.testing.assert_allclose(some.model.semivariance(lags), MODEL.semivariance(lags), 0.3)
    np.testing.assert_allclose(some.coefficients.loc["w"], whole.coefficients.loc["w"], atol=0.004)


def test_several_variables_are_each_taken_alone(tmp_path):
    names = ["count", "positive"]
    each = {name: LIKELIHOODS[name] for name in names}
    fit = SITES.geostat.fit([f"{name} ~ w" for name in names], Exponential(), likelihood=each)
    fit.save(tmp_path / "fit.json")
    result = Fit.load(tmp_path / "fit.json").krige(TARGETS)
    given = SITES.geostat.krige(names, TARGETS, model=MODEL, likelihood=each)
    assert fit.likelihood == tuple(each.values())
    for name in names:
        np.testing.assert_allclose(both(result, f"{name}_"), both(fitted(name).krige(TARGETS)))
        np.testing.assert_allclose(both(given, f"{name}_"), both(kriged(SITES, name)))


def test_a_missing_exposure_drops_its_row():
    with pytest.warns(geoxr.GeoxrWarning, match="1 of 120 rows .* 'effort'"):
        found = kriged(SITES.assign(effort=SITES["effort"].where(SITES.index > 0)), "count")
    np.testing.assert_allclose(both(found), both(kriged(SITES[1:], "count")))


@pytest.mark.parametrize(
    ("formula", "columns", "options", "message"),
    [
        ("count", {"count": -SITES["count"]}, {}, "cannot be negative"),
        ("count", {"count": SITES["count"] / 2}, {}, "must be whole numbers"),
        ("count", {"count": 0}, {}, "All 120 values of 'count' are 0"),
        ("count", {"effort": 0}, {}, "exposure='effort' must be above 0"),
        ("count", {"effort": "long"}, {}, "must hold numbers"),
        ("count", {}, {"likelihood": Poisson("efort")}, "efort"),
        ("count ~ dry", {"dry": SITES["count"].eq(0) & SITES["w"].gt(0)}, {}, "separates"),
        ("count", {"day": SITES["count"].gt(0) * 1}, {"time": "day"}, "at 0.* are 0"),
        ("amount", {"amount": 0}, {}, "are 0"),
        ("positive", {"tested": 1}, {}, "more successes than trials"),
        ("positive", {"tested": 20.5}, {}, "trials='tested' must be whole"),
        ("positive", {"positive": SITES["tested"]}, {}, "all successes"),
        ("positive", {}, {"likelihood": "binomial"}, "must be 0 or 1"),
        ("present ~ w", {"present": SITES["w"] > 0.2}, {}, "separates 1[12]. values"),
        ("level", {"low": True, "high": False}, {}, "All 120 values of 'level' are censored"),
        ("level", {"low": True, "high": True}, {}, "marked in both"),
        ("level", {"low": 0.5}, {}, "must be true or false"),
        ("count", {}, {"likelihood": "poison"}, "Did you mean 'poisson'"),
        ("count", {}, {"likelihood": Poisson}, "must be a name"),
        ("count", {}, {"transform": "log"}, "its own link"),
        ("count", {}, {"variance_function": "poisson"}, "no meaning under likelihood"),
        ("count", {}, {"method": "robust"}, "method='ml'"),
        ("count", {}, {"model": "power"}, "a model with a sill"),
    ],
)
def test_bad_input_is_refused(formula, columns, options, message):
    options = {"likelihood": LIKELIHOODS[formula.split()[0]]} | options
    with pytest.raises(InputError, match=message):
        SITES.assign(**columns).geostat.fit(formula, **options)


def test_what_has_no_meaning_is_refused():
    fit = fitted("count")
    for call, message in [
        (lambda: fit.kriging_weights(TARGETS), "no weighted sum"),
        (lambda: fit.krige(TARGETS, trend_only=True), "trend_only"),
        (lambda: fit.krige(TARGETS, likelihood="tweedie"), "belongs to the fit"),
        (lambda: fit.simulate(TARGETS, thresholds=[1]), "cannot go with likelihood"),
        (lambda: kriged(SITES, "count", model=fit, likelihood="tweedie"), "belongs to the fit"),
        (lambda: kriged(pd.concat([SITES, SITES]), "count", duplicates="mean"), "fractions"),
        (lambda: SITES.geostat.next_sites("count", TARGETS, model=fit), "cannot weigh it"),
        (
            lambda: kriged(SITES, "count", None, resolution=25).geostat.fill("variance", model=fit),
            "known cells",
        ),
        (lambda: geoxr.Tweedie(power=2), "power"),
        (lambda: Poisson([1, 2]), "a column's name"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_field_behind_a_likelihood_is_not_passed_off_as_the_rate():
    with pytest.raises(InputError, match="Gaussian field behind a likelihood"):
        geoxr.simulate(fitted("poisson"), TARGETS)
