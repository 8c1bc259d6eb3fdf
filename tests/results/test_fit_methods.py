"""What every method's fit does: simulate as it kriges, and come back from a file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr import Fit, InputError, Prior
from geoxr.models import Exponential, Matern, MeasurementError, Nugget
from tests.fitting.fields import field

FIELD = field(Nugget(0.5) + Exponential(1, 25), 46, seed=1)
POINTS, TARGETS = FIELD[:40].assign(value=lambda t: t["value"] + 6 * (t.index == 0)), FIELD[38:]
MODEL = MeasurementError(0.5) + Exponential(1, 25)
OPTIONS = {
    "wls": {"fixed": "range"},
    "ml": {"fixed": "range"},
    "reml": {"fixed": "range"},
    "robust": {"fixed": ["nugget", "range"], "psi": "huber", "tuning": 0.5},
    "bayes": {"prior": Prior(range=[10, 40], relative_nugget=[0.1, 1])},
}
TOPO = {
    "robust": {"psi": "huber", "tuning": 1.5, "error_family": {"effects": "long_tailed"}},
    "bayes": {
        "prior": Prior(range=[1, 1.5], coefficients=[900, 0], coefficient_covariance=np.eye(2))
    },
}


def fitted(method):
    return POINTS.geostat.fit("value ~ a", MODEL, method=method, **OPTIONS[method])


def topo_fit(method):
    return geoxr.datasets.topo().geostat.fit(
        "elevation ~ y", "gaussian", method=method, **TOPO[method]
    )


@pytest.mark.parametrize("method", OPTIONS)
def test_realisations_have_the_mean_and_variance_of_kriging(method):
    fit, count = fitted(method), 600 if method == "bayes" else 3000
    drawn, kriged = fit.simulate(TARGETS, n=count, seed=1), fit.krige(TARGETS)
    scores = (drawn.transpose("realization", ...).values - kriged["prediction"].values) / np.sqrt(
        kriged["variance"].values
    )
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(count)
    assert np.abs(scores.var(axis=0) - 1).max() < 4 * np.sqrt(2.5 / count)
    np.testing.assert_allclose(fit.simulate(TARGETS, n=2, seed=1), drawn.isel(realization=[0, 1]))


@pytest.mark.parametrize("method", TOPO)
def test_a_loaded_fit_is_the_same(method, tmp_path):
    (fit := fitted(method)).save(tmp_path / "fit.json")
    loaded = Fit.load(tmp_path / "fit.json")
    found, expected = (each.krige(TARGETS, quantiles=0.9) for each in (loaded, fit))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert loaded.summary() == fit.summary()
    assert loaded.drop_terms("a").summary() == fit.drop_terms("a").summary()


@pytest.mark.parametrize("method", TOPO)
def test_format_1_stays_readable(method):
    fit = Fit.load(Path(__file__).parents[1] / "fixtures" / "fits" / f"format1_{method}.json")
    targets = geoxr.datasets.topo().translate(0.3, 0.3)[:4]
    pd.testing.assert_frame_equal(fit.krige(targets), topo_fit(method).krige(targets), rtol=1e-4)


def test_only_a_robust_fit_has_weights_to_map():
    ax = fitted("robust").plot_robustness_weights()
    assert sum(len(each.get_offsets()) for each in ax.collections) == len(POINTS)
    assert not hasattr(fitted("reml"), "robustness_weights")


@pytest.mark.parametrize("method", ["robust", "bayes"])
def test_requests_that_a_method_of_one_field_cannot_heed(method):
    with pytest.raises(InputError, match="fits a spatial model"):
        POINTS.geostat.fit("value", "separable", method=method)
    with pytest.raises(InputError, match="model='matern'"):
        POINTS.geostat.fit("value", method=method, limits={"smoothness": (2, 3)})


def test_limits_cannot_move_a_shape_that_a_bayesian_fit_holds():
    model, how = Nugget() + Matern(smoothness=1), {"limits": {"smoothness": (2, 3)}}
    with pytest.raises(InputError, match="holds that at the model's value"):
        POINTS.geostat.fit("value", model, method="bayes", **how)
