import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr import InputError
from geoxr.models import Anisotropy, Coregionalization, Nugget, Power, Spherical

POINTS = geoxr.datasets.meuse()
MODEL = Nugget(0.1) + Spherical(0.6, 400)


def variogram(formula="log(zinc)", points=POINTS, **options):
    return points.geostat.variogram(formula, **{"lags": 6} | options)


def middle(bins, model=None):
    return bins.envelope(model, level=0.01)["lower"]


def test_shuffled_values_scatter_about_their_variance():
    limits = variogram().envelope()
    assert (limits["lower"] < np.log(POINTS["zinc"]).var()).all()
    assert (limits["upper"] > np.log(POINTS["zinc"]).var()).all()
    assert limits["semivariance"][0] < limits["lower"][0]


def test_the_seed_decides():
    first, again, other = (variogram().envelope(MODEL, 5, seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


@pytest.mark.parametrize("model", [None, MODEL])
def test_a_trend_in_the_data_changes_nothing(model):
    tilted = POINTS.assign(elev=POINTS["elev"] + 50 * POINTS["dist"])
    a, b = (variogram("elev ~ dist", points).envelope(model, 5) for points in (POINTS, tilted))
    pd.testing.assert_frame_equal(a, b)


@pytest.mark.parametrize("model", [MODEL, Nugget(1) + Power(1e-3, exponent=0.8)])
def test_a_models_envelope_follows_the_model(model):
    bins = variogram()
    np.testing.assert_allclose(middle(bins, model), model.semivariance(bins["distance"]), rtol=0.12)


def test_values_stay_within_their_groups():
    apart = POINTS.assign(elev=POINTS["elev"] + 100 * (POINTS["dist"] > 0.2), far=POINTS.dist > 0.2)
    assert variogram("elev", apart, groups="far").envelope(n=9)["upper"].max() < 3


def test_variables_keep_their_correlation():
    points = POINTS.assign(a=POINTS["elev"], b=-POINTS["elev"].where(POINTS.index > 20))
    bins = variogram(["a", "b"], points)
    cross = bins["variables"] == "a:b"
    np.testing.assert_allclose(middle(bins)[cross], -points["b"].var(), rtol=0.1)
    model = Coregionalization(["a", "b"], Spherical([[1, -1.5], [-1.5, 4]], 50))
    expected = bins["variables"].map({"a": 1, "a:b": -1.5, "b": 4})
    np.testing.assert_allclose(middle(bins, model), expected, rtol=0.15)
    assert "0.psill[a:b]" in bins.bootstrap(model, n=2, fixed="range")


def test_zeros_can_be_shuffled_for_the_relative_estimator():
    bins = variogram("V", geoxr.datasets.walker(), estimator="pairwise_relative")
    assert bins.envelope(n=3)["upper"].between(0, 2).all()


def test_the_bootstrap_centres_on_the_model():
    fits = variogram(lags=15).bootstrap(MODEL, n=25)
    np.testing.assert_allclose(fits.median(), [0.1, 0.6, 400], rtol=0.15, atol=0.05)
    assert (fits.std() > 0).all()


def test_the_bootstrap_keeps_fixed_values_and_limits():
    fits = variogram().bootstrap(MODEL, n=5, fixed="nugget", limits={"range": (390, 410)})
    assert list(fits) == ["1.psill", "1.range"]
    assert fits["1.range"].between(389.9, 410.1).all()


def test_bootstrapped_azimuths_do_not_wrap():
    model = Spherical(1, 900, anisotropy=Anisotropy(1, 0.3))
    fits = variogram(directions=[0, 45, 90, 135]).bootstrap(model, n=6)
    assert fits["0.azimuth"].abs().max() < 60


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: variogram().envelope(n=0), "n must"),
        (lambda: variogram().envelope(seed=-1), "seed"),
        (lambda: variogram().envelope(level=95), "level"),
        (lambda: variogram(estimator="pairwise_relative").envelope(MODEL), "Gaussian"),
        (lambda: variogram().bootstrap(None), "model must"),
        (lambda: variogram().bootstrap(MODEL, fixed="shape"), "fixed"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("model", [None, MODEL])
def test_the_resampled_values_are_those_that_the_envelope_spans(model):
    bins = variogram("log(zinc) ~ dist")
    values = bins.resample(model, n=4, seed=3)
    others = [variogram("v ~ dist", POINTS.assign(v=values[i]))["semivariance"] for i in values]
    limits = bins.envelope(model, n=4, seed=3)
    np.testing.assert_allclose(limits[["lower", "upper"]].T, np.quantile(others, [0, 1], axis=0))


def test_resampled_variables_keep_their_own_rows():
    values = variogram(["zinc", "om"], POINTS.assign(om=POINTS["om"][5:].fillna(1))).resample(n=2)
    assert values.loc["om"].index.tolist() == list(range(5, 155))
    np.testing.assert_allclose(values.loc["zinc"].std(), POINTS["zinc"].std())
