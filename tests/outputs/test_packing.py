"""Number types and compression, in every format."""

import netCDF4
import numpy as np
import pytest
import rioxarray
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import geoxr
from geoxr.outputs.packing import DTYPES, Packing
from tests.making import raster


@pytest.fixture(params=["out.tif", "out.nc", "out.zarr"])
def path(request, tmp_path):
    if request.param.endswith("zarr"):
        pytest.importorskip("zarr")
    return tmp_path / request.param


def row(values, dtype=float):
    return raster(np.array([values] * 2, dtype), np.arange(len(values)), [5, 4], 32632, "zinc")


def write(source, path, **options):
    verb = {".tif": "to_geotiff", ".nc": "to_netcdf", ".zarr": "to_zarr"}[path.suffix]
    getattr(source.geostat, verb)(path, **options)


def read(path, decoded=True, name="zinc", band=1):
    if path.suffix == ".tif":
        with rioxarray.open_rasterio(path, mask_and_scale=decoded) as bands:
            return bands.sel(band=band).values[0]
    return xr.load_dataset(path, mask_and_scale=decoded)[name].values[0]


def test_float32_keeps_the_gaps(path):
    write(row([1 / 3, np.nan]).chunk(1), path, dtype=np.float32)
    assert read(path).dtype == "float32"
    np.testing.assert_array_equal(read(path), np.float32([1 / 3, np.nan]))


def test_scaled_integers_read_back_to_half_a_step(path):
    write(row([1000.126, np.nan, 999]).chunk(2), path, dtype="int16", scale=0.01, offset=1000)
    assert read(path, decoded=False).tolist() == [13, -32768, -100]
    np.testing.assert_allclose(read(path), [1000.13, np.nan, 999], rtol=1e-7)


def test_each_variable_can_have_its_own_scale(tmp_path):
    pair = xr.Dataset({"zinc": row([1.5, 2]), "variance": row([2e4, 9e4])})
    for path in tmp_path / "out.tif", tmp_path / "out.nc":
        write(pair, path, dtype="uint8", scale={"zinc": 0.5, "variance": 1000})
        assert read(path, band=2).tolist() == [1.5, 2]
        assert read(path, name="variance").tolist() == [2e4, 9e4]


def test_packed_integers_are_unpacked_first(path):
    packed = row([10, -999], "int16").rio.write_nodata(-999).assign_attrs(scale_factor=0.5)
    write(packed, path, dtype="float32")
    np.testing.assert_array_equal(read(path), [5, np.nan])


@pytest.mark.parametrize("compression", ["deflate", "zstd"])
def test_compression_loses_nothing(compression, path):
    def size():
        return sum(file.stat().st_size for file in path.parent.rglob("*") if file.is_file())

    with netCDF4.Dataset("probe", "w", diskless=True) as probe:
        if (path.suffix, compression) == (".nc", "zstd") and not probe.has_zstd_filter():
            pytest.skip("Not every build of netCDF4 has the filter.")
    steps = row(np.arange(20_000) // 100 / 3)
    write(steps, path, compression="none")
    plain = size()
    write(steps, path, compression=compression)
    assert size() < 0.6 * plain
    np.testing.assert_array_equal(read(path), steps[0])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, 400], {"dtype": "int16", "scale": 0.01}, "400, but int16 .* -327.67 to 327.67"),
        ([1, 255], {"dtype": "uint8"}, "from 0 to 254"),
        ([1, np.inf], {"dtype": "int32", "scale": 1}, "holds inf"),
        ([1, 1e300], {"dtype": "float32"}, "too large for float32"),
        ([1, 0.5], {"dtype": "int16"}, "would round"),
        ([1, 2], {"scale": 0.1}, "Add a dtype"),
        ([1, 2], {"dtype": "int16", "scale": 0}, "scale must be above 0"),
        ([1, 2], {"dtype": "int16", "offset": {"lead": 1}}, "names 'lead'"),
        ([1, 2], {"dtype": "complex64"}, "dtype must be one of"),
        ([1, 2], {"compression": "jpeg"}, "compression must be one of"),
    ],
)
def test_what_would_lose_values_is_refused(values, options, message, path):
    with pytest.raises(geoxr.InputError, match=message):
        write(row(values).chunk(1), path, **options)
    assert not list(path.parent.iterdir())


@given(st.sampled_from(DTYPES[2:]), st.floats(-300, 300), st.floats(1e-3, 10), st.floats(-9, 9))
def test_a_value_is_refused_or_kept_to_half_a_step(dtype, value, scale, offset):
    packing, limits = Packing(np.dtype(dtype), scale, offset), np.iinfo(dtype)
    try:
        (stored,) = packing.pack("zinc", xr.DataArray([value]))
    except geoxr.InputError:
        assert not limits.min + 1 <= (value - offset) / scale <= limits.max - 1
    else:
        assert stored != packing.nodata
        assert abs(float(stored) * scale + offset - value) <= 0.500001 * scale
