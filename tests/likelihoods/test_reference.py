"""glmmTMB's and GPBoost's fits, and the predictions of exact samplers."""

import numpy as np
import pytest

import geoxr
from geoxr.models import Exponential, Nugget
from tests.likelihoods.surveys import CASES, data_of, likelihood_of, model_of, points

COUNTS = pytest.mark.parametrize("case", CASES["counts"], ids=lambda case: case["id"])
(CENSORED,) = CASES["censored"]
LIMITS = {"likelihood": geoxr.Censored(below="nondetect")}


@COUNTS
def test_the_fit_is_laplaces_maximum(case):
    expected, template = case["fit"], Nugget() + Exponential() if case["nugget"] else Exponential()
    fit = data_of(case).geostat.fit(
        case["formula"], template, method="ml", likelihood=likelihood_of(case)
    )
    assert fit.converged and fit.loglik == pytest.approx(expected["loglik"], abs=0.02)
    *_, structure = fit.model.structures
    found = structure.psill, structure.range, fit.model.nugget
    np.testing.assert_allclose(found, [expected[k] for k in ("psill", "range", "nugget")], 0.01)
    np.testing.assert_allclose(fit.coefficients["estimate"], expected["coefficients"], atol=0.005)
    for name in {"size", "power", "dispersion"} & {*expected}:
        assert 1 / getattr(fit.likelihood, name) == pytest.approx(1 / expected[name], 0.01, 1e-4)


@COUNTS
def test_predictions_are_those_of_the_exact_posterior(case):
    exact, likelihood = case["exact"], likelihood_of(case, fitted=True)
    known = {"model": model_of(case["fit"]), "mean": case["fit"]["coefficients"]}
    how = case["formula"], points(case["target"])
    krige = data_of(case).geostat.krige
    rate = krige(*how, likelihood=likelihood, **known)["prediction"]
    np.testing.assert_allclose(rate, exact["response_mean"], rtol=0.08)

    one_deviation = [0.5, 0.841345]
    signal = krige(*how, likelihood=likelihood, signal=True, quantiles=one_deviation, **known)
    link = geoxr.Logit() if isinstance(likelihood, geoxr.Binomial) else geoxr.BoxCox(0)
    mean, upper = link.forward(signal.filter(like="quantile")).T
    np.testing.assert_allclose(mean, exact["latent_mean"], atol=0.05)
    np.testing.assert_allclose((upper - mean) ** 2, exact["latent_var"], rtol=0.04)


@pytest.fixture
def dioxin():
    soil = geoxr.datasets.dioxin()
    return soil.set_geometry(soil.scale(0.01, 1, origin=(0, 0)))


def test_the_censored_fit_is_near_the_exact_maximum(dioxin):
    fit, exact = dioxin.geostat.fit("log(tcdd)", "exponential", **LIMITS), CENSORED["exact_ml"]
    assert fit.loglik == pytest.approx(CENSORED["loglik_scipy_genz"], abs=0.3)
    nugget, structure = fit.model.structures
    found = fit.coefficients["estimate"].item(), structure.psill, structure.range, nugget.psill
    np.testing.assert_allclose(found, [*exact.values()], rtol=0.03)
    score = fit.cross_validate(folds="fold", refit=True).scores["log_score"]
    assert score == pytest.approx(CENSORED["five_fold_log_score"]["censored_exact"], abs=0.02)


def test_censored_predictions_are_the_gibbs_samplers(dioxin):
    known = {"model": model_of(CENSORED["exact_ml"]), "mean": CENSORED["exact_ml"]["mean"]}
    # Two new sites are a sample's too, but the sampler gave them a nugget of their own.
    sites = points(dict(zip("xy", np.transpose(CENSORED["new_sites"]) + 1e-9, strict=True)))
    found = dioxin.geostat.krige("log(tcdd)", sites, **known, **LIMITS)
    np.testing.assert_allclose(found["prediction"], CENSORED["mean"], atol=0.05)
    np.testing.assert_allclose(found["variance"], CENSORED["variance"], rtol=0.08)
    hidden = dioxin.geostat.krige("log(tcdd)", dioxin.query("nondetect == 1"), **known, **LIMITS)
    np.testing.assert_allclose(hidden["prediction"], CENSORED["censored_rows_mean"], atol=0.1)
