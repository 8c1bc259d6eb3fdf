"""The command on curved grids, and on files that declare more than their numbers."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr
from pyproj import Transformer

import geoxr
from tests.cli.running import MODEL, ZINC, refusal, succeed
from tests.making import frame

COLUMNS, ROWS = np.meshgrid(np.arange(12), np.arange(10))
X, Y = 178_800 + 150 * COLUMNS + 80 * ROWS, 329_800 + 330 * ROWS + 4 * COLUMNS**2


@pytest.fixture
def cells():
    """Those of curved.nc as points."""
    lon, lat = Transformer.from_crs(28992, 4326, always_xy=True).transform(X, Y)
    places = {"nav_lon": (("y", "x"), lon), "nav_lat": (("y", "x"), lat)}
    xr.Dataset({"depth": (("y", "x"), np.where(ROWS == 4, np.nan, ROWS))}, places).to_netcdf(
        "curved.nc"
    )
    return frame(np.column_stack([lon.ravel(), lat.ravel()]), 4326)


def test_a_curved_target(cells):
    succeed(f"krige {ZINC} --target curved.nc -o zinc.nc --chunks 7 --plot zinc.png")
    expected = geoxr.datasets.meuse().geostat.krige("zinc", cells, model=MODEL)["prediction"]
    stored = xr.load_dataset("zinc.nc")["prediction"]
    np.testing.assert_allclose(stored.values.ravel(), expected)
    np.testing.assert_equal(stored["nav_lat"].values.ravel(), cells.geometry.y.values)
    assert Path("zinc.png").read_bytes().startswith(b"\x89PNG")
    assert "Write NetCDF" in refusal(f"krige {ZINC} --target curved.nc -o zinc.tif")


@pytest.mark.usefixtures("cells")
def test_a_curved_grid_is_simulated_on_and_filled():
    succeed(f"simulate {ZINC} --target curved.nc -n 2 --seed 1 -o fields.zarr")
    assert xr.open_zarr("fields.zarr")["zinc"].count() == 240
    succeed("fill curved.nc --model model.json -o filled.nc")
    np.testing.assert_allclose(xr.load_dataset("filled.nc")["prediction"], ROWS, atol=0.7)


def test_flags_are_filled_and_kilometres_become_metres():
    axes = {a: (a, np.arange(5) / 10 + at, {"units": "km"}) for a, at in (("y", 330), ("x", 179))}
    values = xr.DataArray(np.where(np.eye(5), 254, 40).astype("uint8"), axes, name="cover")
    values.assign_attrs(valid_max=np.uint8(100)).rio.write_crs(28992).to_netcdf("cover.nc")
    succeed("fill cover.nc --model model.json -o cover.tif")
    with rasterio.open("cover.tif") as file:
        np.testing.assert_allclose(file.read(1), 40)
        np.testing.assert_allclose(file.bounds, (178_950, 329_950, 179_450, 330_450))
