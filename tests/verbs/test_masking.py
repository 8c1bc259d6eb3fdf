import dask
import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr

import geoxr
from tests.making import raster

BORDER = geoxr.datasets.meuse_border()
CELLS = geoxr.grid(BORDER, 40).fillna(1).rename("one")


def test_it_is_the_mask_that_kriging_has():
    kriged = geoxr.datasets.meuse().geostat.idw("zinc", CELLS, border=BORDER)
    assert (CELLS.geostat.mask(BORDER).notnull() == kriged["prediction"].notnull()).all()


@pytest.mark.parametrize("crs", [28992, 4326, 3035])
def test_neither_the_borders_crs_nor_the_layout_matters(crs):
    source = CELLS.sortby("y").expand_dims(band=[1, 2]).transpose("x", "band", "y")
    masked = source.geostat.mask(BORDER.to_crs(crs))
    assert (masked.dims, int(masked.count()), masked.name) == (source.dims, 2 * 3103, "one")
    assert masked.rio.crs == CELLS.rio.crs


def test_a_lazy_raster_stays_lazy():
    def refuse(*_, **__):
        raise AssertionError("computed")

    source = xr.Dataset({"a": CELLS.chunk(30), "b": CELLS.chunk(50), "note": ((), 3)})
    with dask.config.set(scheduler=refuse):
        masked = source.geostat.mask(BORDER)
    assert masked["a"].chunks == source["a"].chunks
    assert [int(masked[name].sum()) for name in "ab"] + [masked["note"]] == [3103, 3103, 3]


def test_integers_become_floats_that_can_be_written(tmp_path):
    source = raster(np.array([[1, -1], [3, 4]], "int16"), [5, 15], [15, 5], 32632, "a")
    source = source.rio.write_nodata(-1).assign_attrs(units="m", scale_factor=0.5)
    masked = source.geostat.mask(shapely.box(0, 0, 20, 20) - shapely.box(10, 0, 20, 10))
    masked.to_netcdf(tmp_path / "a.nc")
    np.testing.assert_array_equal(
        xr.load_dataset(tmp_path / "a.nc")["a"], [[0.5, np.nan], [1.5, np.nan]]
    )
    assert np.isnan(masked.rio.nodata)
    assert (masked.attrs["units"], source.rio.nodata) == ("m", -1)


def test_longitudes_from_0_to_360():
    lon, lat = np.arange(0.5, 360), np.arange(-89.5, 90)
    world = xr.DataArray(np.ones((180, 360)), {"lat": lat, "lon": lon}).chunk(64)
    assert world.geostat.mask(gpd.GeoSeries([shapely.box(-10, 0, 10, 10)], crs=4326)).count() == 200


def test_stations():
    stations = xr.DataArray([1, 2], {"x": ("id", [1, 9]), "y": ("id", [1, 1])}, "id")
    np.testing.assert_array_equal(stations.geostat.mask(shapely.box(0, 0, 5, 5)), [1, np.nan])


def test_a_border_elsewhere_is_refused():
    with pytest.raises(geoxr.InputError, match="Check its CRS"):
        CELLS.geostat.mask(shapely.box(0, 0, 1, 1))


def test_a_raster_has_no_hull_to_be_masked_by():
    with pytest.raises(geoxr.InputError, match="would mask nothing"):
        CELLS.geostat.mask("convex_hull")
