import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Exponential, MeasurementError, Metric, Nugget
from tests.fitting.fields import field

MEUSE = geoxr.datasets.meuse()
FORMULA = "log(zinc) ~ sqrt(dist) + C(ffreq)"


@pytest.fixture(scope="module")
def fit():
    return MEUSE.geostat.fit(FORMULA, "exponential", method="reml")


def test_the_summary_sets_the_fit_beside_independent_errors(fit):
    plain = MEUSE.geostat.fit(FORMULA, "nugget", method="reml")
    assert fit.criteria.loc["non-spatial", "aic"] == pytest.approx(plain.aic)
    for shown in (repr(fit), fit._repr_html_()):
        assert all(word in shown for word in ("reml", "non-spatial", "111.12", "C(ffreq)[T.2]"))


def test_coefficient_covariance_is_of_the_formulas_own_columns():
    fit = MEUSE.geostat.fit("log(zinc) ~ x + y", "nugget", method="reml")
    inverse = np.linalg.pinv(np.column_stack([np.ones(155), MEUSE.get_coordinates()]))
    expected = fit.model.sill * inverse @ inverse.T
    np.testing.assert_allclose(fit.coefficient_covariance, expected, rtol=1e-6)
    np.testing.assert_allclose(
        fit.contributions["x"] / MEUSE.geometry.x, fit.coefficients.iloc[1, 0]
    )


@pytest.mark.parametrize("method", ["wls", "reml"])
def test_the_parts_add_up_to_the_data(method):
    points = MEUSE.set_index(MEUSE.index * 2)
    fit = points.geostat.fit(FORMULA + " + offset(elev / 10)", "spherical", method=method)
    total = fit.contributions.sum(axis=1) + fit.latent + fit.residuals
    pd.testing.assert_series_equal(total, np.log(points["zinc"]), check_names=False)
    np.testing.assert_allclose(fit.fitted_values, fit.krige(points, signal=True)["prediction"])
    np.testing.assert_allclose(fit.trend_residuals, fit.latent + fit.residuals, atol=1e-9)
    np.testing.assert_allclose(fit.standardized_residuals, fit.cross_validate().table["zscore"])


def test_without_correlation_both_residuals_are_the_studentised_ones():
    fit = MEUSE.geostat.fit(FORMULA, "nugget", method="reml")
    np.testing.assert_allclose(fit.standardized_trend_residuals, fit.standardized_residuals)


def test_profile_intervals_end_where_the_test_rejects(fit):
    ends = fit.confint(0.8, method="profile").loc["range"]
    drop = fit.loglik - fit.profile(range=ends)
    np.testing.assert_allclose(2 * drop, stats.chi2.ppf(0.8, 1), rtol=1e-3)


def test_a_nugget_of_zero_has_an_interval():
    fit = geoxr.datasets.topo().geostat.fit("elevation", "exponential", method="ml")
    lower, upper = fit.confint().loc["nugget"]
    assert fit.at_bound == ("0.psill",)
    assert lower == 0 < upper


def test_the_profile_of_the_power_is_that_of_fits_which_hold_it():
    def fitted(transform):
        return MEUSE.geostat.fit(
            "zinc ~ sqrt(dist)", "exponential", method="ml", transform=transform
        )

    free, logs = fitted("boxcox"), fitted("log")
    assert free.profile(power=[0]).item() == pytest.approx(logs.loglik, abs=1e-6)
    assert logs.likelihood_ratio_test(free)["df"] == 1
    assert free.confint().loc["power", "lower"] < free.transform.power


def test_wald_tests_and_intervals_agree_with_the_table(fit):
    estimate, error = fit.coefficients.loc["sqrt(dist)"]
    outcome = fit.wald_test("sqrt( dist )")
    assert outcome.statistic == pytest.approx((estimate / error) ** 2)
    assert outcome.p_value == pytest.approx(2 * stats.t.sf(abs(estimate / error), 151))
    assert fit.wald_test(["C(ffreq)"], distribution="chi2").df == 2
    upper = fit.confint(coefficients=True).loc["sqrt(dist)", "upper"]
    assert upper == pytest.approx(estimate + stats.t.ppf(0.975, 151) * error)


def test_terms_come_and_go():
    points = MEUSE.rename(columns={"elev": "height (m)"})
    small = points.geostat.fit("log(zinc) ~ I(dist^2)", "exponential", method="ml")
    large = small.add_terms("height (m)")
    assert large.formula == "log(zinc) ~ I(dist^2) + `height (m)`"
    assert large.drop_terms("height (m)").loglik == pytest.approx(small.loglik)
    row = small.compare_terms("height (m)", refit=True).loc["+ `height (m)`"]
    assert row["statistic"] == pytest.approx(large.likelihood_ratio_test(small).statistic)
    assert row["aic_change"] == pytest.approx(large.aic - small.aic)


def test_terms_are_tested_within_the_family_that_was_chosen():
    """Without the trend, the spherical family would win, and the two fits would not be nested."""
    chosen, alone = (
        MEUSE.geostat.fit("log(zinc) ~ sqrt(dist)", model, method="ml")
        for model in (["gaussian", "spherical"], "gaussian")
    )
    assert chosen.model == alone.model
    pd.testing.assert_frame_equal(chosen.compare_terms(refit=True), alone.compare_terms(refit=True))


def test_terms_are_compared_when_a_weighted_error_is_estimated_at_zero():
    points = MEUSE[::2].assign(weight=np.linspace(1, 3, 78))
    formula, model = "log(zinc) ~ sqrt(dist)", MeasurementError() + Exponential()
    weighted = points.geostat.fit(formula, model, method="ml", error_weights="weight")
    plain = points.geostat.fit(formula, Exponential(), method="ml")
    assert weighted.model.structures[0].psill == 0
    np.testing.assert_allclose(weighted.compare_terms("x"), plain.compare_terms("x"), 1e-2)


def test_step_finds_the_terms_that_matter_and_keeps_main_effects():
    points = field(Nugget(0.2) + Exponential(1, 15), 100)
    points["value"] += 2 * points["a"] + points["a"] * points["b"]
    fit = points.geostat.fit("value ~ a * b + x", "exponential", method="reml")
    chosen = fit.step("y", penalty=6)
    assert (chosen.formula, chosen.method) == ("value ~ a + b + a:b", "reml")
    assert "x" in fit.step("y", "forward", 6).coefficients.index


def test_a_fit_warns_once_and_keeps_its_own_data():
    points = pd.concat([MEUSE, MEUSE[:3]], ignore_index=True)
    with pytest.warns(GeoxrWarning) as caught:
        fit = points.geostat.fit("log(zinc) ~ om", "exponential", method="ml")
    assert len(caught) == 2
    points["zinc"] = 1
    np.testing.assert_allclose(fit.krige(MEUSE[5:7])["prediction"], np.log(MEUSE["zinc"][5:7]))
    assert fit.krige(MEUSE[5:7], mean=[5, 0.1]).shape == (2, 3)
    assert len(fit.cross_validate(folds=3, refit=True).table) == 153


@pytest.mark.filterwarnings("ignore:A Box-Cox power below 0")
def test_refitting_uses_the_fits_own_method():
    folds, options = np.arange(155) % 2, {"method": "ml", "transform": "boxcox"}
    checked = MEUSE.geostat.fit("zinc", "gaussian", **options).cross_validate(
        folds=folds, refit=True, quantiles=0.5
    )
    half = MEUSE[folds == 0].geostat.fit("zinc", "gaussian", **options)
    expected = half.krige(MEUSE[folds == 1], quantiles=0.5)["quantile_0.5"]
    np.testing.assert_allclose(checked.table["quantile_0.5"][folds == 1], expected, rtol=1e-3)


def test_plots_show_the_fit(fit):
    axes = fit.plot()
    np.testing.assert_allclose(
        axes[0, 1].collections[0].get_offsets()[:, 1], fit.standardized_residuals
    )
    line = fit.plot_profile(range=[200, 400, 800]).lines[0]
    np.testing.assert_allclose(line.get_ydata(), fit.profile(range=[200, 400, 800]))
    assert fit.plot_profile(psill=[0.1, 0.2], range=[200, 800]).get_ylabel() == "range"
    plt.close("all")


def test_a_space_time_fit_is_plotted_by_time_lag():
    stations = geoxr.datasets.pm10()
    stations = stations[stations["date"].isin(stations["date"].unique()[:8])]
    model = Metric(Nugget(10) + Exponential(90, 3e5), time_scale=1e5)
    fit = stations.geostat.fit("pm10", model, time="date", fixed=["range", "time_scale"])
    lines = fit.plot()[0, 0].lines
    table = stations.geostat.variogram("pm10", time="date").table
    np.testing.assert_allclose(
        np.concatenate([dots.get_ydata() for dots in lines[::2]]), table["semivariance"]
    )
    h, two_days_apart = lines[5].get_data()
    np.testing.assert_allclose(two_days_apart, fit.model.semivariance(h, 2))
    plt.close("all")


def by_ml(formula, transform=None):
    return MEUSE[::3].geostat.fit(formula, "exponential", method="ml", transform=transform)


@pytest.mark.parametrize(
    ("small", "large", "message"),
    [
        (["zinc ~ dist"], ["zinc ~ dist + elev", "normal_score"], "the same transform"),
        (["zinc ~ dist"], ["zinc ~ dist + elev", "log"], "the same transform"),
        (["log(zinc) ~ x"], ["log(zinc) ~ dist + elev"], "a trend within"),
        (["log(zinc) ~ offset(x / 500)"], ["log(zinc) ~ dist"], "a trend within"),
    ],
)
def test_fits_that_are_not_nested_have_no_likelihood_ratio_test(small, large, message):
    with pytest.raises(InputError, match=message):
        by_ml(*small).likelihood_ratio_test(by_ml(*large))


@pytest.mark.parametrize(
    ("small", "large"),
    [
        (["zinc ~ dist"], ["zinc ~ dist", "boxcox"]),
        (["zinc ~ dist", "normal_score"], ["zinc ~ poly(dist, 2)", "normal_score"]),
        (["log(zinc) ~ offset(-dist)"], ["log(zinc) ~ dist"]),
    ],
)
def test_fits_may_be_nested_without_sharing_their_spelling(small, large):
    small, large = by_ml(*small), by_ml(*large)
    test = small.likelihood_ratio_test(large)
    assert test["df"] == 1
    assert test["statistic"] == pytest.approx(2 * (large.loglik - small.loglik))


def test_a_fit_prints_although_an_instant_cannot_give_its_coefficients():
    points = MEUSE.assign(day=np.r_[np.arange(len(MEUSE) - 1) % 2, 2])
    fit = points.geostat.fit("log(zinc) ~ dist", "exponential", method="wls", time="day")
    assert repr(fit.model) in repr(fit)
    assert "No coefficients are shown" in fit._repr_html_()


@pytest.mark.parametrize("options", [{"formula": "log(zinc) ~ first + last"}, {"time": "late"}])
def test_a_thinned_plot_keeps_rare_classes_and_instants(options, monkeypatch):
    monkeypatch.setattr("geoxr.results.fit_residuals._MOST_PLOTTED", 12)
    rows = np.arange(52)
    points = MEUSE[::3].assign(first=rows == 0, last=rows == 51, late=1 * (rows > 48))
    usual = {"formula": "log(zinc) ~ dist", "method": "reml", "approximation": "vecchia"}
    axes = points.geostat.fit(model="exponential", **usual | options).plot()
    assert 12 <= len(axes[1, 1].collections[0].get_offsets()) < 25
    plt.close("all")


def test_a_folds_transform_need_not_cover_the_held_out_values():
    points = MEUSE[::3].assign(value=lambda t: t["zinc"] - 400 - 3000 * (t.index == 15))
    how = {"method": "ml", "transform": geoxr.BoxCox(0, None), "fixed": "range"}
    model, lowest = Nugget() + Exponential(range=200), points.index == 15
    halves = lowest | (points.index % 2 == 0)
    with warnings.catch_warnings(action="ignore", category=GeoxrWarning):
        table = (
            points.geostat.fit("value", model, **how).cross_validate(folds=halves, refit=True).table
        )
        alone = points[~halves].geostat.fit("value", model, **how).krige(points[halves])
    np.testing.assert_allclose(table["prediction"][halves], alone["prediction"], rtol=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.krige(model="auto"), "belongs to the fit"),
        (lambda fit: fit.krige(neighbours=3), "no use for 'neighbours'"),
        (lambda fit: fit.cross_validate(signal=True), "no use for 'signal'"),
        (lambda fit: fit.krige(resolutoin=3), "It takes 'resolution'"),
        (lambda fit: fit.cross_validate(fold=3), "It takes 'folds'"),
        (lambda fit: fit.profile(["psill", "range"]), "a text of its own"),
        (lambda fit: fit.profile(range=[[1, 2], [3]]), "finite number"),
        (lambda fit: fit.wald_test("0"), "takes terms away"),
        (lambda fit: fit.add_terms("elev - 1"), "takes terms away"),
        (lambda fit: fit.add_terms("elev - C(ffreq)"), "takes terms away"),
        (lambda fit: fit.profile("sill"), "'nugget', 'psill', 'range'"),
        (lambda fit: fit.profile(), "one parameter or several"),
        (lambda fit: fit.profile(range=[-1]), "range"),
        (lambda fit: fit.confint(95), "level"),
        (lambda fit: fit.wald_test("elev"), "has no 'elev'"),
        (lambda fit: fit.add_terms("C(ffreq)"), "already"),
        (lambda fit: fit.step("om"), "missing covariates"),
        (lambda fit: fit.likelihood_ratio_test(fit.add_terms("x")), "between trends"),
        (lambda fit: fit.likelihood_ratio_test(fit), "special case"),
        (lambda fit: MEUSE.geostat.fit("zinc", method="wls").aic, "no likelihood"),
        (lambda fit: MEUSE.geostat.fit("zinc", method="wls").confint(), "method='reml'"),
    ],
)
def test_bad_input(fit, call, message):
    with pytest.raises(InputError, match=message):
        call(fit)
