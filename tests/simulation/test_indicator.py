import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoxr
from geoxr.models import Coregionalization, Exponential, Nugget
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


def test_a_lone_target_has_the_chances_of_gstats_simple_cokriging():
    """gstat 2.1: predict() of the two indicators with beta = 0.6 and 0.3 under this model."""
    points = gpd.GeoDataFrame(
        {"a": [3.0, 2, 1, 2]}, geometry=gpd.points_from_xy([0, 3, 9, 2], [0, 1, 0, 6])
    )
    structures = [
        Nugget([[0.01, 0], [0, 0.15]]),
        Exponential([[0.23, 0.11], [0.11, 0.06]], range=5),
    ]
    model, target = Coregionalization(["low", "high"], structures), gpd.GeoSeries.from_xy([6], [0])
    options = {"thresholds": [1.5, 2.5], "mean": [0.6, 0.3]}
    expected = [0.51676252, 0.24972683]
    kriged = points.geostat.indicator_krige("a", target, model=model, **options)
    np.testing.assert_allclose(kriged[["exceedance_1.5", "exceedance_2.5"]], [expected], 1e-6)

    def score(model):
        fields = points.geostat.simulate("a", target, model=model, n=4000, seed=8, **options)
        return worst_score(fields.values > [1.5, 2.5], expected)

    assert score(model) < LIMIT


def test_cross_variograms_carry_what_one_indicator_knows_to_another():
    points = gpd.GeoDataFrame({"a": [1.0, 3]}, geometry=gpd.points_from_xy([0, 900], [0, 0]))
    options = {"thresholds": [1.5, 2.5], "mean": [0.9, 0.45], "n": 1500, "seed": 9}

    def chance(cross):
        sills = Exponential([[0.2, cross], [cross, 0.05]], range=50)
        model = Coregionalization(["1.5", "2.5"], [Nugget([[0, 0], [0, 0.2]]), sills])
        target = gpd.GeoSeries.from_xy([35], [0])
        return float((points.geostat.simulate("a", target, model=model, **options) > 2.5).mean())

    assert chance(0.1) < chance(0) - 0.12


def test_uncorrelated_indicators_are_simulated_as_if_each_were_alone():
    structures = [
        Exponential([[0.2, 0], [0, 0]], range=2),
        Exponential([[0, 0], [0, 0.2]], range=5),
    ]
    models = (
        Coregionalization(["p", "q"], structures),
        {0: Exponential(0.2, 2), 1: Exponential(0.2, 5)},
    )
    together, alone = (
        scattered(30, 30).geostat.simulate("a", GRID, thresholds=[0, 1], model=m, n=2, seed=1)
        for m in models
    )
    np.testing.assert_array_equal(together, alone)


def test_a_coregionalization_of_classes_is_fitted_and_keeps_their_proportions():
    points = scattered(90, 30)
    points["rock"] = np.array(list("abc"))[np.digitize(points["b"], [-0.4, 0.5])]
    model = Coregionalization(list("cab"), Nugget() + Exponential(range=8))
    fields = points.geostat.simulate("rock", GRID, model=model, neighbors=8, n=5, seed=1)
    truth = np.digitize(np.cos(fields["y"] / 4), [-0.4, 0.5])[:, None]
    assert (fields == truth + np.zeros((30, 30))).mean() > 0.7
    assert json.loads(fields.attrs["model"])["variables"] == list("abc")


@pytest.mark.parametrize("where", [{}, {"chunks": 7}, {"block": "cell", "neighbors": 4}])
def test_the_chances_follow_a_trend_in_a_covariate(where):
    points = FAR.assign(wet=[0.0] * 5 + [1.0] * 5, a=[0.0, 0, 0, 0, 1, 0, 1, 1, 1, 1])
    cells = GRID[:12, :12]
    wet = (cells["x"] > 6) * 1.0 + 0 * cells["y"]
    target = cells.to_dataset(name="blank").assign(wet=wet.where(cells["y"] < 29))
    options = {"thresholds": 0.5, "model": Exponential(0.16, 0.5), "n": 40, "seed": 1}
    fields = points.geostat.simulate("a ~ wet", target, **options, **where).compute()
    shares = np.transpose([fields.where(wet == k).mean(["y", "x"]) for k in (0, 1)])
    assert worst_score(shares, [0.2, 0.8]) < LIMIT < worst_score(shares, [0.5, 0.5])
    assert fields[:, 0].isnull().all()
    assert fields[:, 1:].notnull().all()


def test_a_lone_target_has_gstats_chance_around_the_least_squares_trend():
    """gstat 2.1: krige(i ~ x, beta = coef(lm(i ~ x)), model = vgm(0.2, "Exp", 3))."""
    points = gpd.GeoDataFrame(
        {"a": [0.0, 1, 0, 1, 1]}, geometry=gpd.points_from_xy([0, 3, 5, 9, 14], np.zeros(5))
    )
    options = {"thresholds": 0.5, "model": Exponential(0.2, 3), "n": 3000, "seed": 2}
    fields = points.geostat.simulate("a ~ x", gpd.GeoSeries.from_xy([12], [4]), **options)
    assert worst_score(fields.values > 0.5, 0.969720) < LIMIT


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": Coregionalization(list("pqr"), Exponential())}, "one for each of"),
        ({"model": dict.fromkeys([2, 6], Coregionalization(["p"], Nugget()))}, "Pass it alone"),
        ({"model": Exponential(1, 1), "neighbors": 5000}, "at most 1,000"),
        ({"collocated": "a"}, "for Gaussian fields"),
        ({"collocated": np.array(["a", "b"])}, "for Gaussian fields"),
        ({"neighbors": geoxr.Neighbors(5, smooth=True)}, "no meaning on a path"),
    ],
)
def test_what_indicators_cannot_use_is_refused(options, message):
    with pytest.raises(geoxr.InputError, match=message):
        FAR.geostat.simulate("a", GRID, thresholds=[2, 6], **options)


def test_indicators_need_a_mean():
    with pytest.raises(geoxr.InputError, match="probability of 0"):
        FAR.geostat.simulate("a ~ 0", GRID, thresholds=4, model=Exponential(1, 1))


@pytest.mark.parametrize(
    "model",
    [Exponential(0.1, 0.01), Coregionalization(list("pq"), Exponential(np.eye(2) / 10, 0.01))],
)
def test_drawn_means_vary_as_their_estimates_do(model):
    """Forty unrelated samples of variance 0.1 leave a mean a variance of 0.1 / 40."""
    points = gpd.GeoDataFrame(
        {"a": np.arange(40.0) % 10}, geometry=gpd.points_from_xy(100 + np.arange(40), np.zeros(40))
    )
    options = {"thresholds": [2.5, 6.5], "model": model, "n": 400, "seed": 1}
    for mean, more in ((None, 0), ("drawn", 0.1 / 40)):
        fields = points.geostat.simulate("a", GRID, mean=mean, **options)
        shares = np.transpose([(fields > cut).mean(["y", "x"]) for cut in (2.5, 6.5)])
        assert worst_score(shares, [0.7, 0.3]) < LIMIT
        assert worst_score((shares - [0.7, 0.3]) ** 2, 0.21 / 900 + more) < LIMIT


def test_a_drawn_trend_has_a_mean_and_a_variance_for_each_stratum():
    points = gpd.GeoDataFrame(
        {"wet": [0.0] * 20 + [1.0] * 80, "a": [0.0, 1] * 10 + [0.0, 1, 1, 1] * 20},
        geometry=gpd.points_from_xy(100 + np.arange(100), np.zeros(100)),
    )
    wet = (GRID["x"] > 15) * 1.0 + 0 * GRID["y"]
    options = {"thresholds": 0.5, "model": Exponential(0.2, 0.01), "n": 400, "seed": 1}
    fields = points.geostat.simulate("a ~ wet", wet.to_dataset(name="wet"), mean="drawn", **options)
    shares, means = (
        np.transpose([fields.where(wet == k).mean(["y", "x"]) for k in (0, 1)]),
        [0.5, 0.75],
    )
    assert worst_score(shares, means) < LIMIT
    assert worst_score((shares - means) ** 2, [0.01 + 0.25 / 450, 0.0025 + 0.19 / 450]) < LIMIT


@pytest.mark.parametrize(
    ("model", "mean", "classes"),
    [
        (Exponential(0.2, 2), [0.2, 0.3, 0.5], [0, 1, 2]),
        (Exponential(0.2, 2), {"c": 0.2, "a": 0.3, "b": 0.5}, list("cab")),
        (
            Coregionalization(list("abc"), Exponential(np.eye(3) / 5, 2)),
            {"c": 0.5, "a": 0.2, "b": 0.3},
            list("abc"),
        ),
    ],
)
def test_classes_without_data_are_those_of_remote_samples(model, mean, classes):
    fields = geoxr.simulate(model, GRID, method="indicator", mean=mean, n=60, seed=1)
    remote = FAR.geostat.simulate("rock", GRID, model=model, n=60, seed=2)
    assert json.loads(fields.attrs["classes"]) == classes
    shares = np.transpose([(fields == k).mean(["y", "x"]) for k in range(3)])
    assert worst_score(shares, [0.2, 0.3, 0.5]) < LIMIT
    own, other = (semivariances(1.0 * (f.values == 2), [(0, 1), (3, 0)]) for f in (fields, remote))
    assert worst_score(own - other, 0) < LIMIT


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": [0.3, 0.3]}, "add up to 1"),
        ({"mean": [-0.5, 1.5]}, "add up to 1"),
        ({"mean": [[0.1, 0.2], [0.7]]}, "finite number"),
        ({"transform": "log"}, "leave those out"),
        ({"block": "cell"}, "no mean over blocks"),
        ({"model": Coregionalization(list("pqr"), Exponential(np.eye(3), 1))}, "for each of"),
    ],
)
def test_what_classes_without_data_cannot_use_is_refused(options, message):
    given = {"model": Exponential(0.2, 2), "target": GRID, "mean": [0.3, 0.7]}
    with pytest.raises(geoxr.InputError, match=message):
        geoxr.simulate(method="indicator", **given | options)


def test_a_site_with_several_readings_takes_any_of_them_whatever_their_order():
    points = gpd.GeoDataFrame(
        {"a": [1.0, 5, 6, 9, 2]}, geometry=gpd.points_from_xy([0, 0, 0, 0, 50], np.zeros(5))
    )
    options = {"thresholds": 4, "model": Exponential(0.2, 3), "duplicates": "mean", "seed": 1}
    forwards, backwards = (
        rows.geostat.simulate("a", points[3:], n=400, **options) for rows in (points, points[::-1])
    )
    np.testing.assert_array_equal(forwards, backwards)
    assert worst_score(forwards.values[:, :1] == [1, 5, 6, 9], 0.25) < LIMIT
    assert (forwards[:, 1] == 2).all()


def test_a_band_without_samples_draws_between_its_thresholds():
    options = {"thresholds": [4.2, 4.8], "mean": [0.7, 0.3], "model": Nugget(0.2)}
    fields = FAR.geostat.simulate("a", GRID, n=20, seed=1, **options)
    assert worst_score(((fields > 4.2) & (fields < 4.8)).mean(["y", "x"]).values, 0.4) < LIMIT


@pytest.mark.parametrize("mean", ["drawn", [0.2, 0.3, 0.5]])
def test_declustering_is_refused_where_the_mean_leaves_it_nothing_to_weigh(mean):
    with pytest.raises(geoxr.InputError, match="Leave one of them out"):
        FAR.geostat.simulate("rock", GRID, model=Nugget(0.2), mean=mean, declustering=5)


@pytest.mark.parametrize("codes", [list("caaa"), [7, 3, 3, 3]])
def test_counted_proportions_keep_their_classes(codes):
    shares = pd.Series(codes).value_counts(normalize=True)
    fields = geoxr.simulate(Nugget(0.2), GRID, method="indicator", mean=shares, n=20, seed=1)
    assert json.loads(fields.attrs["classes"]) == [codes[1], codes[0]]
    assert worst_score(fields.mean(["y", "x"]).values, 0.25) < LIMIT


def test_classes_without_data_are_unrelated_beyond_the_radius():
    options = {"method": "indicator", "mean": [0.5, 0.5], "n": 20, "seed": 1}
    rule = geoxr.Neighbors(8, radius=0.5)
    fields = geoxr.simulate(Exponential(0.25, 9), GRID, neighbors=rule, **options)
    assert worst_score(semivariances(fields.values, [(0, 1)]), 0.25) < LIMIT


def test_counted_proportions_go_by_class_with_data_too():
    options = {"model": Exponential(0.2, 2), "mean": FAR["rock"].value_counts(normalize=True)}
    fields = FAR.geostat.simulate("rock", GRID, n=20, seed=1, **options)
    assert worst_score((fields == 0).mean(["y", "x"]).values, 0.2) < LIMIT
