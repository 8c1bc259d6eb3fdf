import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geoxr
from geoxr.models import Exponential
from tests.simulation.sampling import (
    LIMIT,
    assert_follows,
    polar,
    scattered,
    semivariances,
    worst_score,
)

GRID = geoxr.grid((0, 0, 30, 30), 1)
# Samples too far away to matter, which only give the distribution.
FAR = gpd.GeoDataFrame(
    {"a": np.arange(10.0), "rock": list("aabbbccccc")},
    geometry=gpd.points_from_xy(10_000 * np.arange(1, 11), np.zeros(10)),
)


def test_classes_have_their_proportions():
    fields = FAR.geostat.simulate("rock", GRID, model=Exponential(0.2, 2), n=100, seed=1)
    shares = np.transpose([(fields == k).mean(["y", "x"]) for k in range(3)])
    assert json.loads(fields.attrs["classes"]) == ["a", "b", "c"]
    assert fields.attrs["method"] == "indicator"
    assert worst_score(shares, [0.2, 0.3, 0.5]) < LIMIT < worst_score(shares, [0.24, 0.3, 0.46])


@pytest.mark.parametrize(
    ("target", "reach", "lags"),
    [
        (geoxr.grid((0, 0, 900, 1), 1), 4, [(0, 1), (0, 3), (0, 8)]),
        (GRID, 1, [(0, 1), (1, 0), (1, 1), (1, -1), (0, 3)]),
    ],
)
def test_an_indicator_has_its_variogram_where_no_chance_needs_cutting(target, reach, lags):
    """That is so along a line, and in the plane for a range of about a cell."""
    model = Exponential(0.25, reach)
    fields = FAR.geostat.simulate("a", target, thresholds=4.5, model=model, n=60, seed=2)
    found, h = semivariances((fields.values > 4.5) * 1.0, lags), polar(lags)[0]
    assert_follows(lambda f: worst_score(found, Exponential(0.25, reach * f).semivariance(h)))


def test_thresholds_have_their_chances_and_values_stay_among_the_data():
    models = {2.5: Exponential(0.2, 1), 6.5: Exponential(0.2, 2)}
    options = {"thresholds": [2.5, 6.5], "model": models, "mean": [0.8, 0.4]}
    fields = FAR.geostat.simulate("a", GRID, n=40, seed=3, **options)
    shares = np.transpose([(fields > limit).mean(["y", "x"]) for limit in models])
    assert worst_score(shares, [0.8, 0.4]) < LIMIT
    assert 0 <= fields.min() < fields.max() <= 9


def test_a_lone_target_has_the_chance_that_indicator_kriging_gives():
    points = gpd.GeoDataFrame({"a": [1.0, 0.0]}, geometry=gpd.points_from_xy([0, 9], [0, 0]))
    target, options = gpd.GeoSeries.from_xy([2], [0]), {"thresholds": 0.5, "mean": [0.2]}
    fields = points.geostat.simulate(
        "a", target, model=Exponential(1, 3), n=6000, seed=4, **options
    )

    def score_at(f):
        kriged = points.geostat.indicator_krige("a", target, model=Exponential(1, 3 * f), **options)
        return worst_score(fields.values > 0.5, kriged["exceedance_0.5"].to_numpy())

    assert_follows(score_at)


@pytest.mark.parametrize("options", [{"thresholds": [0, 0.5]}, {"method": "indicator"}])
def test_data_are_honoured(options):
    points = scattered(40, 30)
    points["a"] = points["a"] if "thresholds" in options else 1.0 * (points["a"] > 0)
    fields = points.geostat.simulate("a", GRID, model=Exponential(0.2, 4), n=3, seed=5, **options)
    for row in points[:5].itertuples():
        assert (fields.sel(x=row.geometry.x, y=row.geometry.y) == row.a).all()


def test_a_block_is_the_mean_of_its_points():
    centres, offsets = gpd.GeoSeries.from_xy([4, 20], [4, 8]), np.array([[-1.0, 0], [1, 0]])
    options = {"thresholds": [2.5, 6.5], "model": Exponential(0.2, 3), "n": 5, "seed": 6}
    blocks = FAR.geostat.simulate("a", centres, block=offsets, **options)
    ends = FAR.geostat.simulate("a", gpd.GeoSeries.from_xy([3, 5, 19, 21], [4, 4, 8, 8]), **options)
    np.testing.assert_allclose(blocks, ends.values.reshape(5, 2, 2).mean(axis=2))
    with pytest.raises(geoxr.InputError, match="Classes have no mean"):
        FAR.geostat.simulate("rock", centres, block=offsets, model=Exponential(0.2, 3))


@pytest.mark.parametrize(
    "where",
    [
        {"resolution": 10, "border": shapely.box(0, 0, 40, 30), "block": "cell", "chunks": 2},
        {"target": gpd.GeoSeries([shapely.box(0, 0, 40, 30), shapely.box(50, 0, 90, 9)])},
    ],
)
def test_means_over_cells_and_polygons_vary_less_than_points(where):
    means = FAR.geostat.simulate(
        "a", thresholds=4.5, model=Exponential(0.25, 2), n=20, seed=7, **where
    )
    assert means.mean().values == pytest.approx(4.5, abs=0.3)
    assert 0 < means.std().values < FAR["a"].std() / 2
