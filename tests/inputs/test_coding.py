"""What a raster declares about its numbers holds alike for sources, covariates and files."""

import netCDF4
import numpy as np
import pytest
import rasterio
import rioxarray
import shapely
import xarray as xr

import geoxr
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.raster_files import open_raster
from tests.making import MODEL, cell_centres, raster

X, Y = 5.0 + 10 * np.arange(3), np.array([15.0, 5])
STEPS = np.array([[10, 20, 30], [40, 50, 0]])
NAN = np.nan


def stored(dtype, last, steps=STEPS, **attrs):
    """The numbers as a file holds them; the `last` one means no data."""
    return np.where(STEPS == 0, last, steps).astype(dtype), attrs


def typed(dtype, *numbers):
    return np.array(numbers, dtype).squeeze()


# Each with its scale and offset from STEPS.
FILES = {
    "valid_range": (stored("f4", -999, valid_range=typed("f4", 0, 50)), 1, 0),
    "valid_min": (stored("f8", 9.5, valid_min=10.0), 1, 0),
    "valid_max of integers": (stored("u1", 251, valid_max=typed("u1", 100)), 1, 0),
    "beside a fill value": (stored("i2", 77, valid_max=typed("i2", 50), _FillValue=-1), 1, 0),
    "packed limits, met exactly": (
        stored("i2", 51, valid_range=typed("i2", 10, 50), scale_factor=typed("f4", 0.1)),
        0.1,
        0,
    ),
    "a negative scale": (
        stored("i2", 9, valid_min=typed("i2", 10), scale_factor=-2.0, add_offset=500.0),
        -2,
        500,
    ),
    "unpacked limits": (
        stored("i2", 99, valid_range=[300.1, 300.5], scale_factor=0.01, add_offset=300.0),
        0.01,
        300,
    ),
    "packed limits as floats": (
        stored("u1", 250, valid_range=[10.0, 100.0], scale_factor=0.1),
        0.1,
        0,
    ),
    "unsigned": (
        stored("i1", -2, STEPS - 106, valid_range=typed("i1", 0, -6), _Unsigned="true"),
        1,
        150,
    ),
    "default fill of floats": (stored("f8", netCDF4.default_fillvals["f8"]), 1, 0),
    "default fill of integers": (stored("i4", netCDF4.default_fillvals["i4"]), 1, 0),
    "default fill, packed": (
        stored("i2", -32767, scale_factor=typed("f4", 0.37), add_offset=typed("f4", 11.3)),
        0.37,
        11.3,
    ),
    "missing_value": (stored("f4", 1e20, missing_value=typed("f4", 1e20)), 1, 0),
}
OPENERS = {
    "path": lambda path: open_raster(path),
    "decoded": lambda path: xr.load_dataset(path),
    "raw": lambda path: xr.load_dataset(path, mask_and_scale=False),
    "chunked": lambda path: xr.load_dataset(path, decode_coords="all").chunk(2),
}


@pytest.fixture(params=FILES)
def case(request, tmp_path):
    """A NetCDF file, written without xarray, and the values that it means."""
    ((numbers, attrs), scale, offset), path = FILES[request.param], tmp_path / "in.nc"
    with netCDF4.Dataset(path, "w") as file:
        for name, axis in (("y", Y), ("x", X)):
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", (name,))[:] = axis
        fill = attrs.get("_FillValue")
        variable = file.createVariable("v", numbers.dtype, ("y", "x"), fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts({key: each for key, each in attrs.items() if key != "_FillValue"})
        variable[:] = numbers
    return path, np.where(STEPS == 0, NAN, STEPS * scale + offset)


@pytest.mark.parametrize("opener", OPENERS)
def test_sources_and_covariates_have_the_declared_values(case, opener):
    path, expected = case
    dataset, cells = OPENERS[opener](path), cell_centres(raster(STEPS, X, Y))[:5]
    known = expected.ravel()[:5]
    assert dataset.geostat.describe("v")["count"] == 5
    found = dataset.geostat.krige("v", cells, model=MODEL)["prediction"]
    np.testing.assert_allclose(found, known, 1e-6)

    points = cells.assign(w=3 * known)
    found = points.geostat.krige("w ~ v", dataset, model=MODEL)["prediction"]
    np.testing.assert_allclose(found, 3 * expected, 1e-5)
    found = points.geostat.krige("w ~ v", cells, covariates=dataset, model=MODEL)["prediction"]
    np.testing.assert_allclose(found, 3 * known, 1e-5)


@pytest.mark.parametrize("opener", OPENERS)
@pytest.mark.parametrize("options", [{}, {"dtype": "int32", "scale": 1e-4}])
def test_gdal_and_netcdf4_read_the_same_values_from_what_is_written(case, opener, options):
    path, expected = case
    dataset, tif, nc = OPENERS[opener](path), path.with_name("o.tif"), path.with_name("o.nc")
    dataset.geostat.to_geotiff(tif, **options)
    dataset.geostat.to_netcdf(nc, **options)
    for name in (tif, nc):
        with rasterio.open(name) as file:
            values = file.read(1, masked=True).astype(float) * file.scales[0] + file.offsets[0]
            assert not any(key.startswith("valid") for key in file.tags(1))
        np.testing.assert_allclose(values.filled(NAN), expected, 1e-5)
    with netCDF4.Dataset(nc) as file:
        np.testing.assert_allclose(file["v"][:].astype(float).filled(NAN), expected, 1e-5)


def test_integers_from_netcdf_stay_integers(tmp_path):
    raster(STEPS.astype("i2"), X, Y, name="v").to_netcdf(tmp_path / "in.nc")
    xr.load_dataset(tmp_path / "in.nc").geostat.to_netcdf(tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc")["v"].dtype == "i2"


@pytest.mark.parametrize(
    "attrs",
    [
        {"fill_value": 0},
        {"nodatavals": (0,)},
        {"nodata": "0"},
        {"missing_value": [-1, 0]},
        {"valid_range": [1, 100]},
        {"valid_range": "1, 100"},
    ],
)
def test_other_spellings_of_nodata(attrs):
    values = without_nodata(raster(STEPS, X, Y).assign_attrs(attrs))
    np.testing.assert_equal(values.values, np.where(STEPS == 0, NAN, STEPS))
    assert not values.attrs


def test_packed_limits_are_not_held_against_values_that_lost_their_scale(tmp_path):
    attrs = {"scale_factor": 0.02, "valid_range": typed("u2", 7500, 65535)}
    raster((STEPS + 15000).astype("u2"), X, Y, name="v").assign_attrs(attrs).to_netcdf(
        tmp_path / "kelvin.nc"
    )
    with xr.set_options(keep_attrs=True):
        celsius = xr.load_dataarray(tmp_path / "kelvin.nc") - 273
    np.testing.assert_allclose(without_nodata(celsius), 27 + STEPS * 0.02)


def test_a_range_that_cuts_through_changed_values_is_reported():
    ramp = xr.DataArray(np.arange(100.0), name="rain", attrs={"valid_max": 59.0})
    with pytest.warns(geoxr.GeoxrWarning, match="40 values of 'rain' lie outside"):
        assert without_nodata(ramp).count() == 60


@pytest.fixture
def bands(tmp_path):
    """Two variables with their own scale, offset, unit and valid range."""
    profile = {"width": 3, "height": 2, "count": 2, "dtype": "uint8", "nodata": 255}
    transform = rasterio.Affine(10, 0, 0, 0, -10, 20)
    with rasterio.open(tmp_path / "bands.tif", "w", transform=transform, **profile) as file:
        file.write(np.stack([STEPS, np.where(STEPS, 4 * STEPS, 255)]))
        file.scales, file.offsets, file.units = (0.5, 2), (0, 100), ("m", "K")
        file.descriptions = ("depth", "heat")
        file.update_tags(1, valid_range="1, 50")
    return tmp_path / "bands.tif"


MEANT = np.where(STEPS == 0, NAN, [STEPS * 0.5, STEPS * 8 + 100])


def test_each_band_of_a_file_has_its_own_description(bands):
    dataset = open_raster(bands)
    assert {name: each.units for name, each in dataset.items()} == {"depth": "m", "heat": "K"}
    np.testing.assert_equal([without_nodata(each).values for each in dataset.values()], MEANT)


@pytest.mark.filterwarnings("ignore:.* differ across bands")
@pytest.mark.parametrize("options", [{}, {"masked": True}, {"mask_and_scale": True}, {"chunks": 2}])
@pytest.mark.parametrize("band", [1, 2])
def test_a_band_that_rioxarray_opened_has_its_own_scale_and_unit(bands, band, options):
    with rioxarray.open_rasterio(bands, **options) as both:
        for one in (both.sel(band=band), both.sel(band=[band])):
            filled = one.geostat.fill(model=MODEL)["prediction"]
            assert filled.units == "mK"[band - 1]
            np.testing.assert_allclose(filled.values.flat[:5], MEANT[band - 1].flat[:5])
            one.geostat.to_netcdf(bands.with_suffix(".nc"))
            written = xr.load_dataset(bands.with_suffix(".nc"))["value"]
            np.testing.assert_allclose(written.squeeze(), MEANT[band - 1])


@pytest.mark.filterwarnings("ignore:.* differ across bands")
def test_bands_that_were_split_into_variables(bands):
    with rioxarray.open_rasterio(bands) as both:
        split = both.load().to_dataset("band").rename({1: "depth", 2: "heat"})
    masked = split.geostat.mask(shapely.box(0, 0, 30, 20))
    np.testing.assert_equal(masked["heat"].values, MEANT[1])
    for each in (split, masked):
        assert each.geostat.describe("heat")[["count", "max"]].tolist() == [5, 500]
    floats = split.astype(float, keep_attrs=True)
    assert floats.geostat.describe("heat")["count"] == 5
    with pytest.raises(geoxr.InputError, match="no longer says which band"):
        split[["heat"]].geostat.describe("heat")


def test_the_default_fill_of_wide_integers_in_a_geotiff(tmp_path):
    numbers = np.where(STEPS, STEPS - 19, netCDF4.default_fillvals["i8"])
    raster(numbers, X, Y, name="v").to_netcdf(tmp_path / "in.nc")
    xr.load_dataset(tmp_path / "in.nc").geostat.to_geotiff(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.read(1, masked=True).tolist() == [[-9, 1, 11], [21, 31, None]]


@pytest.mark.filterwarnings("ignore:.* differ across bands")
def test_bands_of_different_scales_are_written_as_their_values(bands):
    with rioxarray.open_rasterio(bands) as both:
        both.geostat.to_geotiff(bands.with_name("out.tif"))
        with pytest.raises(geoxr.InputError, match="no longer says which band"):
            both.sel(band=2, drop=True).geostat.krige(model=MODEL)
    with rasterio.open(bands.with_name("out.tif")) as file:
        np.testing.assert_equal(file.read().reshape(2, -1)[:, :5], MEANT.reshape(2, -1)[:, :5])
