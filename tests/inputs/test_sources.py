"""Every xarray source gives the answers of the equal long GeoDataFrame."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geoxr
from geoxr.errors import quietly
from geoxr.models import Exponential, Metric, Nugget

MODEL = Nugget(0.1) + Exponential(1, 200_000)
DAYS = pd.date_range("2021-03-01", periods=3, name="time")
TARGETS = gpd.GeoSeries.from_xy([-1.2, 0.7, 2.1], [50.3, 51.4, 52.2], crs=4326)


def make_cube():
    random = np.random.default_rng(0)
    lon, lat = np.arange(-2.5, 3), np.arange(53.5, 49, -1)
    values = np.sin(lon) + np.cos(lat)[:, None] + random.normal(5, 0.3, (3, 5, 6))
    values = np.where(random.random(values.shape) < 0.2, np.nan, values.round(2))
    return xr.DataArray(values, {"time": DAYS, "lat": lat, "lon": lon}, name="v")


CUBE = make_cube()
RASTER = CUBE.isel(time=0, drop=True)
SERIES = CUBE.stack(station=["lat", "lon"]).reset_index("station")
POINTS = shapely.points(SERIES.lon, SERIES.lat)


def long(array):
    table = array.to_dataframe().dropna().reset_index()
    points = gpd.points_from_xy(table.pop("lon"), table.pop("lat"))
    return gpd.GeoDataFrame(table, geometry=points, crs=4326)


def packed(array):
    stored = (array * 100).round().fillna(-9999).astype("int16")
    return stored.assign_attrs(_FillValue=-9999, scale_factor=0.01)


def with_xvec(array):
    pytest.importorskip("xvec")
    array = array.drop_vars(["lon", "lat"]).assign_coords(station=POINTS)
    return array.xvec.set_geom_indexes("station", crs=4326)


def cf(indexed):
    """The readings as a ragged array of the CF conventions."""
    stations, steps = np.nonzero(SERIES.notnull().values.T)
    if indexed:
        order = np.argsort(steps, kind="stable")
        stations, steps = stations[order], steps[order]
        link = ("obs", stations, {"instance_dimension": "station"})
    else:
        link = ("station", np.bincount(stations, minlength=30), {"sample_dimension": "obs"})
    return xr.Dataset(
        {
            "link": link,
            "v": ("obs", SERIES.values[steps, stations]),
            "when": ("obs", DAYS[steps], {"standard_name": "time"}),
            "east": ("station", SERIES.lon.values, {"units": "degrees_east"}),
            "north": ("station", SERIES.lat.values, {"units": "degrees_north"}),
        }
    )


def padded():
    """Each station has instants of its own, with gaps at the end."""
    series = SERIES.transpose("station", "time")
    order = np.argsort(series.isnull().values, axis=1, kind="stable")
    values = np.take_along_axis(series.values, order, 1)
    times = np.where(np.isnan(values), np.datetime64("NaT", "s"), DAYS.values[order])
    coords = {"time": (("station", "obs"), times), "lon": series.lon, "lat": series.lat}
    return xr.DataArray(values, coords, ("station", "obs"), "v")


ANY_ARRAY = {
    "plain": lambda a: a,
    "dask": lambda a: a.chunk(2),
    "south up": lambda a: a.sortby("lat"),
    "transposed": lambda a: a.transpose(*a.dims[::-1]),
    "0 to 360": lambda a: a.assign_coords(lon=a.lon % 360).sortby("lon"),
    "x and y": lambda a: a.rename(lon="x", lat="y").rio.write_crs(4326),
    "long names": lambda a: a.rename(lon="Longitude", lat="Latitude"),
    "nodata": lambda a: a.fillna(-3.4e38).assign_attrs(_FillValue=-3.4e38),
    "packed": packed,
    "one band": lambda a: a.expand_dims(band=[1]),
    "called z": lambda a: a.rename("z"),
    "called as a coordinate": lambda a: a.rename("lat"),
    "dataset": lambda a: a.to_dataset(),
    "stacked": lambda a: a.stack(cell=["lon", "lat"]).dropna("cell", how="all"),
    "curvilinear": lambda a: (
        a.assign_coords(
            nav_lon=(a.lon + 0 * a.lat).assign_attrs(standard_name="longitude"),
            nav_lat=(a.lat + 0 * a.lon).assign_attrs(standard_name="latitude"),
        )
        .drop_vars(["lon", "lat"])
        .rename(lon="i", lat="j")
    ),
}
STATIONS = {
    "lon and lat": lambda: SERIES,
    "called y": lambda: SERIES.rename("y"),
    "places as variables": lambda: SERIES.to_dataset().reset_coords(),
    "shapely": lambda: (
        SERIES.drop_vars(["lon", "lat"])
        .assign_coords(geometry=("station", POINTS))
        .rio.write_crs(4326)
    ),
    "xvec": lambda: with_xvec(SERIES),
    "xvec's CF encoding": lambda: with_xvec(SERIES).to_dataset().xvec.encode_cf(),
    "contiguous ragged": lambda: cf(indexed=False),
    "indexed ragged": lambda: cf(indexed=True),
    "padded": padded,
    "dates beside the dimension": lambda: (
        SERIES.rename(time="step").assign_coords(date=("step", DAYS)).drop_vars("step")
    ),
    "cftime": lambda: SERIES.convert_calendar("noleap"),
    "zoned": lambda: SERIES.assign_coords(time=DAYS.tz_localize("Asia/Tokyo")),
    "seconds": lambda: SERIES.assign_coords(time=DAYS.as_unit("s")),
    "numbers": lambda: SERIES.assign_coords(time=[1, 2, 3]),
    "timedeltas": lambda: SERIES.assign_coords(time=DAYS - DAYS[0]),
    "text": lambda: SERIES.assign_coords(time=DAYS.strftime("%d %b %Y").tolist()),
    "periods": lambda: SERIES.assign_coords(time=DAYS.to_period("D")),
    "date objects": lambda: SERIES.rename(time="day").assign_coords(day=DAYS.date),
}


def call(source, verb, *args, **options):
    formula = () if isinstance(source, xr.DataArray) else ("v",)
    return getattr(source.geostat, verb)(*formula, *args, **options)


def numbers(frame):
    return (
        frame.select_dtypes("float").drop(columns=["time", "time_lag"], errors="ignore").to_numpy()
    )


def answers(source, **time):
    kriged = call(source, "krige", TARGETS, model=MODEL, **time)
    return {
        "krige": numbers(kriged),
        "idw": numbers(call(source, "idw", TARGETS, **time)),
        "variogram": numbers(call(source, "variogram", lags=[0, 1e5, 2e5, 3e5], **time).table),
        "cross_validate": call(source, "cross_validate", model=MODEL, **time).scores[:5],
    }


def assert_same(found, expected):
    for verb, values in expected.items():
        np.testing.assert_allclose(found[verb], values, 1e-7, 1e-9, err_msg=verb)


@pytest.fixture(scope="module")
def of_raster():
    return answers(long(RASTER))


@pytest.fixture(scope="module")
def of_cube():
    return answers(long(CUBE), time="time")


@pytest.mark.parametrize("form", ANY_ARRAY)
def test_rasters_and_cubes(form, of_raster, of_cube):
    assert_same(answers(ANY_ARRAY[form](RASTER)), of_raster)
    assert_same(answers(ANY_ARRAY[form](CUBE)), of_cube)


@pytest.mark.parametrize("form", STATIONS)
def test_station_series(form, of_cube):
    assert_same(answers(STATIONS[form]()), of_cube)


@pytest.mark.parametrize("form", STATIONS)
def test_station_series_give_cubes_and_can_be_filled_and_masked(form):
    source = STATIONS[form]()
    cube = call(source, "krige", model=MODEL, resolution=2)["prediction"]
    expected = CUBE.geostat.krige(model=MODEL, resolution=2)["prediction"]
    np.testing.assert_allclose(cube, expected)
    if form != "padded":  # Its gaps have no instant.
        assert call(source, "fill", model=MODEL)["prediction"].notnull().all()
    west = source.geostat.mask(shapely.box(-3, 49, 0, 54))
    assert (west if isinstance(west, xr.DataArray) else west["v"]).count() == CUBE[..., :3].count()


@pytest.mark.parametrize("indexed", [False, True])
def test_ragged_files_as_xarray_opens_them(indexed, of_cube, tmp_path):
    cf(indexed).to_netcdf(tmp_path / "stations.nc")
    with xr.open_dataset(tmp_path / "stations.nc", chunks={}) as stations:
        assert_same(answers(stations), of_cube)
        with pytest.raises(geoxr.InputError, match="whole Dataset"):
            stations["v"].geostat.variogram()


def test_a_ragged_array_that_was_cut_is_refused():
    with pytest.raises(geoxr.InputError, match="'link' does not match"):
        cf(indexed=False).isel(obs=slice(9)).geostat.variogram("v")


OTHER_VERBS = {
    "fit": lambda s: call(s, "fit", "exponential", method="reml").loglik,
    "describe": lambda s: call(s, "describe")[["mean", "max"]].astype(float),
    "nearest": lambda s: numbers(call(s, "nearest", TARGETS)),
    "neighborhood": lambda s: numbers(call(s, "neighborhood", TARGETS, neighbors=1)),
    "trend_surface": lambda s: numbers(call(s, "trend_surface", TARGETS)),
    "indicator_krige": lambda s: numbers(
        call(s, "indicator_krige", TARGETS, thresholds=5, model=MODEL)
    ),
    "kriging_weights": lambda s: np.sort(call(s, "kriging_weights", TARGETS, model=MODEL)),
    "prediction_covariance": lambda s: call(s, "prediction_covariance", TARGETS, model=MODEL),
    "simulate": lambda s: call(s, "simulate", TARGETS, model=MODEL, n=2, seed=1),
    "compare": lambda s: call(s, "compare", ["idw", MODEL])["rmse"],
    "next_sites": lambda s: numbers(call(s, "next_sites", TARGETS, 2, model=MODEL)),
    "variogram_cloud": lambda s: np.sort(call(s, "variogram_cloud").table["semivariance"]),
}


@pytest.mark.filterwarnings("ignore::geoxr.GeoxrWarning")
@pytest.mark.parametrize("verb", OTHER_VERBS)
def test_the_other_verbs(verb):
    awkward = packed(RASTER.sortby("lat").T).chunk(3)
    stations = SERIES.isel(time=0, drop=True).dropna("station")
    expected = OTHER_VERBS[verb](long(RASTER))
    for source in (awkward, stations):
        np.testing.assert_allclose(OTHER_VERBS[verb](source), expected, 1e-5, 1e-9)


def test_polygons_as_a_coordinate_are_areas():
    boxes = shapely.box([0, 10, 0], [0, 0, 10], [10, 20, 20], [10, 10, 20])
    array = xr.DataArray([1.0, 2, 4], {"geometry": boxes}, "geometry")
    frame = gpd.GeoDataFrame({"v": array.values}, geometry=boxes)
    options = {"model": Exponential(1, 9), "resolution": 5}
    xr.testing.assert_equal(array.geostat.krige(**options), frame.geostat.krige("v", **options))


@pytest.mark.parametrize("form", ["indexed ragged", "padded", "cftime", "zoned", "numbers"])
def test_a_space_time_model(form):
    model = Metric(joint=MODEL, time_scale=1e5)
    expected = long(CUBE).geostat.krige("v", TARGETS, model=model, time="time")
    found = call(STATIONS[form](), "krige", TARGETS, model=model)
    np.testing.assert_allclose(numbers(found), numbers(expected))


def test_moving_sensors():
    track = SERIES.isel(station=slice(8)).to_dataset()
    track = track.assign_coords(lon=track.lon + xr.DataArray([0, 0.1, 0.3], dims="time"))
    assert_same(answers(track), answers(long(track["v"]), time="time"))


def test_a_source_too_large_for_memory_is_refused_at_once():
    with pytest.raises(geoxr.InputError, match=r"1,000,000,000,000 cells needs .* coarsen"):
        geoxr.grid((0, 0, 1e6, 1e6), 1).geostat.krige()


def test_a_variable_without_time_is_not_repeated_for_every_instant():
    mixed = xr.Dataset({"v": CUBE, "height": RASTER})
    alone = mixed.drop_dims("time")
    found, expected = (each.geostat.variogram("height ~ x").table for each in (mixed, alone))
    pd.testing.assert_frame_equal(found, expected)
    for verb in ("krige", "fill"):
        found, expected = (getattr(s.geostat, verb)("height", model=MODEL) for s in (mixed, alone))
        xr.testing.assert_identical(found, expected)
    for formula, time in (("v ~ height", None), ("height ~ v", None), ("height", "time")):
        with quietly():
            cube = mixed.geostat.krige(formula, mixed.fillna(5), model=MODEL, time=time)
        assert cube.sizes["time"] == 3


@pytest.mark.parametrize("source", [CUBE[:1], CUBE[0], SERIES[:1].dropna("station")])
def test_a_lone_instant_is_found_where_time_is_asked_for(source):
    assert "time" not in source.geostat.krige(TARGETS, model=MODEL)
    for options in (
        {"model": Metric(MODEL, time_scale=50_000)},
        {"model": Metric(MODEL, time_scale=50_000), "times": DAYS},
        {"model": MODEL, "times": DAYS[:1]},
    ):
        expected = long(CUBE[:1]).geostat.krige("v", TARGETS, time="time", **options)
        pd.testing.assert_frame_equal(source.geostat.krige(TARGETS, **options), expected)


def test_a_targets_only_instant_is_the_one_predicted():
    target = CUBE[1:2].rename(time="date")
    found = CUBE.geostat.krige(target, model=MODEL)
    assert found.indexes["date"].tolist() == [DAYS[1]]
    np.testing.assert_allclose(
        found.prediction, CUBE.geostat.krige(CUBE, model=MODEL).prediction[1:2]
    )
