"""The default gives the answer of all samples, to the tolerances that the manual states."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geoxr
from geoxr import memory
from geoxr.kriging.all_samples import equations, sums
from geoxr.kriging.all_samples.frames import frames_of
from geoxr.kriging.systems.patched import PatchedSystem
from geoxr.metric import DistanceMetric
from geoxr.models import (
    Anisotropy,
    Exponential,
    Gaussian,
    Matern,
    MeasurementError,
    Nugget,
    Power,
    Spherical,
    Wave,
)
from geoxr.models.base import bind
from tests import oracle

COUNT = 1200
MODEL = Nugget(0.05) + Exponential(1, 20)
MODELS = {
    "exponential": Exponential(1, 20),
    "spherical": Nugget(0.1) + Spherical(1, 25),
    "smooth": Nugget(1e-4) + Matern(1, 8, smoothness=2.5),
    "noisy": MeasurementError(1) + Exponential(1, 30),
    "nested": Spherical(0.3, 4) + Exponential(1, 60, anisotropy=Anisotropy(30, 0.25)),
}
LAYOUTS = ("uniform", "clusters", "lines", "gap")


def places_of(layout, random, count=COUNT, dimension=2):
    places = random.uniform(0, 100, (4 * count, dimension))
    if layout == "clusters":
        own = random.integers(0, 8, count - 60)
        spread = 10 ** random.uniform(-1.5, 0.7, (8, 1))
        places[60:count] = places[-8:][own] + spread[own] * random.normal(
            size=(len(own), dimension)
        )
    elif layout == "lines":
        places[:, 1:] = np.round(places[:, 1:] / 25) * 25 + 0.3 * places[:, :1]
    elif layout == "gap":
        places = places[np.linalg.norm(places - 45, axis=1) > 30]
    return places[:count]


def targets_of(places, random):
    """Among the samples, beside some, and ever further outside."""
    shape = (60, places.shape[1])
    outside = 50 + random.normal(size=shape) * np.geomspace(40, 3000, 60)[:, None]
    beside = places[-60:] + random.normal(0, 0.2, shape)
    return np.vstack([*random.uniform(0, 100, (3, *shape)), beside, outside])


def frame(places, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapely.points(places), crs=crs)


def survey(layout="gap", seed=0, count=COUNT):
    random = np.random.default_rng(seed)
    places = places_of(layout, random, count)
    values = np.sin(places[:, 0] / 9) + np.cos(places[:, 1] / 13) + random.normal(0, 0.25, count)
    return frame(places, v=values, positive=np.exp(values)), frame(targets_of(places, random))


def assert_close(found, prediction, variance):
    off = np.ravel((found["prediction"] - prediction) / np.sqrt(variance))
    assert np.sqrt(np.mean(off**2)) < 0.01
    assert np.abs(off).max() < 0.05
    ratio = np.abs(np.ravel(found["variance"] / variance) - 1)
    assert ratio.mean() < 0.02
    assert ratio.max() < 0.1


def assert_like_dense(points, formula, target, **options):
    found, dense = (
        points.geostat.krige(formula, target, neighbors=rule, **options) for rule in ("auto", "all")
    )
    assert found.attrs["neighbors"] == "all"
    assert not np.array_equal(found["prediction"], dense["prediction"])
    assert_close(found, dense["prediction"], dense["variance"])


def assert_like_textbook(places, model, random, errors=0.0, formula="v"):
    targets = targets_of(places, random)
    matrix, cross = (oracle.covariance(model, places, b)[..., 0, 0] for b in (places, targets))
    matrix += np.eye(len(places)) * (errors + oracle.measurement_error(model)[0, 0])
    values = 1000 + np.linalg.cholesky(matrix) @ random.normal(size=len(places))
    terms = 1 if formula == "v" else 3
    trend, wanted = (np.insert(each, 0, 1, axis=1)[:, :terms] for each in (places, targets))
    prior = oracle.covariance(model, targets, targets)[..., 0, 0]
    mean, covariance = oracle.solve(matrix, trend, cross, wanted.T, prior, values)
    found = frame(places, v=values, e=errors).geostat.krige(
        formula,
        frame(targets),
        model=model,
        error_variance="e" if np.any(errors) else None,
        metric="3d" if places.shape[1] == 3 else "auto",
    )
    assert found.attrs["neighbors"] == "all"
    assert_close(found, mean, covariance.diagonal())


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", MODELS)
def test_it_agrees_with_the_textbook(layout, name):
    random = np.random.default_rng([LAYOUTS.index(layout), len(name)])
    assert_like_textbook(places_of(layout, random), MODELS[name], random)


@pytest.mark.parametrize(
    ("layout", "name"), [("uniform", "spherical"), ("clusters", "exponential"), ("lines", "nested")]
)
def test_in_three_dimensions(layout, name):
    random = np.random.default_rng(3)
    assert_like_textbook(places_of(layout, random, dimension=3), MODELS[name], random)


def test_a_trend_with_very_unequal_errors_and_repeated_sites():
    random = np.random.default_rng(4)
    places = places_of("clusters", random)
    places[100:300] = places[random.integers(300, 320, 200)]
    assert_like_textbook(places, MODEL, random, 10 ** random.uniform(-4, 4, COUNT), "v ~ x + y")


@pytest.mark.parametrize("dimension", [2, 3])
def test_finer_lattices_take_over_crowds(dimension):
    random = np.random.default_rng(5)
    widths = np.repeat([30, 0.3, 0.002], 4000)[:, None]
    places = 50 + widths * random.normal(size=(len(widths), dimension))
    metric = DistanceMetric("3d" if dimension == 3 else "euclidean", centre=(50,) * dimension)
    (space,) = frames_of(bind(MODELS["exponential"], metric), places)
    positions, values = space.positions(places), random.normal(size=(1, len(places)))
    top = sums.top_level(space, positions, 1)
    summed = sums.Sums.of(top, values, {level: level.lattice.spectrum() for level in top})
    found = equations.summed([summed], positions[None, ::100].copy(), np.zeros(120), 1)[0][:, 0]
    exact = np.exp(-np.linalg.norm(places[::100, None] - places, axis=2) / 20) @ values[0]
    assert top.near.shape[1] < 4100
    np.testing.assert_allclose(found, exact, atol=2e-3)
    np.testing.assert_allclose(np.diff(found[80:]), np.diff(exact[80:]), atol=2e-6)


@pytest.mark.parametrize(
    ("corner", "degrees", "model"),
    [
        ((8, 47), 2, Exponential(1, 40e3)),
        ((160, 30), 40, Nugget(0.1) + Spherical(1, 1500e3)),
        ((0, 40), 20, Exponential(1, 500e3, anisotropy=Anisotropy(60, 0.4)) + Spherical(1, 2e5)),
        (None, None, Nugget(0.02) + Exponential(1, 3000e3)),
    ],
)
def test_on_the_globe(corner, degrees, model):
    random = np.random.default_rng(6)
    shares = np.vstack([places_of("gap", random) / 100, random.uniform(0, 1, (300, 2))])
    if corner is None:
        places = np.column_stack(
            [360 * shares[:, 0] - 180, np.arcsin(2 * shares[:, 1] - 1) * 57.29]
        )
    else:
        shares[-60:] = 1.4 * shares[-60:] - 0.2
        places = corner + degrees * shares
    values = np.sin(2 * np.pi * shares[:COUNT]).sum(axis=1) + random.normal(0, 0.2, COUNT)
    points, targets = frame(places[:COUNT], 4326, v=values), frame(places[COUNT:], 4326)
    assert_like_dense(points, "v", targets, model=model)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("v", {"mean": 0.3}),
        ("v", {"signal": True}),
        ("v ~ x", {"trend_only": True}),
        ("v", {"block": 2}),
        ("v", {"block": 15}),
        ("positive", {"transform": "log"}),
        ("positive", {"transform": "log", "block": 4}),
    ],
)
def test_options_follow(formula, options):
    points, targets = survey()
    assert_like_dense(points, formula, targets[::4], model=MODEL, **options)


def test_polygons_of_any_size():
    points, targets = survey("uniform")
    areas = targets.geometry[:8].buffer(np.geomspace(0.3, 60, 8))
    assert_like_dense(points, "v", pd.concat([areas, targets.geometry[8:10]]), model=MODEL)


def test_robust_pseudo_values():
    points, targets = survey()
    points.loc[::50, "v"] += 5
    fit = points.geostat.fit("v", MODEL, method="robust", fixed=["nugget", "psill", "range"])
    dense = fit.krige(targets, neighbors="all")
    assert_close(fit.krige(targets), dense["prediction"], dense["variance"])


def test_each_instant_of_a_cube_is_solved_once(monkeypatch):
    days = [survey(seed=seed, count=n)[0].assign(day=seed) for seed, n in enumerate([COUNT, 90])]
    points, grid = pd.concat(days), geoxr.grid((0, 0, 100, 100), 5)
    assert_like_dense(points, "v", grid, model=MODEL, time="day")
    solves, solve = [], equations.Equations.solve
    monkeypatch.setattr(equations.Equations, "solve", lambda *a: solves.append(1) or solve(*a))
    points.geostat.krige("v", grid, model=MODEL, time="day", chunks=5).compute()
    assert len(solves) == 1


def test_simulations_are_conditioned_on_all_samples():
    points, targets = survey()
    targets = pd.concat([targets[:200], points[["geometry"]][:5]], ignore_index=True)
    found, dense = (
        points.geostat.simulate("v", targets, model=MODEL, n=3, seed=1, neighbors=rule)
        for rule in ("auto", "all")
    )
    np.testing.assert_allclose(found[:, -5:], [points["v"][:5]] * 3, atol=1e-12)
    assert found.attrs["neighbors"] == "all"
    assert abs(found - dense).max() < 0.01


@pytest.mark.parametrize("count", [300, COUNT])
def test_without_the_variance(count):
    points, targets = survey(count=count)
    whole, lean = (
        points.geostat.krige("v ~ x", targets, model=MODEL, variance=each) for each in (True, False)
    )
    assert list(lean) == ["prediction", "geometry"]
    np.testing.assert_allclose(lean["prediction"], whole["prediction"], atol=1e-9)


@pytest.mark.parametrize("options", [{"transform": "log"}, {"quantiles": 0.9}, {"thresholds": 1}])
def test_what_needs_the_variance_still_has_it(options):
    points, targets = survey(count=100)
    whole, lean = (
        points.geostat.krige("positive", targets, model=MODEL, variance=each, **options)
        for each in (True, False)
    )
    pd.testing.assert_frame_equal(lean, whole.drop(columns="variance"))


def test_data_are_reproduced():
    points, _ = survey("clusters")
    found = points.geostat.krige("v ~ x", points, model=MODELS["nested"] + Nugget(0.1))
    assert (found["prediction"] == points["v"]).all()
    assert (found["variance"] == 0).all()


def test_chunks_row_order_and_pickling_change_nothing():
    points, grid = survey("clusters")[0], geoxr.grid((-60, -60, 160, 160), 4)
    whole = points.geostat.krige("v", grid, model=MODEL)
    tiled = points[::-1].geostat.krige("v", grid, model=MODEL, chunks=17)
    xr.testing.assert_equal(whole, pickle.loads(pickle.dumps(tiled)).compute())


def test_the_variance_has_no_steps():
    points, _ = survey()
    line = frame(np.linspace([-30, 20], [130, 70], 8000))
    found, dense = (
        points.geostat.krige("v", line, model=MODEL, neighbors=rule) for rule in ("auto", "all")
    )
    assert np.abs(np.diff(found["variance"] / dense["variance"])).max() < 1e-3


@pytest.mark.parametrize(
    ("layout", "name"),
    [("uniform", "exponential"), ("gap", "spherical"), ("clusters", "smooth"), ("lines", "nested")],
)
def test_few_samples_at_many_cells(layout, name, monkeypatch):
    calls, solve = [], PatchedSystem.solve
    monkeypatch.setattr(PatchedSystem, "solve", lambda *a: calls.append(1) or solve(*a))
    points, grid = survey(layout, count=400)[0], geoxr.grid((-20, -20, 140, 140), 0.5)
    points.loc[0, "geometry"] = shapely.Point(10.25, 10.25)
    model = MODELS[name]
    noise = np.random.default_rng(7).normal(size=len(points))
    places = points.get_coordinates().to_numpy()
    points["v"] = np.linalg.cholesky(oracle.covariance(model, places, places)[..., 0, 0]) @ noise
    found = points.geostat.krige("v ~ x", grid, model=model)
    assert calls
    assert found["prediction"].sel(x=10.25, y=10.25) == points["v"][0]
    dense = points.geostat.krige("v ~ x", grid[::3, ::3], model=model, neighbors="all")
    np.testing.assert_allclose(found["variance"][::3, ::3], dense["variance"], rtol=1e-3)
    off = abs(found["prediction"][::3, ::3] - dense["prediction"])
    assert (off <= 0.005 * dense["variance"] ** 0.5).all()


@pytest.mark.parametrize("structure", [Power(0.1, exponent=1), Wave(1, 4)])
def test_a_model_that_is_not_served_keeps_the_neighbourhood(structure):
    points, targets = survey()
    found = points.geostat.krige("v", targets, model=Nugget(0.1) + structure)
    assert found.attrs["neighbors"] == "auto"


@pytest.mark.parametrize(
    ("model", "iterations", "reason"), [(MODEL, 2, "converge"), (Gaussian(1, 30), 300, "ill-cond")]
)
def test_a_failed_solve_falls_back_and_says_so(model, iterations, reason, monkeypatch):
    monkeypatch.setattr(equations, "_MOST_ITERATIONS", iterations)
    points, targets = survey()
    with pytest.warns(geoxr.GeoxrWarning) as caught:
        found = points.geostat.krige("v", targets, model=model)
    assert "all 1,200 samples was given up" in str(caught[0].message)
    assert reason in str(caught[0].message)
    assert found.attrs["neighbors"] == "auto"
    assert found["prediction"].notna().all()


def test_all_is_iterated_where_its_matrix_does_not_fit(monkeypatch):
    points, targets = survey()
    dense = points.geostat.krige("v", targets, model=MODEL, neighbors="all")
    monkeypatch.setattr(memory, "_total_bytes", lambda: 1e7)
    found = points.geostat.krige("v", targets, model=MODEL, neighbors="all")
    assert_close(found, dense["prediction"], dense["variance"])


@pytest.mark.parametrize("folds", ["loo", 3])
@pytest.mark.parametrize("name", ["spherical", "noisy"])
def test_validation_measures_this_predictor(folds, name):
    points, _ = survey("clusters", count=1800)
    found, dense = (
        points.geostat.cross_validate("v", model=MODELS[name], folds=folds, seed=0, neighbors=rule)
        for rule in ("auto", "all")
    )
    assert found.scores["rmse"] == pytest.approx(dense.scores["rmse"], rel=0.01)


@pytest.mark.parametrize("shape", ["transect", "stray", "twins", "grid"])
def test_awkward_layouts(shape):
    random = np.random.default_rng(8)
    places = places_of("uniform", random)
    if shape == "transect":
        places[:, 1] = 50
    elif shape == "stray":
        places[0] = 1e5
    elif shape == "twins":
        places[:100] = places[100:200] + 1e-6
    else:
        places = np.indices((40, 30)).reshape(2, -1).T * 2.5
    assert_like_textbook(places, Spherical(1, 25), random)


def test_equal_values_and_sites_that_are_all_one():
    points, targets = survey()
    flat = points.assign(v=7.0).geostat.krige("v", targets, model=MODEL)
    np.testing.assert_allclose(flat["prediction"], 7)
    piled = points.set_geometry(points.geometry[[0] * COUNT].values)
    found = piled.geostat.krige("v", targets, model=MODELS["noisy"])
    np.testing.assert_allclose(found["prediction"], points["v"].mean(), atol=1e-3)


def test_pseudo_values_of_counts():
    points, targets = survey()
    points["n"] = np.random.default_rng(0).poisson(3 * points["positive"])
    assert_like_dense(points, "n", targets, model=MODEL, likelihood="poisson")
