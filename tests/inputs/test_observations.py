import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.inputs.data import Reading
from geoxr.models import Exponential
from tests.making import MODEL, both, cell_centres, frame, raster, scattered


def samples(source, formula="value", **options):
    return Reading(**options).read(source, formula).samples[0]


def test_duplicates_are_averaged_with_one_warning():
    points = frame([[0, 0], [0, 0], [10, 0]], value=[1, 3, 6])
    with pytest.warns(GeoxrWarning, match="2 samples share") as caught:
        found = points.geostat.krige("value", frame([[5, 0], [0, 0]]), model=Exponential(1, 10))
    assert len(caught) == 1
    assert caught[0].filename == __file__
    np.testing.assert_allclose(both(found), [[4, 2], [0.470878, 0]], atol=1e-6)
    assert samples(points, duplicates="mean").values.tolist() == [2, 6]
    with pytest.raises(InputError, match="rows 0 and 1"):
        samples(points, duplicates="error")
    with pytest.raises(InputError, match="only an error can tell apart"):
        points.geostat.krige("value", model=MODEL, duplicates="keep")


def test_one_place_under_two_longitudes_is_one_site():
    points = frame(
        [[180, 5], [-180, 5], [350.1, 9], [-9.9, 9], [10, 90], [70, 90]], 4326, value=range(6)
    )
    assert samples(points, duplicates="mean").values.tolist() == [0.5, 2.5, 4.5]


@pytest.mark.parametrize("dtype", ["float32", "Int64", "Float64", object])
def test_missing_values_and_places_are_dropped_once_and_the_input_is_kept(dtype):
    points = frame([[x, 0] for x in range(5)], value=pd.array([1, 3, None, 4, 9], dtype=dtype))
    points.loc[4, "geometry"] = shapely.Point()
    before = points.copy()
    with pytest.warns(GeoxrWarning, match="2 of 5 rows were dropped") as caught:
        found = samples(points)
    assert len(caught) == 1
    assert (found.values.tolist(), found.rows.tolist()) == ([1, 3, 4], [0, 1, 3])
    pd.testing.assert_frame_equal(points, before)


@pytest.mark.parametrize("name", ["Zn (mg/kg)", "a ~ b", "print('x')", "log(w)", "`", 7, "class"])
def test_an_exact_name_is_always_that_column(name):
    points = scattered(9).rename(columns={"value": name})
    assert samples(points, name).values.tolist() == points[name].tolist()


def test_formulas_read_as_in_r():
    points = scattered(30).assign(**{"n": np.arange(30), "dist.m": 3.0, "my w": lambda t: t["w"]})
    found = samples(points, "log(`my w`) ~ I(n^2) + offset(2 * dist.m)")
    np.testing.assert_array_equal(found.values, np.log(points["w"]))
    np.testing.assert_array_equal(found.sites.trend[:, 1], np.arange(30) ** 2)
    assert (found.sites.offset == 6).all()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("zink", "no column 'zink'. The columns are 'value', 'w'"),
        ("value ~ depth", "no column 'depth'"),
        ("value ~ open('f')", "'open' in"),
        ("value ~ I(w.__class__)", "no column 'w.__class__'"),
        ("value ~ I((w).real)", "cannot hold '.'"),
        ("value ~ I([w for w in w])", "no column 'for'"),
        ("value ~ w^2", r"inside I\(\)"),
        ("value ~ w +", "cannot be read"),
        ("value ~ (w", "cannot be read"),
        ("value ~", "nothing after"),
        ("~ w", "no response"),
        ("value ~ w + I(2 * w)", r"'I\(2 \* w\)' cannot be told"),
        ("value ~ w:offset(w)", "term of its own"),
        ("value ~ sqrt(label)", "cannot be computed"),
        ("scale(value)", "only for the terms of a trend"),
        ("log(w - 0.5)", "not finite in"),
        ("label", "values such as 'a'"),
        ("empty", "no valid rows"),
        ("3", "one number for each row"),
        (["value", "value"], "different response"),
        (None, "formula must be"),
    ],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(InputError, match=message):
        samples(scattered(20).assign(label="a", empty=np.nan), formula)


def test_a_column_named_x_is_the_coordinate_only_where_it_equals_it():
    points, targets = scattered(20), scattered(3, 1)
    expected = both(points.geostat.krige("value ~ x", targets, model=MODEL))
    copied = points.assign(x=points.geometry.x).geostat.krige("value ~ x", targets, model=MODEL)
    assert (both(copied) == expected).all()
    with pytest.raises(InputError, match="needs 'x' at every target"):
        points.assign(x=points["w"]).geostat.krige("value ~ x", model=MODEL)


@pytest.mark.parametrize("dtype", [object, "str", "category"])
def test_an_unseen_class_is_nan_and_named(dtype):
    points = scattered(20).assign(soil=pd.Series(["a", "b"] * 10, dtype=dtype))
    classes = raster([["a", "z", "b"], ["b", "b", "b"]], [10, 20, 30], [20, 10], name="soil")
    with pytest.warns(GeoxrWarning, match="1 targets are NaN: no sample has soil = 'z'"):
        eager = points.geostat.krige("value ~ soil", classes, model=MODEL)
    assert eager["prediction"].isnull().values.tolist() == [[False, True, False], [False] * 3]
    with pytest.warns(GeoxrWarning, match="'z'"):
        lazy = points.geostat.krige("value ~ soil", classes, model=MODEL, chunks=1).compute()
    xr.testing.assert_allclose(lazy, eager)


def test_a_plain_dataframe_is_told_how_to_get_a_geometry():
    table = pd.DataFrame({"value": [1]})
    assert hasattr(table, "geostat")
    with pytest.raises(InputError, match="points_from_xy"):
        table.geostat.krige("value")


def test_nothing_is_remembered_between_calls():
    points, target = scattered(20), frame([[1, 2]])
    before = points.geostat.krige("value", target, model=MODEL)["prediction"][0]
    points["value"] *= 2
    assert points.geostat.krige("value", target, model=MODEL)["prediction"][0] == 2 * before


def test_too_little_data_gives_the_constant_or_a_plain_error():
    one = frame([[3, 4]], value=[7])
    assert one.geostat.krige("value", frame([[0, 0]]), model=MODEL)["prediction"][
        0
    ] == pytest.approx(7)
    for points in (one, one[:0]):
        with pytest.raises(InputError):
            points.geostat.krige("value")
    with pytest.warns(GeoxrWarning):
        constant = scattered(30).assign(value=7).geostat.krige("value", resolution=50)
    np.testing.assert_allclose(constant["prediction"], 7)


def test_degrees_are_checked():
    with pytest.raises(InputError, match="latitude of 95"):
        samples(frame([[0, 95]], 4326, value=[1]))
    for points in (frame([[5, 52]], 28992, value=[1]), frame([[5, 52]], value=[1], lon=[5])):
        with pytest.warns(GeoxrWarning, match="look like longitudes"):
            samples(points)


def test_rasters_and_stations_are_read_as_their_points():
    values = np.random.default_rng(0).random((5, 6)).astype("float32")
    values[2, 3] = -3.4e38
    cells = raster(
        values, 5e5 + 10 * np.arange(6), 5e6 - 10 * np.arange(5), 32632
    ).rio.write_nodata(-3.4e38)
    points = cell_centres(cells).assign(value=values.ravel()).query("value > 0")
    along = {"x": ("station", points.geometry.x), "y": ("station", points.geometry.y)}
    stations = xr.DataArray(points["value"], dims="station", coords=along).rio.write_crs(32632)
    shapes = xr.DataArray(points["value"].values, coords={"site": np.asarray(points.geometry)})
    target = gpd.GeoSeries.from_xy([5e5 + 14], [5e6 - 17])
    expected = both(points.geostat.krige("value ~ x", target, model=MODEL))
    for source in (cells, cells.T, cells.chunk(2), cells.expand_dims(band=[1]), stations, shapes):
        np.testing.assert_allclose(
            both(source.geostat.krige(target, formula="~ x", model=MODEL)), expected
        )
    dataset = cells.to_dataset(name="v")
    np.testing.assert_allclose(both(dataset.geostat.krige("v ~ x", target, model=MODEL)), expected)
    assert geoxr.datasets.meuse_grid()["dist"].geostat.fit("exponential").model.sill > 0
