"""The same numbers under threads, processes and a cluster, also when a process dies."""

import os
import subprocess
import sys
import threading
import warnings

import dask
import numpy as np
import pytest
import shapely
import xarray as xr

import geoxr
from geoxr.outputs.streaming import stream
from tests.making import MODEL, both, raster, scattered

distributed = pytest.importorskip("distributed")

POINTS = scattered(300)
AXIS = np.arange(80) * 1.25 + 0.625
HEIGHT = raster(np.add.outer(np.sin(AXIS / 9), AXIS / 50), AXIS, AXIS[::-1], name="height")


@pytest.fixture(scope="module")
def cluster():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", processes=True, **settings) as cluster:
        yield cluster


def kriged(target=HEIGHT, **changes):
    options = {"model": MODEL, "neighbors": 12, "border": shapely.Point(40, 40).buffer(45)}
    return POINTS.geostat.krige("value ~ height", target, **options | changes)


@pytest.fixture(scope="module")
def expected():
    return both(kriged())


def test_processes_agree_with_threads(expected):
    with dask.config.set(scheduler="processes", num_workers=2):
        np.testing.assert_array_equal(both(kriged()), expected)


def test_a_cluster_agrees_with_threads(cluster, expected):
    def other_verbs():
        return [
            both(POINTS.geostat.krige("value", scattered(50, seed=1), neighbors=12)),
            POINTS.geostat.idw("value", resolution=5).prediction.values,
            POINTS.geostat.variogram("value").table.semivariance,
            POINTS.geostat.cross_validate("value", model=MODEL, folds=3, seed=1).table.prediction,
        ]

    under_threads = other_verbs()
    with distributed.Client(cluster), distributed.get_task_stream() as record:
        np.testing.assert_array_equal(both(kriged()), expected)
        np.testing.assert_array_equal(both(kriged(chunks=17).compute()), expected)
        for ours, theirs in zip(other_verbs(), under_threads, strict=True):
            np.testing.assert_array_equal(ours, theirs)
    assert any("predict" in str(task["key"]) for task in record.data)


def test_a_cluster_draws_the_same_realisations(cluster):
    options = {"model": MODEL, "resolution": 5, "n": 2, "seed": 1}
    under_threads = POINTS.geostat.simulate("value", **options)
    with distributed.Client(cluster):
        # Matrix products round differently on another number of threads.
        np.testing.assert_allclose(
            POINTS.geostat.simulate("value", **options), under_threads, 1e-12
        )


@pytest.mark.parametrize("name", ["geotiff", "netcdf", "zarr"])
def test_writers_count_their_chunks_on_a_cluster(name, cluster, expected, tmp_path, capsys):
    pytest.importorskip("zarr" if name == "zarr" else "rasterio")
    path = tmp_path / {"geotiff": "out.tif", "netcdf": "out.nc", "zarr": "out.zarr"}[name]
    with distributed.Client(cluster):
        getattr(kriged(chunks=20).geostat, f"to_{name}")(path, progress=True)
    assert "32/32" in capsys.readouterr().err
    stored = xr.load_dataset(path)
    found = stored.band_data.values.reshape(2, -1) if name == "geotiff" else both(stored)
    np.testing.assert_array_equal(found, expected)


def test_warnings_reach_the_client(cluster, monkeypatch):
    gaps = HEIGHT.where((HEIGHT.x != AXIS[30]) | (HEIGHT.y != AXIS[30]))
    options = {"model": MODEL, "border": shapely.box(0, 0, 100, 100)}
    points, arrived = POINTS.assign(height=POINTS.w), threading.Event()
    with distributed.Client(cluster), warnings.catch_warnings():
        with pytest.warns(geoxr.GeoxrWarning, match="1 targets are NaN") as caught:
            points.geostat.krige("value ~ height", gaps, **options)
        assert len(caught) == 1
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", geoxr.GeoxrWarning)
        monkeypatch.setattr(warnings, "showwarning", lambda *_: arrived.set())
        points.geostat.krige("value ~ height", gaps, chunks=40, **options).compute()
        assert arrived.wait(30)


def test_a_tasks_error_is_the_callers(cluster, tmp_path):
    def fail(block):
        raise TimeoutError("of the task itself")

    broken = HEIGHT.copy(data=HEIGHT.chunk(20).data.map_blocks(fail, meta=HEIGHT.values))
    with distributed.Client(cluster), pytest.raises(TimeoutError, match="itself"):
        broken.geostat.to_geotiff(tmp_path / "out.tif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["height.tif", "height.nc"])
def test_workers_need_not_see_a_covariates_file(name, cluster, expected, tmp_path):
    def see_files(visible):
        """Without its stamp a worker takes a file for gone, and fails if it reads it."""
        from geoxr.fingerprints import file_stamp
        from geoxr.inputs import pieces, raster_files

        pieces.file_stamp = raster_files.file_stamp = file_stamp if visible else lambda _: None

    path = tmp_path / name
    (HEIGHT.geostat.to_geotiff if "tif" in name else HEIGHT.geostat.to_netcdf)(path)
    lazy = kriged(path, chunks=30)
    with distributed.Client(cluster) as client:
        client.run(see_files, False)
        try:
            np.testing.assert_array_equal(both(lazy.compute()), expected)
        finally:
            client.run(see_files, True)


def test_a_worker_may_die_mid_run(cluster, expected):
    lazy = kriged(chunks=10)
    found, count = {name: np.zeros(lazy[name].shape) for name in lazy}, iter(range(1000))
    with distributed.Client(cluster) as client:
        address, pid = client.run(os.getpid).popitem()

        def write(name, window, values):
            found[name][window] = values
            if next(count) == 20:
                os.kill(pid, 9)

        stream({name: lazy[name].variable for name in lazy}, write, progress=False)
        assert address not in client.nthreads()
    np.testing.assert_array_equal(both(found), expected)


KILLED_JOB = """
import os, sys, dask, shapely
from dask.callbacks import Callback
from tests.making import MODEL, scattered

folder, tiles = sys.argv[1], []
result = scattered(300).geostat.krige(
    "value ~ x + C(y > 50)", model=MODEL, resolution=2.5, border=shapely.Point(50, 50).buffer(50),
    chunks=10, transform="log", quantiles=[0.5],
)
writers = [("to_geotiff", "out.tif"), ("to_netcdf", "out.nc"), ("to_zarr", "out.zarr")]

def write_next():
    # Each write starts inside the one before, so that one kill hits all three half done.
    verb, name = writers.pop(0) if writers else os.kill(os.getpid(), 9)
    begun = []
    def watch(key, *_):
        if key[0].startswith("predict-") and not begun.append(key) and len(begun) == 11:
            write_next()
    with dask.config.set(scheduler="sync"), Callback(pretask=watch):
        getattr(result.geostat, verb)(f"{folder}/{name}")

if sys.argv[2] == "die":
    write_next()
with Callback(pretask=lambda key, *_: tiles.append(key[0].startswith("predict-"))):
    result.geostat.to_zarr(f"{folder}/out.zarr")
result.geostat.to_netcdf(f"{folder}/whole.nc")
print(sum(tiles))
"""


def test_a_killed_write_damages_nothing_and_zarr_resumes(tmp_path, pytestconfig):
    def run(fate, hash_seed):
        command = [sys.executable, "-c", KILLED_JOB, tmp_path, fate]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.run(
            command, capture_output=True, text=True, cwd=pytestconfig.rootpath, env=environment
        )

    pytest.importorskip("zarr")
    files = [tmp_path / "out.tif", tmp_path / "out.nc"]
    for file in files:
        file.write_text("older")
    HEIGHT.geostat.to_zarr(tmp_path / "out.zarr")
    killed = run("die", "1")
    assert abs(killed.returncode) == 9, killed.stderr
    assert [file.read_text() for file in files] == ["older", "older"]
    np.testing.assert_array_equal(xr.open_zarr(tmp_path / "out.zarr").height, HEIGHT)

    resumed = run("live", "2")
    assert resumed.stdout.strip() == "6", resumed.stderr
    whole = xr.load_dataset(tmp_path / "whole.nc")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr"), whole)
