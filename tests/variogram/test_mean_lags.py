import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geoxr
from geoxr.models import Anisotropy, Exponential, Metric, Nugget, Spherical
from tests.variogram.oracle import every_pair, field, frame, scatter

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


def test_a_fit_without_directions_has_no_mean_ones():
    variogram = geoxr.datasets.meuse().geostat.variogram("zinc")
    with pytest.raises(geoxr.InputError, match="directions="):
        variogram.fit("spherical", mean_directions=True)
    with pytest.raises(geoxr.InputError, match="True or False"):
        variogram.fit("spherical", mean_directions="yes")


def transect(dimension=2):
    """Sites on a line at a bearing of 20°, which in 3-D rises by 15°; and a model to hold."""
    dip, along = np.radians(15 if dimension == 3 else 0), scatter(60)[0][:, :1]
    east, north = np.cos(dip) * np.sin(np.radians(20)), np.cos(dip) * np.cos(np.radians(20))
    sites = along * [east, north, np.sin(dip)][:dimension]
    values = field(Exponential(1, 10), sites)
    points = frame(sites, v=values, w=values + scatter(60)[1]).geostat
    turn = Anisotropy(110, 0.25, **({"vertical_ratio": 0.1} if dimension == 3 else {}))
    stretch = np.hypot(np.cos(dip) / 0.25, np.sin(dip) / 0.1)
    return points, Exponential(anisotropy=turn), stretch


@pytest.mark.parametrize(
    ("dimension", "take"),
    [
        (2, lambda points: points.variogram("v", directions=0, tolerance=45)),
        (2, lambda points: points.variogram(["v", "w"], directions=180, tolerance=45)),
        (2, lambda points: points.variogram_map("v", 40, 5)),
        (3, lambda points: points.variogram("v", metric="3d", directions=0, dip=0)),
    ],
)
def test_on_a_transect_every_bin_is_fitted_along_the_transect(dimension, take):
    points, model, stretch = transect(dimension)
    variogram = take(points)
    plain = variogram.fit(Exponential()).structures[0]
    turned = variogram.fit(model, fixed="anisotropy", mean_directions=True).structures[0]
    assert turned.range == pytest.approx(stretch * plain.range, rel=1e-4)
    np.testing.assert_allclose(turned.psill, plain.psill, rtol=1e-4)
    nominal = variogram.fit(model, fixed="anisotropy").structures[0]
    assert nominal.range != pytest.approx(turned.range, rel=1e-3)


def test_separate_fits_and_the_bootstrap_take_mean_directions():
    points, model, stretch = transect()
    variogram = points.variogram("v", directions=0)
    plain, options = variogram.fit(Exponential()), {"fixed": "anisotropy", "mean_directions": True}
    assert variogram.fit_each(model, **options)["0.range"].item() == pytest.approx(
        stretch * plain.structures[0].range, rel=1e-4
    )
    np.testing.assert_allclose(
        variogram.bootstrap(model, n=1, **options),
        variogram.bootstrap(plain, n=1) * [1, stretch],
        1e-3,
    )


def test_a_space_time_fit_takes_mean_directions():
    readings = geoxr.datasets.pm10().query("date < '2005-01-09'")
    variogram = readings.geostat.variogram("pm10", time="date", time_lags=2, directions=[0, 90])
    table, turned = variogram.mean_lags(), Exponential(50, 3e5, anisotropy=Anisotropy(30, 0.3))
    model, azimuth = Metric(turned, time_scale=1e5), np.degrees(np.arctan2(table.dx, table.dy))
    expected = model.semivariance(table["distance"], table["time_lag"].dt.days, azimuth=azimuth)
    report = variogram.fit_report(model, "equal", ["joint", "time_scale"], mean_directions=True)
    assert report.objective == pytest.approx(np.sum((table["semivariance"] - expected) ** 2))
    pooled = variogram.pooled().fit(turned, fixed="anisotropy", mean_directions=True)
    assert variogram.fit(turned, fixed="anisotropy", mean_directions=True) == pooled


def test_the_scatter_of_mean_directions_is_no_third_direction():
    variogram = geoxr.datasets.meuse().geostat.variogram("zinc", directions=[0, 90])
    with pytest.raises(geoxr.InputError, match="3 directions or more"):
        variogram.fit(Nugget() + Spherical(anisotropy=Anisotropy()), mean_directions=True)
