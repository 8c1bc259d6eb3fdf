"""Coordinates, the CRS and the formats other than text."""

import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
import pytest
from geopandas.testing import assert_geodataframe_equal

from geoxr import InputError, datasets
from geoxr.inputs.borders import read_vector_file
from geoxr.inputs.files import read_points

DATA = Path(datasets.__file__).parent / "data"


@pytest.fixture
def csv(tmp_path):
    def csv(content):
        (tmp_path / "wells.csv").write_text(content)
        return tmp_path / "wells.csv"

    return csv


@pytest.fixture
def meuse():
    return datasets.meuse()[["zinc", "om", "geometry"]]


@pytest.mark.parametrize(
    ("name", "loader", "crs"),
    [
        ("meuse", datasets.meuse, 28992),
        ("jura_train", datasets.jura, None),
        ("rainfall", datasets.rainfall, None),
        ("walker", datasets.walker, None),
    ],
)
def test_the_sample_files_read_as_their_loaders_do(name, loader, crs):
    points = read_points(DATA / f"{name}.csv", crs=crs)
    assert_geodataframe_equal(points, loader(), check_less_precise=True)


def test_a_geographic_crs_picks_lon_and_lat_over_x_and_y():
    points = read_points(DATA / "jura_train.csv", crs="EPSG:4258")
    assert (points.crs.to_epsg(), round(points.geometry.y[0])) == (4258, 47)


def test_latitude_may_come_first(csv):
    points = read_points(csv("Latitude,Longitude\n51,5\n"))
    assert (points.crs.to_epsg(), points.geometry[0].coords[0]) == (4326, (5, 51))


def test_a_height_is_a_coordinate_only_on_request(csv):
    path = csv("x,y,z\n1,2,3\n")
    assert read_points(path)["z"].tolist() == [3]
    assert read_points(path, z="z").geometry[0].coords[0] == (1, 2, 3)


def test_a_row_without_a_coordinate_has_no_geometry(csv):
    points = read_points(csv("x,y,h\n1,2,3\n,2,4\n"), z="h")
    assert points.geometry.isna().tolist() == [False, True]


def test_wkt_with_and_without_an_srid(csv):
    points = read_points(csv("v,WKT\n1,POINT (1 2)\n2,\n3,MULTIPOINT ((3 4))\n"), crs=28992)
    assert points.geometry.x.fillna(0).tolist() == [1, 0, 3]
    assert read_points(csv("place\nSRID=4326;POINT(1 2)\n"), wkt="place").crs.to_epsg() == 4326


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("lon,lat\n40,-105\n", {}, "-105 is no latitude.* swapped"),
        ("lon,lat\n181072,333611\n", {}, "no latitude.* crs="),
        ("lon,lat\n5,51\n", {"x": "lat", "y": "lon"}, "x is the longitude"),
        ("a,b\n1,2\n", {"x": "a", "y": "c"}, "y='c' is not a column.* 'a', 'b'"),
        ("a,b\n1,2\n", {"x": "a"}, "both x= and y="),
        ("wkt\nPOINT (1 2)\nPOINT (1\n", {}, "line 3, which is not WKT"),
        ("wkt\nSRID=4326;POINT(1 2)\n", {"crs": 28992}, "contradicts"),
        ("x,y\n1,2\n", {"crs": "Dutch"}, "crs='Dutch'"),
        ("x,y\n1,2\n", {"layer": "wells"}, "layer= does not apply"),
        ("x,y\n1,2\n", {"encoding": "ansi7"}, "not a text encoding"),
        ("x,y\n1,2.5\n", {"decimal": ","}, "does not fit decimal=','"),
    ],
)
def test_bad_coordinates_and_options(content, options, message, csv):
    with pytest.raises(InputError, match=message):
        read_points(csv(content), **options)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_gis_files_keep_their_own_crs(suffix, meuse, tmp_path):
    meuse.to_file(path := tmp_path / f"meuse.{suffix}")
    assert_geodataframe_equal(read_points(path), meuse, check_dtype=False)
    assert read_points(path, crs=meuse.crs.to_wkt()).crs == meuse.crs
    with pytest.raises(InputError, match=r"Amersfoort.* contradicts crs='EPSG:4326'"):
        read_points(path, crs=4326)


def test_a_shapefile_without_a_crs_takes_one(meuse, tmp_path):
    meuse.to_file(tmp_path / "meuse.shp")
    (tmp_path / "meuse.prj").unlink()
    assert read_points(tmp_path / "meuse.shp", crs=28992).crs == meuse.crs


def test_the_one_layer_of_points_is_found_and_two_need_a_choice(meuse, tmp_path):
    datasets.meuse_border().to_file(path := tmp_path / "meuse.gpkg", layer="border")
    meuse.to_file(path, layer="all")
    assert len(read_points(path)) == 155
    meuse.head(3).to_file(path, layer="few")
    assert len(read_points(path, layer="few")) == 3
    with pytest.raises(InputError, match=r"'few'.* layer="):
        read_points(path)
    with pytest.raises(InputError, match="'Polygon' geometries"):
        read_points(path, layer="border")


def test_a_code_for_no_data_in_a_gis_file(meuse, tmp_path):
    meuse.fillna({"om": -9999}).to_file(path := tmp_path / "meuse.gpkg")
    with pytest.raises(InputError, match="'om' holds -9999 in 2 of its rows"):
        read_points(path)
    assert_geodataframe_equal(read_points(path, missing=-9999), meuse)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_spreadsheet_with_a_title(suffix, tmp_path):
    rows = [["Lon", "Lat", "zinc"], ["5.123", "51.5", "10.5"], ["5.8", "51.25", "<1"]]
    sheet = pd.DataFrame(rows, columns=["Wells", "of", "May"])
    pyogrio.write_dataframe(sheet, path := tmp_path / f"wells.{suffix}")
    with pytest.raises(InputError, match="'<1' on line 4"):
        read_points(path)
    points = read_points(path, missing="<1")
    assert (points.geometry[0].coords[0], points.zinc[0]) == ((5.123, 51.5), 10.5)


def test_parquet_with_and_without_geometry(meuse, tmp_path):
    pytest.importorskip("pyarrow")
    meuse.to_parquet(path := tmp_path / "meuse.parquet")
    assert_geodataframe_equal(read_points(path), meuse)
    pd.DataFrame(meuse[["zinc", "om"]]).join(meuse.get_coordinates()).to_parquet(path)
    assert_geodataframe_equal(read_points(path, crs=28992), meuse)


def test_columns_can_replace_a_files_geometry(tmp_path):
    datasets.jura().set_crs(2056).to_file(path := tmp_path / "jura.gpkg")
    points = read_points(path, x="lon", y="lat")
    assert (points.crs.to_epsg(), round(points.geometry.y[0])) == (4326, 47)
    assert isinstance(points, gpd.GeoDataFrame)


def test_missing_and_damaged_files(tmp_path):
    with pytest.raises(InputError, match="There is no file"):
        read_points(tmp_path / "wells.gpkg")
    (tmp_path / "wells.gpkg").write_text("not a database")
    with pytest.raises(InputError, match="cannot be read"):
        read_points(tmp_path / "wells.gpkg")


def test_a_spreadsheets_dates_and_limits(tmp_path):
    pytest.importorskip("openpyxl")
    dates = pd.to_datetime(["2005-04-03 00:00", "2005-04-05 13:30"])
    table = pd.DataFrame({"x": [1.5, 2], "y": [3, 4], "date": dates, "zinc": [0.1 + 0.2, "<0,5"]})
    table.to_excel(tmp_path / "wells.xlsx", startrow=2, startcol=1, index=False)
    wells = read_points(tmp_path / "wells.xlsx", censored="half", decimal=",")
    assert wells.date.tolist() == dates.tolist()
    assert wells.zinc.tolist() == pytest.approx([0.3, 0.25])


def test_parquet_without_pyarrow_names_the_extra(tmp_path, monkeypatch):
    (tmp_path / "wells.parquet").touch()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"pip install \"geoxr\[parquet\]\""):
        read_points(tmp_path / "wells.parquet")


@pytest.mark.parametrize("srs_id", [0, -1])
def test_a_geopackages_undefined_srs_is_no_crs(srs_id, meuse, tmp_path):
    meuse.to_file(path := tmp_path / "meuse.gpkg")
    with closing(sqlite3.connect(path)) as database, database:
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            database.execute(f"UPDATE {table} SET srs_id = ?", [srs_id])
    gpd.read_file(path).to_file(copy := tmp_path / "meuse.shp")
    for file in (path, copy):
        assert read_points(file).crs is read_vector_file(file, "target").crs is None
        assert read_points(file, crs=28992).crs == meuse.crs


def test_geojson_in_metres_that_names_no_crs_takes_one(meuse, tmp_path):
    features = json.loads(meuse.to_json(drop_id=True))
    del features["crs"]
    (path := tmp_path / "meuse.geojson").write_text(json.dumps(features))
    assert_geodataframe_equal(read_points(path, crs=28992), meuse, check_dtype=False)


def test_the_one_sheet_with_points_is_found_and_two_need_a_choice(tmp_path):
    wells = pd.DataFrame({"x": [1, 2], "y": [3, 4], "zinc": [5, 6]})
    with pd.ExcelWriter(path := tmp_path / "wells.xlsx") as book:
        notes = pd.DataFrame({"Notes": ["x and y are in metres"]})
        notes.to_excel(book, sheet_name="Read me", index=False)
        wells.to_excel(book, sheet_name="May", index=False)
    assert read_points(path).zinc.tolist() == [5, 6]
    with pd.ExcelWriter(path, mode="a") as book:
        wells.to_excel(book, sheet_name="June")
    with pytest.raises(InputError, match=r"'May', 'June'.* layer="):
        read_points(path)


@pytest.mark.parametrize("epoch", ["CALENDAR_MAC_1904", "CALENDAR_WINDOWS_1900"])
def test_a_workbooks_dates_keep_their_year_and_their_hour(epoch, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    book, date = openpyxl.Workbook(), pd.Timestamp("2005-04-03 13:30")
    book.epoch = getattr(openpyxl.utils.datetime, epoch)
    for row in (["x", "y", "date"], [1, 2, date], [3, 4, "2005/04/03 13:30"]):
        book.active.append(row)
    book.active["C2"].number_format = "m/d/yyyy h:mm AM/PM"
    book.save(tmp_path / "wells.xlsx")
    assert read_points(tmp_path / "wells.xlsx").date.tolist() == [date, date]


def test_a_feature_that_gdal_would_pass_over_is_refused(meuse, tmp_path):
    (path := tmp_path / "a.geojson").write_text(
        meuse.to_json().replace('"Feature"', '"feature"', 1)
    )
    with pytest.raises(InputError, match="154 of the 155 features"):
        read_points(path)
