import geopandas as gpd
import numpy as np
import pytest
import shapely
import xarray as xr
from pyproj import CRS, Geod

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Exponential, Gaussian, Power, from_json
from tests.making import MODEL, both, cell_centres, frame, raster, scattered

FAR = Exponential(1, 500_000)


def utm(count=30, seed=0):
    return scattered(count, seed, crs=32632, origin=np.array([500_000, 5_000_000]))


def test_a_grid_is_north_up_on_multiples_of_its_resolution_and_takes_no_memory():
    grid = geoxr.grid((1, 2, 29, 20), 10, 28992)
    assert (grid.x.values.tolist(), grid.y.values.tolist()) == ([5, 15, 25], [15, 5])
    assert (grid.rio.transform()[:6], grid.rio.crs.to_epsg()) == ((10, 0, 0, 0, -10, 20), 28992)
    assert geoxr.grid((0, 0, 0.3, 0.7), 0.1).shape == (7, 3)
    assert geoxr.grid((0, 0, 1e6, 1e6), 1).values.strides == (0, 0)
    assert 200 <= max(geoxr.grid(geoxr.datasets.meuse_border()).shape) <= 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 1e-9}, "too many to describe"),
        ({"resolution": 1e-4}, r"cells needs [\d,]+ GB"),
        ({"resolution": 1e-4, "chunks": 10}, "tiles"),
        ({"resolution": 0}, "above 0"),
        ({"crs": "nowhere"}, "no coordinate reference system"),
        ({"crs": 4326, "resolution": 500}, "in degrees"),
        ({"chunks": {"time": 2}}, "chunks names 'time'"),
        ({"chunks": 0}, "whole number"),
        ({"border": shapely.LineString([(0, 0), (1, 1)])}, "must enclose an area"),
        ({"border": "nowhere.gpkg"}, "cannot be read"),
        ({"target": "nowhere.tif"}, "cannot be read"),
        ({"target": [[1, 2]]}, "from_xy"),
        ({"target": xr.DataArray([1, 2])}, "needs x and y"),
        ({"target": geoxr.grid((0, 0, 9, 9), 1), "border": shapely.box(20, 20, 30, 30)}, "no cell"),
        ({"target": frame([[0, 0]]), "border": shapely.box(20, 20, 30, 30)}, "none of the 1"),
    ],
)
def test_a_bad_target_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        utm().geostat.krige("value", model=MODEL, **options)


def test_data_without_a_crs_cannot_meet_a_target_with_one():
    with pytest.raises(InputError, match="set_crs"):
        scattered(9).geostat.krige("value", utm(), model=MODEL)


def test_a_result_describes_itself():
    result = utm().geostat.krige(
        "value ~ x", model=MODEL, neighbors=8, transform="log", resolution=20
    )
    assert from_json(result.attrs.pop("model")) == MODEL
    assert result.attrs == {
        "formula": "value ~ x",
        "metric": "euclidean",
        "neighbors": "Neighbors(max_points=8)",
        "value_transform": '{"boxcox": {"power": 0.0, "shift": 0.0}}',
        "geoxr_version": geoxr.__version__,
    }
    assert (result["variance"] * 2).rio.crs.to_epsg() == 32632
    assert np.isnan(result["variance"].rio.nodata)


def test_points_keep_their_index_order_and_crs():
    targets = utm(3000, 1).to_crs(4326).set_axis(np.arange(3000)[::-1] // 2).rename_geometry("at")
    found = utm().geostat.krige("value", targets, model=MODEL)
    assert (found.index.equals(targets.index), found.crs, found.geometry.name) == (
        True,
        targets.crs,
        "at",
    )
    expected = utm().geostat.krige("value", utm(3000, 1)[-5:], model=MODEL)
    np.testing.assert_allclose(both(found)[:, -5:], both(expected), rtol=1e-6)


ELEVATION = raster(
    np.arange(100, dtype="int16").reshape(10, 10) * 20,
    500_005 + 10 * np.arange(10),
    5_000_095 - 10 * np.arange(10),
    CRS(32632).to_wkt("WKT1_ESRI"),
    "elevation",
).rio.write_nodata(0)
SHIFTED = "+proj=tmerc +lon_0=9 +k=0.9996 +x_0=700000 +datum=WGS84"


@pytest.mark.parametrize(
    "variant",
    [
        lambda dem, _: dem,
        lambda dem, _: dem[::-1, ::-1],
        lambda dem, _: dem.T,
        lambda dem, _: dem.rename(x="easting", y="northing").chunk(4),
        lambda dem, _: dem.assign_coords(x=dem.x + 200_000).rio.write_crs(SHIFTED),
        lambda dem, folder: dem.rio.to_raster(folder / "elevation.tif") or folder / "elevation.tif",
    ],
)
def test_covariates_come_from_the_template_in_any_form(variant, tmp_path):
    points = (
        cell_centres(ELEVATION)
        .set_crs(32632, allow_override=True)
        .translate(3, -4)
        .to_frame("geometry")
    )
    points = points.assign(value=20 - 0.006 * ELEVATION.values.ravel())[1::7]
    target = variant(ELEVATION, tmp_path)
    found = points.geostat.krige("value ~ elevation", target, model=MODEL)["prediction"]
    dem = target if isinstance(target, xr.DataArray) else ELEVATION
    assert (found.dims, found.chunks) == (dem.dims, dem.chunks)
    assert all((found[dim].values == dem[dim].values).all() for dim in dem.dims)
    np.testing.assert_allclose(found, 20 - 0.006 * dem.where(dem > 0))


def test_a_missing_covariate_is_named():
    with pytest.raises(InputError, match=r"needs 'w' at every target.* only 'elevation'"):
        utm().geostat.krige("value ~ w", ELEVATION, model=MODEL)
    with pytest.warns(GeoxrWarning, match="1 targets are NaN: they lack one of 'w'"):
        utm().geostat.krige("value ~ w", utm(2).assign(w=[1, None]), model=MODEL)


@pytest.mark.parametrize("chunks", [None, 7])
@pytest.mark.parametrize("border_crs", [32632, 4326, 3035])
@pytest.mark.parametrize("grid_crs", [32632, 3857])
def test_holes_and_parts_of_a_border_count_in_any_crs(chunks, border_crs, grid_crs):
    ring = shapely.Point(30, 30).buffer(28.7).difference(shapely.Point(25, 33).buffer(12.3))
    parts = gpd.GeoSeries([ring, shapely.box(71.2, 60.3, 99.4, 90.1)], crs=32632).translate(
        5e5, 5e6
    )
    options = {"model": MODEL, "resolution": 2, "crs": grid_crs, "chunks": chunks}
    found = utm().geostat.krige("value", border=parts.to_crs(border_crs), **options)
    centres = cell_centres(found)
    inside = centres.to_crs(32632).within(parts.union_all())
    assert found.rio.crs.to_epsg() == grid_crs
    assert (np.isfinite(both(found)) == inside.to_numpy()).all()
    expected = utm().geostat.krige("value", centres[inside], model=MODEL)
    np.testing.assert_allclose(both(found)[:, inside], both(expected))


def test_a_border_may_be_a_file_a_hull_or_invalid(tmp_path):
    points = utm()
    hull = gpd.GeoSeries([points.union_all().convex_hull], crs=points.crs)
    hull.to_file(tmp_path / "hull.gpkg")
    maps = [
        points.geostat.krige("value", model=MODEL, resolution=5, border=each)
        for each in ("convex_hull", tmp_path / "hull.gpkg")
    ]
    xr.testing.assert_identical(*maps)
    bowtie = shapely.Polygon([(0, 0), (100, 100), (100, 0), (0, 100)])
    found = scattered(9).geostat.krige("value", model=MODEL, resolution=(1, 2), border=bowtie)
    assert int(found["prediction"].count()) == 2500


def test_a_border_far_from_the_data_is_suspect():
    with pytest.warns(GeoxrWarning, match="Check the CRS"):
        utm().geostat.krige("value", model=MODEL, border=shapely.box(5, 50, 6, 51))


def test_a_border_meets_a_grid_that_runs_from_0_to_360():
    world = xr.DataArray(
        np.zeros((180, 360)), coords={"lat": np.arange(-89.5, 90), "lon": np.arange(0.5, 360)}
    )
    points = frame([[-5, 3], [4, 8], [358, 1]], 4326, value=[1, 2, 3])
    found = points.geostat.krige("value", world, model=FAR, border=shapely.box(-10, 0, 10, 10))
    assert (found["prediction"].dims, int(found["prediction"].count())) == (("lat", "lon"), 200)


def test_the_automatic_grid_crosses_the_date_line():
    points = frame(
        [[179, 0], [-179, 1], [179.5, 2], [-179.2, 0.3]], 4326, value=[179, 181, 179.5, 180.8]
    )
    found = points.geostat.krige("value ~ x", model=FAR, resolution=0.5)
    assert found.x.values.tolist() == [179.25, 179.75, 180.25, 180.75]
    np.testing.assert_allclose(found["prediction"][0], found.x)


def test_a_border_around_the_pole():
    points = frame([[0, 88], [120, 87], [-120, 89]], 4326, value=[1, 2, 3])
    cap = gpd.GeoSeries([shapely.Point(0, 0).buffer(440_000)], crs=3413)
    found = points.geostat.krige("value", model=FAR, border=cap, resolution=1, chunks=16)
    assert found["prediction"].count("x").values.tolist()[:4] == [360] * 4
    assert (found.y[0], int(found["prediction"].count())) == (89.5, 4 * 360)


@pytest.mark.parametrize(
    "ends", [[(179.5, 0), (-179.5, 0)], [(10, 89), (-170, 89.5)], [(5, 52), (140, -30)]]
)
def test_distances_are_metres_on_the_ellipsoid(ends):
    points = frame(ends, 4326, value=[0, 0])
    variance = points[:1].geostat.krige("value", points[1:], model=Power(0.5, exponent=1))[
        "variance"
    ]
    assert variance.item() == pytest.approx(
        Geod(ellps="WGS84").inv(*ends[0], *ends[1])[2], rel=2e-5
    )


def test_a_model_that_fails_on_the_globe_points_to_chords():
    points, model = (
        frame([[0, 0], [90, 0], [180, 0], [-90, 0]], 4326, value=range(4)),
        Gaussian(1, 2e7),
    )
    with pytest.raises(InputError, match='metric="chordal"'):
        points.geostat.krige("value", frame([[1, 1]]), model=model)
    assert (
        points.geostat.krige("value", frame([[1, 1]]), model=model, metric="chordal")["variance"][0]
        > 0
    )


@pytest.mark.parametrize(
    "options", [{}, {"block": (8, 4)}, {"neighbors": geoxr.Neighbors(radius=30, per_sector=2)}]
)
def test_a_small_area_gives_the_same_in_degrees_as_in_metres(options):
    local = "+proj=aeqd +lat_0=60 +lon_0=179.9995"
    points, targets = scattered(80, crs=local), scattered(9, 1, crs=local)
    expected = both(points.geostat.krige("value", targets, model=MODEL, **options))
    for source, metric in (
        (points.to_crs(4326), "auto"),
        (points, "great_circle"),
        (points, "chordal"),
    ):
        found = source.geostat.krige("value", targets, model=MODEL, metric=metric, **options)
        np.testing.assert_allclose(both(found), expected, rtol=1e-4)


def test_cells_as_blocks_are_rectangles_of_their_size():
    by_cell, by_size = (
        utm().geostat.krige("value", model=MODEL, resolution=(20, 10), block=each)
        for each in ("cell", (20, 10))
    )
    xr.testing.assert_allclose(by_cell, by_size)


def test_a_grid_in_three_dimensions():
    points, options = scattered(40, dimension=3), {"model": MODEL, "metric": "3d", "block": 3}
    found = points.geostat.krige("value ~ z", resolution=(25, 25, 50), chunks=3, **options)
    assert dict(found["prediction"].sizes) == {"z": 2, "y": 4, "x": 4}
    expected = points.geostat.krige("value ~ z", frame([[37.5, 87.5, 75]]), **options)
    np.testing.assert_allclose(both(found.isel(z=1, y=0, x=1)), both(expected))
    with pytest.raises(InputError, match="z dimension"):
        points.geostat.krige("value", geoxr.grid((0, 0, 9, 9)), **options)


@pytest.mark.parametrize("chunks", [2, 3, 7, None])
def test_centres_on_a_slanted_edge_are_inside_whatever_the_chunks(chunks):
    triangle = shapely.Polygon([(5, 5), (305, 5), (5, 105)])
    found = scattered(9).geostat.krige(
        "value", model=MODEL, border=triangle, resolution=10, chunks=chunks
    )
    assert int(found["prediction"].count()) == 176


def test_an_area_that_the_date_line_cuts_is_one_area():
    points = frame(
        scattered(60).get_coordinates() / 10 + [175, -22], 4326, value=scattered(60)["value"]
    )
    cut = shapely.MultiPolygon([shapely.box(179, -18, 180, -17), shapely.box(-180, -18, -179, -17)])
    areas = gpd.GeoSeries([cut, shapely.box(179, -18, 181, -17)])
    options = {"model": FAR, "neighbors": 20, "border": shapely.box(170, -25, 190, -10)}
    found = both(points.geostat.krige("value ~ x + y", areas, **options))
    np.testing.assert_allclose(found[:, 0], found[:, 1], rtol=0.02)


def test_samples_around_a_pole_enclose_it():
    points = frame([[0, 82], [120, 81], [-120, 83]], 4326, value=[1, 2, 3])
    pole = points.geostat.krige("value", frame([[0, 90]]), model=FAR, border="convex_hull")
    assert 1 < pole["prediction"][0] < 3
    assert (
        points.to_crs(3413).geostat.krige("value", model=FAR, crs=4326, resolution=1).y[0] == 89.5
    )


def test_force_finds_its_samples_on_the_ellipsoid():
    points, targets = (
        frame(scattered(n, n).get_coordinates() / 100 + [5, 50], 4326, value=np.arange(n))
        for n in (80, 200)
    )
    forced = geoxr.Neighbors(radius=1, min_points=3, force=True)
    found, expected = (
        both(points.geostat.krige("value", targets, model=FAR, neighbors=each))
        for each in (forced, 3)
    )
    np.testing.assert_allclose(found, expected)


def test_heights_serve_as_the_response_or_as_a_covariate():
    points = scattered(30, dimension=3)
    heights = points.geostat.krige("z", model=MODEL, resolution=25)["prediction"].rename("z")
    drift = points.assign(value=2 * points.geometry.z).geostat.krige(
        "value ~ z", heights, model=MODEL
    )
    np.testing.assert_allclose(drift["prediction"], 2 * heights)


def test_the_trend_of_an_area_is_its_mean_over_it():
    points = scattered(40).assign(value=lambda t: t.geometry.x**2)
    mixed = shapely.GeometryCollection([shapely.Point(1, 1), shapely.LineString([(0, 5), (60, 5)])])
    areas = gpd.GeoSeries([shapely.box(0, 0, 60, 60), mixed])
    found = points.geostat.krige("value ~ x + I(x^2)", areas, model=MODEL)
    np.testing.assert_allclose(found["prediction"], 1200, rtol=1e-3)


def test_cells_at_the_edge_of_a_world_map_are_their_part_on_the_globe():
    points = frame([[0, 0], [50, 20], [-100, -30]], 4326, value=[1, 2, 3])
    world = geoxr.grid((-18e6, -9e6, 18e6, 9e6), 2e6, "ESRI:54009")
    with pytest.warns(GeoxrWarning, match="place in the data's CRS"):
        cells, centres = (
            points.geostat.krige("value", world, model=FAR, block=each) for each in ("cell", None)
        )
    xr.testing.assert_equal(cells.isnull(), centres.isnull())


def test_a_raster_without_any_covariate_is_no_silent_nan():
    with pytest.warns(GeoxrWarning, match="Every cell is NaN"):
        scattered(9).geostat.krige(
            "value ~ w", geoxr.grid((0, 0, 9, 9), 3).rename("w"), model=MODEL
        )


def test_a_covariate_in_three_dimensions_is_sampled_in_its_layer():
    cube = geoxr.grid((0, 0, 0, 100, 100, 100), 25)
    cube, points = (cube.fillna(0) + cube.z).rename("level"), scattered(30, dimension=3)
    points["value"] = points.geometry.z // 25 * 25 + 12.5
    found = points.geostat.krige("value ~ level", cube, model=MODEL, metric="3d")
    np.testing.assert_allclose(found["prediction"], cube)


@pytest.mark.parametrize("neighbors", ["all", 40])
def test_a_multipoint_in_three_dimensions_is_the_mean_of_its_points(neighbors):
    points, core = scattered(40, dimension=3), [(20, 30, 5), (20, 30, 50), (25, 30, 95)]
    options = {"model": Exponential(1, 30), "metric": "3d", "neighbors": neighbors}
    shapes = gpd.GeoSeries([shapely.MultiPoint(core), shapely.Point(core[0])])
    found = points.geostat.krige("value ~ I(z^2)", shapes, **options)
    each = points.geostat.krige("value ~ I(z^2)", frame(core), **options)
    np.testing.assert_allclose(found.prediction, [each.prediction.mean(), each.prediction[0]])
    assert found.variance[0] < each.variance.min()
    with pytest.raises(InputError, match="no polygons or lines"):
        points.geostat.krige("value", shapely.LineString(core), **options)


def test_the_cells_of_a_single_layer_are_blocks_too():
    points, grid = scattered(40, dimension=3), geoxr.grid((0, 0, 0, 100, 100, 20), (50, 50, 10))

    def krige(target, block="cell"):
        return both(points.geostat.krige("value", target, model=MODEL, metric="3d", block=block))

    for layer in (grid[:1], grid[0]):
        np.testing.assert_allclose(krige(layer), krige(grid)[:, :4])
    flat = grid[:1].assign_coords(z=("z", [5.0], {}))
    np.testing.assert_allclose(krige(flat), krige(flat, (50, 50, 0)))
