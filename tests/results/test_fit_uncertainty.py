"""Covariances of the estimates, profiles with what they carry, and limits on a stepwise search."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import geoxr
from geoxr import InputError
from geoxr.models import Exponential, Gaussian, MeasurementError, Nugget, Power

MEUSE = geoxr.datasets.meuse()
FORMULA = "log(zinc) ~ sqrt(dist)"
EVERYTHING = ["nugget", "psill", "range"]


@pytest.fixture(scope="module")
def fit():
    return MEUSE.geostat.fit(FORMULA, "exponential", method="reml")


def held(nugget, psill, range):
    model = Nugget(nugget) + Exponential(psill, range)
    return MEUSE.geostat.fit(FORMULA, model, method="reml", fixed=EVERYTHING).loglik


def test_parameter_covariance_inverts_the_curvature(fit):
    nugget, field = fit.model.structures
    centre = np.array([nugget.psill, field.psill, field.range])
    covariance = fit.parameter_covariance.loc[EVERYTHING, EVERYTHING].to_numpy()
    for move in 0.02 * np.linalg.cholesky(covariance).T:
        drop = 2 * fit.loglik - held(*centre + move) - held(*centre - move)
        assert drop == pytest.approx(0.02**2, rel=0.01)


def test_a_fit_without_free_parameters_has_an_empty_covariance(fit):
    fixed = MEUSE.geostat.fit(FORMULA, fit.model, method="reml", fixed=EVERYTHING)
    assert fixed.parameter_covariance.empty


def test_a_profile_carries_the_estimates_that_give_its_heights(fit):
    for row in fit.profile(range=[100, 400]).to_dataframe().itertuples():
        assert held(row.nugget, row.psill, row.Index) == pytest.approx(row.loglik)


def test_a_relative_nugget_is_held_while_the_sill_finds_its_best(fit):
    best = fit.model.nugget / fit.model.structures[1].psill
    profile = fit.profile(relative_nugget=[0, best, 2])
    np.testing.assert_allclose(profile["nugget"] / profile["psill"], [0, best, 2])
    assert profile[0] == pytest.approx(fit.profile(nugget=[0]).item())
    assert profile[1] == pytest.approx(fit.loglik)
    _, psill, range = (profile[name][2].item() for name in EVERYTHING)
    heights = [held(2 * psill * factor, psill * factor, range) for factor in (0.98, 1, 1.02)]
    assert max(heights) == heights[1] == pytest.approx(profile[2].item())


def test_a_relative_nugget_pairs_with_the_psill(fit):
    paired = fit.profile(psill=[0.2], relative_nugget=[0.5])
    assert paired.item() == pytest.approx(fit.profile(psill=[0.2], nugget=[0.1]).item())


def test_the_automatic_grid_of_a_relative_nugget_spans_its_interval(fit):
    profile = fit.profile("relative_nugget")
    assert fit.loglik - profile[-1] > stats.chi2.ppf(0.95, 1) / 2
    assert profile.max() == pytest.approx(fit.loglik, abs=0.1)


def test_a_relative_nugget_needs_one_free_to_follow_it(fit):
    with pytest.raises(InputError, match="sets the nugget"):
        fit.profile(nugget=[0.1], relative_nugget=[1])
    with pytest.raises(InputError, match="one Nugget"):
        MEUSE.geostat.fit(FORMULA, Exponential(), method="reml").profile(relative_nugget=[1])


@pytest.mark.parametrize(
    ("options", "a", "b"),
    [({"method": "reml"}, 1, 1), ({"method": "robust", "psi": "huber"}, 0.92053693, 0.95449974)],
)
def test_standardized_latent_divides_by_the_predictors_deviation(options, a, b):
    model = MeasurementError(0.05) + Exponential(0.15, 200)
    fit = MEUSE.geostat.fit(FORMULA, model, fixed=EVERYTHING, **options)
    xy, trend = MEUSE.get_coordinates(), np.column_stack([np.ones(155), MEUSE["dist"] ** 0.5])
    field, error = 0.15 * np.exp(-cdist(xy, xy) / 200), 0.05 * np.eye(155)
    bordered = np.block([[field + error / b, trend], [trend.T, np.zeros((2, 2))]])
    weights = field @ np.linalg.inv(bordered)[:155, :155]
    variance = np.diag(weights @ (field + error * a / b**2) @ weights.T)
    np.testing.assert_allclose(fit.standardized_latent, fit.latent / variance**0.5, 1e-6)


def test_standardized_latent_has_unit_variance_without_a_sill():
    model, sites = MeasurementError(0.05) + Power(0.001, exponent=1), MEUSE[:12]
    fields = geoxr.simulate(model, sites, n=60, seed=1, include_error=True)
    how = {"method": "reml", "fixed": ["nugget", "psill", "exponent"]}
    fits = [sites.assign(v=each).geostat.fit("v", model, **how) for each in fields.values]
    assert np.var([each.standardized_latent for each in fits]) == pytest.approx(1, abs=0.3)


def test_a_model_of_pure_noise_has_no_latent_field():
    assert not MEUSE.geostat.fit(FORMULA, "nugget", method="reml").standardized_latent.any()


def test_step_keeps_terms_and_stops_early():
    noise = np.random.default_rng(3).normal(size=(2, 155))
    noisy = MEUSE.assign(a=noise[0], b=noise[1]).geostat.fit(
        f"{FORMULA} + a + b", "exponential", method="ml"
    )
    assert noisy.step(penalty=10).formula == FORMULA
    assert noisy.step(penalty=10, keep="b").formula == f"{FORMULA} + b"
    assert len(noisy.step(penalty=10, max_steps=1).coefficients) == 3
    with pytest.raises(InputError, match="has no 'elev'"):
        noisy.step(keep="elev")
    with pytest.raises(InputError, match="max_steps"):
        noisy.step(max_steps=0)


def test_a_profile_over_three_parameters_is_the_fit_with_them_held():
    points, grids = geoxr.datasets.topo(), {"range": [1, 3], "psill": [900], "power": [0.5, 1]}
    options = {"formula": "elevation ~ y", "method": "ml"}
    fit = points.geostat.fit(model=Nugget() + Gaussian(), transform=geoxr.BoxCox(0.8), **options)
    node = fit.profile(**grids).sel(range=3, psill=900, power=0.5)
    options |= {"transform": geoxr.BoxCox(0.5), "fixed": ["range", "psill"]}
    held = points.geostat.fit(model=Nugget() + Gaussian(900, 3), **options)
    assert node.item() == pytest.approx(held.loglik)
    assert node["coefficient_y"] == pytest.approx(held.coefficients["estimate"]["y"], rel=1e-3)
    with pytest.raises(geoxr.InputError, match="one or two"):
        fit.plot_profile(**grids)
