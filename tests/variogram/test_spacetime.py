"""Variograms over distance and time lag, against every pair one by one."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod

from geoxr import InputError
from geoxr.models import Nugget

EDGES = [0, 2, 5, 9]


def frame(x, y, t, crs=None, **columns):
    return gpd.GeoDataFrame({"t": t, **columns}, geometry=gpd.points_from_xy(x, y), crs=crs)


def network(seed=0, instants=range(10), moving=False):
    random = np.random.default_rng(seed)
    t = np.repeat(np.array(instants, float), 12)
    x, y = np.tile(random.uniform(0, 10, (2, 12)), len(instants))
    if moving:
        x, y, t = random.uniform(0, 10, (3, len(t)))
    values = {"v": random.normal(size=len(t)) + t + x, "w": random.normal(size=len(t))}
    return frame(x, y, t, **values)[random.random(len(t)) < 0.85]


def every_pair(data, values, edges, lags, tolerances, distance=None):
    i, j = np.triu_indices(len(data), 1)
    x, y, t = data.geometry.x.to_numpy(), data.geometry.y.to_numpy(), data["t"].to_numpy()
    h = np.hypot(x[i] - x[j], y[i] - y[j]) if distance is None else distance(x[i], y[i], x[j], y[j])
    u, gaps = np.abs(t[i] - t[j]), np.asarray(values)[i] - np.asarray(values)[j]
    rows = []
    for lag, tolerance in zip(lags, np.broadcast_to(tolerances, len(lags)), strict=True):
        for place in range(len(edges)):
            own = (np.abs(u - lag) <= tolerance) & (np.searchsorted(edges, h) == place)
            if own.any():
                rows.append(
                    (h[own].mean(), (gaps[own] ** 2).mean() / 2, own.sum(), lag, u[own].mean())
                )
    return pd.DataFrame(
        rows, columns=["distance", "semivariance", "pairs", "time_lag", "mean_time_lag"]
    )


def assert_same(table, expected, rtol=1e-9):
    np.testing.assert_allclose(table, expected[list(table)], rtol)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sets(st.integers(0, 5), min_size=1))
def test_a_regular_series_takes_exact_lags(seed, lags):
    data, lags = network(seed, [0, 1, 2, 4, 5, 8, 9]), sorted(lags)
    found = data.geostat.variogram("v", time="t", lags=EDGES, time_lags=lags)
    assert_same(found.table, every_pair(data, data["v"], EDGES, lags, 0))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.sampled_from([None, 0.01, 0.3]))
def test_moving_sensors_take_the_nearest_lag(seed, tolerance):
    data, lags = network(seed, moving=True), [0, 1, 3]
    found = data.geostat.variogram(
        "v", time="t", lags=EDGES, time_lags=lags, time_tolerance=tolerance
    )
    assert_same(found.table, every_pair(data, data["v"], EDGES, lags, tolerance or 0.5))


def test_irregular_rounds_keep_lag_0_exact():
    data = network(1, [0, 0.3, 1.1, 2.45, 2.63, 4.21])
    found = data.geostat.variogram("v", time="t", lags=EDGES, time_lags=[0, 1, 2])
    assert_same(found.table, every_pair(data, data["v"], EDGES, [0, 1, 2], [0, 0.5, 0.5]))


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_one_station_with_a_gap(unit, zone):
    days = pd.DatetimeIndex(["2020-01-01", "2020-01-02", "2020-01-04"], tz=zone).as_unit(unit)
    table = frame([0] * 3, [0] * 3, days, v=[0, 2, 6]).geostat.variogram("v", time="t").table
    np.testing.assert_allclose(table["semivariance"], [2, 8, 18])
    assert table["time_lag"].tolist() == list(pd.to_timedelta([1, 2, 3], unit="D"))


@pytest.mark.parametrize(
    "lags", [2, ["0h", "1h", "2h"], np.arange(3).astype("m8[h]"), [0, 1 / 24, 2 / 24]]
)
def test_time_lags_in_any_spelling(lags):
    data = network()
    hourly = data.assign(t=pd.Timestamp("2020-01-01") + pd.to_timedelta(data["t"], unit="h"))
    table = hourly.geostat.variogram("v", time="t", lags=EDGES, time_lags=lags).table
    table["time_lag"] /= pd.Timedelta(hours=1)
    assert_same(table, every_pair(data, data["v"], EDGES, [0, 1, 2], 0))


def test_months_count_as_steps():
    data = network(instants=range(30))
    monthly = data.assign(
        t=pd.date_range("2020-01-01", periods=30, freq="MS")[data["t"].astype(int)]
    )
    found = monthly.geostat.variogram("v", time="t", lags=EDGES)
    assert_same(
        found.table[["semivariance", "pairs"]], every_pair(data, data["v"], EDGES, range(7), 0)
    )


def test_great_circles_and_one_trend_for_all_instants():
    data, edges = network().set_crs(4326), [0, 2e5, 6e5]
    found = data.geostat.variogram("v ~ t", time="t", lags=edges, time_lags=1)
    left = data["v"] - np.polyval(np.polyfit(data["t"], data["v"], 1), data["t"])
    geodesic = Geod(ellps="WGS84").inv
    assert_same(
        found.table, every_pair(data, left, edges, [0, 1], 0, lambda *p: geodesic(*p)[2]), 1e-4
    )


@pytest.mark.parametrize("estimator", ["cressie", "median", "qn", "mad", "pairwise_relative"])
def test_lag_0_is_the_variogram_grouped_by_instant(estimator):
    data = network().eval("v = v + 10")
    options = {"lags": EDGES, "estimator": estimator, "directions": [0, 90]}
    found = data.geostat.variogram("v", time="t", **options).marginal("space")
    assert_same(data.geostat.variogram("v", groups="t", **options).table, found)


def test_covariances_start_at_the_variance():
    data = network()
    table = data.geostat.variogram("v", time="t", estimator="covariance").table
    assert table["semivariance"][0] == pytest.approx(data["v"].var(ddof=0))


def test_cross_variograms():
    data = network().eval("w = 2 * v")
    table = data.geostat.variogram(["v", "w"], time="t", lags=EDGES).table.set_index("variables")
    np.testing.assert_allclose(table["semivariance"]["v:w"], 2 * table["semivariance"]["v"])
    pseudo = data.eval("w = v").geostat.variogram(["v", "w"], time="t", lags=EDGES, cross="pseudo")
    table = pseudo.table.query("distance > 0 or time_lag > 0").set_index("variables")
    np.testing.assert_allclose(table["semivariance"]["v:w"], table["semivariance"]["v"])


def test_a_pooled_variogram_removes_each_instants_own_trend():
    data = network()
    left = pd.concat(
        part["v"] - np.polyval(np.polyfit(part["w"], part["v"], 1), part["w"])
        for _, part in data.groupby("t")
    )
    pooled = data.geostat.variogram("v ~ w + t", time="t", lags=EDGES).pooled()
    assert_same(pooled.table, every_pair(data, left, EDGES, [0], 0))


def test_a_pooled_envelope_keeps_instants_apart():
    data = network().eval("v = w + 100 * t")
    pooled = data.geostat.variogram("v", time="t", lags=EDGES).pooled()
    for model in (None, Nugget(1)):
        limits = pooled.envelope(model, n=9)
        assert 0.3 < limits["lower"].min() < limits["upper"].max() < 3


def test_clouds_and_maps_pair_within_instants():
    data = network()
    cloud, t = data.geostat.variogram_cloud("v", 5, time="t").table, data["t"].to_numpy()
    np.testing.assert_array_equal(t[cloud["left"]], t[cloud["right"]])
    found, expected = (
        data.geostat.variogram_map("v", 4, 1, **{key: "t"}) for key in ("time", "groups")
    )
    assert_same(found.table, expected.table)


def test_the_temporal_margin():
    assert set(network().geostat.variogram("v", time="t").marginal("time")["distance"]) == {0}
    moving = network(moving=True).geostat.variogram("v", time="t", lags=EDGES).marginal("time")
    assert len(moving) == 6
    assert moving["distance"].max() < 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": None, "groups": "t", "time_lags": 2}, "need instants"),
        ({"time_lags": [2, 1]}, "rising lags"),
        ({"time_lags": [-1, 0]}, "none below 0"),
        ({"time_lags": -1}, "at least 0"),
        ({"time_lags": ["1D"]}, "plain numbers"),
        ({"time_lags": [50]}, "one of the time_lags"),
        ({"time_tolerance": 3}, "half the gap"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        network().geostat.variogram("v", **{"time": "t"} | options)
