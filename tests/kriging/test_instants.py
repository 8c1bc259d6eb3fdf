"""A spatial model with ``time=`` kriges each instant from its own samples."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.kriging.systems import shared as systems
from tests.making import MODEL, both, scattered

DAYS = pd.to_datetime(["2005-03-01", "2005-03-02", "2005-03-04"])
GRID = geoxr.grid((0, 0, 100, 100), 20)


def readings(times=DAYS):
    stations, random = scattered(12), np.random.default_rng(0)
    days = [stations.assign(date=[day] * 12, value=random.uniform(1, 2, 12)) for day in times]
    return pd.concat(days, ignore_index=True)


@pytest.mark.parametrize("chunks", [None, {"time": 2, "x": 3}])
@pytest.mark.parametrize(
    "options", [{}, {"neighbors": 5, "block": 4}, {"transform": "log", "quantiles": [0.1, 0.8]}]
)
def test_each_instant_is_kriged_alone(options, chunks):
    data = readings().drop(index=5).sample(frac=1, random_state=0)
    cube = data.geostat.krige("value ~ x", GRID, model=MODEL, time="date", chunks=chunks, **options)
    assert cube["prediction"].dims == ("time", "y", "x")
    for day, rows in data.groupby("date"):
        alone = rows.geostat.krige("value ~ x", GRID, model=MODEL, **options)
        xr.testing.assert_allclose(cube.sel(time=day, drop=True), alone)


def test_instants_with_the_same_stations_share_a_factorisation(monkeypatch):
    sizes, factorise = [], systems.factorise
    monkeypatch.setattr(
        systems, "factorise", lambda k, rows: sizes.append(len(rows)) or factorise(k, rows)
    )
    readings().drop(index=5).geostat.krige("value", GRID, model=MODEL, time="date")
    assert sorted(sizes) == [11, 12]


@pytest.mark.parametrize(
    "times",
    [
        DAYS.as_unit("s"),
        DAYS.as_unit("ns").tz_localize("Asia/Tokyo"),
        DAYS.strftime("%Y-%m-%d"),
        DAYS.date,
        xr.date_range("2005-02-29", periods=3, calendar="360_day", use_cftime=True),
        [1, 2, 4],
    ],
)
def test_any_kind_of_instant_gives_the_same_numbers(times):
    expected = both(readings().geostat.krige("value", GRID, model=MODEL, time="date"))
    data = readings(times)
    assert (both(data.geostat.krige("value", GRID, model=MODEL, time="date")) == expected).all()
    at_stations = data.geostat.krige("value", data, model=MODEL, time="date")
    assert at_stations["date"].equals(data["date"])
    np.testing.assert_allclose(at_stations["prediction"], data["value"])


def test_cubes_are_in_utc_and_rows_in_the_zone_of_the_data():
    data = readings(DAYS.tz_localize("Asia/Tokyo"))
    options = {"model": MODEL, "time": "date", "times": "2005-03-02"}
    cube = data.geostat.krige("value", GRID, **options)
    assert cube.indexes["time"].tolist() == [pd.Timestamp("2005-03-01 15:00")]
    xr.testing.assert_equal(data.geostat.krige("value", cube, model=MODEL, time="date"), cube)
    rows = data.geostat.krige("value", scattered(2), **options)
    assert rows["date"].tolist() == [pd.Timestamp("2005-03-02", tz="Asia/Tokyo")] * 2


def test_covariates_that_vary_in_time_are_sampled_at_their_instant():
    field = (GRID.fillna(0) + GRID.x * xr.DataArray([1, 2, 5], coords={"time": DAYS})).rename(
        "heat"
    )
    data = readings()
    data["value"] = 3 * (data.geometry.x // 20 * 20 + 10) * np.repeat([1, 2, 5], 12)
    cube = data.geostat.krige("value ~ heat", field, model=MODEL, time="date", times=DAYS[1:])
    np.testing.assert_allclose(cube["prediction"], 3 * field.transpose("time", ...)[1:])


def test_station_series_equal_their_long_table():
    data = readings()
    coords = {
        "time": DAYS,
        **{axis: ("station", getattr(data.geometry[:12], axis)) for axis in "xy"},
    }
    series = xr.DataArray(
        data["value"].to_numpy(copy=True).reshape(3, 12), coords, ("time", "station")
    )
    series[0, 5] = np.nan
    expected = data.drop(index=5).geostat.krige("value", GRID, model=MODEL, time="date")
    xr.testing.assert_equal(series.T.geostat.krige(GRID, model=MODEL), expected)


def test_two_readings_of_one_station_and_instant_are_counted():
    with pytest.warns(GeoxrWarning, match="2 samples share their site and instant"):
        readings().iloc[[0, *range(36)]].geostat.krige("value", GRID, model=MODEL, time="date")


def test_an_instant_without_readings_is_nan_and_counted():
    with pytest.warns(GeoxrWarning, match="25 targets are NaN: a variable has no readings"):
        cube = readings().geostat.krige("value", GRID, model=MODEL, time="date", times="D")
    assert cube["prediction"].count(["y", "x"]).values.tolist() == [25, 25, 0, 25]


@pytest.mark.parametrize(
    ("dates", "times", "message"),
    [
        (["01/02/2005", "02/03/2005"], None, "day or the month"),
        (["2005-01-01", "soon"], None, "'soon', which is no date"),
        ([1, 2], "D", "holds numbers"),
        ([1, 2], "2005-01-01", "must hold plain numbers"),
        (DAYS, [3], "must hold dates"),
        (DAYS, DAYS.tz_localize("UTC"), "has a time zone"),
        (DAYS, [DAYS[0]] * 2, "distinct"),
        (DAYS, "ms", "longer step"),
    ],
)
def test_bad_instants_are_explained(dates, times, message):
    with pytest.raises(InputError, match=message):
        readings(dates).geostat.krige("value", GRID, model=MODEL, time="date", times=times)
