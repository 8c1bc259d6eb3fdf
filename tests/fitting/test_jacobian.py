import numpy as np
import pytest

from geoxr import BoxCox
from geoxr.models import Exponential, Nugget
from tests.fitting.fields import distances, field, restricted_loglik

POINTS = field(Nugget(0.1) + Exponential(0.4, 25), 60, seed=2)
POINTS["value"] = (3 + POINTS["value"] + 0.2 * POINTS["a"]) ** 2


def fit(unit=1, transform="boxcox", **options):
    points = POINTS.assign(value=unit * POINTS["value"])
    formula = "value ~ a + b"
    return points.geostat.fit(formula, "exponential", method="reml", transform=transform, **options)


@pytest.mark.parametrize("approximation", ["exact", "vecchia"])
def test_the_unit_changes_no_power_interval_or_test(approximation):
    def outcome(unit):
        found, logged = (fit(unit, t, approximation=approximation) for t in ("boxcox", "log"))
        test = found.likelihood_ratio_test(logged)["statistic"]
        drop = found.loglik - found.profile(power=[0]).item()
        assert test == pytest.approx(2 * drop, abs=1e-4)
        return found.transform.power, *found.confint().loc["power"], test

    assert outcome(1e-3) == pytest.approx(outcome(1e4), abs=2e-3)


def test_the_likelihood_at_the_estimates_has_the_jacobian_of_all_samples():
    found = fit(100)
    power, values = found.transform.power, 100 * POINTS["value"]
    trend = np.c_[np.ones(60), POINTS[["a", "b"]]]
    matrix = found.model.covariance(distances(POINTS))
    expected = restricted_loglik(matrix, trend, BoxCox(power).forward(values))
    assert found.loglik == pytest.approx(expected + (power - 1) * np.log(values).sum())
    assert found.candidates["loglik"].item() == found.loglik
