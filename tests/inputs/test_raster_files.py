"""Rasters given by their path: what is read from them, and what is left behind."""

import gc
import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from rasterio.control import GroundControlPoint
from rasterio.env import get_gdal_config

import geoxr
from geoxr.fingerprints import fingerprint
from geoxr.inputs.raster_files import open_raster
from geoxr.inputs.rasters import layer_of
from tests.making import MODEL, cell_centres, raster

AXIS = 5.0 + 10 * np.arange(6)
HEIGHT = raster(np.arange(36.0).reshape(6, 6) ** 1.5, AXIS, AXIS[::-1], 32632, "height")
POINTS = cell_centres(HEIGHT).translate(5e5, 5e6).to_frame("geometry").assign(v=HEIGHT.values.flat)
HEIGHT = HEIGHT.assign_coords(x=HEIGHT.x + 5e5, y=HEIGHT.y + 5e6)


@pytest.fixture(params=["height.tif", "height.nc"])
def path(request, tmp_path):
    write(HEIGHT, tmp_path / request.param)
    return tmp_path / request.param


def write(values, path):
    (values.geostat.to_netcdf if path.suffix == ".nc" else values.geostat.to_geotiff)(path)


@pytest.fixture
def without_garbage_collection():
    gc.disable()
    yield
    gc.enable()


@pytest.mark.usefixtures("without_garbage_collection")
@pytest.mark.parametrize("chunks", [None, 4])
def test_no_file_is_left_open(path, chunks):
    process = pytest.importorskip("psutil").Process()
    found = POINTS[::5].geostat.krige("v ~ height", path, model=MODEL, chunks=chunks)
    fields = geoxr.simulate(MODEL, path, formula="~ height", mean=[0, 1], chunks=chunks).compute()
    at_points = POINTS[::5].geostat.krige("v ~ height", POINTS, covariates=path, model=MODEL)
    np.testing.assert_allclose(found["prediction"], HEIGHT, atol=1e-9)
    np.testing.assert_allclose(at_points["prediction"], POINTS["v"], atol=1e-9)
    assert fields.notnull().all()
    assert str(path) not in [file.path for file in process.open_files()]


@pytest.mark.parametrize("outer", [None, {}, {"GDAL_CACHEMAX": 123_000_000}])
def test_gdals_cache_is_left_as_it_was(outer, tmp_path):
    write(HEIGHT, tmp_path / "height.tif")
    original = get_gdal_config("GDAL_CACHEMAX")
    with nullcontext() if outer is None else rasterio.Env(**outer):
        before = get_gdal_config("GDAL_CACHEMAX")
        lazy = POINTS.geostat.krige("v ~ height", tmp_path / "height.tif", model=MODEL, chunks=2)
        lazy.geostat.to_geotiff(tmp_path / "out.tif", cog=True)
        with pytest.raises(geoxr.InputError, match="reaches only"):
            lazy.geostat.to_geotiff(tmp_path / "out.tif", dtype="int8", scale=0.01)
        assert get_gdal_config("GDAL_CACHEMAX") == before
    assert get_gdal_config("GDAL_CACHEMAX") == original


@pytest.mark.parametrize(
    "key", [np.s_[:], np.s_[2, 3], np.s_[::-2, 1:5:3], np.s_[[4, 0, 0], -1], np.s_[3:3], np.s_[1]]
)
def test_any_part_is_read_also_by_another_process(path, key):
    opened = pickle.loads(pickle.dumps(open_raster(path)))["height"]
    np.testing.assert_array_equal(opened[key].values, HEIGHT[key].values, strict=True)


def test_a_variable_in_a_file_is_told_from_one_in_memory(path):
    """xarray says which only under a private name."""
    opened = open_raster(path)["height"]
    assert layer_of(opened, ("y", "x")).chunks is not None
    assert layer_of(opened.load(), ("y", "x")).chunks is None


def test_a_file_that_has_changed_is_another_input(path):
    """Also for xarray's own file manager, whose state is no public interface."""

    def digests():
        with xr.open_dataarray(path, decode_coords="all") as theirs:
            return fingerprint(open_raster(path)["height"].variable), fingerprint(theirs.variable)

    before = digests()
    assert digests() == before
    write(HEIGHT + 1, path)
    assert set(digests()).isdisjoint(before)


def test_a_lazy_result_does_not_mix_two_versions_of_a_file(path):
    lazy = POINTS.geostat.krige("v ~ height", path, model=MODEL, chunks=4)
    write(HEIGHT + 1, path)
    with pytest.raises(geoxr.InputError, match="has changed"):
        lazy.compute()


@pytest.mark.parametrize("driver", ["GTiff", "HFA", "AAIGrid", "VRT"])
def test_other_formats_read_as_with_rioxarray(driver, tmp_path):
    write(
        HEIGHT.where(HEIGHT > 9).fillna(-1).astype("int16").rio.write_nodata(-1), tmp_path / "a.tif"
    )
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "copy.any", driver=driver)
    (found,) = open_raster(tmp_path / "copy.any").values()
    with rioxarray.open_rasterio(tmp_path / "copy.any", masked=True) as expected:
        xr.testing.assert_equal(found, expected.squeeze("band", drop=True))
        assert (found.rio.crs, found.rio.transform()) == (
            expected.rio.crs,
            expected.rio.transform(),
        )


def test_a_mask_band_is_no_data(tmp_path):
    write(HEIGHT.astype("uint8"), tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif", "r+") as file:
        file.write_mask(np.eye(6) == 0)
    np.testing.assert_equal(open_raster(tmp_path / "a.tif")["height"].isnull().values, np.eye(6))


def test_a_geotiff_made_of_a_netcdf_cube_has_its_planes_as_bands(tmp_path):
    steps = xr.DataArray([[1, 2], [3, 4]], {"time": pd.date_range("2020", periods=2), "z": [0, 9]})
    (steps * HEIGHT).rename("v").geostat.to_netcdf(tmp_path / "cube.nc")
    rasterio.shutil.copy(f"netcdf:{tmp_path / 'cube.nc'}:v", tmp_path / "cube.tif", driver="GTiff")
    found = POINTS[::5].geostat.krige("v ~ band_3", tmp_path / "cube.tif", model=MODEL)
    np.testing.assert_allclose(found["prediction"], HEIGHT, atol=1e-9)
    np.testing.assert_allclose(open_raster(tmp_path / "cube.tif")["band_3"], 3 * HEIGHT)


def test_netcdf_is_known_without_its_suffix(tmp_path):
    xr.Dataset({"a": HEIGHT, "b": 2 * HEIGHT}).geostat.to_netcdf(tmp_path / "wrfout_d01")
    np.testing.assert_equal(open_raster(tmp_path / "wrfout_d01")["b"].values, 2 * HEIGHT.values)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_control_points_are_not_taken_for_a_grid(tmp_path):
    gcps = [GroundControlPoint(row, 2 - row, 9 + row, 45) for row in range(3)]
    profile = {"width": 2, "height": 2, "count": 1, "dtype": "uint8", "crs": "EPSG:4326"}
    with rasterio.open(tmp_path / "scan.tif", "w", gcps=gcps, **profile):
        pass
    with pytest.raises(geoxr.InputError, match="gdalwarp"):
        open_raster(tmp_path / "scan.tif")


def monthly(path, numbers, bounds=None, **attrs):
    """Three steps, in which the covariate is 1, 2 and 3 times the height."""
    time = xr.DataArray([1, 2, 3], {"T": ("T", numbers, attrs)})
    cube = (time * HEIGHT).to_dataset(name="w")
    if bounds is not None:
        cube["T"].attrs["bounds"], cube["spans"] = "spans", (("T", "nv"), bounds)
    cube.to_netcdf(path)
    return path


@pytest.mark.parametrize(
    ("numbers", "attrs", "dates"),
    [
        (
            [0, 1, 14],
            {"units": "months since 2000-01-31"},
            ["2000-01-31", "2000-02-29", "2001-03-31"],
        ),
        (
            [0.5, 1.5, -0.5],
            {"units": "month since 2001-3-1"},
            ["2001-03-16", "2001-04-16", "2001-02-15"],
        ),
        (
            [0, 1, 2.5],
            {"units": "years since 1990-01-01 00:00"},
            ["1990-01-01", "1991-01-01", "1992-07-01"],
        ),
        (
            [0.5, 1.5, 2.5],
            {"units": "months since 1960-01-01", "calendar": "360"},
            ["1960-01-16", "1960-02-16", "1960-03-16"],
        ),
    ],
)
def test_months_and_years_since_a_date(numbers, attrs, dates, tmp_path):
    path = monthly(tmp_path / "monthly.nc", numbers, **attrs)
    assert list(open_raster(path).indexes["T"].strftime("%Y-%m-%d")) == dates
    raw = xr.load_dataset(path, decode_times=False)
    found = raw.geostat.idw("w", POINTS[:1].geometry)
    assert sorted(f"{each}"[:10] for each in found["T"]) == sorted(dates)
    filled = raw.where(raw["w"] != 16).geostat.fill("w", model=MODEL)["prediction"]
    assert (filled["T"].values.tolist(), filled.count()) == (numbers, 108)


@pytest.mark.parametrize("form", ["path", "undecoded", "cftime"])
def test_an_instant_has_the_covariate_of_the_step_whose_bounds_hold_it(form, tmp_path):
    spans = [[0, 1], [1, 2], [2, 3]] if form != "cftime" else [[0, 31], [31, 59], [59, 90]]
    units = f"{'days' if form == 'cftime' else 'months'} since 2001-01-01"
    target = monthly(tmp_path / "monthly.nc", np.mean(spans, axis=1), spans, units=units)
    if form != "path":
        decoder = xr.coders.CFDatetimeCoder(use_cftime=True) if form == "cftime" else False
        target = xr.load_dataset(target, decode_times=decoder)
    days = pd.to_datetime(["2001-01-01", "2001-01-31", "2001-02-01", "2001-03-20"])
    factors = np.array([1, 1, 2, 3])
    series = pd.concat(
        POINTS[1::5].eval(f"v = v * {n}").assign(day=d) for n, d in zip(factors, days, strict=True)
    )
    options = {"model": MODEL, "time": "day", "mean": [0, 1]}
    found = series.geostat.krige("v ~ w", target, times=days, **options)["prediction"]
    np.testing.assert_allclose(found, factors[:, None, None] * HEIGHT.values, atol=1e-9)
    assert list(found.indexes["T"]) == list(days)
    with pytest.raises(geoxr.InputError, match="'w' is not known then"):
        series.geostat.krige("v ~ w", target, times="2001-04-02", **options)


def test_a_climatologys_year_zero_does_not_keep_it_from_being_a_target(tmp_path):
    path = monthly(tmp_path / "atlas.nc", [0.5, 1.5, 2.5], units="months since 0000-01-01 00:00:00")
    found = POINTS.geostat.krige("v", path, model=MODEL)
    np.testing.assert_allclose(found["prediction"], HEIGHT, atol=1e-9)
