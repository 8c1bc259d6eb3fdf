import dask
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geoxr
from geoxr.estimators.report import Mapper
from geoxr.models import Coregionalization, Exponential
from tests.making import MODEL, both, cell_centres, raster

X, Y = np.arange(5, 120, 10.0), np.arange(95, 0, -10.0)


def gappy(seed=0, crs=32632):
    random = np.random.default_rng(seed)
    values = 5 + np.sin(X / 20) + np.cos(Y / 30)[:, None] + random.normal(0, 0.1, (10, 12))
    return raster(np.where(random.random((10, 12)) < 0.3, np.nan, values), X + 5e5, Y, crs, "v")


def cube():
    days = pd.date_range("2020-01-01", periods=3, name="time")
    return xr.concat([gappy(seed) for seed in range(3)], days)


def test_gaps_are_kriged_and_known_cells_kept_to_the_bit():
    source = gappy()
    filled = source.geostat.fill(model=MODEL, signal=True)
    cells = cell_centres(source).assign(v=source.values.ravel())
    known = cells["v"].notna().to_numpy()
    expected = cells[known].geostat.krige("v", cells, model=MODEL, signal=True)
    np.testing.assert_allclose(both(filled)[:, ~known], both(expected)[:, ~known])
    assert (both(filled)[:, known] == [cells["v"][known], np.zeros(known.sum())]).all()
    assert filled.rio.crs == source.rio.crs
    assert geoxr.models.from_json(filled.attrs["model"]) == MODEL


def test_only_the_gaps_are_predicted_and_only_on_demand(monkeypatch):
    asked, call = [], Mapper.__call__

    def counting(self, query, tally):
        asked.append(len(query))
        return call(self, query, tally)

    monkeypatch.setattr(Mapper, "__call__", counting)
    lazy = gappy().geostat.fill(model=MODEL, chunks=4)
    assert asked == []
    lazy.compute()
    assert sum(asked) == gappy().isnull().sum()


@pytest.mark.parametrize(
    "change",
    [
        lambda a: a.sortby("y"),
        lambda a: a.transpose("x", "y"),
        lambda a: a.rename(x="easting", y="northing"),
        lambda a: a.chunk(x=5, y=3),
        lambda a: a.fillna(-9999).rio.write_nodata(-9999),
    ],
)
def test_the_layout_changes_nothing(change):
    source, options = change(gappy()), {"model": MODEL, "neighbors": 8}
    filled = source.geostat.fill(**options)["prediction"]
    assert (filled.dims, filled.chunks) == (source.dims, source.chunks)
    np.testing.assert_allclose(filled, change(gappy().geostat.fill(**options)["prediction"]))


def test_integers_with_nodata_and_a_band_dimension():
    counts = (gappy() * 100).round()
    stored = counts.fillna(-1).astype("int16").rio.write_nodata(-1).expand_dims(band=[1])
    xr.testing.assert_allclose(stored.geostat.fill(), counts.geostat.fill())


@pytest.mark.parametrize("chunks", [None, 4])
def test_a_border_blanks_the_outside_whose_values_still_count(chunks):
    border = shapely.box(5e5, 0, 5e5 + 60, 50)
    filled = gappy().geostat.fill(model=MODEL, border=border, chunks=chunks)
    xr.testing.assert_allclose(filled, gappy().geostat.fill(model=MODEL).geostat.mask(border))
    assert filled["variance"].count() == 30


def test_known_cells_are_certain_in_every_layer():
    source = gappy()
    filled = source.geostat.fill(model=MODEL, transform="log", quantiles=[0.1, 0.9], thresholds=5)
    known = source.notnull().values
    assert (filled["quantiles"].values[:, known] == source.values[known]).all()
    assert (filled["exceedance"].values[0, known] == (source.values[known] > 5)).all()
    assert (filled["quantiles"].diff("quantile").values[0, ~known] > 0).all()


def test_a_datasets_variables_are_covariates_or_are_cokriged():
    w = gappy(1).fillna(5)
    data = xr.Dataset({"v": (2 * w).where(gappy().notnull()), "w": w})
    np.testing.assert_allclose(data.geostat.fill("v ~ w", model=MODEL)["prediction"], 2 * w)
    model = Coregionalization(["v", "w"], [Exponential([[4, 1.9], [1.9, 1]], 30)])
    joint = data.geostat.fill(["v", "w"], model=model)
    assert joint["v_prediction"].notnull().all()
    assert (joint["w_prediction"] == w).all()
    assert (joint["v_w_covariance"] == 0).all()


@pytest.mark.parametrize("chunks", [None, {"time": 2, "x": 5}])
def test_a_cube_under_a_spatial_model_is_filled_instant_by_instant(chunks):
    filled = cube().transpose("y", "x", "time").geostat.fill(model=MODEL, chunks=chunks)
    assert filled["prediction"].dims == ("y", "x", "time")
    for day in range(3):
        np.testing.assert_allclose(
            both(filled.isel(time=day)), both(gappy(day).geostat.fill(model=MODEL))
        )


def test_times_chooses_and_adds_instants():
    with pytest.warns(geoxr.GeoxrWarning, match="120 targets are NaN"):
        filled = cube().geostat.fill(model=MODEL, times=["2020-01-03", "2020-01-09"])
    np.testing.assert_allclose(both(filled.isel(time=0)), both(gappy(2).geostat.fill(model=MODEL)))


def test_a_station_series_is_filled_as_the_equal_cube_is():
    def as_stations(data):
        return data.stack(station=["y", "x"]).reset_index("station")

    options = {"model": MODEL, "quantiles": 0.9, "border": shapely.box(5e5, 0, 5e5 + 60, 50)}
    filled, expected = as_stations(cube()).geostat.fill(**options), cube().geostat.fill(**options)
    for name in expected:
        np.testing.assert_allclose(filled[name], as_stations(expected)[name])
    assert filled["prediction"].dims == ("time", "station")


def test_a_raster_without_gaps_comes_back():
    whole = gappy().fillna(1)
    assert (whole.geostat.fill(model=MODEL)["prediction"] == whole).all()
    both_known = xr.Dataset({"v": whole, "w": gappy(1).fillna(2)})
    assert (both_known.geostat.fill("v ~ w", model=MODEL)["variance"] == 0).all()


def test_processes_give_the_same_numbers():
    lazy = gappy().geostat.fill(model=MODEL, chunks=8, border=shapely.box(5e5, 0, 6e5, 50))
    with dask.config.set(scheduler="processes", num_workers=1):
        elsewhere = lazy.compute()
    xr.testing.assert_equal(elsewhere, lazy.compute())


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (gappy() * np.nan, {}, "no valid rows"),
        (gappy(), {"resolution": 5}, "no use for 'resolution'"),
        (gappy().expand_dims(band=[1, 2]), {}, "'band'"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(geoxr.InputError, match=message):
        source.geostat.fill(**options)


@pytest.mark.parametrize("day", [1, [1]])
def test_a_scene_keeps_its_date_and_unit(day, tmp_path):
    scene = cube().isel(time=day).assign_attrs(units="K").assign_coords(row=("y", np.arange(10)))
    filled = scene.geostat.fill(model=MODEL)
    assert filled["time"] == np.datetime64("2020-01-02")
    assert filled["row"].values.tolist() == list(range(10))
    assert (filled["prediction"].units, filled["variance"].attrs.get("units")) == ("K", None)
    filled.geostat.to_geotiff(tmp_path / "scene.tif")
    filled.geostat.to_netcdf(tmp_path / "scene.nc")
    with xr.open_dataset(tmp_path / "scene.nc") as stored:
        assert stored["time"].values == filled["time"].values


def test_coordinates_along_time_stay_only_with_the_sources_instants():
    source = cube().assign_coords(orbit=("time", [7, 8, 9]))
    assert source.geostat.fill(model=MODEL)["orbit"].values.tolist() == [7, 8, 9]
    assert "orbit" not in source.geostat.fill(model=MODEL, times=source.time.values[::-1]).coords
