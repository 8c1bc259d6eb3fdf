import json
import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import geoxr
from geoxr import GeoxrWarning, InputError, Neighbors
from geoxr.models import MeasurementError
from tests import oracle


def scatter(n, seed):
    random = np.random.default_rng(seed)
    columns = {"v": random.integers(1, 6, n), "w": random.normal(size=n)}
    points = gpd.points_from_xy(*random.uniform(0, 10, (2, n)))
    return gpd.GeoDataFrame(columns | {"soil": random.choice(list("abc"), n)}, geometry=points)


def xy(frame):
    return frame.get_coordinates().to_numpy()


@given(st.integers(0, 99), st.integers(1, 12), st.sampled_from([0, 1, 2.5]))
def test_against_plain_numpy(seed, k, power):
    points, targets = scatter(20, seed), scatter(4, seed + 100)
    names = ["mean", "median", "std", "min", "max", "mode", "diversity", "count"]
    found = points.geostat.neighborhood("v", targets, statistics=names, quantiles=0.3, neighbors=k)
    found["idw"] = points.geostat.idw("v", targets, power=power, neighbors=k)["prediction"]
    found["nearest"] = points.geostat.nearest("v", targets)["prediction"]
    for target, row in zip(xy(targets), found.drop(columns="geometry").to_numpy(), strict=True):
        near = oracle.neighbors(xy(points), target, k)
        v, apart = points["v"].to_numpy()[near], np.linalg.norm(xy(points)[near] - target, axis=1)
        expected = [v.mean(), np.median(v), v.std(), v.min(), v.max(), max(v, key=list(v).count)]
        expected += [
            len(set(v)),
            k,
            np.quantile(v, 0.3),
            np.average(v, weights=apart**-power),
            v[0],
        ]
        np.testing.assert_allclose(row, expected, atol=1e-12)


def test_idw_honours_the_data_and_tends_to_the_nearest():
    points, targets = scatter(20, 0), scatter(9, 1)
    assert points.geostat.idw("w", points)["prediction"].equals(points["w"])
    steep = points.geostat.idw("w", targets, power=5000)["prediction"]
    np.testing.assert_allclose(steep, points.geostat.nearest("w", targets)["prediction"], 1e-6)


def test_idw_carries_a_trend():
    points, targets = scatter(20, 0), scatter(9, 1)
    found = points.assign(v=3 + 2 * points["w"]).geostat.idw("v ~ w", targets)
    np.testing.assert_allclose(found["prediction"], 3 + 2 * targets["w"])


def test_nearest_over_a_polygon_is_the_thiessen_mean():
    points = gpd.GeoDataFrame({"v": [0, 8]}, geometry=gpd.points_from_xy([0, 15], [5, 5]))
    found = points.geostat.nearest("v", shapely.box(0, 0, 10, 10))
    assert found["prediction"].item() == pytest.approx(2)


@pytest.mark.parametrize(
    ("verb", "formula", "options"),
    [
        ("idw", ["v", "w"], {"block": "cell", "neighbors": Neighbors(6, smooth=True)}),
        ("nearest", "soil", {}),
        ("neighborhood", ["v", "w"], {"statistics": "mode", "quantiles": [0.1, 0.9]}),
        ("trend_surface", "v", {"degree": 2, "transform": "log", "thresholds": 3}),
    ],
)
def test_chunks_are_invisible(verb, formula, options):
    call = getattr(scatter(30, 0).geostat, verb)
    options = options | {"resolution": 1, "border": "convex_hull"}
    lazy = pickle.loads(pickle.dumps(call(formula, chunks=4, **options)))
    xr.testing.assert_allclose(lazy.compute(), call(formula, **options), rtol=1e-12)


def test_classes_come_back_by_name():
    points = scatter(30, 0)
    assert points.geostat.nearest("soil", points)["prediction"].tolist() == points["soil"].tolist()
    raster = points.geostat.neighborhood("soil", statistics="mode", resolution=2)
    assert json.loads(raster["mode"].attrs["classes"]) == ["a", "b", "c"]


def test_an_empty_neighbourhood_is_nan_and_counts_zero():
    points, far = scatter(10, 0), shapely.Point(50, 50)
    rule = Neighbors(radius=2)
    with pytest.warns(GeoxrWarning, match="^1 targets are NaN"):
        found = points.geostat.neighborhood("v", far, statistics=["mode", "count"], neighbors=rule)
    assert np.isnan(found["mode"].item()) and found["count"].item() == 0
    for verb, options in (("idw", {"neighbors": rule}), ("nearest", {"radius": 2})):
        with pytest.warns(GeoxrWarning, match="^1 targets are NaN"):
            assert getattr(points.geostat, verb)("v", far, **options)["prediction"].isna().all()


@pytest.mark.parametrize("verb", ["idw", "nearest", "trend_surface"])
def test_each_instant_stands_alone(verb):
    days = [scatter(12, day).assign(day=day) for day in (1, 2)]
    grid = geoxr.grid((0, 0, 10, 10), 2)
    cube = getattr(pd.concat(days).geostat, verb)("w", grid, time="day")["prediction"]
    np.testing.assert_allclose(cube[1], getattr(days[1].geostat, verb)("w", grid)["prediction"])


def test_a_trend_surface_is_kriging_with_independent_errors():
    points, targets = scatter(30, 0), scatter(5, 1)
    fit = points.geostat.fit_trend("v ~ w", degree=2)
    model = MeasurementError(fit.residual_variance)
    for trend_only in (False, True):
        expected = points.geostat.krige(
            fit.formula, targets, model=model, include_error=not trend_only
        )
        found = fit.predict(targets, trend_only=trend_only)
        np.testing.assert_allclose(found.iloc[:, :2], expected.iloc[:, :2])
    np.testing.assert_allclose(fit.table["trend"], fit.predict(points)["prediction"])
    assert fit.r_squared == pytest.approx(fit.table["trend"].corr(points["v"]) ** 2)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("origin", [50, 5e6])
def test_a_surface_keeps_its_digits_far_from_the_origin(degree, origin):
    points = scatter(60, 0)
    moved = points.set_geometry(points.scale(1, 1).translate(origin, origin))
    near, far = (each.geostat.fit_trend("w", degree=degree).table for each in (points, moved))
    np.testing.assert_allclose(far["residual"], near["residual"], atol=1e-5)


def test_coefficients_are_those_of_the_coordinates_as_given():
    points = scatter(30, 0)
    points = points.set_geometry(points.translate(1000, 2000))
    x, y = xy(points).T
    fit = points.assign(v=7 + 2 * x - x * y / 100, x=0.0).geostat.fit_trend("v", degree=2)
    np.testing.assert_allclose(fit.coefficients["estimate"], [7, 2, 0, 0, -0.01, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("verb", "formula", "options", "message"),
    [
        ("idw", "soil", {}, "holds classes"),
        ("idw", "v", {"power": -1}, "negative"),
        ("idw", "v", {"mean": 1}, "no use for 'mean'"),
        ("idw", "v", {"neighbors": Neighbors(4, trend="global")}, "for kriging"),
        ("nearest", "v ~ w", {}, "trend"),
        ("nearest", "soil", {"block": 1}, "no mean"),
        ("nearest", "soil", {"duplicates": "mean"}, "average classes"),
        ("neighborhood", "soil", {}, "statistics="),
        ("neighborhood", "v", {"statistics": "sum"}, "one of"),
        ("neighborhood", "v", {"target": shapely.box(0, 0, 1, 1)}, "around a point"),
        ("trend_surface", "v", {"degree": 3}, "no residual"),
        ("trend_surface", "v", {"degree": 1.5}, "whole number"),
    ],
)
def test_refusals(verb, formula, options, message):
    with pytest.raises(InputError, match=message):
        getattr(scatter(10, 0).geostat, verb)(formula, **options)
