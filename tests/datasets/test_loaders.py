from pathlib import Path

import numpy as np
import pytest

from geoxr import datasets

FOLDER = Path(datasets.__file__).parent / "data"


@pytest.mark.parametrize(
    ("name", "rows", "epsg", "first"),
    [
        ("meuse", 155, 28992, (181072, 333611)),
        ("jura", 259, None, (2.386, 3.077)),
        ("jura_test", 100, None, (2.672, 3.558)),
        ("coalash", 208, None, (1, 14)),
        ("walker", 470, None, (11, 8)),
        ("sic97", 100, None, (-140463, -30977)),
        ("topo", 52, None, (0.3, 6.1)),
        ("rainfall", 1720, 4326, (-123.7, 48.7)),
        ("pm10", 23230, 32632, (538708.6, 5947029.7)),
    ],
)
def test_point_sets(name, rows, epsg, first):
    points = getattr(datasets, name)()
    assert len(points) == rows
    assert (points.crs and points.crs.to_epsg()) == epsg
    assert points.geometry[0].coords[0] == first
    assert not {"x", "y"} & set(points.columns)


def test_the_meuse_grid_is_north_up_and_fills_the_border():
    grid = datasets.meuse_grid()
    assert grid.rio.crs.to_epsg() == 28992
    assert grid.dist.dims == ("y", "x")
    assert grid.rio.resolution() == (40, -40)
    assert grid.dist.count() * 40**2 == datasets.meuse_border().area.sum()


def test_the_walker_samples_come_from_the_exhaustive_field():
    points, field = datasets.walker(), datasets.walker_exhaustive()
    at = {"x": points.geometry.x.to_xarray(), "y": points.geometry.y.to_xarray()}
    assert np.corrcoef(field.V.sel(at), points.V)[0, 1] > 0.99


def test_pm10_dates_are_parsed():
    assert set(datasets.pm10().date.dt.year) == {2005}


@pytest.mark.parametrize("name", datasets.__all__)
def test_each_loader_gives_credit_and_terms(name):
    text = getattr(datasets, name).__doc__
    assert "Credit:" in text
    assert "GPL" in text


def test_each_file_is_credited():
    credits = (FOLDER / "CREDITS.md").read_text(encoding="utf-8")
    names = {path.name for path in FOLDER.iterdir()} - {"CREDITS.md"}
    assert [name for name in names if f"`{name}`" not in credits] == []
