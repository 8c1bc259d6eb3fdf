"""A curved grid gives, in every verb, what its cells give as points."""

import geopandas as gpd
import matplotlib.pyplot as plt
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import CRS, Transformer

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.inputs.grids import Grid
from geoxr.models import Exponential, Metric, Nugget
from tests.making import both, frame

MODEL = Nugget(0.05) + Exponential(1, 200_000)
POLE = CRS(proj="ob_tran", o_proj="longlat", o_lat_p=39.25, lon_0=18, datum="WGS84")
RLON, RLAT = np.arange(-8, -4, 0.5), np.arange(-2, 1, 0.5)
LON, LAT = Transformer.from_crs(POLE, 4326, always_xy=True).transform(*np.meshgrid(RLON, RLAT))
HEIGHT = 100 + 10 * np.arange(48.0).reshape(6, 8) % 70
CELLS = frame(np.column_stack([LON.ravel(), LAT.ravel()]), 4326)
DAYS = pd.date_range("2021-03-01", periods=3)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
BORDER = shapely.Point(LON.mean(), LAT.mean()).buffer(1.4)


def curved(dims=("j", "i"), names=("lon", "lat"), labelled=False, **coords):
    labels = (EAST, NORTH) if labelled else ({}, {})
    coords |= {n: (dims, v, a) for n, v, a in zip(names, (LON, LAT), labels, strict=True)}
    return xr.Dataset({"height": (dims, HEIGHT)}, coords)


def wrf():
    """With the coordinates repeated along time, and a staggered grid that comes first."""
    dims = ("Time", "south_north", "west_east")
    wider = [np.pad(each, ((0, 0), (0, 1)))[None] for each in (LON, LAT)]
    staggered = (*dims[:2], "west_east_stag")
    coords = {"XLONG_U": (staggered, wider[0], EAST), "XLAT_U": (staggered, wider[1], NORTH)}
    coords |= {"XLONG": (dims, LON[None], {"units": "degree_east"}), "XLAT": (dims, LAT[None])}
    return xr.Dataset({"height": (dims, HEIGHT[None])}, coords)


def projected():
    x, y = Transformer.from_crs(4326, 3035, always_xy=True).transform(LON, LAT)
    places = {"xc": (("y", "x"), x / 1e3, {"units": "km"}), "yc": (("y", "x"), y)}
    return xr.Dataset({"height": (("y", "x"), HEIGHT)}, places).rio.write_crs(3035)


FORMS = {
    "plain": curved,
    "NEMO": lambda: curved(("y", "x"), ("nav_lon", "nav_lat")).reset_coords(),
    "labelled": lambda: curved(names=("a", "b"), labelled=True).chunk(4),
    "counted": lambda: curved(("y", "x"), x=np.arange(8), y=np.arange(6)).reset_coords(),
    "counted, in a CRS": lambda: curved(("y", "x"), x=np.arange(8), y=np.arange(6)).rio.write_crs(
        32632
    ),
    "rotated, without its pole": lambda: curved(
        ("rlat", "rlon"),
        rlon=("rlon", RLON, {"axis": "X", "standard_name": "grid_longitude", "units": "degrees"}),
        rlat=("rlat", RLAT, {"axis": "Y", "standard_name": "grid_latitude", "units": "degrees"}),
    ),
    "metres of no known projection": lambda: curved(
        ("y", "x"),
        x=("x", 5e4 * RLON, {"standard_name": "projection_x_coordinate", "units": "m"}),
        y=("y", 5e4 * RLAT, {"standard_name": "projection_y_coordinate", "units": "m"}),
    ),
    "radar": lambda: curved(("azimuth", "range"), azimuth=np.arange(6), range=np.arange(8)),
    "latitudes transposed": lambda: curved().assign_coords(lat=(("i", "j"), LAT.T)),
    "radians": lambda: curved().assign_coords(
        {
            n: (("j", "i"), np.radians(v), {"units": "radian"})
            for n, v in (("lon", LON), ("lat", LAT))
        }
    ),
    "WRF": wrf,
    "projected": projected,
}


@pytest.fixture(params=FORMS)
def target(request):
    return FORMS[request.param]()


@pytest.fixture(scope="module")
def points():
    random = np.random.default_rng(0)
    places = random.uniform((LON.min(), LAT.min()), (LON.max(), LAT.max()), (40, 2))
    return frame(places, 4326, v=np.sin(places).sum(axis=1))


def test_cells_are_predicted_at_their_places_and_keep_their_coordinates(target, points):
    found = points.geostat.krige("v ~ x", target, model=MODEL)
    np.testing.assert_allclose(both(found), both(points.geostat.krige("v ~ x", CELLS, model=MODEL)))
    assert found["prediction"].dims == target["height"].dims[-2:]
    for name in Grid.of(target).names:
        assert found[name].variable.broadcast_equals(target[name].variable)
        assert name in found["prediction"].coords
    assert "GeoTransform" not in found["spatial_ref"].attrs


def test_its_variables_are_covariates(target):
    points = CELLS.translate(0.1, -0.1).to_frame("geometry").assign(v=3 * HEIGHT.ravel())[::5]
    found = points.geostat.krige("v ~ height", target, model=MODEL)
    np.testing.assert_allclose(found["prediction"], 3 * HEIGHT)
    found = points.geostat.krige("v ~ height", CELLS, covariates=target, model=MODEL)
    np.testing.assert_allclose(found["prediction"], 3 * HEIGHT.ravel())


def test_it_is_a_source_to_mask_and_to_fill(target):
    inside = CELLS.within(BORDER).to_numpy()
    masked = target.geostat.mask(gpd.GeoSeries([BORDER], crs=4326))
    np.testing.assert_equal(masked["height"].notnull().values.ravel(), inside)
    known = CELLS.assign(v=HEIGHT.ravel())[inside].to_crs(Grid.of(target).crs)
    filled = masked.geostat.fill("height ~ x", model=MODEL, chunks=3)
    assert filled["prediction"].chunks == ((3, 3), (3, 3, 2))
    expected = known.geostat.krige("v ~ x", CELLS, model=MODEL)
    np.testing.assert_allclose(both(filled), both(expected), 1e-6, 1e-6)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_a_result_is_written_and_serves_as_a_target_again(target, points, suffix, tmp_path):
    found, path = points.geostat.idw("v", target), tmp_path / f"out{suffix}"
    (found.geostat.to_netcdf if suffix == ".nc" else found.geostat.to_zarr)(path)
    np.testing.assert_allclose(points.geostat.idw("v", path)["prediction"], found["prediction"])
    with pytest.raises(InputError, match=r"curved: .* Write NetCDF"):
        found.geostat.to_geotiff(tmp_path / "out.tif")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_netcdf4_and_gdal_find_the_coordinates(target, points, tmp_path):
    points.geostat.idw("v", target).geostat.to_netcdf(tmp_path / "out.nc")
    x, y = (grid := Grid.of(target)).names
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert {x, y} <= set(file["prediction"].coordinates.split())
        assert file[x].units == ("degrees_east" if grid.geographic else "m")
        np.testing.assert_allclose(file[x][:], grid.x)
    with rasterio.open(f"netcdf:{tmp_path / 'out.nc'}:prediction") as file:
        assert file.crs is None or file.transform.is_identity  # It is not put on a false grid.
        if grid.geographic:
            assert file.tags(ns="GEOLOCATION")["X_DATASET"].endswith(f":{x}")


@pytest.mark.parametrize("chunks", [None, 2, {"x": 3}])
@pytest.mark.parametrize("verb", ["krige", "idw", "simulate"])
def test_verbs_with_time_a_border_and_chunks(verb, chunks, points):
    series = pd.concat([points.assign(v=points.v + i, date=day) for i, day in enumerate(DAYS)])
    options = {"time": "date", "times": DAYS[1:], "border": gpd.GeoSeries([BORDER], crs=4326)}
    options |= {} if verb == "idw" else {"model": Metric(MODEL, time_scale=1e5)}
    options |= {"n": 2, "seed": 1, "method": "spectral"} if verb == "simulate" else {}
    call = getattr(series.geostat, verb)
    found, expected = call("v", curved(), chunks=chunks, **options), call("v", CELLS, **options)
    if verb != "simulate":
        found, expected = found["prediction"], expected["prediction"]
    assert found.dims[-3:] == ("time", "j", "i")
    assert 0 < found.count() < found.size
    np.testing.assert_allclose(np.ravel(found), np.ravel(expected))


def test_unconditional_fields_with_a_trend():
    options = {"n": 2, "seed": 1, "formula": "~ height", "mean": [0, 1]}
    fields = geoxr.simulate(Exponential(1e-8, 1e5), curved(), **options)
    np.testing.assert_allclose(fields, [HEIGHT] * 2, 1e-5)
    np.testing.assert_equal(fields["lon"].values, LON)


def test_a_projected_curved_grid_is_no_lattice_to_simulate_on():
    fields = geoxr.simulate(Exponential(1, 200_000), projected(), n=200, seed=1)
    step = np.hypot(*np.diff(Grid.of(projected()).centres(np.zeros(2, int), np.arange(2)).T))
    semivariance = (fields.diff("x") ** 2).mean() / 2
    assert semivariance == pytest.approx(1 - np.exp(-step.item() / 200_000), rel=0.1)


def test_a_models_own_instants_and_covariates_in_time():
    model = xr.concat([wrf() * (i + 1) for i in range(3)], "Time", coords="all")
    model = model.assign_coords(XTIME=("Time", DAYS))
    series = pd.concat(
        CELLS.assign(v=3 * (i + 1) * HEIGHT.ravel(), date=day)[i::5] for i, day in enumerate(DAYS)
    )
    found = series.geostat.krige("v ~ height", model, model=MODEL, time="date")
    np.testing.assert_allclose(found["prediction"], 3 * model["height"])
    np.testing.assert_equal(found["XTIME"].values, DAYS.values)
    gappy = model["height"].where(model["height"] != 130)
    filled = gappy.geostat.fill(model=MODEL)["prediction"]
    assert (filled.dims, filled.count()) == (gappy.dims, gappy.size)


def test_cells_as_blocks_are_those_of_the_rotated_grid(points):
    regular = xr.DataArray(HEIGHT, {"y": RLAT, "x": RLON}).rio.write_crs(POLE)
    found, expected = (
        both(points.geostat.krige("v", each, model=MODEL, block="cell"))
        for each in (curved(), regular)
    )
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_rotated_pole_with_its_mapping_keeps_its_longitudes_too(points):
    target = curved(("rlat", "rlon"), rlon=RLON, rlat=RLAT).rio.write_crs(POLE)
    found = points.geostat.krige("v", target, model=MODEL)
    np.testing.assert_allclose(both(found), both(points.geostat.krige("v", CELLS, model=MODEL)))
    np.testing.assert_equal(found["lat"].values, LAT)
    assert Grid.of(found).regular


def test_cells_without_a_place_are_counted(points):
    holed = np.where(HEIGHT == 100, -999, LON)
    target = curved().assign_coords(lon=(("j", "i"), holed, {"_FillValue": -999}))
    with pytest.warns(GeoxrWarning, match="7 targets are NaN"):
        found = points.geostat.krige("v", target, model=MODEL, block="cell")
    np.testing.assert_equal(found["prediction"].isnull().values, HEIGHT == 100)
    (mesh,) = found.geostat.plot("prediction").collections
    assert mesh.get_array().count() == 41
    plt.close("all")


def test_a_point_is_in_the_cell_that_holds_it_and_off_the_grid_beyond_the_rim():
    places = np.random.default_rng(0).uniform((-9, -3), (-3.5, 1.5), (2000, 2))
    steps = (places - (RLON[0], RLAT[0])) / 0.5
    clear = (np.abs(steps - steps.round()) < 0.44).all(axis=1)
    expected = steps.round()[clear, ::-1]
    expected[((expected < 0) | (expected >= (6, 8))).any(axis=1)] = -1
    degrees = Transformer.from_crs(POLE, 4326, always_xy=True).transform(*places[clear].T)
    grid = Grid.of(curved())
    np.testing.assert_equal(np.column_stack(grid.cells(np.column_stack(degrees))), expected)
    antipode_and_nowhere = np.array([[LON[2, 2] - 180, -LAT[2, 2]], [np.nan, np.nan]])
    assert grid.cells(antipode_and_nowhere)[0].tolist() == [-1, -1]


@pytest.mark.parametrize("centre", [(180, 10), (0, 90)])
def test_across_the_date_line_and_the_pole(centre):
    local = CRS(proj="aeqd", lon_0=centre[0], lat_0=centre[1], datum="WGS84")
    x, y = np.meshgrid(*[1e5 * np.arange(-4.5, 5)] * 2)
    lon, lat = Transformer.from_crs(local, 4326, always_xy=True).transform(x, y)
    dims = ("j", "i")
    target = xr.Dataset({"w": (dims, x)}, {"lon": (dims, lon), "lat": (dims, lat)})
    points = frame(np.column_stack([x.ravel(), y.ravel()]) + 3e4, local, v=x.ravel())[::7]
    border = gpd.GeoSeries([shapely.box(-2e5, -3e5, 2e5, 3e5)], crs=local)
    found = points.geostat.krige("v ~ w", target, model=MODEL, border=border, chunks=3)
    inside = (np.abs(x) < 2e5) & (np.abs(y) < 3e5)
    np.testing.assert_allclose(found["prediction"], np.where(inside, x, np.nan), atol=1e-3)
    (mesh,) = target["w"].geostat.plot().collections
    widths = np.abs(np.diff(mesh.get_coordinates()[..., 0]))[:-1]
    assert widths[~np.ma.getmaskarray(mesh.get_array())].max() <= 180
    assert mesh.get_array().count() >= 90
    plt.close("all")


def test_a_rotated_geotiff_is_a_curved_grid(tmp_path):
    transform = rasterio.Affine(3e4, 1e4, 4e6, 1e4, -3e4, 3e6)
    profile = {"width": 8, "height": 6, "count": 1, "dtype": "float64", "crs": "EPSG:3035"}
    with rasterio.open(tmp_path / "height.tif", "w", transform=transform, **profile) as file:
        file.write(HEIGHT, 1)
        places = np.column_stack(file.xy(*np.divmod(np.arange(48), 8)))
    points = frame(places, 3035, v=HEIGHT.ravel())
    for formula, rows in (("v", points), ("v ~ height", points[::5])):
        found = rows.geostat.krige(formula, tmp_path / "height.tif", model=MODEL)
        np.testing.assert_allclose(found["prediction"], HEIGHT)


def test_the_instants_of_a_radars_rays_are_not_those_to_predict(points):
    rays = curved(
        ("azimuth", "range"), time=("azimuth", pd.date_range("2021", periods=6, freq="s"))
    )
    found = points.assign(date=DAYS[0]).geostat.idw("v", rays, time="date")["prediction"]
    assert list(found.indexes["time"]) == [DAYS[0]]
    np.testing.assert_allclose(found.values.ravel(), points.geostat.idw("v", CELLS)["prediction"])


def test_heights_above_a_curved_grid():
    target, random = projected().assign_coords(z=[0.0, 4e4]), np.random.default_rng(0)
    plane = Grid.of(target).centres(*np.indices((6, 8))).reshape(-1, 2)
    cells = frame(np.vstack([np.insert(plane, 2, z, axis=1) for z in target.z.values]), 3035)
    points = cells.translate(9e3, 0, 1e4).to_frame("geometry").assign(v=random.normal(size=96))[::3]
    found, expected = (
        points.geostat.krige("v ~ z", each, model=MODEL, metric="3d") for each in (target, cells)
    )
    np.testing.assert_allclose(both(found), both(expected))


OTHER_VERBS = {
    "fit": lambda s, t: s.geostat.fit("v", "exponential", method="reml").krige(t)["prediction"],
    "nearest": lambda s, t: s.geostat.nearest("v", t)["prediction"],
    "trend_surface": lambda s, t: s.geostat.trend_surface("v", t)["prediction"],
    "next_sites": lambda s, t: s.geostat.next_sites("v", t, 2, model=MODEL).get_coordinates(),
}


@pytest.mark.filterwarnings("ignore::geoxr.GeoxrWarning")
@pytest.mark.parametrize("verb", OTHER_VERBS)
def test_the_other_verbs(verb, points):
    found, expected = (OTHER_VERBS[verb](points, target) for target in (wrf(), CELLS))
    np.testing.assert_allclose(np.ravel(found), np.ravel(expected), atol=1e-9)


def test_lazy_longitudes_beside_regular_axes_stay_lazy(points):
    target = curved(("rlat", "rlon"), rlon=RLON, rlat=RLAT).rio.write_crs(POLE).chunk(4)
    found = points.geostat.krige("v", target, model=MODEL, chunks=3)
    assert found["lon"].chunks == found["prediction"].chunks


def test_what_moves_is_no_grid(points):
    moving = xr.concat([wrf(), wrf().assign_coords(XLONG=wrf()["XLONG"] + 1)], "Time", coords="all")
    with pytest.raises(InputError, match="choose one instant"):
        points.geostat.krige("v", moving, model=MODEL)
    rays = curved(("time", "range"), time=pd.date_range("2021", periods=6))
    with pytest.raises(InputError, match="places change along 'time'"):
        points.assign(date=DAYS[0]).geostat.krige("v", rays, model=MODEL, time="date")
