import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import geoxr
from geoxr.fitting.least_squares.whitening import PairGraph
from geoxr.models import Exponential, Gaussian, MeasurementError, Nugget
from tests.variogram.oracle import field, frame, scatter


def pair_covariance(covariance, left, right):
    unit = np.eye(len(covariance))
    steps = unit[left] - unit[right]
    return (steps @ covariance @ steps.T) ** 2 / 2


@given(st.integers(0, 999), st.integers(1, 66), st.sampled_from([1e-30, 1, 1e30]), st.booleans())
def test_whitening_is_the_inverse_of_the_pairs_covariance(seed, count, unit, bounded):
    random, sites = np.random.default_rng(seed), scatter(12, seed)[0]
    h = cdist(sites, sites) / 30
    covariance = unit * ((np.exp(-h) if bounded else -h) + 0.1 * np.eye(12))
    left, right = np.array(np.triu_indices(12, 1))[:, random.permutation(66)[:count]]
    graph, r = PairGraph.of(left, right), unit * random.normal(size=(count, 3))
    own = covariance[np.ix_(graph.sites, graph.sites)]
    white = graph.whitener(own, graph.variances(own).max())(r)
    expected = r.T @ np.linalg.solve(pair_covariance(covariance, left, right), r)
    np.testing.assert_allclose(white.T @ white, expected, atol=1e-6 * expected.max())


def test_all_the_pairs_of_many_sites_give_restricted_maximum_likelihood():
    sites = scatter(120)[0]
    points = frame(sites, v=field(Nugget(0.2) + Exponential(1, 15), sites)).geostat
    cloud = points.variogram_cloud("v", 150)
    assert len(cloud) == 7140
    model = Nugget() + Exponential(range=15)
    found = cloud.fit(model, fixed="range")
    best = points.fit("v", model, method="reml", fixed="range").model
    h = np.array([1, 10, 100])
    np.testing.assert_allclose(found.semivariance(h), best.semivariance(h), rtol=2e-3)


def test_groups_that_have_few_or_most_of_their_pairs_are_weighed_together():
    sites, truth = scatter(40)[0], Nugget(0.2) + Exponential(1, 15)
    groups = np.arange(40) % 2
    sites[groups == 1] *= 0.4
    values = field(truth, sites)
    cloud = frame(sites, v=values, g=groups).geostat.variogram_cloud("v", 35, groups="g")
    left, right = cloud["left"], cloud["right"]
    assert np.sum(groups[left] == 0) < 95 < np.sum(groups[left] == 1) < 190
    report = cloud.fit_report(truth, fixed=["nugget", "psill", "range"])
    covariance = truth.covariance(cdist(sites, sites)) * (groups[:, None] == groups)
    r = np.asarray(cloud["semivariance"] - truth.semivariance(cloud["distance"]))
    expected = r @ np.linalg.solve(pair_covariance(covariance, left, right), r)
    assert report.objective == pytest.approx(expected)


@pytest.mark.parametrize("reach", [30, 90, 150])
def test_a_model_with_a_singular_covariance_still_gets_a_sill(reach):
    sites = scatter(40)[0]
    points = frame(sites, v=field(Nugget(1e-12) + Gaussian(1, 80), sites))
    model = points.geostat.variogram_cloud("v", reach).fit(Gaussian(range=80), fixed="range")
    assert 0.3 < model.sill < 3


def test_different_values_at_one_site_need_a_measurement_error():
    sites = scatter(30)[0]
    values = field(Nugget(0.1) + Exponential(1, 20), sites)
    points = frame(np.r_[sites, sites[:3]], v=np.r_[values, values[:3] + 0.3])
    cloud = points.geostat.variogram_cloud("v", 150, duplicates="keep")
    with pytest.warns(geoxr.GeoxrWarning, match="3 pairs share a site"):
        cloud.fit(Nugget() + Exponential(range=20), fixed="range")
    report = cloud.fit_report(MeasurementError() + Exponential(range=20), fixed="range")
    # At the best sills, m = 32 whitened contrasts w have wᵀw = m, so ‖wwᵀ − I‖² = m (m − 1).
    assert report.objective == pytest.approx(32 * 31 / 2)


def test_a_model_of_no_variance_cannot_weigh_pairs():
    sites = scatter(12)[0]
    cloud = frame(sites, v=sites[:, 0]).geostat.variogram_cloud("v", 150)
    with pytest.raises(geoxr.InputError, match="cannot weigh"):
        cloud.fit(Nugget(0), fixed="nugget")
