"""Kriging under models of space and time, against the textbook."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import geoxr
from geoxr import InputError, Neighbors
from geoxr.kriging import solver
from geoxr.models import Exponential, Metric, Nugget, ProductSum, Separable, Spherical, SumMetric
from tests import oracle
from tests.making import both, frame, places, scattered

SPACE, TIME = Nugget(0.1) + Exponential(0.9, 40), Nugget(0.05) + Spherical(0.95, 5)
SEPARABLE = Separable(SPACE, TIME, sill=2)
METRIC = Metric(SPACE, time_scale=15)
MODELS = [
    SEPARABLE,
    METRIC,
    ProductSum(SPACE, TIME, k=0.5),
    SumMetric(SPACE, TIME, SPACE, time_scale=9),
]


def readings(stations=12, days=(0, 1, 2.5, 3, 7), seed=0, crs=None):
    random, sites = np.random.default_rng(seed), scattered(stations, seed, crs=crs)
    series = [sites.assign(day=day, value=random.uniform(1, 3, stations)) for day in days]
    return pd.concat(series, ignore_index=True).sample(frac=1, random_state=seed)


def covariance(model, a, b):
    h = np.linalg.norm(places(a)[:, None] - places(b), axis=-1)
    return model.covariance(h, np.abs(np.subtract.outer(a["day"].to_numpy(), b["day"].to_numpy())))


def textbook(model, data, target):
    trend, row = (
        np.column_stack([np.ones(len(each)), each["w"], each["day"]]) for each in (data, target)
    )
    matrix, cross, prior = (
        covariance(model, *pair) for pair in ((data, data), (data, target), (target, target))
    )
    mean, variance = oracle.solve(matrix, trend, cross, row.T, prior, data["value"].to_numpy())
    return mean[0], variance[0, 0]


@given(st.integers(0, 999), st.sampled_from(MODELS), st.booleans())
def test_all_neighbours_on_between_and_beyond_the_instants(seed, model, complete):
    data = readings(seed=seed)[0 if complete else 3 :]
    targets = pd.concat([scattered(3, seed + 1).assign(day=[1, 1.7, 12]), data[:1]])
    found = data.geostat.krige("value ~ w + day", targets, model=model, time="day", neighbors="all")
    expected = [textbook(model, data, targets[i : i + 1]) for i in range(4)]
    np.testing.assert_allclose(both(found).T, expected, atol=1e-10)
    assert found["variance"].iloc[-1] == 0


@given(st.integers(0, 999), st.sampled_from([METRIC, MODELS[-1]]))
def test_neighbours_are_the_most_correlated_of_twice_as_many_nearest(seed, model):
    data, target = readings(seed=seed), scattered(1, seed + 1).assign(day=1.9)
    apart = np.hypot(data.distance(target.geometry[0]), model.time_scale * (data["day"] - 1.9))
    near = data.iloc[np.argsort(apart.to_numpy())[:30]]
    near = near.iloc[np.argsort(-covariance(model, near, target)[:, 0])[:15]]
    found = data.geostat.krige("value ~ w + day", target, model=model, time="day", neighbors=15)
    np.testing.assert_allclose(both(found).ravel(), textbook(model, near, target))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mean": 2},
        {"block": 9},
        {"transform": "log", "block": 9},
        {"trend_only": True},
        {"signal": True},
    ],
)
def test_the_kronecker_product_gives_what_the_whole_matrix_does(options, monkeypatch):
    def cube():
        return readings().geostat.krige(
            "value", model=SEPARABLE, time="day", times=[1, 4], resolution=25, **options
        )

    found = cube()
    monkeypatch.setattr(solver, "kronecker_shape", lambda *_: None)
    xr.testing.assert_allclose(found, cube(), rtol=1e-10)


def test_complete_data_whose_whole_matrix_would_take_180_gb():
    data = readings(300, range(500))
    found = data.geostat.krige("value", data[:3], model=SEPARABLE, time="day", neighbors="all")
    np.testing.assert_allclose(both(found), [data["value"][:3], [0, 0, 0]])


@pytest.mark.parametrize(
    "neighbors", [10, Neighbors(per_sector=3), Neighbors(10, smooth=True), Neighbors(radius=90)]
)
def test_a_cube_is_the_same_in_chunks_and_in_degrees(neighbors):
    data = readings(crs="+proj=aeqd +lat_0=50 +lon_0=10")
    options = {"model": MODELS[-1], "time": "day", "neighbors": neighbors, "block": 4}
    grid = geoxr.grid((1, 1, 99, 99), 20, data.crs)
    cube = data.geostat.krige("value", grid, border=shapely.box(0, 0, 55, 99), **options)
    lazy = data.geostat.krige(
        "value", grid, border=shapely.box(0, 0, 55, 99), chunks={"time": 2, "x": 2}, **options
    )
    xr.testing.assert_identical(lazy.compute(), cube)
    degrees = data.to_crs(4326).geostat.krige("value", grid, **options)
    xr.testing.assert_allclose(degrees.isel(x=slice(3)), cube.isel(x=slice(3)), rtol=1e-4)


def test_areas_serve_as_data():
    areas = readings(3, (0, 1))
    areas.geometry = areas.buffer(6)
    found = areas.geostat.krige("value", areas, model=METRIC, time="day")
    np.testing.assert_allclose(both(found), [areas["value"], np.zeros(6)], atol=1e-10)


def test_a_model_of_time_needs_instants():
    with pytest.raises(InputError, match="time="):
        scattered(9).geostat.krige("value", frame([[0, 0]]), model=METRIC)


def test_instants_that_share_a_solve_each_count_their_lost_cells():
    near = Neighbors(radius=12)
    with pytest.warns(geoxr.GeoxrWarning, match="too few samples") as caught:
        cube = readings().geostat.krige(
            "value", model=SPACE, time="day", resolution=20, neighbors=near
        )
    assert str(caught[0].message).startswith(f"{int(cube['prediction'].isnull().sum())} targets")


def test_complete_data_under_a_separable_model_are_all_used_by_default():
    data, targets = readings(30, range(40)), scattered(4, 1).assign(day=7.5)
    options = {"model": SEPARABLE, "time": "day"}
    found = data.geostat.krige("value ~ w + day", targets, **options)
    np.testing.assert_allclose(both(found).T[0], textbook(SEPARABLE, data, targets[:1]))
    assert found.attrs["neighbors"] == "all"
    for other in (data[1:], readings(2, range(1001))):
        assert other.geostat.krige("value", targets, **options).attrs["neighbors"] != "all"
