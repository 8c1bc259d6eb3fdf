from pathlib import Path

import pytest

import geoxr
from tests.cli.running import MODEL

DATA = Path(geoxr.datasets.__file__).parent / "data"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wells.csv").write_bytes((DATA / "meuse.csv").read_bytes())
    Path("area.geojson").write_bytes((DATA / "meuse_border.geojson").read_bytes())
    Path("model.json").write_text(MODEL.to_json())
    Path("houses.csv").write_text("name,x,y\n=mill,181072,333611\nfarm,180000,331000\n")
    return tmp_path


@pytest.fixture
def air(folder):
    """Five days of readings, also in air.csv with the day first."""
    readings = geoxr.datasets.pm10().query("date < '2005-01-06'").reset_index(drop=True)
    table = readings.join(readings.get_coordinates()).drop(columns="geometry")
    table.to_csv("air.csv", index=False, date_format="%d/%m/%Y")
    return readings
