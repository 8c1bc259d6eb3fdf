import dask
import geopandas as gpd
import numpy as np
import pytest
import rioxarray
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import geoxr
from geoxr import models
from geoxr.models import Exponential, MeasurementError, Nugget, Spherical
from geoxr.simulation.earlier import earlier_neighbors
from geoxr.simulation.noise import Stream, keys_of, white_noise
from tests.simulation.sampling import LIMIT, METHODS, scattered, worst_score

POINTS, GRID = scattered(30, 20), geoxr.grid((0, 0, 24, 20), 1)
MODEL = Nugget(0.1) + MeasurementError(0.05) + Spherical(1, 8)


def global_state():
    return np.random.get_state()[1].copy()  # noqa: NPY002


def simulate(target=GRID, points=POINTS, **options):
    if options.get("method") == "indicator":
        options["thresholds"] = [0, 0.5]
    return points.geostat.simulate("a", target, **{"model": MODEL, "seed": 1} | options)


@pytest.mark.parametrize("method", [*METHODS, "indicator"])
def test_a_realisation_depends_on_nothing_but_its_seed_and_number(method):
    options = {"method": method, "border": shapely.Point(8, 8).buffer(7)}
    state, five = global_state(), simulate(n=5, **options)
    np.testing.assert_allclose(simulate(n=1, **options), five[:1], 0, 1e-12)
    for chunks, scheduler in ((7, "threads"), ({"realization": 2, "x": 5}, "synchronous")):
        lazy = simulate(n=5, chunks=chunks, **options).compute(scheduler=scheduler)
        xr.testing.assert_allclose(lazy, five, rtol=0, atol=1e-12)
    assert not np.allclose(simulate(seed=2, **options)[0], five[0], equal_nan=True)
    assert int(five[0].count()) == int(
        GRID.copy(data=np.ones(GRID.shape)).geostat.mask(options["border"]).count()
    )
    assert (global_state() == state).all()


@pytest.mark.parametrize("resolution", [10, 0.1])
def test_tiles_agree_far_from_the_origin_where_the_shortest_waves_have_vast_phases(resolution):
    model = models.Separable(Nugget(0.3) + Exponential(0.7, 30), Exponential(1, 2), sill=1)
    bounds = (5e5, 5e6, 5e5 + 70 * resolution, 5e6 + 40 * resolution)
    options = {"resolution": resolution, "times": [0, 1], "method": "spectral", "seed": 1}
    whole, tiled = (geoxr.simulate(model, bounds, chunks=edge, **options) for edge in (None, 33))
    np.testing.assert_allclose(tiled, whole, 0, 1e-12)


@pytest.mark.parametrize("method", [*METHODS, "indicator"])
def test_a_target_without_rows_is_refused(method):
    with pytest.raises(geoxr.InputError, match=r"no rows|points of a grid"):
        simulate(POINTS[:0], method=method)


@pytest.mark.parametrize("model", [MODEL, models.Power(1, exponent=1)])
def test_a_border_beside_the_grid_is_refused(model):
    with pytest.raises(geoxr.InputError, match="holds no cell"):
        geoxr.simulate(model, GRID, border=shapely.box(50, 50, 60, 60))


def test_other_processes_give_the_same():
    lazy = [simulate(n=2, method=method, chunks=16) for method in (*METHODS, "indicator")]
    there = dask.compute(*lazy, scheduler="processes", num_workers=1)
    np.testing.assert_allclose(there, dask.compute(*lazy), 0, 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_the_order_of_the_samples_does_not_matter(method):
    options = {"method": method, "model": Nugget(0.1) + Spherical(1, 8)}
    np.testing.assert_allclose(
        simulate(points=POINTS[::-1], **options), simulate(**options), 0, 1e-10
    )


@pytest.mark.parametrize("seed", [None, np.random.default_rng(1)])
def test_the_recorded_seed_reproduces_the_result(seed):
    first, second = simulate(seed=seed), simulate(seed=seed)
    assert first.attrs["seed"] != second.attrs["seed"]
    xr.testing.assert_identical(simulate(seed=first.attrs["seed"]), first)


def test_a_vast_result_is_lazy_by_tile_and_by_realisation():
    def refuse(*_, **__):
        raise AssertionError

    with dask.config.set(scheduler=refuse):
        fields = simulate(geoxr.grid((0, 0, 20, 20), 0.005), n=100, chunks=512)
    assert fields.attrs["method"] == "spectral"
    assert max(fields.chunksizes["realization"]) < 100
    assert np.isfinite(fields[99, -3:, -3:].values).all()


def test_points_may_be_lazy_too():
    target = POINTS.translate(0.3, 0)
    lazy = simulate(target, n=4, chunks={"site": 20, "realization": 3})
    assert lazy.chunks == ((3, 1), (20, 10))
    xr.testing.assert_allclose(lazy.compute(), simulate(target, n=4))


def test_realisations_stream_to_files(tmp_path):
    fields = simulate(n=3, chunks={"realization": 2, "y": 16})
    fields.geostat.to_netcdf(tmp_path / "fields.nc")
    fields.geostat.to_geotiff(tmp_path / "fields.tif")
    with xr.open_dataset(tmp_path / "fields.nc") as stored:
        np.testing.assert_allclose(stored["a"], fields, 1e-6)
        assert stored["a"].attrs["seed"] == 1
    with rioxarray.open_rasterio(tmp_path / "fields.tif") as stored:
        np.testing.assert_allclose(stored, fields, 1e-6)


def test_the_plot_is_on_the_scale_of_the_model():
    fields = geoxr.simulate(Spherical(1, 5), GRID, transform="log", n=8, seed=1, chunks=16)
    axes = fields.geostat.plot_variograms(directions=[0, 90], limit=6)
    *each, mean, model = axes[1].lines
    assert len(each) == 6
    np.testing.assert_allclose(mean.get_ydata()[-3:], model.get_ydata()[-1], rtol=0.3)


def test_the_plot_sets_covariances_against_the_models_covariance():
    model = Spherical(1, 5)
    ax = geoxr.simulate(model, GRID, n=2, seed=1).geostat.plot_variograms(estimator="covariance")
    h, curve = ax.lines[-1].get_data()
    np.testing.assert_allclose(curve, model.covariance(h), atol=1e-12)
    assert ax.get_ylabel() == "covariance"
    positive = abs(geoxr.simulate(model, GRID, n=2, seed=1))
    with pytest.raises(geoxr.InputError, match="scale of its own"):
        positive.geostat.plot_variograms(model, estimator="pairwise_relative")


def test_the_plot_of_a_spatial_model_pools_the_instants():
    fields = geoxr.simulate(Spherical(1, 5), GRID, n=2, seed=1)
    cube = fields.expand_dims(time=np.array(["2020-01-01", "2020-01-02"], "datetime64[ns]"))
    pooled, plain = (each.geostat.plot_variograms().lines[0] for each in (cube, fields))
    np.testing.assert_allclose(pooled.get_xydata(), plain.get_xydata())


GNEITING = models.Gneiting(
    1, 3, time_range=2, exponent=1, time_exponent=1, interaction=0.5, nugget=0
)
LINE = gpd.GeoSeries.from_xy(np.arange(50.0), np.zeros(50))


@pytest.mark.parametrize(
    ("model", "target", "options", "other"),
    [
        (MODEL, LINE, {"method": "circulant"}, "cholesky"),
        (MODEL, GRID, {"method": "circulant", "block": "cell"}, "spectral"),
        (MODEL, GRID[:, [0, 1, 5]], {"method": "circulant"}, "cholesky"),
        (models.Power(1, exponent=1), GRID, {"method": "circulant"}, "cholesky"),
        (MODEL, geoxr.grid((0, 0, 200, 200), 1), {"method": "cholesky"}, "spectral"),
        (models.Periodic(1, 3), LINE, {"method": "spectral"}, "cholesky"),
        (
            models.Spline(1),
            GRID,
            {"method": "sequential", "formula": "~ x", "mean": [0, 0]},
            "cholesky",
        ),
        (GNEITING, GRID, {"method": "spectral", "times": [0, 1]}, "cholesky"),
    ],
)
def test_a_method_that_cannot_serve_names_one_that_can(model, target, options, other):
    with pytest.raises(geoxr.InputError, match=f"Use method='{other}'"):
        geoxr.simulate(model, target, **options)
    assert np.isfinite(geoxr.simulate(model, target, **options | {"method": other})).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"method": "bands"}, "method must be"),
        ({"chunks": {"depth": 3}}, "chunks names"),
        ({"declustering": 3}, "normal_score"),
        ({"declustering": "b", "transform": "normal_score"}, "above 0"),
        ({"thresholds": 0, "method": "spectral"}, "method='indicator'"),
        ({"thresholds": 0, "transform": "log"}, "for Gaussian fields"),
        ({"thresholds": 0, "neighbors": "all"}, "a number of neighbors"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(geoxr.InputError, match=message):
        simulate(**options)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("spherical", {}, "must be complete"),
        (Exponential(1), {}, "range"),
        (MODEL, {"target": None}, "no area"),
        (MODEL, {"transform": "normal_score"}, "Without data"),
        (MODEL, {"method": "indicator"}, "needs samples"),
        (GNEITING, {}, "times="),
    ],
)
def test_what_needs_data_is_refused_without_them(model, options, message):
    with pytest.raises(geoxr.InputError, match=message):
        geoxr.simulate(model, **{"target": GRID} | options)


def test_noise_is_white_over_places_and_realisations():
    x, y = np.meshgrid(np.arange(60.0), np.arange(60.0))
    noise = white_noise([Stream(1).branch(i) for i in range(50)], keys_of(x.ravel(), y.ravel()))
    noise = noise.reshape(50, 60, 60)
    others = [*(np.roll(noise, 1, axis) for axis in range(3)), noise.swapaxes(1, 2) * (x != y)]
    products = np.transpose([(noise * each).mean(axis=(1, 2)) for each in (1, noise, *others)])
    assert worst_score(products, [0, 1, 0, 0, 0, 0]) < LIMIT


@given(st.integers(1, 80), st.integers(0, 10), st.integers(1, 6))
def test_neighbours_come_earlier_on_the_path(count, known, k):
    positions = np.random.default_rng(count).random((known + count, 2))
    for own, row in enumerate(earlier_neighbors(positions, known, k), known):
        assert (row < own).all()
        assert (row >= 0).sum() == min(k, own)
