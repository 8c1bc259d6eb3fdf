import numpy as np
import pytest
from scipy import stats

from geoxr import GeoxrWarning, InputError, Prior
from geoxr.distributions.mixture import Mixture
from geoxr.models import Exponential, Matern, MeasurementError, Nugget, Power
from tests.fitting.fields import field

MODEL = Nugget(0.3) + Exponential(1, 20)
FIELD = field(MODEL, 36, seed=2)
POINTS, TARGETS = FIELD[:30], FIELD[30:]
NODES = {"range": [10, 30], "relative_nugget": [0.1, 0.6]}
NORMAL = {"coefficients": [0, 1], "coefficient_covariance": [[2, 0.1], [0.1, 1]]}
MOMENTS = ["prediction", "variance"]


def bayes(prior=None, points=POINTS, model=MODEL, formula="value ~ a", **options):
    given = Prior(**prior) if isinstance(prior, dict) else prior
    return points.geostat.fit(formula, model, method="bayes", prior=given, **options)


@pytest.mark.parametrize("freedom", [2.5, 30, np.inf])
def test_mixtures_have_their_parts_probabilities(freedom):
    random = np.random.default_rng(0)
    weights, means, variances = np.array([[0.7, 0.2, 0.1]]), *random.gamma(1, 3, (2, 50, 3))
    mixture = Mixture(weights, means, variances**3, freedom)
    parts = stats.t(freedom, means, np.sqrt(variances**3 * (1 - 2 / freedom)))
    np.testing.assert_allclose(mixture.exceedance(2), parts.sf(2) @ weights[0], atol=1e-7)
    for level in (0.001, 0.5, 0.975):
        found = parts.cdf(mixture.quantile(level)[:, None]) @ weights[0]
        np.testing.assert_allclose(found, level, atol=1e-4)


@pytest.mark.parametrize(
    ("model", "transform", "options"),
    [
        (MODEL, None, {"quantiles": 0.9, "thresholds": 6}),
        (MODEL, None, {"block": (9, 9)}),
        (MODEL, None, {"signal": True}),
        (MODEL, None, {"trend_only": True}),
        (MeasurementError(0.3) + Exponential(1, 20), None, {"include_error": True}),
        (MODEL, "log", {"back_transform": "predictive", "block": (9, 9)}),
        (MODEL, "log", {"back_transform": "predictive", "quantiles": 0.2, "thresholds": 6}),
    ],
)
def test_a_known_model_gives_kriging(model, transform, options):
    data = FIELD.assign(value=FIELD["value"] + 6)
    fit = bayes({"psill": "fixed"}, data[:30], model, transform=transform)
    plain = data[:30].geostat.krige("value ~ a", data, model=model, transform=transform, **options)
    found = fit.krige(data, **options)
    np.testing.assert_allclose(*(t.drop(columns="geometry") for t in (found, plain)), 1e-6, 1e-7)


def test_known_coefficients_give_simple_kriging():
    found = bayes({"psill": "fixed", "coefficients": [1, 2]}).krige(TARGETS)
    plain = POINTS.geostat.krige("value ~ a", TARGETS, model=MODEL, mean=[1, 2])
    np.testing.assert_allclose(found[MOMENTS], plain[MOMENTS])


def test_a_posterior_is_the_prior_of_independent_data():
    far = POINTS.set_geometry(POINTS.translate(1e4, 0).where(POINTS.index >= 15, POINTS.geometry))
    first = bayes(NODES, far[:15], formula="value ~ a + y")
    steps = bayes(first.posterior, far[15:], formula="value ~ a + y").posterior
    once = bayes(NODES, far, formula="value ~ a + y").posterior
    for name in set(once) - {"prior_probability"}:
        np.testing.assert_allclose(steps[name], once[name], 1e-6, err_msg=name)
    with pytest.raises(InputError, match="same formula"):
        bayes(first.posterior, far[15:], formula="value ~ b + y")


@pytest.mark.parametrize("prior", [{}, NORMAL, {"psill": "fixed"}])
def test_cross_validation_updates_the_posterior(prior):
    fit, folds = bayes(NODES | prior), np.arange(30) // 2
    quick, slow = (fit.cross_validate(folds=folds, refit=each).table for each in (False, True))
    np.testing.assert_allclose(quick[MOMENTS], slow[MOMENTS])
    alone = bayes(NODES | prior, POINTS[2:]).krige(POINTS[:2])
    np.testing.assert_allclose(quick[MOMENTS][:2], alone[MOMENTS])


def test_draws_follow_the_posterior_and_the_prior():
    prior = NODES | NORMAL | {"psill": "inverse_chi2", "psill_df": 10, "psill_scale": 0.8}
    fit = bayes(prior | {"range_mean": 20})
    drawn, ends = fit.draw_parameters(40_000, 1), fit.confint(0.8)
    np.testing.assert_allclose(drawn[ends.index].quantile([0.1, 0.9]).T, ends, 0.03)
    ends = fit.confint(0.8, coefficients=True)
    np.testing.assert_allclose(drawn[ends.index].quantile([0.1, 0.9]).T, ends, atol=0.02)
    means = fit.draw_parameters(40_000, 1, prior=True)[["range", "psill", "a"]].mean()
    np.testing.assert_allclose(means, [10 + 20 / (1 + np.e), 1, 1], 0.02)
    assert list(bayes(NODES).draw_parameters(2, prior=True)) == ["range", "relative_nugget"]


def test_the_default_prior_has_no_unit():
    other = POINTS.assign(value=1e5 * POINTS["value"])
    other = other.set_geometry(other.scale(1e3, 1e3, origin=(0, 0)))
    a, b = (bayes(None, each, "exponential", "value") for each in (POINTS, other))
    np.testing.assert_allclose(a.posterior["probability"], b.posterior["probability"], 1e-6)
    grids = [
        a.krige(resolution=12, border="convex_hull", quantiles=0.9, chunks=c) for c in (None, 4)
    ]
    np.testing.assert_allclose(*(each["quantiles"] for each in grids))
    assert a.plot_posterior().shape == a.plot().shape == (2, 2)


def test_open_shapes_come_from_the_likelihood():
    data = POINTS.assign(value=np.exp(POINTS["value"]))
    fit = bayes(NODES, data, Nugget() + Matern(), transform="boxcox")
    assert abs(fit.transform.power) < 0.5 and fit.model.structures[1].smoothness > 0
    assert bayes(NODES, model="auto").model.structures[1].family in ("exponential", "matern")


def test_a_posterior_at_the_end_of_its_values_says_so():
    with pytest.warns(GeoxrWarning, match="at the bound"):
        fit = bayes({"range": [0.5, 1, 2, 8]}, field(Exponential(1, 40), 40), Exponential())
    assert fit.at_bound == ("0.range",)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Prior(range=[0, 1]), "above 0"),
        (lambda: Prior(range=[1, 2], range_weights=[1]), "as many"),
        (lambda: Prior(relative_nugget=[0, 1], relative_nugget_weights="reciprocal"), "infinite"),
        (lambda: Prior(psill_df=3), "go together"),
        (lambda: bayes({"coefficients": [1]}), "'Intercept', 'a'"),
        (lambda: bayes(NORMAL | {"coefficient_covariance": [[1, 2], [2, 1]]}), "semidefinite"),
        (lambda: bayes(model=Nugget() + Power()), "one structure with a sill"),
        (lambda: bayes(fixed="nugget"), "cannot be fixed alone"),
        (lambda: bayes(NODES, fixed="range"), "Both the prior"),
        (lambda: bayes(error_variance=0.1), "multiple of the psill"),
        (lambda: bayes(NODES, POINTS[:4]), "degrees of freedom"),
        (lambda: bayes(NODES).krige(TARGETS, neighbors=8), "all the samples"),
        (lambda: bayes(NODES).krige(TARGETS, mean=[0, 1]), "belongs to the prior"),
        (lambda: bayes(NODES).robustness_weights, "method='robust'"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
