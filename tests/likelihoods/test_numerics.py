"""The densities, the approximations and the scores, against slow and plain ways to them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

import geoxr
from geoxr.distributions.distribution import Normal
from geoxr.fitting.latent import marginal
from geoxr.fitting.latent.marginal import MarginalLikelihood
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.likelihood.starts import given_start
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.stack import Stack
from geoxr.inputs.data import Reading
from geoxr.likelihoods import posterior
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.models import Exponential, Nugget
from geoxr.models.parameters import Constraints
from tests.likelihoods.surveys import LIKELIHOODS, survey
from tests.making import both

MODEL = Nugget(0.1) + Exponential(0.9, 20)
RANDOM = np.random.default_rng(0)


def tweedie(mean):
    return RANDOM.gamma(1.5 * RANDOM.poisson(mean**0.6 / 1.2), 0.8 * mean**0.4)


DRAWS = {
    "count": lambda a, eta: RANDOM.poisson(a * np.exp(eta)),
    "clumped": lambda a, eta: RANDOM.negative_binomial(2, 2 / (2 + a * np.exp(eta))),
    "amount": lambda a, eta: tweedie(a * np.exp(eta)),
    "positive": lambda a, eta: RANDOM.binomial(a, special.expit(eta)),
}


@pytest.mark.parametrize("name", DRAWS)
@pytest.mark.parametrize(("a", "mean", "variance"), [(3, -1, 1), (12, 0.5, 0.02), (3000, 0, 0.3)])
def test_a_predictive_distribution_is_that_of_its_draws(name, a, mean, variance):
    draws = np.sort(DRAWS[name](a, RANDOM.normal(mean, variance**0.5, 400_000)))
    values = draws[[40_000, 200_000, 380_000]].astype(float)
    three = np.ones(3)
    found = NonGaussian(LIKELIHOODS[name]).observable(
        Normal(mean * three, variance * three), a * three
    )
    np.testing.assert_allclose(np.array(found.moments())[:, 0], [draws.mean(), draws.var()], 0.06)
    levels = [draws.searchsorted(values, side) / len(draws) for side in ("left", "right")]
    np.testing.assert_allclose(found.levels(values), levels, atol=0.005)
    assert found.quantile(0.8)[0] == pytest.approx(draws[320_000], rel=0.015)
    apart = draws @ np.linspace(-1, 1, len(draws)) / len(draws)
    crps = np.abs(draws[:, None] - values).mean(axis=0) - apart
    np.testing.assert_allclose(found.crps(values), crps, rtol=0.025)


@pytest.mark.parametrize("size", [0.3, 999.0, 1001.0, 1e5])
def test_the_negative_binomial_density_is_scipys(size):
    y, three = np.array([0.0, 3, 250]), np.ones(3)
    found = NonGaussian(geoxr.NegativeBinomial(size=size)).observable(
        Normal(three, 0 * three), 7 * three
    )
    expected = stats.nbinom.logpmf(y, size, size / (size + 7 * np.e))
    np.testing.assert_allclose(found.log_density(y), expected, atol=1e-6)


@pytest.mark.parametrize(("power", "dispersion"), [(1.1, 3), (1.5, 0.01), (1.9, 1)])
def test_the_tweedie_density_has_its_mass_mean_and_variance(power, dispersion):
    y = np.r_[0, np.geomspace(1e-60, 0.1, 2000), np.linspace(0.1, 200, 8000)[1:]]
    latent = Normal(np.full(len(y), np.log(5)), 0 * y)
    model = NonGaussian(geoxr.Tweedie(power=power, dispersion=dispersion))
    zero, *density = np.exp(model.observable(latent, 1 + 0 * y).log_density(y))
    mass, mean, square = (
        integrate.simpson(density * y[1:] ** (k + 1), x=np.log(y[1:])) for k in range(3)
    )
    np.testing.assert_allclose(
        [zero + mass, mean, square - 25], [1, 5, dispersion * 5**power], rtol=2e-3
    )


@pytest.mark.parametrize(("y", "variance"), [(0, 9), (1, 4), (400, 2)])
def test_one_sample_gets_its_exact_posterior(y, variance):
    eta = np.linspace(-30, 12, 200_001)
    weights = stats.norm.pdf(eta, 1, variance**0.5) * stats.poisson.pmf(y, np.exp(eta))
    mean = np.average(eta, weights=weights)
    deviation = np.average((eta - mean) ** 2, weights=weights) ** 0.5
    far = survey(2, side=1e4).assign(count=[y, 5])
    how = {"model": Exponential(variance, 1), "mean": 1, "quantiles": [0.5, 0.841345]}
    found = far.geostat.krige("count", far[:1], likelihood="poisson", **how)
    found = np.log(found.filter(like="quantile").to_numpy()[0])
    np.testing.assert_allclose(found, [mean, mean + deviation], atol=1e-3)


def likelihood_of(name, sites, by_patches, transform=None):
    asked = NonGaussian(LIKELIHOODS[name])
    data = Reading(likelihood=asked, transform=transform).read(sites, f"{name} ~ w")
    stack, opened = Stack.of(data), data.open_transforms
    if asked.linked:
        stack, opened = replace(stack, transforms=(asked.model,)), (type(asked.model)(),)
    used = (marginal.patches if by_patches else marginal.whole_replicates)(stack)
    unknowns = Unknowns(stack, Hypothesis(MODEL, opened), Constraints())
    return MarginalLikelihood(stack, asked, used, 1e-13), unknowns


@pytest.mark.parametrize("name", ["clumped", "amount", "present", "level"])
def test_the_slopes_are_those_of_the_likelihood(name):
    sites = survey(330).eval("level = exp(level)")
    likelihood, unknowns = likelihood_of(name, sites, True, "boxcox" if name == "level" else None)
    point = given_start(unknowns)
    found = likelihood.at(unknowns.trial(point)).slopes(unknowns.steps(point))[0]
    heights = [
        [likelihood.at(unknowns.trial(point + sign * step)).loglik for sign in (-1, 1)]
        for step in 1e-4 * np.eye(len(point))
    ]
    np.testing.assert_allclose(found, np.diff(heights)[:, 0] / 2e-4, atol=2e-3)


@pytest.mark.parametrize("name", ["count", "present", "level"])
def test_patches_come_close_to_all_samples_at_once(name, monkeypatch):
    sites, targets = survey(900, seed=1), survey(50, seed=2)
    (whole, unknowns), (patched, _) = (likelihood_of(name, sites, each) for each in (False, True))
    whole.tolerance = patched.tolerance = 1e-4
    trial = unknowns.trial(given_start(unknowns))
    own = np.concatenate([rows[given:] for rows, given in patched.patches])
    assert sorted(own) == [*range(900)] and len(patched.patches) > 5
    assert patched.at(trial).loglik == pytest.approx(whole.at(trial).loglik, abs=1.5)

    how = {"model": MODEL, "likelihood": LIKELIHOODS[name], "neighbors": "all"}
    expected = both(sites.geostat.krige(f"{name} ~ w", targets, **how))
    monkeypatch.setattr(posterior, "MOST_AT_ONCE", 400)
    found = both(sites.geostat.krige(f"{name} ~ w", targets, **how))
    assert not np.array_equal(found, expected)
    np.testing.assert_allclose(found, expected, rtol=0.01, atol=0.005)
