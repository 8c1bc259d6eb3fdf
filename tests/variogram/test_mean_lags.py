import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geoxr
from tests.variogram.oracle import every_pair, frame, scatter

EDGES = [0, 20, 45, 70]


@given(st.integers(0, 999), st.floats(0, 360))
def test_a_bins_lags_are_turned_its_way_and_averaged(seed, azimuth):
    sites, values = scatter(30, seed)
    pairs = every_pair(sites, values)
    along = pairs[["dx", "dy"]] @ [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
    inside = along.abs() >= pairs["distance"] * np.cos(np.radians(30))
    turned = pairs[["dx", "dy"]].mul(np.sign(along), axis=0)[inside]
    expected = turned.groupby(pd.cut(pairs["distance"], EDGES), observed=True).mean()
    variogram = frame(sites, v=values).geostat.variogram(
        "v", lags=EDGES, directions=azimuth, tolerance=30
    )
    np.testing.assert_allclose(variogram.mean_lags()[["dx", "dy"]], expected, atol=1e-9)


@pytest.mark.parametrize("cross", ["classical", "pseudo"])
def test_in_a_narrow_cone_the_mean_lag_is_the_distance_along_its_axis(cross):
    sites, values = scatter(300, dimension=3)
    points = frame(sites, a=values, b=values[::-1])
    cones = {"directions": [30, 200], "dip": [40, -10], "tolerance": 4, "dip_tolerance": 4}
    table = points.geostat.variogram(
        ["a", "b"], lags=EDGES, metric="3d", cross=cross, **cones
    ).mean_lags()
    table = table[table["distance"] > 0]
    azimuth, dip = np.radians(table[["direction", "dip"]].to_numpy().T)
    axes = np.transpose([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])
    np.testing.assert_allclose(
        table[["dx", "dy", "dz"]].div(table["distance"], axis=0), axes, atol=0.06
    )


def test_time_lags_and_longitudes_have_mean_lags_in_metres():
    readings = geoxr.datasets.pm10().query("date < '2005-01-05'").to_crs(4326)
    options = {"time": "date", "time_lags": 1, "lags": 3, "directions": 90, "tolerance": 10}
    table = readings.geostat.variogram("pm10", **options).mean_lags()
    np.testing.assert_allclose(table["dx"], table["distance"], 0.02)


def test_lags_without_a_direction_have_no_mean():
    with pytest.raises(geoxr.InputError, match="directions="):
        geoxr.datasets.meuse().geostat.variogram("zinc").mean_lags()
