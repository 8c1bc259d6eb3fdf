import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr import InputError
from geoxr.errors import quietly
from geoxr.models import (
    Exponential,
    Metric,
    Nugget,
    ProductSum,
    Separable,
    SimpleSumMetric,
    SumMetric,
    from_json,
)
from tests.fitting.fields import distances, restricted_loglik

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


def default(points, **options):
    fitted = points.geostat.fit("value", time="day", **options)
    kriged = points.geostat.krige("value", points[:1], time="day", **options)
    assert from_json(kriged.attrs["model"]) == fitted.model
    return fitted, kriged


def test_the_default_climbs_from_the_variogram_s_fit(tmp_path):
    (fitted, _), rough = default(POINTS), fit("auto", method="wls").model
    ones, values = np.ones((len(POINTS), 1)), POINTS["value"].to_numpy()
    before, after = (
        restricted_loglik(matrix(model, POINTS), ones, values) for model in (rough, fitted.model)
    )
    assert (fitted.method, fitted.model.kind) == ("reml", rough.kind)
    assert before < after == pytest.approx(fitted.loglik)
    assert "priors" not in fitted.summary()
    fitted.save(tmp_path / "fit.json")
    assert geoxr.Fit.load(tmp_path / "fit.json").summary() == fitted.summary()
    assert fitted.cross_validate(folds=2, refit=True).scores["rmse"] < 2 * values.std()


def test_the_default_for_many_readings_says_that_it_approximates():
    readings = geoxr.datasets.pm10().query("date < '2005-01-12'")
    readings = readings.assign(value=readings["pm10"] + 1, day=readings["date"])
    assert "Vecchia" in default(readings, transform="boxcox")[0].summary()


def test_white_noise_in_space_and_time_gives_the_mean():
    noise = POINTS.assign(value=np.random.default_rng(0).normal(size=len(POINTS)))
    with pytest.warns(geoxr.GeoxrWarning, match="pure nugget"):
        kriged = default(noise)[0].krige(noise[:1].translate(0.1, 0.1))
    np.testing.assert_allclose(kriged["variance"], noise["value"].var(), rtol=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_the_default_fills_a_series_from_its_own_past(seed):
    """Each station drifts on its own, which tells nothing of places without a station."""
    random = np.random.default_rng(seed)
    places, days = random.uniform(0, 100, (25, 2)).repeat(16, axis=0), np.tile(np.arange(16), 25)
    points = gpd.GeoDataFrame({"day": days}, geometry=gpd.points_from_xy(*places.T))
    truth = SumMetric(Nugget(0), Nugget(0), Exponential(4, 60), time_scale=1e4)
    own = np.kron(np.eye(25), np.exp(-np.abs(days[:16, None] - days[:16]) / 10))
    values = np.linalg.cholesky(matrix(truth, points) + own) @ random.normal(size=len(points))
    checked = points.assign(value=values).geostat.cross_validate
    with quietly():
        alone = checked("value", time="day", folds="reading", model="exponential")
        chosen = checked("value", time="day", folds="reading")
    assert chosen.scores["rmse"] < 0.97 * alone.scores["rmse"]
