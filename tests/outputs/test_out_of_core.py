"""What a lazy result holds, and what it reads."""

import pickle

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from dask.callbacks import Callback

import geoxr
from geoxr.inputs.rasters import layer_of
from tests.making import MODEL, raster, scattered


def graph_of(count, resolution, **options):
    grid = geoxr.grid((0, 0, 100, 100), resolution)
    result = scattered(count).geostat.krige("value", grid, model=MODEL, neighbors=8, **options)
    return dict(result.__dask_graph__())


def test_the_graph_grows_only_with_the_chunks():
    tasks = len(graph_of(100, 1, chunks=20))
    assert len(graph_of(10_000, 0.01, chunks=2000)) == tasks
    assert len(graph_of(100, 1, chunks=10)) <= 4 * tasks


def test_the_samples_and_the_border_enter_the_graph_once():
    border = shapely.Point(50, 50).buffer(45, quad_segs=25_000)
    sizes = [
        len(pickle.dumps(task)) for task in graph_of(5000, 1, chunks=10, border=border).values()
    ]
    assert sum(size > 2000 for size in sizes) == 1


def test_a_covariate_file_is_read_only_where_it_is_needed(tmp_path):
    axis = np.arange(2100) + 0.5
    height = raster(np.add.outer(axis, axis).astype("float32"), axis, axis[::-1], name="height")
    height.geostat.to_geotiff(tmp_path / "height.tif", compression="none")
    read = []

    def watch(key, result, *_):
        if isinstance(result, np.ndarray) and result.dtype == "float32":
            read.append(result.size)

    options = {"model": MODEL, "border": shapely.box(0, 0, 40, 40), "chunks": 256}
    with Callback(posttask=watch):
        result = scattered(50).geostat.krige("value ~ height", tmp_path / "height.tif", **options)
        assert result.prediction.count().compute() == 1600
    assert 0 < sum(read) < height.size / 2


def test_a_cube_in_a_file_is_read_a_few_instants_at_a_time(tmp_path):
    axes = {"time": pd.date_range("2005", periods=40), "y": np.arange(300), "x": np.arange(300)}
    xr.DataArray(np.zeros((40, 300, 300), "int8"), axes).geostat.to_netcdf(tmp_path / "cube.nc")
    with xr.open_dataset(tmp_path / "cube.nc") as file:
        assert layer_of(file["value"], list(axes)).data.chunksize == (11, 300, 300)
