"""The arguments that simulation shares with kriging and with fits."""

import geopandas as gpd
import numpy as np
import pytest

import geoxr
from geoxr.models import Coregionalization, Exponential, MeasurementError, Nugget
from tests.simulation.sampling import LIMIT, scattered, worst_score

POINTS = scattered(30, 20).assign(positive=lambda rows: np.exp(rows["a"]), weight=np.arange(1, 31))
SITES = gpd.GeoDataFrame({"b": [1.5, -1.0]}, geometry=gpd.points_from_xy([3, 25], [4, 9]))
MODEL = Nugget(0.1) + Exponential(0.6, 4)
FIELD = Exponential([[1, 0.8], [0.8, 1]], range=4)
GRID = geoxr.grid((0, 0, 8, 8), 1)


def fitted(formula="positive", **options):
    fixed = ["nugget", "psill", "range"]
    return POINTS.geostat.fit(formula, MODEL, method="ml", fixed=fixed, **options)


@pytest.mark.parametrize(
    ("noise", "options"),
    [
        (Nugget, {}),
        (Nugget, {"signal": True, "neighbors": 6}),
        (MeasurementError, {"mean": [0.3, 1.0]}),
        (Nugget, {"block": (2, 2)}),
    ],
)
def test_collocated_realisations_have_the_moments_of_collocated_cokriging(noise, options):
    model = Coregionalization(["a", "b"], [noise(np.diag([0.1, 0.3])), FIELD])
    options = {"model": model, **options}
    fields = POINTS.geostat.simulate(["a", "b"], SITES, collocated="b", n=1500, seed=1, **options)

    def score(**more):
        kriged = POINTS.geostat.krige(["a", "b"], SITES, **options, **more)
        errors = fields["a"].values - kriged["a_prediction"].to_numpy()
        return max(worst_score(errors, 0), worst_score(errors**2, kriged["a_variance"].to_numpy()))

    assert score(collocated="b") < LIMIT < score()


def test_a_collocated_raster_is_honoured_whatever_the_chunks():
    target = GRID.to_dataset(name="blank").assign(b=np.cos(GRID["y"] / 4) + GRID["x"] / 99)
    options = {"model": Coregionalization(["a", "b"], FIELD), "collocated": "b", "n": 2, "seed": 1}
    whole, tiled = (
        POINTS[5:].geostat.simulate(["a", "b"], target, chunks=chunks, **options)
        for chunks in (None, 3)
    )
    np.testing.assert_allclose(whole["b"][1], target["b"], atol=1e-9)
    np.testing.assert_allclose(whole["a"], tiled["a"], atol=1e-9)


def test_a_path_with_all_earlier_points_is_exact_and_one_with_a_single_point_is_not():
    corners = gpd.GeoSeries.from_xy([0, 1, 0, 1], [0, 0, 1, 1])
    model, xy = Exponential(1, 3), corners.get_coordinates().to_numpy()
    expected = model.semivariance(np.linalg.norm(xy[:, None] - xy, axis=2))[np.triu_indices(4, 1)]

    def score(neighbors):
        options = {"method": "sequential", "neighbors": neighbors, "n": 1500, "seed": 1}
        values, (i, j) = geoxr.simulate(model, corners, **options).values, np.triu_indices(4, 1)
        return worst_score((values[:, i] - values[:, j]) ** 2 / 2, expected)

    assert score(3) < LIMIT < score(1)


def test_a_number_of_neighbors_holds_for_the_path_as_for_the_samples():
    def fields(neighbors):
        options = {"model": MODEL, "method": "sequential", "seed": 1}
        return POINTS[:4].geostat.simulate("a", GRID, neighbors=neighbors, **options)

    np.testing.assert_allclose(fields(32), fields("all"))
    assert np.abs(fields(4) - fields("all")).max() > 0.05


def test_neighbors_without_data_need_a_path():
    with pytest.raises(geoxr.InputError, match="method='sequential'"):
        geoxr.simulate(MODEL, GRID, neighbors=8)


@pytest.mark.parametrize(
    ("transform", "options"),
    [
        ("log", {"thresholds": [1, 2], "declustering": 5, "neighbors": 8}),
        ("normal_score", {"declustering": "weight", "mean": 0}),
    ],
)
def test_a_fit_simulates_as_the_accessor_does_under_its_model(transform, options):
    own = fitted(transform=transform).simulate(resolution=4, n=2, seed=1, **options)
    options |= {} if "thresholds" in options else {"transform": transform}
    same = POINTS.geostat.simulate("positive", model=MODEL, resolution=4, n=2, seed=1, **options)
    np.testing.assert_allclose(own, same)


def test_a_fit_refuses_thresholds_that_would_lose_its_posterior():
    prior = geoxr.Prior(range=[2, 4], relative_nugget=[0.1, 0.5])
    fit = POINTS.geostat.fit("a", "exponential", method="bayes", prior=prior)
    with pytest.raises(geoxr.InputError, match="lose its posterior"):
        fit.simulate(SITES, thresholds=0)


@pytest.mark.parametrize(
    "simulate",
    [
        lambda **options: POINTS.geostat.simulate("a", SITES, **options),
        lambda **options: fitted().simulate(SITES, **options),
        lambda **options: geoxr.simulate(MODEL, SITES, **options),
    ],
)
def test_quantiles_are_left_to_the_realisations(simulate):
    with pytest.raises(geoxr.InputError, match=r"\.quantile\("):
        simulate(quantiles=[0.5])


def test_only_kriging_warns_that_a_negative_power_has_no_mean(recwarn):
    options = {"model": Exponential(0.01, 4), "transform": geoxr.BoxCox(-0.2)}
    POINTS.geostat.simulate("positive", SITES, seed=1, **options)
    fitted(transform=options["transform"]).simulate(SITES, seed=1)
    assert not [each for each in recwarn if each.category is geoxr.GeoxrWarning]
    with pytest.warns(geoxr.GeoxrWarning, match="without a mean"):
        POINTS.geostat.krige("positive", SITES, **options)
