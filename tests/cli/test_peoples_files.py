"""Files that the command is handed: each gives the clean result, or a line that says why not."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geoxr
from tests.cli.running import AIR, MODEL, ZINC, refusal, run, succeed

WELLS = geoxr.datasets.meuse()[["zinc", "soil", "geometry"]]
BORDER = geoxr.datasets.meuse_border()
DIST = geoxr.datasets.meuse_grid()["dist"]
AT_HOUSES = "--value zinc --model model.json --target houses.csv -o out.csv"
DRIFT = "krige wells.gpkg --value zinc~dist --model model.json -o out.nc --target"


def save(points, name):
    points.to_parquet(name) if name.endswith("parquet") else points.to_file(name)


def assert_clean_result():
    houses = geoxr.read_points("houses.csv")
    expected = WELLS.geostat.krige("zinc", houses, model=MODEL)["prediction"]
    np.testing.assert_allclose(pd.read_csv("out.csv")["prediction"], expected)


def cut_short(name):
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: 2 * len(data) // 3])


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_a_compressed_table(suffix):
    pd.read_csv("wells.csv").to_csv(name := f"wells.csv.{suffix}", sep=";", decimal=",")
    succeed(f"krige {name} {AT_HOUSES}")
    assert_clean_result()
    cut_short(name)
    assert name in refusal(f"krige {name} {AT_HOUSES} --overwrite")


@pytest.mark.parametrize("name", ["wells.gpkg", "wells.shp", "wells.parquet"])
def test_measurements_that_are_stored_as_text(name):
    save(WELLS.assign(zinc=[f" {value},0" for value in WELLS.zinc.astype(int)]), name)
    succeed(f"krige {name} {AT_HOUSES}")
    assert_clean_result()
    save(WELLS.assign(zinc=["<50", None, *WELLS.zinc[2:].astype(str)]), name)
    assert "1 values are limits" in run(f"krige {name} {AT_HOUSES} --overwrite").stderr
    assert "1 of 155" in run(f"krige {name} {AT_HOUSES} --overwrite --censored half").stderr


def test_a_parquet_files_index_is_a_column():
    WELLS.set_index("zinc").to_parquet("wells.parquet")
    succeed(f"krige wells.parquet {AT_HOUSES}")
    assert_clean_result()


def test_a_model_as_powershell_redirects_it():
    Path("model.json").write_text(MODEL.to_json(), encoding="utf-16")
    succeed(f"krige wells.csv {AT_HOUSES}")
    assert_clean_result()


def test_a_shapefiles_code_page_is_not_that_of_a_table_beside_it():
    WELLS.to_file("sites.shp", encoding="cp1252")
    Path("sites.csv").write_text("x,y,soil\n1,2,löss\n", encoding="utf-8")
    assert geoxr.read_points("sites.csv")["soil"][0] == "löss"


def test_a_shapefile_that_was_cut_short():
    WELLS.to_file("wells.shp")
    BORDER.to_file("area.shp")
    for name, arguments in (
        ("wells.shp", "wells.shp"),
        ("area.shp", "wells.csv --border area.shp"),
    ):
        cut_short(name)
        assert "bytes. Copy" in refusal(f"krige {arguments} --value zinc -o out.tif")


def test_a_border_is_the_one_layer_of_polygons():
    WELLS.to_file("study.gpkg", layer="wells")
    BORDER.to_file("study.gpkg", layer="area")
    command = "krige study.gpkg --value zinc --model model.json --border study.gpkg -o out.nc"
    succeed(f"{command} --resolution 40")
    assert xr.load_dataset("out.nc")["prediction"].count() == DIST.count()
    assert "'wells', 'area'" in refusal(f"krige {ZINC} --target study.gpkg -o out.csv")
    BORDER.buffer(-99).to_file("study.gpkg", layer="core")
    assert "'area', 'core'" in refusal(f"{command} --overwrite")
    assert "no geometries" in refusal(f"krige {ZINC} --border houses.csv -o out.tif")


def test_polygons_in_a_parquet_file_as_the_target():
    BORDER.to_parquet("area.parquet")
    succeed(f"krige {ZINC} --target area.parquet -o out.csv")
    expected = WELLS.geostat.krige("zinc", BORDER, model=MODEL)["prediction"]
    np.testing.assert_allclose(pd.read_csv("out.csv")["prediction"], expected)


@pytest.mark.parametrize("name", ["dist.tif", "dist.nc"])
def test_a_raster_that_was_cut_short(name):
    WELLS.to_file("wells.gpkg")
    if name == "dist.tif":
        DIST.rio.to_raster(name)
    else:
        DIST.to_netcdf(name, format="NETCDF3_CLASSIC")
    succeed(f"{DRIFT} {name}")
    cut_short(name)
    assert "it is complete" in refusal(f"{DRIFT} {name} --overwrite")


@pytest.mark.parametrize("declared", [None, -3.4e38])
def test_the_lowest_float32_is_no_data_however_it_is_declared(declared):
    WELLS.to_file("wells.gpkg")
    stored = DIST.astype("float32").fillna(np.finfo("float32").min).drop_encoding()
    stored.rio.write_nodata(declared).rio.to_raster("dist.tif")
    succeed(f"{DRIFT} dist.tif")
    assert xr.load_dataset("out.nc")["prediction"].count() == DIST.count()


def test_metres_taken_for_degrees_are_noticed():
    message = run(f"krige {ZINC} --to-crs EPSG:4326 --resolution 20 -o out.tif").stderr
    assert message.startswith("Warning: --resolution 20.0 is in degrees")


def test_times_are_read_as_the_files_dates_are(air):
    succeed(f"krige {AIR} --model model.json --resolution 2e5 --times 02/01/2005 -o out.nc")
    assert xr.load_dataset("out.nc").indexes["time"].tolist() == [pd.Timestamp("2005-01-02")]


def test_a_shapefile_names_its_cut_columns_and_keeps_nothing_of_an_older_one():
    WELLS.to_file("out.shp")
    options = "--value zinc --model model.json --target houses.csv --quantiles 0.05,0.07"
    message = run(f"krige wells.csv {options} -o out.shp --overwrite").stderr
    assert message.count("\n") == 1
    assert "'quantile_0.07 as quantile_1'" in message
    assert gpd.read_file("out.shp").crs is None


def test_bands_with_scales_of_their_own():
    bands = xr.Dataset({"dist": DIST, "far": 1000 * DIST})
    bands.geostat.to_geotiff("packed.tif", dtype="int16", scale={"dist": 1e-4, "far": 0.1})
    succeed("fill packed.tif --value far --model model.json --neighbors 4 -o out.nc")
    filled = xr.load_dataset("out.nc")["prediction"].where(DIST.notnull())
    np.testing.assert_allclose(filled, 1000 * DIST, atol=0.051)


def test_a_rasters_undeclared_code_is_refused_until_it_is_named():
    cells = DIST[::4, ::4].astype("float32").drop_encoding()
    cells.fillna(-9999.9).rio.write_nodata(None).rio.to_raster("dist.tif")
    command = "fill dist.tif --model model.json --neighbors 4 -o out.nc"
    assert "--missing -9999.9 " in refusal(command)
    assert "must be a number" in refusal(f"{command} --missing none")
    succeed(f"{command} --missing -9999.9")
    assert xr.load_dataset("out.nc")["prediction"].min() > -1
    succeed(f"{command} --overwrite --missing", "")
    assert xr.load_dataset("out.nc")["prediction"].min() == pytest.approx(-9999.9)
