import shutil
import sys

import dask
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from dask.callbacks import Callback

import geoxr
from tests.making import MODEL, raster, scattered
from tests.outputs.test_writers import FIXTURES, NORTH_UP, assert_is_the_field, field

pytest.importorskip("zarr")

TILES = 16


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.zarr"


def kriged(points=None, target=None, formula="value", **changes):
    points = scattered(60) if points is None else points
    target = geoxr.grid((0, 0, 100, 100), 2.5) if target is None else target
    options = {"model": MODEL, "neighbors": 8, "chunks": 10} | changes
    return points.geostat.krige(formula, target, **options)


def tiles_computed(result, path, stop_after=None, **options):
    """Write, with a Ctrl-C after so many tiles; give the number of tiles that were computed."""
    tiles = []

    def watch(key, *_):
        if key[0].startswith("predict-"):
            if len(tiles) == stop_after:
                raise KeyboardInterrupt
            tiles.append(key)

    with dask.config.set(scheduler="sync"), Callback(pretask=watch):
        result.geostat.to_zarr(path, **options)
    return len(tiles)


def interrupt(result, path):
    with pytest.raises(KeyboardInterrupt):
        tiles_computed(result, path, stop_after=10)


def test_it_reads_back_equal_in_xarray_and_gdal(path):
    field().chunk(x=(1, 2)).geostat.to_zarr(path)
    assert_is_the_field(xr.open_zarr(path, decode_coords="all").load())
    with rasterio.open(f'ZARR:"{path}":/prediction') as file:
        assert file.crs.to_epsg() == 32632
        assert (file.transform.to_gdal(), file.read(1)[0, 0]) == (NORTH_UP, 1505)
    assert list(path.parent.iterdir()) == [path]


def test_the_store_of_version_0_1_opens_whole():
    assert_is_the_field(xr.open_zarr(FIXTURES / "v0.1.zarr", decode_coords="all").load())


@pytest.mark.parametrize(
    "days",
    [
        pd.date_range("2005-01-31", periods=2),
        xr.date_range("2005-02-29", periods=2, calendar="360_day"),
    ],
)
def test_a_cube_keeps_its_dates_labels_and_zeros(days, path):
    steps = xr.DataArray([[0, 1], [2, 3]], {"time": days, "realization": [0, 1]})
    cube = (field().prediction.astype(int) * steps).to_dataset(name="rain")
    cube = cube.assign_coords(weekday=("time", ["Mon", "Tue"]))
    cube.chunk(x=2).geostat.to_zarr(path)
    stored = xr.open_zarr(path, decode_coords="all").load()
    xr.testing.assert_equal(stored, cube.transpose("realization", "time", "y", "x"))


def test_an_interrupted_job_goes_on_where_it_stopped(path):
    field().geostat.to_zarr(path)
    interrupt(kriged(), path)
    assert_is_the_field(xr.open_zarr(path, decode_coords="all").load())
    assert tiles_computed(kriged(), path) == TILES - 10
    xr.testing.assert_equal(xr.open_zarr(path, decode_coords="all"), kriged().compute())
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("other", "options"),
    [
        (lambda: kriged(scattered(60).eval("value = value + (w == w.max()) * 1e-9")), {}),
        (lambda: kriged(neighbors=9), {}),
        (lambda: kriged(chunks=20), {}),
        (lambda: kriged(border="convex_hull"), {}),
        (lambda: kriged().map(np.sqrt, keep_attrs=True), {}),
        (kriged, {"dtype": "float32"}),
    ],
    ids=["one value", "neighbors", "chunks", "border", "arithmetic", "dtype"],
)
def test_it_refuses_to_resume_with_other_inputs(other, options, path):
    interrupt(kriged(), path)
    with pytest.raises(geoxr.InputError, match="resume=False"):
        other().geostat.to_zarr(path, **options)
    assert tiles_computed(kriged(), path) == TILES - 10


def test_it_starts_afresh_on_request(path):
    interrupt(kriged(), path)
    assert tiles_computed(kriged(), path, resume=False) == TILES


@pytest.mark.parametrize("name", ["height.tif", "height.nc"])
def test_a_covariate_file_counts_among_the_inputs(name, path):
    def save(seed):
        axis = np.arange(40) * 2.5 + 1.25
        height = raster(np.random.default_rng(seed).random((40, 40)), axis, axis, name="height")
        (height.geostat.to_geotiff if "tif" in name else height.geostat.to_netcdf)(file)

    def drift():
        return kriged(scattered(60).assign(height=np.arange(60) / 60), file, "value ~ height")

    file = path.with_name(name)
    save(0)
    interrupt(drift(), path)
    assert tiles_computed(drift(), path) == TILES - 10
    interrupt(drift(), path)
    save(1)
    with pytest.raises(geoxr.InputError, match="other data"):
        drift().geostat.to_zarr(path)


def test_a_kill_between_the_two_renames_loses_nothing(path):
    field().geostat.to_zarr(path)
    interrupt(kriged(), path)
    shutil.move(path, path.with_name(".out.zarr.partial") / "older")
    with pytest.raises(geoxr.InputError):
        kriged(neighbors=9).geostat.to_zarr(path)
    assert_is_the_field(xr.open_zarr(path, decode_coords="all").load())


def test_two_jobs_cannot_write_one_store(path):
    with (
        Callback(start=lambda _: field().geostat.to_zarr(path)),
        pytest.raises(geoxr.InputError, match="Another job"),
    ):
        kriged().geostat.to_zarr(path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_the_older_store(path):
    import resource

    field().geostat.to_zarr(path)
    noise = raster(np.random.default_rng(0).random((200, 200)), np.arange(200), np.arange(200))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            noise.geostat.to_zarr(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_is_the_field(xr.open_zarr(path, decode_coords="all").load())


def test_a_folder_of_other_things_is_not_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(geoxr.InputError, match="no Zarr store"):
        field().geostat.to_zarr(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.txt"]


@pytest.mark.parametrize("name", ["../up", "mm/day", ".zattrs"])
def test_a_name_never_becomes_a_path(name, path):
    with pytest.raises(geoxr.InputError, match="Rename it"):
        field().rename(variance=name).geostat.to_zarr(path)
    assert not list(path.parent.iterdir())


def test_the_missing_extra_is_named(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(ImportError, match=r'pip install "geoxr\[zarr\]"'):
        field().geostat.to_zarr(path)


def test_time_bounds_have_the_unit_of_their_instants(path):
    noon = pd.date_range("2005-01-31 12:00", periods=2)
    cube = field().expand_dims(time=noon)
    cube["spans"] = ("time", "nv"), noon.values[:, None] + np.array([-12, 12], "m8[h]")
    cube["time"].attrs["bounds"] = "spans"
    cube.geostat.to_zarr(path)
    raw = xr.open_zarr(path, decode_cf=False)
    assert raw["spans"].attrs.get("units", raw["time"].units) == raw["time"].units
    np.testing.assert_array_equal(xr.open_zarr(path)["spans"], cube["spans"])
