import sys

import dask
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray as xr

import geoxr
from geoxr.outputs.geotiff import CPLE_BaseError
from tests.making import raster


@pytest.fixture
def plane():
    return xr.DataArray([[1.0, 2], [3, 4]], {"y": [15, 5], "x": [5, 15]}).rio.write_crs(32632)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.tif"


def test_it_is_tiled_compressed_and_keeps_the_attributes(plane, path):
    plane.assign_attrs(model='{"format": 1}', formula="Zn (µg/l) ~ 1").geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        assert (file.block_shapes, file.compression.name) == ([(256, 256)], "deflate")
        assert file.tags()["model"] == '{"format": 1}'
        assert file.tags()["formula"] == "Zn (µg/l) ~ 1"


def test_falling_x_is_turned(plane, path):
    plane.sortby("x", ascending=False).geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        assert file.transform.to_gdal() == (0, 10, 0, 20, 0, -10)
        assert file.read(1).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("lazy", [False, True])
def test_bands_are_named_and_prediction_comes_first(lazy, plane, path):
    raster = xr.Dataset(
        {
            "quantiles": plane * xr.DataArray([30, 40], {"quantile": [0.05, 0.95]}),
            "variance": plane * 20,
            "exceedance": plane * xr.DataArray([50], {"threshold": [500.0]}),
            "prediction": plane * 10,
        }
    )
    (raster.chunk(x=1) if lazy else raster).geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        assert list(zip(file.descriptions, file.read()[:, 0, 0], strict=True)) == [
            ("prediction", 10),
            ("variance", 20),
            ("quantile_0.05", 30),
            ("quantile_0.95", 40),
            ("exceedance_500", 50),
        ]
        assert file.tags(4)["quantile"] == "0.95"


def test_a_cube_has_a_band_for_each_realisation_and_instant(plane, path):
    steps = {"time": pd.date_range("2005-01-31", periods=2), "realization": [0, 1]}
    cube = (plane * xr.DataArray([[1, 3], [2, 4]], steps)).rename("pm10")
    cube.chunk(time=1).geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        assert file.descriptions[1:3] == ("pm10_0_2005-02-01", "pm10_1_2005-01-31")
        assert file.read()[:, 0, 0].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("dtype", ["int16", "float32"])
def test_every_declared_nodata_value_becomes_the_file_s_one(dtype, plane, path):
    plane.astype(dtype).assign_attrs(missing_value=[1, 4]).geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        assert file.read(1, masked=True).tolist() == [[None, 2], [3, None]]


def test_integers_among_floats_get_nan_for_nodata(plane, path):
    soil = plane.astype("int16").rio.write_nodata(4)
    xr.Dataset({"dist": plane, "soil": soil}).geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        np.testing.assert_array_equal(file.read()[:, 1, 1], [4, np.nan])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plane: plane.reindex(x=[5, 15, 45]), "unevenly spaced"),
        (lambda plane: xr.Dataset({"zinc": plane, "count": 3}), "unlike 'count'"),
        (lambda plane: plane.expand_dims(time=70_000), "70,000 bands"),
    ],
)
def test_what_a_geotiff_cannot_hold_is_refused(change, message, plane, path):
    with pytest.raises(geoxr.InputError, match=message):
        change(plane).geostat.to_geotiff(path)
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize(
    ("steps", "last"),
    [
        (xr.date_range("2005-02-29", periods=2, calendar="360_day"), "pm10_2005-02-30"),
        (pd.date_range("2005-01-31", periods=2, tz="Europe/Berlin"), "pm10_2005-01-31T23:00:00"),
        (pd.to_datetime([None, "2005-01-31"]), "pm10_2005-01-31"),
    ],
)
def test_bands_are_named_by_date_in_any_calendar(steps, last, plane, path):
    (plane * xr.DataArray([1, 2], {"time": steps})).rename("pm10").geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        assert file.descriptions[1] == last


@pytest.mark.parametrize("cog", [False, True])
@pytest.mark.parametrize(("bigtiff", "version"), [(False, 42), (True, 43)])
def test_bigtiff_is_written_on_request(bigtiff, version, cog, plane, path):
    plane.geostat.to_geotiff(path, bigtiff=bigtiff, cog=cog)
    assert version in path.read_bytes()[2:4]


def square(values):
    return raster(values, np.arange(values.shape[1]), -np.arange(values.shape[0]), 32632, "zinc")


@pytest.mark.parametrize("scheduler", ["threads", "processes"])
def test_every_cell_and_overview_of_a_cog_is_written(scheduler, path):
    sevens = square(np.full((1024, 1024), 7.0)).chunk(300)
    with dask.config.set(scheduler=scheduler, num_workers=2):
        sevens.geostat.to_geotiff(path, cog=True)
    for level, edge in ({}, 1024), ({"overview_level": 0}, 512), ({"overview_level": 1}, 256):
        with rasterio.open(path, **level) as file:
            np.testing.assert_array_equal(file.read(1), np.full((edge, edge), 7))
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("bands", [2, 20])
def test_a_cog_is_valid_and_keeps_its_labels(bands, path):
    cogeo = pytest.importorskip("rio_cogeo.cogeo")
    cube = square(np.full((520, 600), 1.5)).expand_dims(realization=bands).assign_attrs(formula="a")
    cube.geostat.to_geotiff(path, cog=True, dtype="int16", scale=0.5)
    assert cogeo.cog_validate(path, strict=True) == (True, [], [])
    with rasterio.open(path) as file:
        assert (file.descriptions[1], file.scales[1], file.nodata) == ("zinc_1", 0.5, -32768)
        assert (file.overviews(2), file.tags()["formula"]) == ([2, 4], "a")


@pytest.mark.parametrize(
    ("pattern", "resampling", "allowed"),
    [
        ([[1.0, 2], [6, np.nan]], "auto", {3}),
        ([[1, 9], [9, 9]], "auto", {1, 9}),
        ([[1.0, 9], [9, 9]], "mode", {9}),
    ],
)
def test_overviews_skip_gaps_and_make_up_no_class(pattern, resampling, allowed, path):
    square(np.tile(pattern, (150, 150))).geostat.to_geotiff(path, cog=True, resampling=resampling)
    with rasterio.open(path, overview_level=0) as file:
        assert set(file.read(1).flat) <= allowed


def test_resampling_without_overviews_is_refused(plane, path):
    with pytest.raises(geoxr.InputError, match="cog=True"):
        plane.geostat.to_geotiff(path, resampling="mode")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_disk_that_fills_during_the_overviews_leaves_the_older_file(path):
    import resource

    noise = square(np.random.default_rng(0).integers(9, size=(1024, 1024)).astype(float))
    path.write_text("older")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(1.1 * noise.nbytes), limits[1]))
    try:
        with pytest.raises(OSError, match="could not be written"):
            noise.geostat.to_geotiff(path, cog=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (list(path.parent.iterdir()), path.read_text()) == ([path], "older")


def add_imagine_overviews(path):
    with rasterio.Env(USE_RRD=True), rasterio.open(path, "r+") as file:
        file.build_overviews([2])
    assert path.with_suffix(".aux").exists()


@pytest.mark.parametrize("aux", ["{stem}.aux", "{name}.aux"])
def test_an_older_files_imagine_overviews_go_with_it(aux, path):
    square(np.ones((40, 40))).geostat.to_geotiff(path)
    add_imagine_overviews(path)
    path.with_suffix(".aux").rename(path.with_name(aux.format(stem=path.stem, name=path.name)))
    square(np.full((40, 40), 2.0)).geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        assert (file.read(1, out_shape=(20, 20)) == 2).all()
    assert list(path.parent.iterdir()) == [path]


def test_an_aux_file_of_something_else_stays(path):
    other, aux = path.with_suffix(".tiff"), path.with_suffix(".aux")
    square(np.ones((40, 40))).geostat.to_geotiff(other)
    add_imagine_overviews(other)
    square(np.ones((40, 40))).geostat.to_geotiff(path)
    assert aux.exists()
    aux.write_text(r"\relax")
    square(np.ones((40, 40))).geostat.to_geotiff(path)
    assert aux.read_text() == r"\relax"


def test_gdal_has_each_bands_unit(plane, path):
    xr.Dataset({"a": plane.assign_attrs(units="K"), "b": plane}).geostat.to_geotiff(path)
    with rasterio.open(path) as file:
        assert file.units == ("K", None)


def test_gdals_own_errors_are_of_the_class_that_the_writer_catches(plane, path):
    plane.geostat.to_geotiff(path)
    with pytest.raises(CPLE_BaseError):
        rasterio.shutil.copy(path, path.parent / "absent" / path.name)
