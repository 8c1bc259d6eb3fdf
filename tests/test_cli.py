import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from click.testing import CliRunner

import geoxr
from geoxr.cli import main
from geoxr.models import Nugget, Spherical

DATA = Path(geoxr.datasets.__file__).parent / "data"
MODEL = Nugget(psill=25_000) + Spherical(psill=135_000, range=830)
ZINC = "wells.csv --value zinc --crs EPSG:28992 --model model.json"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wells.csv").write_bytes((DATA / "meuse.csv").read_bytes())
    Path("area.geojson").write_bytes((DATA / "meuse_border.geojson").read_bytes())
    Path("model.json").write_text(MODEL.to_json())
    Path("houses.csv").write_text("name,x,y\n=mill,181072,333611\nfarm,180000,331000\n")
    return tmp_path


def krige(arguments, *more):
    return CliRunner().invoke(main, ["krige", *arguments.split(), *more], catch_exceptions=False)


def succeed(arguments, *more):
    result = krige(arguments, *more)
    assert (result.exit_code, result.output) == (0, "")


def test_a_geotiff_within_a_border_is_the_librarys():
    succeed(f"{ZINC} --resolution 100 --border area.geojson --chunks 16 -o zinc.tif")
    expected = geoxr.datasets.meuse().geostat.krige(
        "zinc", model=MODEL, resolution=100, border=geoxr.datasets.meuse_border()
    )
    with rasterio.open("zinc.tif") as file:
        assert (file.descriptions, file.crs.to_epsg()) == (("prediction", "variance"), 28992)
        assert geoxr.models.from_json(file.tags()["model"]) == MODEL
        np.testing.assert_allclose(file.read(), expected.to_dataarray())


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--neighbors 8", {"neighbors": 8}),
        ("--neighbors all --mean 400", {"neighbors": "all", "mean": 400}),
        ("--radius 1500", {"neighbors": geoxr.Neighbors(radius=1500)}),
        ("--neighbors 9 --radius 1500", {"neighbors": geoxr.Neighbors(9, radius=1500)}),
        ("--to-crs EPSG:32631", {"crs": 32631}),
        ("--model spherical", {"model": "spherical"}),
    ],
)
def test_options_reach_the_library(flags, options):
    succeed(f"{ZINC} --resolution 200 --border convex_hull {flags} -o zinc.nc")
    settings = {"model": MODEL, "resolution": 200, "border": "convex_hull"} | options
    expected = geoxr.datasets.meuse().geostat.krige("zinc", **settings)
    xr.testing.assert_allclose(xr.load_dataset("zinc.nc"), expected)


def test_a_target_raster_gives_the_grid_and_the_covariates():
    grid = geoxr.datasets.meuse_grid()
    grid.geostat.to_geotiff("grid.tif")
    succeed(f"{ZINC} --target grid.tif -o zinc.nc", "--value", "zinc ~ sqrt(dist)")
    expected = geoxr.datasets.meuse().geostat.krige("zinc ~ sqrt(dist)", grid, model=MODEL)
    xr.testing.assert_allclose(xr.load_dataset("zinc.nc"), expected)


def test_points_go_to_a_csv_file_in_which_text_stays_text():
    succeed(f"{ZINC} --target houses.csv -o zinc.csv")
    table = pd.read_csv("zinc.csv")
    assert list(table) == ["x", "y", "name", "prediction", "variance"]
    assert table.iloc[0].tolist() == [181072, 333611, "'=mill", pytest.approx(1022), 0]


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
def test_points_go_to_a_gis_file(suffix):
    succeed(f"{ZINC} --target houses.csv -o zinc.{suffix}")
    points = gpd.read_file(f"zinc.{suffix}")
    assert (points.crs.to_epsg(), points["name"].tolist()) == (28992, ["=mill", "farm"])
    assert points.prediction[0] == pytest.approx(1022)


def test_doubts_about_unused_columns_and_letter_case_do_not_matter():
    succeed(f"{ZINC} --target houses.csv -o clean.csv")
    text = Path("wells.csv").read_text().replace("zinc", "ZINC").replace(",11.7,", ",<0.5,")
    Path("wells.csv").write_text(text.replace("Ah", "Açh"), encoding="cp1252")
    succeed(f"{ZINC} --target houses.csv -o messy.csv")
    assert Path("messy.csv").read_text() == Path("clean.csv").read_text()
    result = krige(f"{ZINC} --value cadmium -o cadmium.tif")
    assert "line 2" in result.stderr
    assert "--missing '<0.5'" in result.stderr


def test_a_warning_is_one_plain_line_unless_quiet():
    result = krige(f"{ZINC} --value om --resolution 500 -o om.tif")
    assert (result.exit_code, result.stdout) == (0, "")
    assert result.stderr.startswith("Warning: ")
    assert result.stderr.count("\n") == 1
    succeed(f"{ZINC} --value om --resolution 500 -o om.tif --overwrite --quiet")


def test_nothing_is_overwritten_unasked():
    Path("zinc.tif").write_text("older")
    result = krige(f"{ZINC} --value unknown -o zinc.tif")
    assert (result.exit_code, Path("zinc.tif").read_text()) == (2, "older")
    assert "--overwrite" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("wells.csv -o out.tif", "--value"),
        ("absent.csv --value zinc -o out.tif", "does not exist"),
        (f"{ZINC} -o out.tif --colour red", "--colour"),
        (f"{ZINC} -o out.png", "'.tif'"),
        (f"{ZINC} -o absent/out.tif", "does not exist"),
        (f"{ZINC} -o out.csv", "--target"),
        (f"{ZINC} -o out.tif --target houses.csv", "'.csv'"),
        (f"{ZINC} -o out.csv --target houses.csv --chunks 9", "--chunks"),
        (f"{ZINC} -o out.csv --target area.geojson", "--target 'area.geojson'"),
        (f"{ZINC} -o out.tif --value gold", "'zinc'"),
        (f"{ZINC} -o out.tif --value zinc~dist", "'dist'"),
        (f"{ZINC} -o out.tif --crs Dutch", "--crs 'Dutch'"),
        (f"{ZINC} -o out.tif --to-crs Dutch", "--to-crs 'Dutch'"),
        (f"{ZINC} -o out.tif --x east --y north", "--x 'east'"),
        (f"{ZINC} -o out.tif --resolution -1", "resolution"),
        (f"{ZINC} -o out.tif --chunks 0", "chunks"),
        (f"{ZINC} -o out.tif --neighbors few", "--neighbors"),
        (f"{ZINC} -o out.tif --model cubist", "'spherical'"),
        (f"{ZINC} -o out.tif --model absent.json", "--model"),
        (f"{ZINC} -o out.tif --model wells.csv", "JSON"),
        (f"{ZINC} -o out.tif --border absent.gpkg", "absent.gpkg"),
    ],
)
def test_bad_input_gets_status_2_one_line_and_no_file(arguments, message, folder):
    before = set(folder.iterdir())
    result = krige(arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert set(folder.iterdir()) == before


def test_every_option_has_help():
    options = [p for p in main.commands["krige"].params if p.param_type_name == "option"]
    assert [option.name for option in options if not option.help] == []
    assert "Examples:" in krige("--help").stdout


def test_it_runs_as_a_module():
    command = [sys.executable, "-m", "geoxr", "--version"]
    assert subprocess.check_output(command, text=True) == f"geoxr {geoxr.__version__}\n"
