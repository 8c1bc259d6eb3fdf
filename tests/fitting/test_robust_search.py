"""Where a robust fit starts, what it compares, and what it finds with parameters held."""

import numpy as np
import pytest

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Exponential, Gaussian, MeasurementError, Nugget
from tests.fitting.fields import distances, field

MODEL, ALL = MeasurementError(0.3) + Exponential(1, 20), ["nugget", "psill", "range"]
POINTS = field(Nugget(0.5) + Exponential(1, 30), 60, seed=1)


def robust(points=POINTS, model=MODEL, formula="value ~ a", **options):
    return points.geostat.fit(formula, model, method="robust", **options)


def test_a_profile_is_the_fit_with_those_values_held():
    profile = robust().profile(range=[10, 40], nugget=[0.4])
    for a in (10, 40):
        held = robust(model=MeasurementError(0.4) + Exponential(1, a), fixed=["range", "nugget"])
        node = profile.sel(range=a, nugget=0.4)
        assert node.item() == pytest.approx(held.loglik, abs=1e-4)
        assert node["psill"] == pytest.approx(held.model.structures[1].psill, rel=1e-4)
        assert node["coefficient_a"] == pytest.approx(held.coefficients["estimate"]["a"], abs=1e-5)


def test_a_profile_passes_through_the_fit():
    fit = robust()
    error, structure = fit.model.structures
    node = fit.profile(relative_nugget=error.psill / structure.psill)
    assert (node.item(), node["range"].item()) == pytest.approx((fit.loglik, structure.range), 1e-3)


def test_a_profile_is_drawn_without_confidence_limits():
    fit = robust(fixed=ALL)
    curve, estimate = fit.plot_profile(range=[10, 30]).lines
    np.testing.assert_allclose(curve.get_ydata(), fit.profile(range=[10, 30]))
    assert estimate.get_xydata().tolist() == [[20, fit.loglik]]
    assert len(fit.plot_profile(range=[10, 30], psill=[0.5, 2]).collections) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.profile("range"), "Give the values"),
        (lambda fit: fit.profile(nugget=[0]), "above 0"),
        (lambda fit: robust(start="value"), "change nothing"),
        (lambda fit: robust(psi="t", start=[1, 2]), "each of the 60 rows"),
    ],
)
def test_what_has_no_meaning_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(robust(fixed=ALL))


def test_the_start_decides_whether_a_spike_is_field_or_error(tmp_path):
    points = POINTS.assign(value=POINTS["value"] + 6 * (POINTS.index == 7))
    options = {"model": MeasurementError(0.02) + Exponential(2, 5), "psi": "t", "fixed": ALL}
    plain, begun = robust(points, **options), robust(points, start="value", **options)
    assert plain.robustness_weights[7] < 0.01 and begun.robustness_weights[7] > 0.9
    again = robust(points, start=begun.fitted_values[::-1], **options)
    begun.save(tmp_path / "fit.json")
    for each in (again, geoxr.Fit.load(tmp_path / "fit.json")):
        np.testing.assert_allclose(each.krige(points)["prediction"], begun.fitted_values, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*bound:geoxr.GeoxrWarning")
def test_trends_are_compared_under_the_family_that_won(tmp_path):
    points = field(Nugget(0.2) + Exponential(1, 20), 60, seed=2)
    points["bump"] = np.sin(points.geometry.x / 9) * np.cos(points.geometry.y / 9)
    points["value"] += 6 * points["bump"]
    models = [MeasurementError() + Exponential(), MeasurementError() + Gaussian()]
    fit, larger = robust(points, models, "value"), robust(points, models, "value ~ bump")
    assert [each.model.structures[1].family for each in (fit, larger)] == [
        "gaussian",
        "exponential",
    ]
    larger.save(tmp_path / "fit.json")
    expected = robust(points, models[0], "value").loglik
    for each in (larger, geoxr.Fit.load(tmp_path / "fit.json")):
        assert each.compare_terms(refit=True)["loglik"].item() == pytest.approx(expected)


def test_a_range_that_runs_off_with_its_sill_rests_at_its_bound():
    points = field(Exponential(1, 30), 60, seed=0)
    with pytest.warns(GeoxrWarning, match="'1.range' stayed at a bound"):
        fit = robust(points.assign(value=points["value"] + 0.7 * points["b"]))
    assert fit.converged


def error_equation(points, model):
    """uᵀu over its expectation, less 1, from the textbook's matrices."""
    (error, structure), a, b = model.structures, 0.69406457, 0.82648386
    gamma, one, error = structure.covariance(distances(points)), np.eye(len(points)), error.psill
    fit = robust(points, model, "value", fixed=ALL)
    u = 2 * np.tanh(fit.residuals / error**0.5 / 2) / error**0.5
    inverse = np.linalg.inv(gamma + error / b * one)
    q = inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()
    return u @ u / np.trace(q @ (gamma + a * error / b**2 * one) @ q) - 1


def test_an_error_ends_at_its_bound_only_for_want_of_a_root():
    points = field(Exponential(1, 15), 60, seed=4)
    points["value"] += 0.45 * points["b"] + 8 * np.pad([1, -1, 1], (0, 57))
    model = MeasurementError() + Exponential()
    with pytest.warns(GeoxrWarning, match="no root within the limits.*relative_nugget"):
        fit = robust(points, model, "value")
    profile = fit.profile(nugget=[0.01, 0.1, 0.3, 0.6, 1, 1.4]).to_dataframe()
    for error, node in profile.iterrows():
        held = MeasurementError(error) + Exponential(node["psill"], node["range"])
        assert error_equation(points, held) < 0
    with pytest.warns(GeoxrWarning, match="'relative_nugget' stayed"):
        kept = robust(points, model, "value", limits={"relative_nugget": (1, None)})
    assert kept.robustness_weights[:3].max() < 0.5 < fit.robustness_weights[:3].min()
