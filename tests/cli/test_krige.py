from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import geoxr
from tests.cli import running
from tests.cli.running import AIR, MODEL, WELLS, ZINC, refusal


def krige(arguments, *more):
    return running.run(f"krige {arguments}", *more)


def succeed(arguments, *more):
    assert running.succeed(f"krige {arguments}", *more) == ""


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
        ("--model spherical,cubic", {"model": ["spherical", "cubic"]}),
        ("--quantiles 0.1,0.9 --thresholds 500", {"quantiles": [0.1, 0.9], "thresholds": 500}),
        ("--block cell --signal", {"block": "cell", "signal": True}),
        ("--block 50 --error-variance copper", {"block": (50, 50), "error_variance": "copper"}),
        ("--transform log --model spherical", {"transform": "log", "model": "spherical"}),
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
    succeed(f"{WELLS} --value zinc~sqrt(dist) --model model.json --target grid.tif -o zinc.nc")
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
    result = krige(f"{WELLS} --value zinc~cadmium -o cadmium.tif")
    assert "line 2" in result.stderr
    assert "--censored 'half'" in result.stderr


def test_a_warning_is_one_plain_line_unless_quiet():
    result = krige(f"{WELLS} --value om --resolution 500 -o om.tif")
    assert (result.exit_code, result.stdout) == (0, "")
    assert result.stderr.startswith("Warning: ")
    assert result.stderr.count("\n") == 1
    succeed(f"{WELLS} --value om --resolution 500 -o om.tif --overwrite --quiet")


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
        (f"{ZINC} -o out.csv --target model.json", "--target 'model.json'"),
        (f"{ZINC} -o out.csv --target houses.csv --cog", "--cog does not apply"),
        (f"{ZINC} -o out.nc --cog", "--cog does not apply"),
        (f"{ZINC} -o out.tif --resampling mode", "Add --cog,"),
        (f"{ZINC} -o out.tif --plot out.doc", "'.png'"),
        (f"{ZINC} -o out.tif --quantiles half", "--quantiles"),
        (f"{ZINC} -o out.tif --times D", "--time."),
        (f"{ZINC} -o out.tif --workers 0", "--workers"),
        (f"{ZINC} -o out.tif --value gold", "'zinc'"),
        (f"{WELLS} -o out.tif --value zinc~dist", "'dist'"),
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
def test_bad_input_gets_status_2_one_line_and_no_file(arguments, message):
    assert message in refusal(f"krige {arguments}")


def test_several_values_are_cokriged():
    succeed(f"{WELLS} --value zinc --value lead --model spherical --resolution 400 -o both.nc")
    expected = geoxr.datasets.meuse().geostat.krige(
        ["zinc", "lead"], model="spherical", resolution=400
    )
    xr.testing.assert_allclose(xr.load_dataset("both.nc"), expected)


def test_a_cube_from_dates_that_need_an_option(air):
    assert "--dayfirst or --monthfirst" in refusal(f"krige {AIR} -o a.nc".replace("--dayfirst", ""))
    days, options = ["2005-01-02", "2005-01-04"], "--model model.json --resolution 1e5"
    succeed(f"{AIR} {options} --times {','.join(days)} -o air.nc")
    expected = air.geostat.krige("pm10", time="date", times=days, model=MODEL, resolution=1e5)
    xr.testing.assert_allclose(xr.load_dataset("air.nc"), expected)
    succeed(f"{AIR} {options} --times 2D -o air.tif --plot air.png")
    with rasterio.open("air.tif") as file:
        assert file.descriptions[1] == "prediction_2005-01-03"
    assert Path("air.png").read_bytes().startswith(b"\x89PNG")


def test_points_at_every_instant_keep_their_columns(air):
    Path("towns.csv").write_text("name,x,y\nA,500000,5600000\nB,600000,5700000\n")
    succeed(f"{AIR} --model model.json --target towns.csv -o towns.parquet --plot towns.svg")
    found = gpd.read_parquet("towns.parquet")
    towns = geoxr.read_points("towns.csv", crs=32632)
    expected = air.geostat.krige("pm10", towns, time="date", model=MODEL)
    assert found["name"].tolist() == ["A", "B"] * 5
    assert found["date"].tolist() == expected["date"].tolist()
    np.testing.assert_allclose(found["prediction"], expected["prediction"])


def test_means_over_polygons():
    succeed(f"{ZINC} --target area.geojson -o mean.csv")
    area = geoxr.datasets.meuse_border()
    expected = geoxr.datasets.meuse().geostat.krige("zinc", area, model=MODEL)
    found = pd.read_csv("mean.csv")
    assert found["prediction"][0] == pytest.approx(expected["prediction"].iloc[0])
    assert found["wkt"][0].startswith("POLYGON")


def test_the_writers_options():
    options = f"{ZINC} --resolution 100 --dtype int32 --scale 0.5 --compression zstd"
    succeed(f"{options} --cog --resampling nearest --bigtiff -o zinc.tif")
    with rasterio.open("zinc.tif") as file:
        assert (file.dtypes[0], file.scales[0], file.compression.name) == ("int32", 0.5, "zstd")
        stored = file.read(1) * 0.5
    succeed(f"{options} -o zinc.zarr")
    assert "--overwrite" in refusal(f"krige {options} -o zinc.zarr")
    succeed(f"{ZINC} --target zinc.zarr -o again.zarr --restart")
    np.testing.assert_allclose(xr.open_zarr("again.zarr")["prediction"], stored, atol=0.25)
