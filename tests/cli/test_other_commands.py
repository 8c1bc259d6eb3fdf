import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rioxarray
import xarray as xr

import geoxr
from tests.cli.running import AIR, MODEL, WELLS, ZINC, refusal, succeed

MEUSE = geoxr.datasets.meuse()


def test_a_variogram_is_printed_or_written():
    command = f"variogram {WELLS} --value log(zinc) --lags 0,200,600 --directions 45,135"
    expected = MEUSE.geostat.variogram("log(zinc)", lags=[0, 200, 600], directions=[45, 135]).table
    assert succeed(f"{command} -o bins.csv") == ""
    printed = pd.read_csv(io.StringIO(succeed(command)), sep=r"\s+")
    rows = json.loads(succeed(f"{command} --json"))["table"]
    for table in (printed, pd.read_csv("bins.csv"), pd.DataFrame(rows)):
        pd.testing.assert_frame_equal(table, expected, rtol=1e-5)


def test_a_fitted_model_goes_on_to_kriging():
    command = f"variogram {WELLS} --value zinc --model spherical --weights pairs"
    expected = MEUSE.geostat.variogram("zinc").fit("spherical", "pairs")
    assert repr(expected) in succeed(f"{command} --plot fit.png")
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert geoxr.models.from_dict(json.loads(succeed(f"{command} --json"))["model"]) == expected
    succeed(f"{command} -o fitted.json")
    succeed(f"krige {WELLS} --value zinc --model fitted.json --resolution 500 -o zinc.nc")
    assert geoxr.models.from_json(xr.load_dataset("zinc.nc").attrs["model"]) == expected


def test_a_space_time_variogram_has_its_lags_in_days(air):
    printed = json.loads(succeed(f"variogram {AIR} --time-lags 2 --json"))
    assert {row["time_lag"] for row in printed["table"]} == {0, 1, 2}


def test_scores_are_printed_or_written():
    expected = MEUSE.geostat.cross_validate("zinc", model=MODEL, folds=5, seed=3)
    command = f"validate {ZINC} --folds 5 --seed 3"
    assert succeed(f"{command} -o each.csv --plot checks.pdf") == f"{expected!r}\n"
    np.testing.assert_allclose(pd.read_csv("each.csv")["residual"], expected.table["residual"])
    assert succeed(f"{command} -o scores.json") == ""
    report = json.loads(succeed(f"{command} --json"))
    assert report == json.loads(Path("scores.json").read_text())
    assert report["scores"] == pytest.approx(expected.scores.to_dict())
    assert (report["count"], report["model"]) == (155, MODEL.to_dict())


def test_other_things_to_leave_out(air):
    def scores(command):
        return json.loads(succeed(f"validate {command} --json -q"))["scores"]

    expected = air.geostat.cross_validate("pm10", time="date", interpolator="idw", power=1)
    found = scores(f"{AIR} --folds station --interpolator idw --power 1")
    assert found["rmse"] == pytest.approx(expected.scores["rmse"])
    assert scores(f"{ZINC} --test wells.csv")["rmse"] == pytest.approx(0, abs=1e-6)
    assert list(scores(f"{WELLS} --value zinc --value lead --model spherical")) == ["zinc", "lead"]


def test_realisations_on_a_grid_and_at_points():
    options = {"model": MODEL, "n": 3, "seed": 1}
    succeed(f"simulate {ZINC} -n 3 --seed 1 --resolution 200 -o zinc.nc --plot first.png")
    expected = MEUSE.geostat.simulate("zinc", resolution=200, **options)
    np.testing.assert_allclose(xr.load_dataset("zinc.nc")["zinc"], expected)
    succeed(f"simulate {ZINC} -n 3 --seed 1 --target houses.csv -o zinc.csv --plot houses.png")
    expected = MEUSE.geostat.simulate("zinc", geoxr.read_points("houses.csv"), **options)
    table = pd.read_csv("zinc.csv")
    assert list(table) == ["x", "y", "name", *(f"realization_{i}" for i in range(3))]
    np.testing.assert_allclose(table.iloc[:, 3:].T, expected)


@pytest.fixture
def cloudy():
    values = MEUSE.geostat.krige("zinc", model=MODEL, resolution=200)["prediction"].round()
    values = values.where(abs(values.y - 331_000) > 300)
    values.fillna(-1).astype("int16").rio.write_nodata(-1).rio.to_raster("cloudy.tif")
    return values


def test_a_raster_is_filled(cloudy):
    succeed("fill cloudy.tif --model model.json --border area.geojson -o filled.tif --plot a.png")
    expected = cloudy.geostat.fill(model=MODEL, border="area.geojson")
    np.testing.assert_allclose(rioxarray.open_rasterio("filled.tif"), expected.to_dataarray())


def test_a_cube_is_filled_and_has_a_variogram(cloudy):
    days = pd.date_range("2020-01-01", periods=2, name="time")
    cube = xr.concat([cloudy, cloudy.shift(y=2)], days)
    cube.to_dataset().geostat.to_netcdf("cube.nc")
    succeed("fill cube.nc --value ~x+y --model model.json -o filled.nc")
    expected = cube.geostat.fill(formula="~ x + y", model=MODEL)
    xr.testing.assert_allclose(xr.load_dataset("filled.nc"), expected)
    assert "time_lag" in succeed("variogram cube.nc")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"fill {ZINC} -o out.tif", "use krige"),
        ("fill cloudy.tif -o out.csv", "'.tif'"),
        ("fill cloudy.tif -o cloudy.tif", "--overwrite"),
        ("fill cloudy.tif -o out.tif --crs EPSG:4326", "contradicts --crs"),
        ("variogram cloudy.tif --decimal ,", "--decimal does not apply"),
        (f"variogram {WELLS}", "'zinc'"),
        (f"variogram {ZINC} -o model.json", "--overwrite"),
        (f"variogram {WELLS} --value zinc --weights pairs", "--model"),
        (f"variogram {ZINC} --lags 1000000", "10,000"),
        (f"validate {ZINC} --folds instant", "--time"),
        (f"validate {ZINC} --folds gold", "'spatial'"),
        (f"validate {ZINC} --power 3", "power"),
        (f"simulate {ZINC} -n 0 -o out.nc", "at least 1"),
    ],
)
def test_bad_input(arguments, message, cloudy):
    assert message in refusal(arguments)
