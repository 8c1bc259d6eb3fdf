import numpy as np
import pytest
from scipy import optimize

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Exponential, MeasurementError, Nugget, Power, Spherical
from tests.fitting.fields import distances, field, restricted_loglik

POINTS = field(Nugget(0.4) + Exponential(1, 25), 70, seed=1)
MODEL = Nugget() + Exponential()


def fit(ends, model=MODEL, points=POINTS, **options):
    options = {"method": "reml"} | options
    return points.geostat.fit("value", model, limits={"relative_nugget": ends}, **options)


def ratio(model):
    return model.nugget / (model.sill - model.nugget)


@pytest.mark.parametrize("ends", [(0.01, 0.05), (3, None)])
def test_the_maximum_within_limits_is_the_textbooks(ends):
    def deviance(logs):
        psill, a, share = np.exp(logs)
        matrix = psill * (np.exp(-distances(POINTS) / a) + share * np.eye(70))
        return -restricted_loglik(matrix, np.ones((70, 1)), POINTS["value"])

    bounds = [(-4, 3), (0, 7), np.log([ends[0], ends[1] or 100])]
    best = optimize.minimize(deviance, [0, 3, bounds[2][0]], bounds=bounds)
    with pytest.warns(GeoxrWarning, match="'relative_nugget' at a bound"):
        found = fit(ends)
    assert found.loglik == pytest.approx(-best.fun, abs=1e-4)
    assert ratio(found.model) == pytest.approx(np.exp(best.x[2]))
    assert found.at_bound == ("relative_nugget",)
    interval = found.confint().loc["relative_nugget"]
    assert ends[0] <= interval["lower"] < interval["upper"] <= (ends[1] or np.inf)


@pytest.mark.parametrize("method", ["auto", "ml", "reml", "robust"])
def test_wide_limits_change_nothing(method, tmp_path):
    free, limited = POINTS.geostat.fit("value", MODEL, method=method), fit((0, 50), method=method)
    assert limited.model.semivariance(20) == pytest.approx(free.model.semivariance(20), rel=1e-3)
    limited.save(tmp_path / "fit.json")
    profile = geoxr.Fit.load(tmp_path / "fit.json").profile(
        range=[limited.model.structures[1].range]
    )
    assert profile.item() == pytest.approx(profile.attrs["maximum"], abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*bound:geoxr.GeoxrWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"model": "auto", "method": "auto"},
        {"model": Nugget() + Exponential() + Spherical()},
        {"model": Nugget() + Exponential(2), "fixed": "psill"},
        {"model": MeasurementError() + Exponential(), "method": "robust"},
        {"approximation": "vecchia", "points": POINTS.assign(value=1e6 * POINTS["value"])},
    ],
)
def test_limits_hold_with_other_options(options):
    model = fit((2, 4), **options).model
    noise, *rest = (each.psill for each in model.structures)
    assert 2 - 1e-6 <= noise / sum(rest) <= 4 + 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": Exponential()}, "one Nugget"),
        ({"model": Nugget() + Power()}, "with a sill"),
        ({"model": Nugget(1) + Exponential(), "fixed": "nugget"}, "cannot be fixed"),
        ({"model": Exponential(), "method": "auto"}, "one Nugget"),
        ({"method": "wls"}, "variogram cannot bound"),
        ({"method": "bayes"}, "Use the Prior"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit((0, 1), **options)


def test_a_limited_ratio_is_profiled_in_the_nuggets_place():
    limited = fit((0, 5))
    assert limited.profile("relative_nugget")["relative_nugget"].max() <= 5
    with pytest.raises(InputError, match="sets the nugget"):
        limited.profile(nugget=[0.1])
