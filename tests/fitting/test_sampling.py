"""The covariances of a fit's estimates, against the textbook's matrices."""

import itertools

import numpy as np
import pandas as pd
import pytest

from geoxr import InputError, Prior
from geoxr.fitting.residuals import QUANTITIES
from geoxr.models import Exponential, MeasurementError, Power
from tests.fitting.fields import distances, field

MODEL, ALL = MeasurementError(0.3) + Exponential(1, 20), ["nugget", "psill", "range"]
POINTS = field(MODEL, 30).assign(own=np.linspace(0, 0.2, 30))
POINTS["a"] += 1000  # So far from 0, it is centred.


def fit(method, model=MODEL, points=POINTS, **options):
    return points.geostat.fit("value ~ a", model, method=method, fixed=ALL, **options)


@pytest.mark.parametrize(("method", "a", "b"), [("reml", 1, 1), ("robust", 0.69406457, 0.82648386)])
def test_all_pairs_are_those_of_the_linearised_estimator(method, a, b):
    gamma, trend, one = np.exp(-distances(POINTS) / 20), np.c_[np.ones(30), POINTS["a"]], np.eye(30)
    inverse = np.linalg.inv(gamma + 0.3 / b * one)
    g = np.linalg.solve(trend.T @ inverse @ trend, trend.T @ inverse)
    # Independent sources: the field, the errors, and what psi adds to those.
    sources = np.kron(np.diag([0, 0.3, 0.3 * (a / b**2 - 1)]), one) + np.pad(gamma, (0, 60))
    true, data, inputs = (np.kron(each, one) for each in ([1, 0, 0], [1, 1, 0], [1, 1, 1]))
    latent, rest = gamma @ inverse @ (one - trend @ g) @ inputs, data - trend @ g @ inputs
    maps = dict(
        zip(QUANTITIES, [g @ inputs, latent, true - latent, rest - latent, rest], strict=True)
    )
    found = fit(method)
    for first, second in itertools.product(maps, repeat=2):
        expected = maps[first] @ sources @ maps[second].T
        np.testing.assert_allclose(found.sampling_covariance(first, second), expected, 1e-6, 1e-5)


@pytest.mark.parametrize("model", [MODEL, MeasurementError(0.3) + Power(0.02, exponent=1)])
@pytest.mark.parametrize(
    "options", [{"method": "reml"}, {"method": "robust", "error_family": "long_tailed"}]
)
def test_the_diagonals_standardise(model, options):
    found = POINTS.geostat.fit("value ~ a", model, fixed=["nugget", "psill"], **options)
    for name in ("latent", "residuals", "trend_residuals"):
        deviations = np.sqrt(np.diag(found.sampling_covariance(name)))
        expected = getattr(found, f"standardized_{name}")
        np.testing.assert_allclose(getattr(found, name) / deviations, expected, atol=1e-6)


@pytest.mark.parametrize("method", ["reml", "robust"])
def test_the_errors_of_trend_and_field_add_up_to_krigings(method):
    found, trend = fit(method, error_variance="own"), np.c_[np.ones(30), POINTS["a"]]
    shared = found.sampling_covariance("latent_error", "coefficients").to_numpy() @ trend.T
    whole = found.sampling_covariance("latent_error") - shared - shared.T
    whole += trend @ found.sampling_covariance("coefficients").to_numpy() @ trend.T
    np.testing.assert_allclose(whole, found.prediction_covariance(POINTS), atol=1e-7)


def test_replicates_and_variables_are_labelled():
    found = fit("reml", points=POINTS.assign(year=np.arange(30) % 2), time="year")
    expected = found.coefficient_covariance
    pd.testing.assert_frame_equal(found.sampling_covariance("coefficients"), expected)
    assert not found.sampling_covariance("latent").to_numpy()[::2, 1::2].any()
    both = POINTS.assign(b=POINTS["b"] + POINTS["value"]).geostat.fit(
        ["value", "b"], "nugget", method="ml"
    )
    assert both.sampling_covariance("residuals").loc["b", "value"].shape == (30, 30)


def test_what_has_no_meaning_is_refused():
    with pytest.raises(InputError, match="'latent_error'"):
        fit("reml").sampling_covariance("field")
    with pytest.raises(InputError, match="level open"):
        POINTS.geostat.fit(
            "value", Power(exponent=1), method="reml", fixed="exponent"
        ).sampling_covariance("latent_error")
    prior = Prior(range=[10, 20], relative_nugget=[0.3])
    with pytest.raises(InputError, match="Bayesian fit has many"):
        POINTS.geostat.fit("value", MODEL, method="bayes", prior=prior).sampling_covariance(
            "latent"
        )
