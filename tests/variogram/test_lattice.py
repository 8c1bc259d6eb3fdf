"""Fourier transforms of a raster give what its pairs give."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geoxr.inputs.data import Reading
from geoxr.variogram.lattice import Lattice


def raster(times=None):
    random = np.random.default_rng(0)
    axes = {"y": 5e6 - 20.0 * np.arange(24), "x": 4e5 + 30.0 * np.arange(31)}
    axes = axes if times is None else {"time": times} | axes
    shape = [len(axis) for axis in axes.values()]

    def layer():
        values = 1000 + random.normal(size=shape).cumsum(axis=-1)
        return list(axes), np.where(random.random(shape) < 0.9, values, np.nan)

    return xr.Dataset({"a": layer(), "b": layer()}, axes)


def assert_as_pairs(monkeypatch, source, verb, formula, options):
    assert Lattice.of(Reading().read(source, formula).samples) is not None
    found = getattr(source.geostat, verb)(formula, **options).table
    monkeypatch.setattr(Lattice, "of", lambda samples: None)
    pd.testing.assert_frame_equal(
        found, getattr(source.geostat, verb)(formula, **options).table, rtol=1e-8
    )


CASES = [
    ("variogram", "a", {}),
    ("variogram", "a ~ x + y", {"lags": [20, 60, 150, 5000]}),
    ("variogram", "a", {"directions": [0, 45, 90, 135], "bandwidth": 60}),
    ("variogram", "a", {"estimator": "covariance"}),
    ("variogram", ["a", "b"], {}),
    ("variogram", ["a", "b"], {"cross": "pseudo"}),
    ("variogram_map", "a", {"max_distance": 200, "resolution": 40}),
    ("variogram_map", ["a", "b"], {"cross": "pseudo", "estimator": "covariance"}),
]


@pytest.mark.parametrize(
    "times", [None, [0, 1, 3], [0, 0.9, 2.3]], ids=["raster", "cube", "irregular"]
)
@pytest.mark.parametrize(("verb", "formula", "options"), CASES)
def test_same_as_pairs(monkeypatch, times, verb, formula, options):
    assert_as_pairs(monkeypatch, raster(times), verb, formula, options)


def test_same_as_the_equal_table():
    cube = raster(pd.date_range("2020-01-01", periods=3))["a"]
    rows = cube.to_dataframe().dropna().reset_index().sample(frac=1, random_state=0)
    table = gpd.GeoDataFrame(rows, geometry=gpd.points_from_xy(rows["x"], rows["y"]))
    expected = table.geostat.variogram("a", time="time").table
    pd.testing.assert_frame_equal(cube.geostat.variogram().table, expected)


def test_what_is_no_lattice():
    (samples,) = Reading().read(raster(), "a").samples
    assert Lattice.of([samples.take(np.r_[0, : len(samples)])]) is None
    samples.sites.coordinates[0, 0] += 1.234
    assert Lattice.of([samples]) is None
