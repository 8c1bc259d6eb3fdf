import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoxr
from geoxr import Neighbors, models
from geoxr.models import Coregionalization, Exponential, MeasurementError, Nugget, Spherical
from geoxr.transforms import NormalScore
from tests.simulation.sampling import LIMIT, METHODS, assert_follows, scattered, worst_score

POINTS = scattered(30, 16).assign(noise=np.linspace(0, 0.3, 30))
GRID = geoxr.grid((0, 0, 14, 14), 1)


def plain(f):
    return Nugget(0.02) + Spherical(1, 8 * f)


def score(fields, prediction, variance):
    """Of the mean and of the variance at each target, and of the variance over them all."""
    values = np.reshape(fields.values, (len(fields), -1))
    prediction, variance = np.ravel(prediction), np.ravel(variance)
    free = variance > 1e-9
    errors = (values - prediction)[:, free] / np.sqrt(variance[free])
    # Cube roots make a mean of squares normal (Wilson and Hilferty).
    spread = 2 / (9 * len(errors))
    each = np.abs((errors**2).mean(axis=0) ** (1 / 3) - 1 + spread).max() / np.sqrt(spread)
    return max(worst_score(errors, 0), each, worst_score((errors**2).mean(axis=1), 1))


def assert_like_kriging(formula, target, model_at, method, n=300, points=POINTS, **options):
    fields = points.geostat.simulate(
        formula, target, model=model_at(1), n=n, seed=1, method=method, **options
    )

    def score_at(f):
        kriged = points.geostat.krige(formula, target, model=model_at(f), **options)
        if isinstance(formula, str):
            return score(fields, kriged["prediction"], kriged["variance"])
        pairs = ((name, f"{name}_prediction", f"{name}_variance") for name in formula)
        return max(score(fields[name], kriged[mean], kriged[var]) for name, mean, var in pairs)

    assert_follows(score_at)
    return fields


@pytest.mark.parametrize("method", METHODS)
def test_data_are_honoured_and_the_moments_are_those_of_kriging(method):
    fields = assert_like_kriging("a ~ x + y", geoxr.grid((0, 0, 16, 16), 1), plain, method)
    for row in POINTS[:5].itertuples():
        np.testing.assert_allclose(fields.sel(x=row.geometry.x, y=row.geometry.y), row.a, 0, 1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"mean": 0.3},
        {"neighbors": 6},
        {"neighbors": Neighbors(6, trend="global")},
        {"signal": True},
        {"error_variance": "noise"},
        {"block": (1.5, 1.5)},
        {"variance_function": "poisson", "mean": 2},
    ],
    ids=str,
)
def test_the_options_of_kriging_carry_over(options):
    assert_like_kriging("a", GRID[::2, ::2], plain, "cholesky", n=1000, **options)


@pytest.mark.parametrize("include_error", [False, True])
def test_measurement_error_is_smoothed_and_lets_samples_share_a_site(include_error):
    twice = pd.concat([POINTS, POINTS[:8].assign(a=0.0)], ignore_index=True)
    fields = assert_like_kriging(
        "a",
        GRID,
        lambda f: MeasurementError(0.1) + plain(f),
        "auto",
        600,
        twice,
        include_error=include_error,
    )
    assert fields.std("realization").min() > 0.1


@pytest.mark.parametrize("method", ["spectral", "sequential"])
def test_an_unbounded_model(method):
    assert_like_kriging("a", GRID, lambda f: models.Power(0.1 / f, exponent=1.2), method)


def test_a_thin_plate_spline_falls_to_cholesky():
    fields = assert_like_kriging("a ~ x + y", GRID, lambda f: models.Spline(0.01 / f), "auto")
    assert fields.attrs["method"] == "cholesky"


def test_means_over_polygons():
    shapes = gpd.GeoSeries([shapely.box(1, 1, 3, 2), shapely.Point(9, 9)], index=["field", "well"])
    fields = assert_like_kriging("a", shapes, plain, "cholesky", n=3000)
    assert fields.dims == ("realization", "site")
    assert list(fields.site.values) == ["field", "well"]


def test_cosimulation_has_the_covariances_of_cokriging():
    def model_at(f):
        return Coregionalization(["a", "b"], Spherical([[1, 0.7], [0.7, 1]], 8 * f))

    sparse = POINTS.assign(a=POINTS["a"].where(POINTS.index % 2 == 0))
    fields = assert_like_kriging(["a", "b"], GRID, model_at, "spectral", points=sparse)

    def score_at(f):
        kriged = sparse.geostat.krige(["a", "b"], GRID, model=model_at(f))
        a, b = (fields[name] - kriged[f"{name}_prediction"] for name in "ab")
        return worst_score((a * b).mean(["y", "x"]).values, float(kriged["a_b_covariance"].mean()))

    assert_follows(score_at)


def test_under_a_model_of_one_variable_each_is_simulated_by_itself():
    fields = assert_like_kriging(["a", "b"], GRID, plain, "auto")
    errors = fields - fields.mean("realization")
    assert worst_score((errors["a"] * errors["b"]).mean(["y", "x"]).values, 0) < LIMIT


@pytest.mark.parametrize(
    ("model_at", "method"),
    [
        (plain, "cholesky"),
        (
            lambda f: models.Separable(Spherical(range=8 * f), Exponential(range=2), sill=1),
            "cholesky",
        ),
        (lambda f: models.Metric(plain(f), time_scale=2), "spectral"),
        (lambda f: models.Metric(plain(f), time_scale=2), "circulant"),
    ],
)
def test_several_instants(model_at, method):
    series = pd.concat([POINTS.assign(day=day, a=POINTS["a"] + day) for day in (0.0, 1.0, 2.0)])
    assert_like_kriging("a", GRID[::2, ::2], model_at, method, 400, series, time="day")


@pytest.mark.parametrize("block", [None, (2, 2)])
def test_a_transform_gives_the_predictive_mean(block):
    points, model = POINTS.assign(a=np.exp(POINTS["a"])), Nugget(0.2) + Spherical(0.3, 8)
    options = {"model": model, "transform": "log", "block": block}
    target = GRID[::4, ::4]
    fields = points.geostat.simulate("a", target, n=1500, seed=2, **options)
    kriged = points.geostat.krige("a", target, back_transform="predictive", **options)
    free = kriged["variance"].values > 1e-9
    assert worst_score(fields.values[:, free], kriged["prediction"].values[free]) < LIMIT


def test_weights_count_as_repeated_values():
    values = np.array([3.0, 1.0, 7.0])
    assert NormalScore.of(values, np.array([1.0, 3.0, 2.0])) == NormalScore.of(
        values.repeat([1, 3, 2])
    )


@pytest.mark.parametrize("declustering", ["weight", 1.0])
def test_declustering_undoes_a_cluster_of_high_values(declustering):
    x = np.concatenate([np.arange(20) * 10.0, 205 + np.arange(20) * 1e-4])
    values, weights = np.linspace(0, 1, 40), np.repeat([1, 1 / 20], 20)
    points = gpd.GeoDataFrame(
        {"a": values, "weight": weights}, geometry=gpd.points_from_xy(x, 0 * x)
    )
    options = {"model": Nugget(1), "mean": 0, "transform": "normal_score", "n": 30, "seed": 1}
    fields = points.geostat.simulate("a", GRID, declustering=declustering, **options)
    means = fields.mean(["y", "x"]).values
    assert worst_score(means, np.average(values, weights=weights)) < LIMIT < worst_score(means, 0.5)


def test_a_fit_simulates_as_the_accessor_does_with_its_model():
    fit = POINTS.geostat.fit("a", Spherical(1, 8), fixed="range", method="reml")
    expected = POINTS.geostat.simulate("a", GRID, model=fit.model, n=2, seed=3)
    np.testing.assert_allclose(fit.simulate(GRID, n=2, seed=3), expected)


@pytest.mark.parametrize("method", ["spectral", "cholesky"])
def test_each_realisation_may_have_its_own_parameters(method):
    """Under a prior of two models with their own means, each is a realisation of one of them."""
    prior = geoxr.Prior(range=[3, 3.01], psill="fixed", coefficients=[[[5.0]], [[5.01]]])
    fit = POINTS.geostat.fit("a", Exponential(2), method="bayes", prior=prior)
    options = {"n": 12, "seed": 1, "method": method}
    mixed = fit.simulate(GRID, **options).values
    short = POINTS.geostat.simulate("a", GRID, model=Exponential(2, 3), mean=5, **options).values
    long = POINTS.geostat.simulate(
        "a", GRID, model=Exponential(2, 3.01), mean=5.01, **options
    ).values
    is_short = np.abs(mixed - short).max(axis=(1, 2)) < 1e-8
    assert 0 < is_short.sum() < 12
    np.testing.assert_allclose(mixed, np.where(is_short[:, None, None], short, long), atol=1e-10)
