"""What holds for GeoTIFF and NetCDF alike, as GDAL reads them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
import xarray as xr
from pyproj import CRS

import geoxr
from geoxr.inputs.grids import Grid
from geoxr.inputs.raster_files import open_raster
from geoxr.models import Nugget, Spherical

FIXTURES = Path(__file__).parent / "fixtures"
MODEL = Nugget(psill=0.05) + Spherical(psill=0.59, range=300)
NORTH_UP = (0, 10, 0, 20, 0, -10)


def field(crs="EPSG:32632"):
    """Bounds (0, 0, 30, 20) in cells of 10, with 100 y + x as the prediction."""
    x, y = np.array([5.0, 15, 25]), np.array([15.0, 5])
    prediction = xr.DataArray(np.add.outer(100 * y, x), {"y": y, "x": x})
    raster = xr.Dataset({"prediction": prediction, "variance": prediction.where(prediction > 505)})
    raster.attrs = {"model": MODEL.to_json(), "formula": "log(zinc) ~ 1"}
    return (raster.rio.write_crs(crs) if crs else raster).rio.write_transform()


def on_grid(values):
    rows, columns = values.shape
    coordinates = {"y": -np.arange(rows) - 0.5, "x": np.arange(columns) + 0.5}
    return xr.DataArray(values, coordinates, name="prediction").rio.write_crs("EPSG:32632")


@pytest.fixture(params=["out.tif", "out.nc"])
def path(request, tmp_path):
    return tmp_path / request.param


def write(raster, path, **options):
    """Write, and give the name under which GDAL opens the prediction."""
    if path.suffix == ".tif":
        raster.geostat.to_geotiff(path, **options)
        return str(path)
    raster.geostat.to_netcdf(path, **options)
    return f'NETCDF:"{path}":prediction'


@pytest.mark.parametrize(
    "change",
    [
        lambda raster: raster,
        lambda raster: raster.sortby("y"),
        lambda raster: raster.transpose("x", "y"),
        lambda raster: raster.sortby("y").transpose("x", "y").chunk(x=2, y=1),
        lambda raster: raster.rename(x="lon", y="lat"),
        lambda raster: raster.drop_encoding() * 1,
        lambda raster: raster.prediction,
    ],
    ids=["plain", "rising", "transposed", "lazy", "renamed", "arithmetic", "array"],
)
def test_cells_land_where_they_belong(change, path):
    with rasterio.open(write(change(field()), path)) as file:
        assert file.transform.to_gdal() == NORTH_UP
        assert file.crs.to_epsg() == 32632
        assert np.isnan(file.nodata)
        assert file.read(1).tolist() == [[1505, 1515, 1525], [505, 515, 525]]


@pytest.mark.parametrize("part", [{"y": [0]}, {"x": [0]}, {"x": [0], "y": [0]}])
def test_a_single_row_or_column_keeps_its_cell_size(part, path):
    with rasterio.open(write(field().isel(part), path)) as file:
        assert file.transform.to_gdal() == NORTH_UP
        assert file.read(1)[0, 0] == 1505


@pytest.mark.parametrize("crs", [CRS(32632).to_wkt(), "EPSG:4326", "EPSG:2263", "+proj=eqearth"])
def test_gdal_and_xarray_read_the_crs_back(crs, path):
    with rasterio.open(write(field(crs) + 1, path)) as file:
        assert CRS(file.crs).equals(crs, ignore_axis_order=True)
    with xr.open_dataset(path, decode_coords="all") as stored:
        assert CRS(stored.rio.crs).equals(crs, ignore_axis_order=True)


def test_no_crs_is_made_up(path):
    with rasterio.open(write(field(crs=None), path)) as file:
        assert not file.crs
        assert file.transform.to_gdal() == NORTH_UP


@pytest.mark.skipif(shutil.which("gdalinfo") is None, reason="needs GDAL's programs")
@pytest.mark.parametrize("epsg", [28992, 4326])
def test_gdalinfo_agrees(epsg, path):
    command = ["gdalinfo", "-json", write(field(epsg), path)]
    info = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert CRS(info["coordinateSystem"]["wkt"]).to_epsg() == epsg
    assert tuple(info["geoTransform"]) == NORTH_UP
    assert np.isnan(float(info["bands"][0]["noDataValue"]))


def test_declared_nodata_stays_nodata(path):
    for dtype, nodata in (("float32", -3.4e38), ("int16", -999)):
        raster = on_grid(np.array([[5, nodata], [5, 5]], dtype)).rio.write_nodata(nodata)
        with rasterio.open(write(raster, path)) as file:
            assert file.dtypes == (dtype,)
            assert file.read(1, masked=True).tolist() == [[5, None], [5, 5]]


def test_the_raster_is_left_as_it_was(path):
    raster = field().assign_attrs(signal=True)
    before = raster.copy(deep=True)
    write(raster, path)
    xr.testing.assert_identical(raster, before)


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_every_cell_of_a_big_raster_is_written(scheduler, path):
    with dask.config.set(scheduler=scheduler, num_workers=2):
        name = write(on_grid(da.full((1024, 1024), 7.0, chunks=300)), path)
    with rasterio.open(name) as file:
        assert (file.read(1) == 7).all()
        assert file.transform.to_gdal() == (0, 1, 0, 0, 0, -1)
    assert list(path.parent.iterdir()) == [path]


def test_chunks_across_tiles_do_not_bloat_the_file(path):
    noise = on_grid(np.random.default_rng(0).integers(9, size=(600, 600)).astype(float))
    write(noise, path)
    whole = path.stat().st_size
    write(noise.chunk(x=(50, 170, 170, 170, 40), y=(90, 170, 170, 170)), path)
    assert path.stat().st_size < 1.2 * whole < noise.nbytes / 3


@pytest.mark.parametrize("chunks", [256, 300])
@pytest.mark.parametrize("failure", [ZeroDivisionError, KeyboardInterrupt])
def test_a_failure_leaves_the_older_file_and_nothing_else(failure, chunks, path):
    def tile(block, block_id=None):
        if block_id == (1, 1):
            raise failure
        return block

    path.write_text("older")
    with pytest.raises(failure):
        write(on_grid(da.ones((600, 600), chunks=chunks).map_blocks(tile, dtype=float)), path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "older"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("chunks", [256, 100])
@pytest.mark.parametrize("room", [0.5, 0.9999])
def test_a_full_disk_leaves_the_older_file(room, chunks, path):
    import resource

    noise = on_grid(da.random.default_rng(0).random((300, 300), chunks=chunks))
    write(noise, path)
    needed = path.stat().st_size
    path.write_text("older")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * needed), limits[1]))
    try:
        with pytest.raises(OSError, match="could not be written"):
            write(noise, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_text() == "older"


def test_an_older_files_statistics_go_with_it(path):
    Path(f"{path}.aux.xml").write_text("<PAMDataset/>")
    write(field(), path)
    assert list(path.parent.iterdir()) == [path]


def test_a_file_can_be_rewritten_from_itself(tmp_path):
    path = tmp_path / "out.nc"
    write(on_grid(np.ones((40, 40))), path)
    with xr.open_dataset(path, chunks={"x": 40}) as stored:
        write(stored.chunk(5) * 2, path)
    assert (xr.load_dataset(path).prediction == 2).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raster: raster.astype(str), "Only real numbers"),
        (lambda raster: raster.drop_vars(list(raster)), "nothing to write"),
        (lambda raster: raster.rename(x="a", y="b"), "needs x and y"),
    ],
)
def test_what_is_no_raster_is_refused(change, message, path):
    with pytest.raises(geoxr.InputError, match=message):
        write(change(field()), path)
    assert not list(path.parent.iterdir())


def test_a_missing_folder_is_named(path):
    with pytest.raises(geoxr.InputError, match="absent' does not exist"):
        write(field(), path.parent / "absent" / path.name)


def test_the_geotiff_of_version_0_1_opens_whole():
    with rioxarray.open_rasterio(FIXTURES / "v0.1.tif", band_as_variable=True) as bands:
        assert_is_the_field(bands.rename({name: bands[name].long_name for name in bands}).load())


def test_the_netcdf_of_version_0_1_opens_whole():
    assert_is_the_field(xr.load_dataset(FIXTURES / "v0.1.nc", decode_coords="all"))


def cube_of_version_0_1():
    days = xr.DataArray([1.0, 2.0], {"time": pd.date_range("2005-01-31", periods=2)})
    return (field() * days).transpose("time", "y", "x")


@pytest.mark.parametrize("name", ["v0.1-cube.nc", "v0.1-cube.zarr"])
def test_the_cubes_of_version_0_1_open_whole(name, tmp_path):
    stored = open_raster(FIXTURES / name)
    stored.geostat.to_netcdf(tmp_path / "again.nc")
    for cube in (stored, open_raster(tmp_path / "again.nc")):
        xr.testing.assert_equal(cube, cube_of_version_0_1())
        assert (Grid.of(cube).transform.to_gdal(), Grid.of(cube).crs) == (NORTH_UP, CRS(32632))
        assert (cube.prediction.units, geoxr.models.from_json(cube.model)) == ("mm", MODEL)


def test_the_bands_of_version_0_1_open_whole():
    assert_is_the_field(open_raster(FIXTURES / "v0.1.tif"))
    stored, cube = open_raster(FIXTURES / "v0.1-cube.tif"), cube_of_version_0_1()
    days = ("2005-01-31", "2005-02-01")
    assert list(stored) == [f"{name}_{day}" for name in cube for day in days]
    np.testing.assert_equal(stored.to_dataarray().values, np.concatenate(list(cube.values())))
    assert [each.attrs.get("units") for each in stored.values()] == ["mm", "mm", None, None]
    assert (Grid.of(stored).transform.to_gdal(), Grid.of(stored).crs) == (NORTH_UP, CRS(32632))
    assert geoxr.models.from_json(stored.model) == MODEL


def assert_is_the_field(stored):
    xr.testing.assert_equal(stored, field())
    assert stored.rio.crs.to_epsg() == 32632
    assert stored.rio.transform().to_gdal() == NORTH_UP
    assert stored.attrs["formula"] == "log(zinc) ~ 1"
    assert geoxr.models.from_json(stored.attrs["model"]) == MODEL
