import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr import InputError
from geoxr.inference.models import quietly
from geoxr.models import Exponential, Metric, Nugget, ProductSum, Separable, SimpleSumMetric
from tests.inference.fields import distances, restricted_loglik

PART = Exponential()
TRUTH = Separable(Nugget(0.2) + Exponential(range=30), Exponential(range=2), sill=4)


def matrix(model, points):
    days = points["day"].to_numpy()
    return model.covariance(distances(points), np.abs(days[:, None] - days))


def series():
    random = np.random.default_rng(0)
    places = random.uniform(0, 100, (12, 2)).repeat(10, axis=0)
    day = np.tile(np.arange(10), 12)
    points = gpd.GeoDataFrame({"day": day}, geometry=gpd.points_from_xy(*places.T))
    values = np.linalg.cholesky(matrix(TRUTH, points)) @ random.normal(size=len(points))
    return points.assign(value=values, date=pd.Timestamp("2020") + pd.to_timedelta(day, "D"))


POINTS = series()


def fit(model, time="day", method="reml", **options):
    with quietly():
        return POINTS.geostat.fit("value", model, method=method, time=time, **options)


@pytest.mark.parametrize(
    "kind",
    [
        "separable",
        "metric",
        "gneiting",
        ProductSum(PART, PART),
        "simple_sum_metric",
        SimpleSumMetric(Nugget(0), PART),
    ],
)
def test_every_kind_has_the_textbook_likelihood_and_beats_its_variogram_fit(kind):
    def height(model):
        return restricted_loglik(matrix(model, POINTS), np.ones((120, 1)), POINTS["value"])

    found = fit(kind)
    assert found.loglik == pytest.approx(height(found.model), abs=1e-6)
    assert found.loglik > height(fit(kind, method="wls").model)


def test_the_intervals_hold_the_truth_and_the_fit_does_all_that_fits_do(tmp_path):
    found = fit(Separable(Nugget() + Exponential(), Exponential()), "date", "ml")
    intervals = found.confint(0.99)
    for name, value in {"sill": 4, "time.0.range": 2, "space.1.range": 30, "nugget": 0.2}.items():
        assert intervals.loc[name, "lower"] < value < intervals.loc[name, "upper"]
    assert found.profile(sill=[3, 4]).max() <= found.loglik
    assert list(found.coefficients.index) == ["Intercept"]
    assert 0.7 < found.standardized_residuals.std() < 1.3
    assert "separable" in found.summary()
    found.save(tmp_path / "fit.json")
    kriged = geoxr.Fit.load(tmp_path / "fit.json").krige(POINTS[:3])
    np.testing.assert_allclose(kriged["prediction"], POINTS["value"][:3])


def test_the_unit_of_time_only_scales_the_parameters():
    days, hours = (fit(Metric(time_unit=unit), "date").model for unit in ("day", "hour"))
    assert days.time_scale == pytest.approx(24 * hours.time_scale, rel=1e-3)


def test_fixed_holds_a_share():
    model = Separable(Nugget(0.3) + Exponential() + Exponential(), Exponential())
    assert fit(model, fixed="space.nugget").model.space.nugget == 0.3


def test_one_instant_is_refused():
    with pytest.raises(InputError, match="one instant"):
        POINTS[::10].geostat.fit("value", "metric", method="ml", time="day")
