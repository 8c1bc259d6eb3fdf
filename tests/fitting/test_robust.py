import numpy as np
import pytest
from scipy import stats

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.fitting.robust.psi import Psi
from geoxr.models import Exponential, MeasurementError, Nugget, Power
from tests.fitting.fields import field

MODEL = MeasurementError(0.3) + Exponential(1, 20)
ALL = ["nugget", "psill", "range"]
FIELD = field(Nugget(0.5) + Exponential(1, 30), 66, seed=0)
POINTS, TARGETS = FIELD[:60], FIELD[60:]


def robust(points=POINTS, model=MODEL, formula="value ~ a", **options):
    return points.geostat.fit(formula, model, **{"method": "robust", "fixed": ALL} | options)


def spoiled(size):
    return POINTS.assign(value=POINTS["value"] + size * (POINTS.index == 7))


@pytest.mark.parametrize(
    ("name", "slope", "square"),
    [("logistic", 0.826484, 0.694065), ("t", 0.629046, 0.427385), ("huber", 0.9545, 0.920537)],
)
def test_moments(name, slope, square):
    psi = Psi(name, 2)
    assert psi.moments("gaussian")[:2] == pytest.approx((square, slope), abs=1e-6)
    x = np.sinh(np.linspace(0, 16, 400_001))
    rho = np.r_[0, np.cumsum(np.diff(x) * psi((x[1:] + x[:-1]) / 2))]
    mass = np.exp(-rho) * np.gradient(x) * np.where(x, 1, 0.5)
    sums = [np.average(f, weights=mass) for f in (psi(x) ** 2, psi.slope(x), x * psi(x), x**2)]
    assert psi.moments("long_tailed") == pytest.approx(sums, rel=1e-3)


@pytest.mark.parametrize("psi", ["logistic", "huber", "t"])
def test_an_outliers_influence_is_bounded(psi):
    far, further = (robust(spoiled(size), psi=psi) for size in (1e3, 1e6))
    np.testing.assert_allclose(*(f.krige(TARGETS)["prediction"] for f in (far, further)), atol=2e-3)
    assert far.robustness_weights.idxmin() == 7


@pytest.mark.parametrize("model", [MODEL, MeasurementError(0.3) + Power(0.02, exponent=1)])
def test_a_large_tuning_is_gaussian(model):
    fit = robust(model=model, tuning=1000, fixed=())
    plain = POINTS.geostat.fit("value ~ a", model, method="reml")
    for name in ("coefficients", "latent", "standardized_residuals"):
        np.testing.assert_allclose(getattr(fit, name), getattr(plain, name), atol=2e-3)
    found, expected = (each.krige(TARGETS)[["prediction", "variance"]] for each in (fit, plain))
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_units_and_order_change_nothing():
    points = spoiled(3)
    other = points.assign(value=1e4 * points["value"] + 1e6)[::-1]
    other = other.set_geometry(other.scale(1e3, 1e3, origin=(0, 0)))
    a, b = (robust(each, "exponential", fixed=()) for each in (points, other))
    assert a.model.structures[0].family == "measurement_error"
    assert b.model.sill == pytest.approx(1e8 * a.model.sill, rel=1e-3)
    np.testing.assert_allclose(a.robustness_weights, b.robustness_weights[::-1], atol=1e-4)


def test_weights_covariances_neighbours_and_chunks_agree():
    fit = robust(spoiled(8))
    found = fit.krige(TARGETS)
    weighted = fit.kriging_weights(TARGETS) @ spoiled(8)["value"]
    np.testing.assert_allclose(weighted, found["prediction"], atol=1e-7)
    np.testing.assert_allclose(fit.prediction_covariance(TARGETS).diagonal(), found["variance"])
    local = fit.krige(TARGETS, neighbors=geoxr.Neighbors(radius=1e3))
    np.testing.assert_allclose(local[["prediction", "variance"]], found[["prediction", "variance"]])
    flat = robust(formula="value")
    grids = [flat.krige(resolution=10, border="convex_hull", chunks=c) for c in (None, 4)]
    np.testing.assert_allclose(*(each["variance"] for each in grids))
    assert flat.krige(TARGETS.translate(1e4, 0), mean=3)["prediction"].tolist() == [3] * 6


def test_long_tailed_errors_are_kriged_with_the_variance_of_their_information():
    fit = robust(error_family="long_tailed")
    model = MeasurementError(0.3 / Psi().moments("long_tailed").slope) + Exponential(1, 20)
    plain = POINTS.geostat.krige("value ~ a", TARGETS, model=model)
    np.testing.assert_allclose(fit.krige(TARGETS)["variance"], plain["variance"])
    np.testing.assert_allclose(fit.krige(TARGETS)["prediction"], robust().krige(TARGETS).prediction)


def test_residuals_of_long_tailed_errors_are_standardised():
    points = field(Exponential(1, 20), 300)
    errors = np.log(stats.betaprime(2, 2).rvs(300, random_state=0))
    points["value"] += errors  # Their density goes as cosh(x / 2)⁻⁴.
    fit = robust(points, MeasurementError(1) + Exponential(1, 20), error_family="long_tailed")
    assert fit.standardized_residuals.std() == pytest.approx(1, abs=0.1)


def test_equations_without_a_root_say_so():
    smooth = POINTS.assign(value=np.sin(POINTS.geometry.x / 30) + POINTS.geometry.y / 50)
    with pytest.warns(GeoxrWarning, match="no root within"):
        assert "0.psill" in robust(smooth, fixed=()).at_bound


def test_terms_are_chosen_robustly():
    points = spoiled(50).assign(value=lambda t: t["value"] + t["b"])
    assert robust(points, formula="value").step("b").formula == "value ~ b"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"psi": "tukey"}, "psi must be"),
        ({"psi": "t", "tuning": 1}, "above 1"),
        ({"psi": "t", "tuning": 1.5, "error_family": "long_tailed"}, "no variance"),
        ({"error_family": {"kriging": "gaussian"}}, "Each key"),
        ({"model": Exponential(1, 20)}, "needs one MeasurementError"),
        ({"model": Nugget() + MODEL, "fixed": ()}, "repeated readings"),
        ({"variance_function": "poisson"}, "least-squares trend"),
        ({"formula": "value ~ a + I(2 * a)"}, "I.2"),
        ({"error_weights": "a"}, "no error_weights"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        robust(**options)
