"""The models on the way of a stepwise search."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import geoxr

NOISE = np.random.default_rng(3).normal(size=(2, 155))
POINTS = geoxr.datasets.meuse().assign(a=NOISE[0], b=NOISE[1])


def fitted(method):
    return POINTS.geostat.fit("log(zinc) ~ dist + a + b", "exponential", method=method)


def walk(fit, *scope, **options):
    path = []
    chosen = fit.step(*scope, record=lambda *each: path.append(each), **options)
    return chosen, *zip(*path, strict=True)


def test_each_criterion_is_the_penalised_likelihood_under_the_held_model():
    fit, values, xy = fitted("ml"), np.log(POINTS["zinc"]), POINTS.get_coordinates()
    _, fits, criteria = walk(fit, "elev", penalty=10)
    assert len(fits) == 4 and fits[-1].formula == "log(zinc) ~ dist + elev"
    covariance = fit.model.covariance(cdist(xy, xy))
    for each, criterion in zip(fits, criteria, strict=True):
        trend = POINTS.assign(Intercept=1.0)[each.coefficients.index].to_numpy()
        weighted = np.linalg.solve(covariance, trend).T
        mean = trend @ np.linalg.solve(weighted @ trend, weighted @ values)
        loglik = stats.multivariate_normal(mean, covariance).logpdf(values)
        assert criterion == pytest.approx(10 * trend.shape[1] - 2 * loglik)
    assert (np.diff(criteria) < 0).all()


@pytest.mark.parametrize(("method", "refit"), [("reml", False), ("ml", True), ("robust", False)])
def test_each_fit_is_what_stopping_there_returns(method, refit):
    fit, options = fitted(method), {"penalty": 10, "refit": refit}
    chosen, fits, _ = walk(fit, **options)
    stops = fit, fit.step(max_steps=1, **options), fit.step(**options)
    for found, expected in zip((*fits, chosen), (*stops, stops[-1]), strict=True):
        assert (found.formula, found.method) == (expected.formula, method)
        assert found.model == expected.model


def test_a_search_that_goes_nowhere_records_its_start():
    fit = fitted("ml")
    chosen, (only,), _ = walk(fit, penalty=0)
    assert chosen.formula == only.formula == fit.formula
    with pytest.raises(geoxr.InputError, match="record must be a function"):
        fit.step(record=[])
