import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pyproj import CRS, Proj

import geoxr
from tests.making import MODEL, scattered

WKT = ("crs_wkt", "spatial_ref")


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


@pytest.mark.parametrize("name", ["mm/day", "=rain", "rain\n(mm)", "rain "])
def test_a_name_that_netcdf_forbids_is_refused(name, cube, path):
    with pytest.raises(geoxr.InputError, match="NetCDF cannot name"):
        cube.rename(rain=name).geostat.to_netcdf(path)
    assert not list(path.parent.iterdir())


def test_a_calendar_is_kept(cube, path):
    days = xr.date_range("2005-02-29", periods=2, calendar="360_day")
    cube.assign_coords(time=days).rename(time="date").geostat.to_netcdf(path)
    stored = xr.load_dataset(path)
    assert stored.indexes["date"].equals(days)
    assert (stored.rain.dims, stored.date.axis) == (("realization", "date", "y", "x"), "T")


def cf_complaints(path):
    """The errors, warnings and hints of the IOOS checker, which brings its own tables."""
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(path) as file:
        results, crashes = suite.run_all(file, ["cf:1.11"])["cf:1.11"]
    failed = [each for each in results if each.msgs and each.value != (0, 0)]  # Or a mere note.
    return [*crashes, *(message for result in failed for message in result.msgs)]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_packed_cube_passes_the_cf_checker(calendar, cube, path):
    days = xr.date_range("2005-02-28", periods=2, calendar=calendar)
    cube.assign_coords(time=days).geostat.to_netcdf(path, dtype="int16", scale=0.5)
    assert cf_complaints(path) == []


@pytest.mark.parametrize("crs", [32632, 3035, 3413, 3031])
def test_a_kriged_map_passes_the_cf_checker(crs, path):
    points = scattered(30, crs=crs, origin=400_000)
    options = {"model": MODEL, "resolution": 20, "quantiles": [0.1, 0.9], "thresholds": [5]}
    points.geostat.krige("value", **options).geostat.to_netcdf(path)
    assert cf_complaints(path) == []


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("crs", [3857, 3413, 2056, 28992])
def test_a_cf_mapping_is_the_true_projection_or_absent(crs, path):
    geoxr.grid((0, 0, 30, 20), 10, crs).fillna(1).geostat.to_netcdf(path)
    with rasterio.open(path) as file:
        assert file.crs.to_epsg() == crs
    stored = xr.load_dataset(path, decode_coords="all")
    assert stored.rio.crs.to_epsg() == crs
    mapping = {key: value for key, value in stored.spatial_ref.attrs.items() if key not in WKT}
    assert ("grid_mapping_name" in mapping) == (crs != 28992)  # CF has no double stereographic.
    if crs in (3857, 3413):
        by_cf, true = (Proj(each)(8, 47) for each in (CRS.from_cf(mapping), CRS(crs)))
        assert by_cf == pytest.approx(true, abs=1e-3)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_time_bounds_stay_linked_and_share_their_unit(calendar, decode_coords, cube, path):
    edges = xr.date_range("2005-01-30", periods=3, freq="36h", calendar=calendar).to_numpy()
    cube = cube.assign_coords(time=("time", edges[:-1], {"bounds": "spans"}))
    cube["spans"] = (
        ("time", "nv"),
        np.column_stack([edges[:-1], edges[1:] + (edges[1] - edges[0]) / 8]),
    )
    cube["time"].encoding = {"units": "minutes since 2000-01-01"}
    cube.to_netcdf(path)
    opened = xr.load_dataset(path, decode_coords=decode_coords)
    opened.geostat.to_netcdf(path)
    assert cf_complaints(path) == []
    with netCDF4.Dataset(path) as file:
        time = file["time"]
        found = netCDF4.num2date(file[time.bounds][:], time.units, time.calendar)
    assert [f"{each}" for each in found.flat][::3] == [
        "2005-01-30 00:00:00",
        {"standard": "2005-02-02 04:30:00", "360_day": "2005-02-03 04:30:00"}[calendar],
    ]
    opened.geostat.to_geotiff(path.with_suffix(".tif"))
    opened.set_coords("spatial_ref")["rain"].geostat.to_netcdf(path)
    assert cf_complaints(path) == []  # A DataArray has no bounds, and names none.


def test_links_to_variables_that_are_not_written_are_dropped(cube, path):
    cube["error"] = cube["rain"] / 10
    cube["rain"].attrs |= {"ancillary_variables": "error flag", "cell_measures": "area: cell_area"}
    cube.geostat.to_netcdf(path)
    with netCDF4.Dataset(path) as file:
        assert file["rain"].ancillary_variables == "error"
        assert "cell_measures" not in file["rain"].ncattrs()
