import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geoxr


@pytest.fixture
def cube():
    coordinates = {
        "x": [25.0, 15, 5],
        "time": pd.date_range("2005-01-31", periods=2),
        "y": [5.0, 15],
        "realization": [0, 1],
    }
    values = xr.DataArray(np.arange(24.0).reshape(3, 2, 2, 2), coordinates, attrs={"units": "mm"})
    return values.to_dataset(name="rain").rio.write_crs(4326)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.nc"


def test_it_reads_back_equal_in_cf_order(cube, path):
    cube = cube.assign(count=("time", [3, 4])).assign_coords(weekday=("time", ["Mon", "Tue"]))
    cube.chunk(time=1, x=2).geostat.to_netcdf(path)
    stored = xr.load_dataset(path)
    xr.testing.assert_equal(stored, cube.transpose("realization", "time", "y", "x"))
    assert stored.rain.units == "mm"


def test_it_is_chunked_compressed_and_labelled_for_cf(cube, path):
    cube.chunk(x=2).geostat.to_netcdf(path)
    with netCDF4.Dataset(path) as file:
        assert file.Conventions.startswith("CF-")
        assert file["rain"].chunking() == [1, 1, 2, 2]
        assert file["rain"].filters()["zlib"]
        assert file[file["rain"].grid_mapping].grid_mapping_name == "latitude_longitude"
        assert (file["x"].units, file["y"].units) == ("degrees_east", "degrees_north")
        assert not any("_FillValue" in file[name].ncattrs() for name in ("x", "y", "time"))


def test_times_are_written_in_utc(cube, path):
    local = pd.date_range("2005-01-31", periods=2, tz="Europe/Berlin")
    cube.assign_coords(time=local).geostat.to_netcdf(path)
    assert xr.load_dataset(path).time[0] == np.datetime64("2005-01-30T23:00")


def test_attributes_that_netcdf_lacks_become_json(cube, path):
    cube.assign_attrs(signal=True, options={"lags": 15}, sills=[1, 2.5]).geostat.to_netcdf(path)
    stored = xr.load_dataset(path)
    assert (stored.signal, stored.options, list(stored.sills)) == ("true", '{"lags": 15}', [1, 2.5])


def test_an_uneven_grid_keeps_its_coordinates(cube, path):
    cube.assign_coords(x=[1, 2, 9]).geostat.to_netcdf(path)
    assert xr.load_dataset(path).x.values.tolist() == [1, 2, 9]


def test_a_name_that_netcdf_forbids_is_refused(cube, path):
    with pytest.raises(geoxr.InputError, match="'mm/day'"):
        cube.rename(rain="mm/day").geostat.to_netcdf(path)
    assert not list(path.parent.iterdir())
