"""Ways in which kriging tools go wrong, as far as no one part of the package owns them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import threadpoolctl
import xarray as xr

import geoxr
from geoxr.parallel import map_threads
from tests.making import MODEL, frame, raster, scattered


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


def test_white_noise_gives_the_mean_and_says_so():
    points = scattered(50).assign(value=np.random.default_rng(1).normal(size=50))
    with pytest.warns(geoxr.GeoxrWarning, match="(?i)no spatial structure"):
        flat = points.geostat.krige("value", resolution=20)
    np.testing.assert_allclose(flat["prediction"], points.value.mean())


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


def test_blas_has_one_thread_under_dasks():
    def threads(_=None):
        pools = threadpoolctl.threadpool_info()
        return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threads()
        assert map_threads(threads, [0, 1]) == [{1}, {1}]
        assert threads() == before
