import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import geoxr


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
