"""However a raster says where its cells are, sources, targets, covariates and files agree."""

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import CRS, Transformer

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.inputs.grid_mappings import grid_mapping
from geoxr.models import Exponential
from tests.making import cell_centres, frame, raster, scattered

MODEL = Exponential(1, 20_000)
UTM = CRS(32632)
X, Y = 505_000 + 10_000.0 * np.arange(4), 5_025_000 - 10_000.0 * np.arange(3)
VALUES = np.arange(12.0).reshape(3, 4) ** 1.5
PLAIN = raster(VALUES, X, Y, name="v").to_dataset()
CELLS = cell_centres(PLAIN).set_crs(UTM).assign(w=2 * VALUES.ravel())
LON, LAT = Transformer.from_crs(UTM, 4326, always_xy=True).transform(*np.meshgrid(X, Y))
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def parameters(crs, **changes):
    """A grid mapping without WKT."""
    return {key: each for key, each in CRS(crs).to_cf().items() if key != "crs_wkt"} | changes


def mapped(dataset=PLAIN, link="crs", **mappings):
    mappings = mappings or {"crs": UTM.to_cf()}
    dataset = dataset.assign(v=dataset["v"].assign_attrs(grid_mapping=link))
    return dataset.assign({name: ((), 0, attrs) for name, attrs in mappings.items()})


def in_unit(units, metres):
    return PLAIN.assign_coords({a: (a, PLAIN[a].values / metres, {"units": units}) for a in "xy"})


def with_degrees(dataset):
    return dataset.assign_coords(lon=(("y", "x"), LON), lat=(("y", "x"), LAT))


BOTH = {"wgs": CRS(4326).to_cf(), "utm": UTM.to_cf()}
FORMS = {
    "kilometres": lambda: mapped(in_unit("kilometers", 1000)),
    "feet": lambda: mapped(in_unit("ft", 0.3048)),
    "survey feet": lambda: mapped(in_unit("US_survey_feet", 1200 / 3937)),
    "hundreds of metres": lambda: mapped(in_unit("100 m", 100)),
    "metres that still say km": lambda: mapped(in_unit("km", 1)),
    "a false easting in km": lambda: mapped(
        in_unit("km", 1000), crs=parameters(UTM, false_easting=500.0)
    ),
    "a false easting in m": lambda: mapped(in_unit("km", 1000), crs=parameters(UTM)),
    "packed axes": lambda: mapped(
        PLAIN.assign_coords(x=("x", np.arange(4), {"scale_factor": 1e4, "add_offset": X[0]}))
    ),
    "an outdated range": lambda: mapped(PLAIN.assign_coords(x=("x", X, {"valid_max": 360.0}))),
    "the long form": lambda: mapped(with_degrees(PLAIN), "wgs: lat lon utm: x y", **BOTH),
    "two mappings, unlinked": lambda: mapped(with_degrees(PLAIN), **BOTH).pipe(
        lambda dataset: dataset.assign(v=dataset["v"].drop_attrs())
    ),
    "only a PROJ string": lambda: mapped(crs={"proj4_params": "+proj=utm +zone=32 +datum=WGS84"}),
    "a transform of numbers": lambda: mapped(
        crs=UTM.to_cf() | {"GeoTransform": np.array([5e5, 1e4, 0, 5.03e6, 0, -1e4])}
    ),
    "axes beside the dimensions": lambda: mapped(PLAIN.rename_dims(x="i", y="j")),
    "a CRS among the attributes": lambda: PLAIN.assign(v=PLAIN["v"].assign_attrs(crs="EPSG:32632")),
    "scaled degrees as covariates": lambda: mapped(with_degrees(PLAIN).reset_coords()).pipe(
        lambda dataset: dataset.assign(lon=dataset["lon"] - 9, lat=dataset["lat"] - 45)
    ),
    "the site of a radar": lambda: mapped(PLAIN.assign_coords(lon=9.2, lat=45.3)),
}


@pytest.fixture(params=FORMS)
def dataset(request):
    return FORMS[request.param]()


def test_as_a_source(dataset):
    found = dataset.geostat.krige("v ~ x + y", CELLS.to_crs(4326), model=MODEL)
    np.testing.assert_allclose(found["prediction"], VALUES.ravel(), atol=1e-4)
    between = CELLS.translate(3000, 2000)
    found, expected = (
        each.geostat.krige("v ~ x + y", between, model=MODEL)["prediction"]
        for each in (dataset, PLAIN.rio.write_crs(UTM))
    )
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_as_a_target_and_as_covariates(dataset):
    points = CELLS.to_crs(3035)[::2]
    found = points.geostat.krige("w ~ v", dataset, model=MODEL)
    np.testing.assert_allclose(found["prediction"], 2 * VALUES, atol=1e-6)
    assert all((found[axis].values == dataset[axis].values).all() for axis in "xy")
    found = points.geostat.krige("w ~ v", CELLS[["geometry"]], covariates=dataset, model=MODEL)
    np.testing.assert_allclose(found["prediction"], CELLS["w"], atol=1e-6)
    found, expected = (
        points.geostat.krige("w", each, model=MODEL, block="cell")["variance"].values
        for each in (dataset, PLAIN.rio.write_crs(UTM))
    )
    np.testing.assert_allclose(found, expected, 1e-5)


def test_masked_and_filled(dataset):
    masked = dataset.geostat.mask(shapely.box(500_000, 5_000_000, 530_000, 5_030_000))
    assert masked["v"].notnull().values.tolist() == [[True, True, True, False]] * 3
    found, expected = (
        each.geostat.fill("v ~ x", model=MODEL)["prediction"].values
        for each in (masked, PLAIN.where(PLAIN.x < 530_000).rio.write_crs(UTM))
    )
    np.testing.assert_allclose(found, expected, 1e-5)


@pytest.mark.parametrize("writer", ["to_geotiff", "to_netcdf"])
def test_gdal_finds_the_cells_where_they_are(dataset, writer, tmp_path):
    path = tmp_path / ("out.tif" if writer == "to_geotiff" else "out.nc")
    for each in (dataset, CELLS.geostat.idw("w", dataset)):
        getattr(each.geostat, writer)(path)
        layer = next(name for name, array in each.items() if array.ndim == 2)
        with rasterio.open(path if writer == "to_geotiff" else f"netcdf:{path}:{layer}") as file:
            np.testing.assert_allclose(file.bounds, (500_000, 5_000_000, 540_000, 5_030_000))
            lonlat = Transformer.from_crs(file.crs, 4326, always_xy=True).transform(X[0], Y[0])
            np.testing.assert_allclose(lonlat, (LON[0, 0], LAT[0, 0]))


def test_kilometres_without_a_crs_are_those_of_the_datas():
    found = CELLS.geostat.krige("w", in_unit("km", 1000), model=MODEL)
    np.testing.assert_allclose(found["prediction"], 2 * VALUES, atol=1e-6)


def test_bounds_are_written_in_the_unit_of_their_axis(tmp_path):
    dataset = mapped(in_unit("km", 1000)).assign(edges=(("x", "nv"), X[:, None] / 1000 + [-5, 5]))
    dataset["x"].attrs["bounds"] = "edges"
    dataset.geostat.to_netcdf(tmp_path / "out.nc")
    stored = xr.load_dataset(tmp_path / "out.nc")
    assert (stored.x.units, stored.x.bounds) == ("m", "edges")
    np.testing.assert_allclose(stored["edges"].mean("nv"), X)


def test_a_satellites_scan_angles():
    height = 35_786_023.0
    view = CRS(proj="geos", h=height, lon_0=-75, sweep="x")
    angles = {"x": ("x", X / height, {"units": "rad"}), "y": ("y", Y / height, {"units": "rad"})}
    target = mapped(PLAIN.assign_coords(angles), crs=parameters(view))
    points = CELLS.set_crs(view, allow_override=True).to_crs(4326)
    found = points.geostat.krige("w", target, model=MODEL)
    np.testing.assert_allclose(found["prediction"], 2 * VALUES, atol=1e-4)


def test_a_cone_of_one_parallel_keeps_its_origin():
    cone = {"standard_parallel": 25.0, "latitude_of_projection_origin": 40.0}
    cone |= {"grid_mapping_name": "lambert_conformal_conic", "longitude_of_central_meridian": -95.0}
    true = CRS(proj="lcc", lat_1=25, lat_2=25, lat_0=40, lon_0=-95, datum="WGS84")
    points = CELLS.set_crs(true, allow_override=True).to_crs(4326)
    found = points.geostat.krige("w", mapped(crs=cone), model=MODEL)
    np.testing.assert_allclose(found["prediction"], 2 * VALUES, atol=1e-4)


@pytest.mark.parametrize("mapping", [UTM.to_cf(), POLE, {"grid_mapping_name": "healpix"}])
def test_stations_in_degrees_beside_another_mapping(mapping):
    places = {"lon": ("site", LON.ravel()), "lat": ("site", LAT.ravel())}
    stations = mapped(xr.Dataset({"v": ("site", VALUES.ravel())}, places), crs=mapping)
    found = stations.geostat.krige("v", CELLS, model=MODEL)
    np.testing.assert_allclose(found["prediction"], VALUES.ravel(), atol=1e-4)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (mapped(crs={"grid_mapping_name": "quincuncial"}), "mapping 'crs' gives no CRS"),
        (mapped(crs={"grid_mapping_name": "lambert_conformal_conic"}), "lacks 'standard_parallel'"),
        (PLAIN.rename(x="rlon", y="rlat"), "axis of a rotated pole"),
        (
            mapped(link="utm", **BOTH).assign(u=PLAIN["v"].assign_attrs(grid_mapping="wgs")),
            "in different CRS",
        ),
    ],
)
def test_a_place_that_is_not_known_is_not_guessed(target, message):
    with pytest.raises(InputError, match=message):
        CELLS.geostat.krige("w", target, model=MODEL)


def test_a_variable_apart_from_its_mapping_is_reported(tmp_path):
    with pytest.warns(GeoxrWarning, match="written without a CRS"):
        mapped()["v"].geostat.to_geotiff(tmp_path / "out.tif")
    with pytest.warns(GeoxrWarning, match="names the grid mapping 'crs' but lacks it"):
        CELLS.geostat.krige("w", mapped()["v"], model=MODEL)


def test_a_rotated_pole_is_written_as_one(tmp_path):
    rotated = mapped(
        raster(VALUES, np.arange(4.0), np.arange(3.0), name="v").to_dataset(), crs=POLE
    )
    points = cell_centres(rotated).set_crs(CRS.from_cf(POLE), allow_override=True).to_crs(4326)
    result = points.assign(w=VALUES.ravel()).geostat.krige("w", rotated, model=MODEL)
    result.geostat.to_netcdf(tmp_path / "out.nc")
    for each in (result, xr.load_dataset(tmp_path / "out.nc")):
        assert (each.x.standard_name, each.y.units) == ("grid_longitude", "degrees")
        found = each.geostat.krige("prediction", points, model=MODEL)["prediction"]
        np.testing.assert_allclose(found, VALUES.ravel(), atol=1e-4)


@pytest.mark.parametrize(
    ("crs", "place"),
    [
        ("EPSG:4807", (2.0, 47.0)),
        ("EPSG:2263", (-74.0, 40.7)),
        ("+proj=tmerc +lon_0=9 +x_0=500000 +units=ft +datum=WGS84", (9.5, 47.0)),
        ("+proj=tmerc +lon_0=1 +lat_0=45 +pm=paris +ellps=clrk80ign", (2.0, 47.0)),
    ],
)
def test_cf_parameters_are_in_degrees_and_in_the_axes_unit(crs, place):
    crs = CRS(crs)
    written = grid_mapping(crs)
    assert written["crs_wkt"] == crs.to_wkt()
    assert written["longitude_of_prime_meridian"] in (0, pytest.approx(2.33722917))
    if crs.is_projected:
        metres = crs.axis_info[0].unit_conversion_factor
        plain = {
            key: each for key, each in written.items() if key not in ("crs_wkt", "spatial_ref")
        }
        plain |= {key: plain[key] * metres for key in ("false_easting", "false_northing")}
        true, by_cf = (
            Transformer.from_crs(crs.geodetic_crs, each, always_xy=True).transform(*place)
            for each in (crs, CRS.from_cf(plain))
        )
        np.testing.assert_allclose(by_cf, np.multiply(true, metres), atol=0.01)


def test_a_cone_with_a_scale_factor_has_no_cf_parameters():
    assert set(grid_mapping(CRS(27572))) == {"crs_wkt", "spatial_ref"}


@pytest.mark.parametrize("west", [-180, 0])
@pytest.mark.parametrize("border", [None, "convex_hull"])
@pytest.mark.parametrize("seed", range(3))
def test_a_global_grid_keeps_the_datas_longitudes(west, border, seed):
    places = np.random.default_rng(seed).uniform((west, -60), (west + 360, 60), (25, 2))
    found = frame(places, 4326, v=places[:, 1]).geostat.idw("v", resolution=10, border=border)
    assert west < found.x.min() <= places[:, 0].min() + 5
    assert west + 360 > found.x.max() >= places[:, 0].max() - 5


def test_an_ocean_across_the_date_line_is_still_one_piece():
    places = [[lon, lon % 7] for lon in (120, 150, 179, -150, -120, -80)]
    found = frame(places, 4326, v=range(6)).geostat.idw("v", resolution=10)
    assert (found.x.min(), found.x.max()) == (125, 275)


DEEP = {"model": Exponential(1, 30), "metric": "3d"}
METRIC = "EPSG:26918+5703"


def boreholes():
    return scattered(30, dimension=3, crs=METRIC, origin=np.array([585_000, 4_511_000, 0]))


@pytest.mark.parametrize("crs", ["EPSG:26918+6360", "EPSG:2263+6360", "EPSG:26918+6357"])
def test_heights_in_another_vertical_crs(crs):
    points = boreholes()
    found = points.geostat.krige("value ~ z", points.to_crs(crs).geometry, **DEEP)
    np.testing.assert_allclose(found["prediction"], points["value"], atol=1e-5)


def test_heights_in_feet_beside_metres_measure_the_same_distances():
    points = boreholes()
    grid = geoxr.grid((585_000, 4_511_000, 0, 585_100, 4_511_100, 100), 50, METRIC)
    feet = points.to_crs("EPSG:26918+6360")
    for block in (None, "cell"):
        found, expected = (
            each.geostat.krige("value ~ z", grid, block=block, **DEEP) for each in (feet, points)
        )
        xr.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("crs", "factor", "attrs"),
    [
        (26918, 100, {"units": "cm"}),
        (METRIC, 1 / 0.3048, {"units": "feet"}),
        (METRIC, -1e-3, {"units": "km", "positive": "down"}),
    ],
)
def test_a_vertical_axis_in_its_own_unit(crs, factor, attrs):
    points = boreholes().set_crs(crs, allow_override=True)
    grid = geoxr.grid((585_000, 4_511_000, 0, 585_100, 4_511_100, 100), 25, crs)
    grid = (grid.fillna(0) + grid.z**2).rename("level")
    other = grid.assign_coords(z=("z", grid.z.values * factor, attrs))
    for formula, block in (("value ~ level", None), ("value ~ z", "cell")):
        found, expected = (
            points.geostat.krige(formula, each, block=block, **DEEP)["prediction"].values
            for each in (other, grid)
        )
        np.testing.assert_allclose(found, expected)
    found, expected = (each.geostat.krige(points, formula="~ z", **DEEP) for each in (other, grid))
    np.testing.assert_allclose(found["prediction"], expected["prediction"])


def test_depths_are_not_taken_for_heights():
    points = scattered(30, dimension=3, origin=np.array([0, 0, -100]))
    grid = geoxr.grid((0, 0, 0, 100, 100, 100), 50)
    grid["z"].attrs["positive"] = "down"
    with pytest.raises(InputError, match="counts downward"):
        points.geostat.krige("value", grid, **DEEP)


def test_a_sample_is_in_the_layer_whose_bounds_hold_it():
    edges = np.array([[0, 5], [5, 15], [15, 100.0]])
    plane = geoxr.grid((0, 0, 100, 100), 50).fillna(1)
    soil = xr.Dataset(
        {"layer": xr.DataArray([1, 2, 4], dims="z") * plane, "ends": (("z", "n"), edges)}
    )
    soil = soil.assign_coords(z=("z", edges.mean(axis=1), {"bounds": "ends"}))
    points = scattered(40, dimension=3)
    points["value"] = np.select([points.geometry.z < 5, points.geometry.z < 15], [3, 6], 12)
    found = points.geostat.krige("value ~ layer", soil, **DEEP)
    np.testing.assert_allclose(found["prediction"], 3 * soil["layer"])
