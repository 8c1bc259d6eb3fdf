"""Indicators that are drawn together, each from its own samples."""

import geopandas as gpd
import numpy as np
import pytest

import geoxr
from geoxr import Neighbors
from geoxr.models import Coregionalization, Exponential, MeasurementError, Metric, Nugget
from tests.simulation.sampling import LIMIT, scattered, worst_score

GRID = geoxr.grid((0, 0, 12, 12), 1)
SILLS = np.array([[0.2, -0.12], [-0.12, 0.2]])
LINKED = Coregionalization(["p", "q"], Exponential(SILLS, 5))
POINTS = gpd.GeoDataFrame(
    {"p": [1, 0, np.nan, 0, np.nan], "q": [0, np.nan, 1, 0, 0]},
    geometry=gpd.points_from_xy([0, 3, 9, 2, 7], [0, 1, 0, 6, 5]),
)
BOTH = {"formula": ["p", "q"], "method": "indicator", "model": LINKED, "seed": 1}


def test_a_lone_target_has_the_chances_of_simple_cokriging_from_each_ones_neighbours():
    xy, target = POINTS.get_coordinates().to_numpy(), np.array([4.0, 0])
    rows, variable = np.array([1, 0, 2]), np.array([0, 1, 1])
    means = np.array([0.5 - 0.02 * xy[1, 0], 0.3, 0.3])
    apart = np.linalg.norm(xy[rows, None] - xy[rows], axis=2)
    among = SILLS[np.ix_(variable, variable)] * np.exp(-apart / 5)
    cross = SILLS[:, variable] * np.exp(-np.linalg.norm(xy[rows] - target, axis=1) / 5)
    expected = [0.42, 0.3] + cross @ np.linalg.solve(among, [0, 0, 1] - means)

    def score(**neighbors):
        options = {"formula": ["p ~ x", "q"], "mean": {"p": [0.5, -0.02], "q": 0.3}, "n": 1200}
        at = gpd.GeoSeries.from_xy([4], [0])
        fields = POINTS.geostat.simulate(target=at, neighbors=neighbors, **BOTH | options)
        return worst_score(np.hstack([fields["p"], fields["q"]]), expected)

    assert score(p=1, q=Neighbors(2, radius=5)) < LIMIT < score(p=3, q=1)


@pytest.mark.parametrize("joint", [False, True])
def test_nested_indicators_of_one_column_are_those_of_its_thresholds(joint):
    points = scattered(30, 12)[5:].assign(p=lambda r: r["a"] > 0, q=lambda r: r["a"] > 0.6)
    model = Coregionalization(["p", "q"], Exponential(abs(SILLS), 3)) if joint else Nugget(0.2)
    options = {"model": model if joint else model + Exponential(0.2, 3), "n": 3, "seed": 1}
    whole = points.geostat.simulate("a ~ x", GRID, thresholds=[0, 0.6], **options)
    apart = points.geostat.simulate(["p ~ x", "q ~ x"], GRID, nested=True, **options)
    np.testing.assert_array_equal(apart["p"], whole > 0)
    np.testing.assert_array_equal(apart["q"], whole > 0.6)


def test_classes_exclude_each_other_and_leave_the_rest_to_none():
    options = {"model": Exponential(0.2, 1), "mean": [0.2, 0.5], "n": 60}
    fields = POINTS.geostat.simulate(target=geoxr.grid((50, 0, 62, 12), 1), **BOTH | options)
    assert not (fields["p"] * fields["q"]).any()
    assert worst_score(fields.to_dataarray().mean(["y", "x"]).values.T, [0.2, 0.5]) < LIMIT


def test_what_was_observed_at_a_site_holds_and_the_rest_agrees():
    fields = POINTS.geostat.simulate(target=POINTS.geometry, n=200, mean=[0.4, 0.4], **BOTH)
    p, q = fields["p"].values, fields["q"].values
    assert (p[:, :4] == [1, 0, 0, 0]).all()
    assert (q[:, [0, 2, 3, 4]] == [0, 1, 0, 0]).all()
    kriged = POINTS.geostat.krige(["p", "q"], POINTS.geometry, model=LINKED, mean=[0.4, 0.4])
    assert worst_score(q[:, 1], kriged["q_prediction"][1]) < LIMIT


def test_a_nested_reading_settles_those_that_follow_from_it():
    points = POINTS.assign(p=[1, 0, np.nan, 0.3, np.nan])
    options = {"model": Nugget(0.2), "mean": [0.6, 0.5], "nested": True, "n": 300}
    fields = points.geostat.simulate(target=POINTS.geometry, **BOTH | options)
    assert (fields["q"] == [0, 0, 1, 0, 0]).all()
    assert (fields["p"][:, :3] == [1, 0, 1]).all()
    assert worst_score(fields["p"].values[:, 3:], [0.3, 0.6]) < LIMIT


def test_each_indicator_draws_its_own_trend():
    """Forty unrelated samples of variance 0.2 leave a mean a variance of 0.2 / 40."""
    index = np.arange(80)
    points = gpd.GeoDataFrame(
        {"p": 1.0 * (index % 4 == 0), "q": np.where(index < 40, index % 4 == 1, np.nan)},
        geometry=gpd.points_from_xy(100 + index, 0 * index),
    ).assign(wet=1.0 * (index < 40))
    target = GRID.to_dataset(name="blank").assign(wet=0 * GRID["x"] + 0 * GRID["y"])
    options = {"formula": ["p ~ wet", "q"], "model": Nugget(0.2), "mean": "drawn", "n": 300}
    fields = points.geostat.simulate(target=target, **BOTH | options)
    shares = fields.to_dataarray().mean(["y", "x"]).values.T
    assert worst_score(shares, 0.25) < LIMIT
    assert worst_score((shares - 0.25) ** 2, 0.2 / 40 + 0.18 / 144) < LIMIT


def test_chunks_and_the_order_of_rows_change_nothing_and_blocks_are_shares():
    errors = MeasurementError([[0.02, 0.01], [0.01, 0.02]])
    options = BOTH | {"model": Coregionalization(["q", "p"], [errors, Exponential(SILLS, 5)])}
    centres, offsets = gpd.GeoSeries.from_xy([4, 8], [4, 8]), np.array([[-1.0, 0], [1, 0]])
    ends = gpd.GeoSeries.from_xy([3, 5, 7, 9], [4, 4, 8, 8])
    blocks = POINTS.geostat.simulate(target=centres, block=offsets, n=9, chunks=1, **options)
    points = POINTS[::-1].geostat.simulate(target=ends, n=9, **options)
    for name in "pq":
        np.testing.assert_allclose(blocks[name], points[name].values.reshape(9, 2, 2).mean(axis=2))


def test_a_space_time_model_honours_the_instants():
    points, options = POINTS.assign(t=0.0), {"model": Metric(Exponential(0.2, 5), time_scale=99)}
    target = points.iloc[[0, 0]].assign(t=[0.0, 9])[["t", "geometry"]]
    fields = points.geostat.simulate(target=target, time="t", n=200, **BOTH | options)
    assert fields["p"][:, 0].all()
    assert worst_score(fields["p"].values[:, 1], 1 / 3) < LIMIT


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": ["p", "I(q + 1)"]}, "from 1 to 2"),
        ({"formula": ["p", "I(1 - q)"]}, "pass nested=True"),
        ({"formula": ["q", "p"], "nested": True}, "lowest threshold first"),
        ({"formula": "p", "nested": True}, "several formulas"),
        ({"formula": ["p ~ 0", "q"]}, "probability of 0"),
        ({"nested": True, "method": "spectral"}, "Gaussian field"),
        ({"thresholds": 0.5}, "take one formula"),
        ({"mean": [0.6, 0.7]}, "more than 1"),
        ({"mean": [0.2, 0.3], "nested": True}, "rise"),
        ({"mean": [-0.1, 0.3]}, "from 0 to 1"),
        ({"mean": [0.2, 0.3], "declustering": 2}, "Leave one of them out"),
        ({"neighbors": {"p": 4}}, "needs the keys"),
        ({"neighbors": {"p": 4, "q": "all"}}, "a number of neighbors"),
        ({"collocated": "q"}, "for Gaussian fields"),
    ],
)
def test_what_does_not_fit_is_refused(options, message):
    with pytest.raises(geoxr.InputError, match=message):
        POINTS.geostat.simulate(target=GRID, **BOTH | options)
