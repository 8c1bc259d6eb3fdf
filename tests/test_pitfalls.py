"""Ways in which kriging tools go wrong, as far as no one part of the package owns them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import threadpoolctl
import xarray as xr

import geoxr
from geoxr.kernels.compiler import kernel
from geoxr.models import Custom, Gaussian, Nugget, from_json
from geoxr.parallel import map_threads, single_threaded_blas
from tests.making import MODEL, both, cell_centres, frame, raster, scattered


def test_many_samples_with_few_neighbours_take_little_memory():
    points = scattered(200_000)
    tracemalloc.start()
    points.geostat.krige("value", scattered(10, 1), model=MODEL, neighbors=16)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300e6


def test_a_fitted_map_does_not_depend_on_units():
    points = scattered(80)
    scaled = points.assign(value=10 * points.value, geometry=points.scale(1e3, 1e3, origin=(0, 0)))
    small = points.geostat.krige("value", resolution=20)
    large = scaled.geostat.krige("value", resolution=20_000)
    np.testing.assert_allclose(large["prediction"], 10 * small["prediction"], 1e-4)
    np.testing.assert_allclose(large["variance"], 100 * small["variance"], 1e-3)
    small, large = (from_json(each.attrs["model"]) for each in (small, large))
    assert large.practical_range == pytest.approx(1000 * small.practical_range, 1e-3)
    assert (large.sill, large.nugget) == pytest.approx((100 * small.sill, 100 * small.nugget), 1e-3)


def test_white_noise_gives_the_mean_and_says_so():
    points = scattered(50).assign(value=np.random.default_rng(1).normal(size=50))
    with pytest.warns(geoxr.GeoxrWarning, match="(?i)no spatial structure"):
        flat = points.geostat.krige("value", resolution=20)
    np.testing.assert_allclose(flat["prediction"], points.value.mean())


def test_no_pairs_within_the_distance_is_an_error():
    points = frame(32 * np.indices((4, 4)).reshape(2, -1).T, v=np.arange(16))
    with pytest.raises(geoxr.InputError, match=r"No pairs .* 10\b"):
        points.geostat.variogram("v", max_distance=10)


def test_a_degree_across_the_date_line():
    points = frame([(179.5, 0), (-179.5, 0)], 4326, v=[0, 1])
    table = points.geostat.variogram("v", max_distance=2e5).table
    assert table["distance"].tolist() == pytest.approx([111_319.5], abs=0.05)


def test_a_gaussian_model_serves_regional_degrees():
    points = scattered(30)
    points = points.set_geometry(points.scale(0.1, 0.1, origin=(0, 0)).translate(5, 45), crs=4326)
    found = points.geostat.krige("value", model=Nugget(0.1) + Gaussian(1, 2e5), resolution=1)
    assert np.isfinite(both(found)).all()


@pytest.mark.parametrize("rows", [[15, 5], [5, 15], [15]])
def test_a_field_equal_to_y_is_written_north_up(rows, tmp_path):
    points = scattered(9).assign(value=lambda each: each.geometry.y)
    template = geoxr.grid((0, 0, 30, 20), 10).sel(y=rows)
    found = points.geostat.krige("value ~ y", template, model=MODEL)
    assert (found.x.values.tolist(), found.y.values.tolist()) == ([5, 15, 25], rows)
    found.geostat.to_geotiff(tmp_path / "y.tif")
    with rasterio.open(tmp_path / "y.tif") as file:
        assert file.transform.to_gdal() == (0, 10, 0, 20, 0, -10)
        np.testing.assert_allclose(file.read(1), [[15] * 3, [5] * 3][: len(rows)])


@pytest.mark.parametrize("dtype", ["float32", "Int64", "Float64"])
@pytest.mark.parametrize("third", [(shapely.Point(2, 0), None), (shapely.Point(), 9), (None, 9)])
def test_a_gap_in_any_number_type_is_one_dropped_row(dtype, third):
    points = frame([(x, 0) for x in range(4)], v=pd.array([1, 3, third[1], 4], dtype))
    points.loc[2, "geometry"] = third[0]
    before = points.copy()
    with pytest.warns(geoxr.GeoxrWarning, match="1 of 4 rows") as caught:
        table = points.geostat.variogram("v", lags=[0, 1, 2, 3]).table
    assert (table["semivariance"].tolist(), len(caught)) == ([2, 0.5, 4.5], 1)
    pd.testing.assert_frame_equal(points, before)


def test_all_points_at_one_site_give_their_mean_or_a_plain_error():
    points, target = frame([(3, 4)] * 3, v=[1, 2, 6]), frame([(0, 0)])
    with pytest.warns(geoxr.GeoxrWarning, match="3 samples share"):
        assert points.geostat.krige("v", target, model=MODEL).prediction[0] == pytest.approx(3)
    with pytest.raises(geoxr.InputError):
        points.geostat.krige("v", target, duplicates="mean")


def test_a_trend_leaves_no_trace_in_space_and_time():
    points = pd.concat([scattered(30, day).assign(day=day) for day in range(4)])
    tilted = points.assign(value=points.value + 100 * points.geometry.x)
    plain, found = (
        each.geostat.variogram("value ~ x + y", time="day") for each in (points, tilted)
    )
    pd.testing.assert_frame_equal(found.table, plain.table, rtol=1e-9)


def test_an_integer_template_gives_floats_and_nan_outside_the_border():
    template = raster(np.ones((2, 2), "int16"), [25, 75], [75, 25]).rio.write_nodata(-999)
    options = {"model": MODEL, "border": shapely.box(0, 0, 50, 100)}
    found = scattered(20).geostat.krige("value", template, **options)["prediction"]
    assert (found.dtype, np.isnan(found.rio.nodata)) == (float, True)
    assert found.isnull().values.tolist() == [[False, True]] * 2
    assert (found[:, 0] % 1 > 0).all()


def test_a_declared_nodata_is_no_value():
    fives = raster(np.full((6, 6), 5, "float32"), np.arange(6), np.arange(6))
    fives[2, 3] = -3.4e38
    assert (fives.rio.write_nodata(-3.4e38).geostat.variogram().table["semivariance"] == 0).all()


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_a_cube_from_zoned_dates_is_written_in_utc(unit, tmp_path):
    dates = pd.date_range("2020-01-01", periods=2, tz="Asia/Tokyo", unit=unit)
    points = frame([(0, 0), (9, 9)] * 2, 32632, v=[1, 2, 3, 5], at=dates.repeat(2))
    points = points.set_geometry(points.translate(5e5, 5e6))
    points.geostat.krige("v", model=MODEL, time="at", resolution=5).geostat.to_netcdf(
        tmp_path / "a.nc"
    )
    assert xr.load_dataset(tmp_path / "a.nc")["time"].values[0] == np.datetime64("2019-12-31T15")


def test_a_cached_xarray_accessor_remembers_nothing():
    values = raster(np.random.default_rng(0).random((6, 6)), np.arange(6), np.arange(6))
    before = values.geostat.variogram().table["semivariance"]
    values *= 2
    np.testing.assert_allclose(values.geostat.variogram().table["semivariance"], 4 * before)


def test_a_column_doubled_in_place_has_four_times_the_variogram():
    points = scattered(20)
    before = points.geostat.variogram("value").table["semivariance"]
    points["value"] *= 2
    np.testing.assert_allclose(points.geostat.variogram("value").table["semivariance"], 4 * before)


def test_read_only_arrays_serve_as_data_and_as_covariates():
    cells = raster(
        np.random.default_rng(0).random((6, 6)), np.arange(6.0), np.arange(6.0), name="w"
    )
    points = cell_centres(cells).assign(value=np.arange(36.0) % 7)[::2]
    expected = points.geostat.krige("value ~ w", cells, model=MODEL), cells.geostat.variogram()
    cells.values.flags.writeable = False
    xr.testing.assert_identical(points.geostat.krige("value ~ w", cells, model=MODEL), expected[0])
    pd.testing.assert_frame_equal(cells.geostat.variogram().table, expected[1].table)


@pytest.mark.parametrize("term", ["poly(w, 2)", "scale(w)", "bs(w, df=4)", "sqrt(w)"])
def test_each_tile_has_the_samples_recipe_and_a_gap_shifts_no_cell(term):
    cells = raster(np.linspace(0.2, 0.8, 12).reshape(3, 4), range(4), range(3), name="w")
    points, gappy = scattered(40), cells.where(cells != cells[0, 1].item())
    whole = points.geostat.krige(f"value ~ {term}", cells, model=MODEL)
    tiled = points.geostat.krige(f"value ~ {term}", gappy, model=MODEL, chunks=2)
    np.testing.assert_allclose(both(tiled), both(whole.where(gappy.notnull())))


@pytest.mark.parametrize("formula", ["value ~ w**2", "value ~ w + w^2", "value ~ x + log(w) ** 3"])
def test_a_power_that_would_be_lost_is_refused(formula):
    with pytest.raises(geoxr.InputError, match=r"I\("):
        scattered(20).geostat.variogram(formula)


def test_a_power_of_a_sum_gives_its_interactions():
    points = scattered(20)
    found, expected = (
        points.geostat.variogram(f"value ~ {each}") for each in ("(x + w)^2", "x * w")
    )
    pd.testing.assert_frame_equal(found.table, expected.table)


def is_gap(value):
    return value != value


def test_kernels_are_serial_free_the_interpreter_and_see_nan():
    compiled = kernel(is_gap)
    assert compiled(np.nan)
    assert compiled.targetoptions["nogil"]
    assert not {"parallel", "fastmath"} & set(compiled.targetoptions)


def blas_threads(_=None):
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


def test_blas_has_one_thread_under_dasks():
    with threadpoolctl.threadpool_limits(2, "blas"):
        before = blas_threads()
        assert map_threads(blas_threads, [0, 1]) == [{1}, {1}]
        assert blas_threads() == before


def test_blas_has_one_thread_in_a_tile():
    seen = []
    model = Custom(1, 30, function=lambda h: seen.append(blas_threads()) or np.exp(-h))
    lazy = scattered(9).geostat.krige("value", model=model, resolution=50, chunks=1)
    seen.clear()
    # Within a `threadpool_limits` block, no other thread could change the count.
    before = [library.get_num_threads() for library in single_threaded_blas._libraries]
    single_threaded_blas._set([2] * len(before))
    lazy.compute()
    single_threaded_blas._set(before)
    assert set().union(*seen) == {1}
