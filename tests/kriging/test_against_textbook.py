"""Random combinations of the options give what the textbook solver gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from geoxr import Neighbors
from geoxr.models import (
    Anisotropy,
    Coregionalization,
    Exponential,
    Gaussian,
    Matern,
    MeasurementError,
    Nugget,
    Power,
    Spherical,
    Spline,
)
from tests import oracle
from tests.making import MODEL, both, frame, places, scattered

RULES = st.sampled_from(
    [{}, {"max_points": 9}, {"radius": 60}, {"per_sector": 4}, {"per_sector": 5, "max_points": 12}]
)
TRENDS = {
    "1": lambda xy, w: np.ones((len(xy), 1)),
    "w": lambda xy, w: np.column_stack([np.ones(len(xy)), w]),
    "x + y": lambda xy, w: np.column_stack([np.ones(len(xy)), xy[:, :2]]),
}
STRUCTURES = st.sampled_from(
    [
        Exponential(1, 30),
        Spherical(2, 50, anisotropy=Anisotropy(60, 0.4)),
        Matern(1, 10, smoothness=1.3) + Spherical(0.5, 80),
        Gaussian(1, 8),
        Exponential(1, 20) + Spherical(1, 40, anisotropy=Anisotropy(30, zonal="axis")),
    ]
)


def averaged(model, points, support, nugget):
    """Covariances of points with the mean over `support`, and of that mean with itself."""
    cross = oracle.covariance(model, points, support, nugget).mean(axis=1)
    return cross, oracle.covariance(model, support, support, nugget).mean(axis=(0, 1))


@settings(max_examples=120)
@given(
    seed=st.integers(0, 999),
    structure=STRUCTURES,
    noise=st.sampled_from([Nugget(0), Nugget(0.2), Nugget(0.1) + MeasurementError(0.3)]),
    trend=st.sampled_from(list(TRENDS)),
    rule=RULES,
    dimension=st.sampled_from([2, 2, 3]),
    known_mean=st.booleans(),
    own_errors=st.booleans(),
    kind=st.sampled_from(["point", "signal", "include_error", "trend_only", "block"]),
)
def test_one_variable(seed, structure, noise, trend, rule, dimension, known_mean, own_errors, kind):
    model, random = noise + structure, np.random.default_rng(seed)
    points = scattered(70, seed, dimension).assign(error=random.uniform(0, 0.5, 70))
    targets = scattered(4, seed + 1, dimension)
    targets.iloc[0] = points.iloc[0][targets.columns]
    offsets = random.uniform(-5, 5, (3, dimension)) if kind == "block" else np.zeros((1, dimension))
    design, target_design = (TRENDS[trend](places(each), each["w"]) for each in (points, targets))
    mean = random.normal(size=design.shape[1]) if known_mean else None
    own_errors = own_errors and kind != "include_error"

    found = points.geostat.krige(
        f"value ~ {trend}",
        targets,
        model=model,
        neighbors=Neighbors(**rule),
        mean=mean,
        error_variance="error" if own_errors else None,
        metric="3d" if dimension == 3 else "auto",
        **{"point": {}, "block": {"block": offsets}}.get(kind, {kind: True}),
    )

    error = oracle.measurement_error(model)[0, 0]
    for target, row, result in zip(places(targets), target_design, both(found).T, strict=True):
        near = oracle.neighbors(places(points), target, **rule)
        xy, values = places(points)[near], points["value"].to_numpy()[near]
        diagonal = error + own_errors * points["error"].to_numpy()[near]
        matrix = oracle.covariance(model, xy, xy)[..., 0, 0] + np.diag(diagonal)
        cross, prior = averaged(model, xy, target + offsets, kind not in ("signal", "block"))
        cross, prior = (part * (kind != "trend_only") for part in (cross[:, 0], prior))
        columns, level = design[near], 0
        if known_mean:
            values, level, columns, row = (
                values - columns @ mean,
                row @ mean,
                columns[:, :0],
                row[:0],
            )
        prediction, variance = oracle.solve(matrix, columns, cross, row[:, None], prior, values)
        expected = level + prediction[0], variance[0, 0] + error * (kind == "include_error")
        np.testing.assert_allclose(result, expected, rtol=1e-7, atol=1e-8)


@given(
    st.integers(0, 999),
    st.sampled_from([Power(0.1, exponent=0.5), Power(0.01, exponent=1.9), Spline(0.01)]),
    RULES,
)
def test_unbounded_models(seed, model, rule):
    points, targets = scattered(50, seed), scattered(5, seed + 1)
    found = points.geostat.krige("value ~ x + y", targets, model=model, neighbors=Neighbors(**rule))
    for target, result in zip(places(targets), both(found).T, strict=True):
        near = points.iloc[oracle.neighbors(places(points), target, **rule)]
        trends = TRENDS["x + y"](places(near), 0), np.r_[1, target]
        expected = oracle.krige(places(near), near["value"].to_numpy(), target, model, *trends)
        np.testing.assert_allclose(result, expected, rtol=1e-6)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    model=st.sampled_from([Nugget(0.1) + Spherical(1, 6), Spherical(1, 25), Spherical(1, 200)]),
    clustered=st.booleans(),
)
def test_all_neighbours_when_most_are_beyond_the_range(seed, model, clustered):
    points, targets = scattered(600, seed), scattered(1100, seed + 1)
    if clustered:
        points = points.set_geometry(frame(places(points) ** 3 / 1e4).geometry)
    # The last group of targets is out of every sample's reach.
    targets.loc[1024:, "geometry"] = targets[1024:].translate(500, 500)
    found = points.geostat.krige("value ~ w", targets, model=model, neighbors="all")

    xy, some = places(points), targets[::20]
    prediction, covariance = oracle.solve(
        oracle.covariance(model, xy, xy)[..., 0, 0],
        TRENDS["w"](xy, points["w"]),
        oracle.covariance(model, xy, places(some))[..., 0, 0],
        TRENDS["w"](places(some), some["w"]).T,
        oracle.covariance(model, places(some), places(some))[..., 0, 0],
        points["value"].to_numpy(),
    )
    np.testing.assert_allclose(both(found[::20]), [prediction, covariance.diagonal()], rtol=1e-7)


COREGIONALIZATION = Coregionalization(
    ["a", "b"],
    Nugget([[0.2, 0.1], [0.1, 0.3]])
    + MeasurementError([[0.1, 0.05], [0.05, 0.1]])
    + Spherical([[1, -0.7], [-0.7, 2]], 45, anisotropy=Anisotropy(20, 0.6)),
)


def two_variables(seed):
    points, random = scattered(60, seed), np.random.default_rng(seed)
    points["a"] = points["value"].where(np.arange(60) % 3 > 0)
    points["b"] = (random.normal(size=60) - points["value"]).where(np.arange(60) % 3 != 1)
    return points


@settings(max_examples=40)
@given(st.integers(0, 999), RULES, st.booleans(), st.booleans())
def test_cokriging(seed, rule, block, merge):
    points, targets = two_variables(seed), scattered(3, seed + 1)
    offsets = np.array([[0, 0], [4, 1], [-2, 3]]) if block else np.zeros((1, 2))
    found = points.geostat.krige(
        ["a ~ w", "b"],
        targets,
        model=COREGIONALIZATION,
        neighbors={"a": Neighbors(**rule), "b": 7},
        block=offsets if block else None,
        merge="Intercept" if merge else None,
        contrasts={"gap": {"a": 1, "b": -2}},
    )

    for target, w, (_, result) in zip(places(targets), targets["w"], found.iterrows(), strict=True):
        a, b = points.dropna(subset="a"), points.dropna(subset="b")
        a = a.iloc[oracle.neighbors(places(a), target, **rule)]
        b = b.iloc[oracle.neighbors(places(b), target, 7)]
        xy, which = np.vstack([places(a), places(b)]), np.repeat([0, 1], [len(a), 7])
        rows, each = np.r_[a.index, b.index], np.arange(len(xy))
        matrix = oracle.covariance(COREGIONALIZATION, xy, xy)
        matrix += (rows[:, None] == rows)[..., None, None] * oracle.measurement_error(
            COREGIONALIZATION
        )
        cross, prior = averaged(COREGIONALIZATION, xy, target + offsets, not block)
        columns = np.array([[1, 0], [0, 1], [1, 0]]) if merge else np.eye(3)
        mean, covariance = oracle.solve(
            matrix[each[:, None], each, which[:, None], which],
            linalg.block_diag(TRENDS["w"](places(a), a["w"]), np.ones((7, 1))) @ columns,
            cross[each, which],
            (np.array([[1, w, 0], [0, 0, 1]]) @ columns).T,
            prior,
            np.r_[a["a"], b["b"]],
        )
        gap = np.array([1, -2])
        expected = {
            **{"a_prediction": mean[0], "b_prediction": mean[1], "gap_prediction": gap @ mean},
            **{"a_variance": covariance[0, 0], "b_variance": covariance[1, 1]},
            **{"a_b_covariance": covariance[0, 1], "gap_variance": gap @ covariance @ gap},
        }
        assert result[list(expected)].to_dict() == pytest.approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize("more", [{}, {"signal": True}, {"error_variance": {"b": np.float32(1)}}])
def test_a_collocated_value_counts_as_one_more_sample(more):
    points, target = two_variables(3), frame([[41, 57]], b=[-3.0])
    options = {"model": COREGIONALIZATION, "neighbors": "all", **more}
    collocated = points.geostat.krige(["a", "b"], target, collocated="b", **options)
    points.loc[len(points), ["b", "geometry"]] = target.iloc[0]
    appended = points.geostat.krige(["a", "b"], target, **options)
    np.testing.assert_allclose(both(collocated, "a_"), both(appended, "a_"), rtol=1e-10)


@given(st.integers(0, 999))
def test_a_global_trend_is_gls_and_simple_kriging_of_its_residuals(seed):
    points, targets = scattered(60, seed), scattered(4, seed + 1)
    found = points.geostat.krige(
        "value ~ w", targets, model=MODEL, neighbors=Neighbors(6, trend="global")
    )
    xy, design = places(points), TRENDS["w"](places(points), points["w"])
    matrix = oracle.covariance(MODEL, xy, xy)[..., 0, 0]
    uncertainty = np.linalg.inv(design.T @ np.linalg.solve(matrix, design))
    beta = uncertainty @ design.T @ np.linalg.solve(matrix, points["value"])
    for target, w, result in zip(places(targets), targets["w"], both(found).T, strict=True):
        near = oracle.neighbors(xy, target, 6)
        cross = oracle.covariance(MODEL, xy[near], target[None]).ravel()
        weights = np.linalg.solve(matrix[np.ix_(near, near)], cross)
        rest = np.array([1, w]) - weights @ design[near]
        prediction = weights @ points["value"].to_numpy()[near] + rest @ beta
        np.testing.assert_allclose(
            result, [prediction, 1.1 - weights @ cross + rest @ uncertainty @ rest]
        )


@pytest.mark.parametrize("name", ["poisson", "binomial"])
def test_a_variance_that_follows_the_mean(name):
    points, targets = scattered(30).assign(value=lambda t: t["value"] / 10), scattered(3, 1)
    found = points.geostat.krige(
        "value ~ w", targets, model=MODEL, mean=[0.3, 0.4], variance_function=name
    )
    xy, mean = (
        np.vstack([places(points), places(targets)]),
        0.3 + 0.4 * np.r_[points["w"], targets["w"]],
    )
    scale = np.sqrt(mean if name == "poisson" else mean * (1 - mean))
    matrix = oracle.covariance(MODEL, xy, xy)[..., 0, 0] * np.outer(scale, scale)
    weights = np.linalg.solve(matrix[:30, :30], matrix[:30, 30:])
    prediction = mean[30:] + weights.T @ (points["value"] - mean[:30])
    variance = np.diag(matrix[30:, 30:] - weights.T @ matrix[:30, 30:])
    np.testing.assert_allclose(both(found), [prediction, variance])


@pytest.mark.parametrize(
    "neighbors", ["all", 8, Neighbors(8, trend="global"), Neighbors(9, smooth=True)]
)
def test_the_weights_give_the_prediction_and_the_joint_covariance(neighbors):
    points, targets = scattered(40), scattered(6, 1)
    options = {"model": MODEL, "neighbors": neighbors}
    weights = points.geostat.kriging_weights("value ~ w", targets, **options)
    kriged = points.geostat.krige("value ~ w", targets, **options)
    np.testing.assert_allclose(weights @ points["value"], kriged["prediction"])

    xy, errors = np.vstack([places(points), places(targets)]), np.hstack([weights, -np.eye(6)])
    expected = errors @ oracle.covariance(MODEL, xy, xy)[..., 0, 0] @ errors.T
    found = points.geostat.prediction_covariance("value ~ w", targets, **options)
    np.testing.assert_allclose(found, expected, atol=1e-12)
