"""The options of a neighbourhood, on a path."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest

import geoxr
from geoxr import Neighbors
from geoxr.metric import DistanceMetric
from geoxr.models import Anisotropy, Coregionalization, Exponential, Power
from geoxr.models.base import bind
from geoxr.simulation.earlier import path_neighbors
from geoxr.sites import Sites
from tests.simulation.sampling import LIMIT, scattered, semivariances, worst_score

GRID = geoxr.grid((0, 0, 12, 12), 1)
PAIR = gpd.GeoSeries.from_xy([0, 2], [0, 0])
RULES = [
    Neighbors(radius=0.3),
    Neighbors(5, radius=0.15),
    Neighbors(5, min_points=4),
    Neighbors(radius=0.2, min_points=3),
    Neighbors(6, radius=0.1, min_points=4, force=True),
    Neighbors(radius=0.01, min_points=40, force=True),
    Neighbors(per_sector=2),
    Neighbors(5, radius=0.25, per_sector=2, min_points=3, force=True),
]


def by_the_book(lags, rule):
    """The neighbours of the origin among these points."""
    apart = np.linalg.norm(lags, axis=1)
    ranked = np.argsort(apart)
    kept = [i for i in ranked if apart[i] <= (rule.radius or np.inf)]
    if len(kept) < rule.min_points:
        kept = list(ranked[: rule.min_points]) if rule.force else []
    if rule.per_sector:
        sectors = [tuple(lags[i] > 0) for i in kept]
        kept = [i for n, i in enumerate(kept) if sectors[:n].count(sectors[n]) < rule.per_sector]
    return sorted(kept[: rule.max_points])


def assert_by_the_book(found, points, given, rule):
    assert len(found) == len(points) - given
    for own, row in enumerate(found, given):
        assert row[row >= 0].tolist() == by_the_book(points[:own] - points[own], rule)


@pytest.mark.parametrize("rule", RULES, ids=repr)
@pytest.mark.parametrize(("given", "name", "axes"), [(0, "euclidean", 2), (7, "3d", 3)])
def test_a_rule_holds_among_the_earlier_points(rule, given, name, axes):
    points = np.random.default_rng(1).random((150, axes))
    covariance = bind(Exponential(1, 1), DistanceMetric(name, centre=(0.0,) * axes))
    found = path_neighbors(covariance, Sites.at(points), given, rule)
    assert_by_the_book(found, points, given, rule)


def test_the_radius_lies_along_the_long_axis_of_an_ellipse():
    points, rule = np.random.default_rng(2).random((99, 2)), Neighbors(radius=0.3, anisotropic=True)
    model = Exponential(1, 1, anisotropy=Anisotropy(azimuth=0, ratio=0.25))
    found = path_neighbors(bind(model, DistanceMetric()), Sites.at(points), 0, rule)
    assert_by_the_book(found, points * [4, 1], 0, rule)


def correlation(model, target, rule, **options):
    fields = geoxr.simulate(
        model, target, method="sequential", neighbors=rule, n=600, seed=1, **options
    )
    return fields.values.reshape(600, 2).prod(axis=1)


@pytest.mark.parametrize(
    ("rule", "related"),
    [
        (Neighbors(radius=2), True),
        (Neighbors(radius=1.9), False),
        (Neighbors(radius=3, min_points=2), False),
        (Neighbors(radius=1, min_points=5, force=True), True),
        (Neighbors(per_sector=1), True),
    ],
    ids=repr,
)
def test_a_point_with_too_few_neighbours_is_drawn_without_any(rule, related):
    expected = related * np.exp(-2 / 9)
    assert worst_score(correlation(Exponential(1, 9), PAIR, rule), expected) < LIMIT
    options = {"method": "indicator", "mean": [0.5, 0.5], "n": 600, "seed": 1}
    classes = geoxr.simulate(Exponential(0.25, 9), PAIR, neighbors=rule, **options).values
    assert worst_score((2 * classes - 1).prod(axis=1), expected) < LIMIT


@pytest.mark.parametrize(("share", "related"), [(1.001, True), (0.999, False)])
def test_a_radius_on_the_globe_is_an_arc(share, related):
    ends = gpd.GeoSeries.from_xy([170, -130], [10, 10], crs=4326)
    arc = pyproj.Geod(ellps="WGS84").inv(170, 10, -130, 10)[2]
    products = correlation(Exponential(1, 4 * arc), ends, Neighbors(radius=share * arc))
    assert worst_score(products, related * np.exp(-1 / 4)) < LIMIT


@pytest.mark.parametrize(("time_scale", "related"), [(None, True), (4, False)])
def test_the_radius_reaches_through_time(time_scale, related):
    model = geoxr.models.Metric(Exponential(1, 9), time_scale=2)
    products = correlation(
        model, PAIR[:1], Neighbors(radius=3, time_scale=time_scale), times=[0, 1]
    )
    assert worst_score(products, related * np.exp(-2 / 9)) < LIMIT


def test_a_model_without_a_sill_reaches_beyond_the_radius():
    model, rule = Power(1, exponent=1), Neighbors(radius=1)
    fields = geoxr.simulate(model, PAIR, method="sequential", neighbors=rule, n=600, seed=1)
    assert worst_score(np.diff(fields.values) ** 2 / 2, model.semivariance(2)) < LIMIT


def test_sectors_keep_the_variogram_whatever_the_chunks():
    model, rule = Exponential(1, 3), Neighbors(per_sector=4, radius=9, min_points=2, force=True)
    options = {"method": "sequential", "neighbors": rule, "n": 60, "seed": 1}
    fields = geoxr.simulate(model, GRID, **options)
    found = semivariances(fields.values, [(0, 1), (3, 0)])
    assert worst_score(found, model.semivariance([1, 3])) < LIMIT
    np.testing.assert_allclose(geoxr.simulate(model, GRID, chunks=7, **options), fields)


@pytest.mark.parametrize(("other", "related"), [(1.5, False), (2.5, True)])
def test_with_data_the_path_takes_the_widest_radius(other, related):
    """Each target has one sample within reach, which is too uncertain to matter."""
    points = gpd.GeoDataFrame({"a": [0.0, 1], "b": [1.0, 0]}, geometry=PAIR.translate(0, 0.5))
    fields = points.geostat.simulate(
        ["a", "b"],
        PAIR,
        model=Coregionalization(["a", "b"], Exponential(np.eye(2), 9)),
        mean=[0, 0],
        error_variance=1e6,
        neighbors={"a": Neighbors(radius=1), "b": Neighbors(radius=other)},
        method="sequential",
        n=600,
        seed=1,
    )
    assert worst_score(fields["a"].values.prod(axis=1), related * np.exp(-2 / 9)) < LIMIT


def test_indicators_count_the_earlier_points_towards_min_points():
    rule = Neighbors(radius=2, min_points=12, force=True)
    options = {"thresholds": 0, "model": Exponential(0.2, 3), "seed": 1}
    assert scattered(8, 12).geostat.simulate("a", GRID, neighbors=rule, **options).notnull().all()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (Neighbors(5, smooth=True), "no meaning on a path"),
        (Neighbors(5, buffer=2), "no meaning on a path"),
        (Neighbors(5, time_scale=2), "space-time model"),
        (Neighbors(0), "at least 1"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("how", [{"method": "sequential"}, {"method": "indicator", "mean": [0, 1]}])
def test_what_a_path_cannot_use_is_refused(rule, message, how):
    with pytest.raises(geoxr.InputError, match=message):
        geoxr.simulate(Exponential(0.2, 3), GRID, neighbors=rule, **how)


def test_a_radius_with_too_many_points_is_refused():
    options = {"thresholds": 0, "model": Exponential(0.2, 3), "neighbors": Neighbors(radius=99)}
    with pytest.raises(geoxr.InputError, match="more than 1,000 points of the path"):
        scattered(1100, 12)[5:].geostat.simulate("a", PAIR, **options)
