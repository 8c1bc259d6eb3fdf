import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr import InputError, Neighbors
from geoxr.models import Exponential, MeasurementError, Nugget, Power

MODEL = Nugget(0.1) + Exponential(1, 3)


def scatter(n, seed):
    x, y, v = np.random.default_rng(seed).uniform(0, 10, (3, n))
    return gpd.GeoDataFrame({"v": v}, geometry=gpd.points_from_xy(x, y))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("v", {"model": MODEL, "mean": 5, "block": 2}),
        ("v ~ x", {"model": MODEL + MeasurementError(0.2), "error_variance": 0.1}),
        ("v", {"model": Power(1, exponent=1.3)}),
    ],
)
def test_each_choice_is_the_best_that_kriging_again_finds(formula, options):
    points, candidates, targets = scatter(8, 0), scatter(6, 1), scatter(15, 2)
    chosen = points.geostat.next_sites(formula, candidates, 3, target=targets, **options)
    for label, variance in chosen["mean_variance"].items():
        tried = {
            i: pd.concat([points, candidates.loc[[i]]]).geostat.krige(formula, targets, **options)
            for i in candidates.index
        }
        means = pd.Series({i: each["variance"].mean() for i, each in tried.items()})
        assert (means.idxmin(), means.min()) == (label, pytest.approx(variance))
        points, candidates = pd.concat([points, candidates.loc[[label]]]), candidates.drop(label)


def test_a_raster_offers_its_cells_and_covariates():
    points = scatter(12, 0)
    grid = geoxr.grid((0, 0, 10, 10), 1)
    raster = (grid.fillna(0) + grid.x * grid.y).to_dataset(name="slope")
    chosen = points.geostat.next_sites("v ~ slope", raster, 2, model=MODEL)
    after = pd.concat([points, chosen[["geometry"]].assign(v=0.0)])
    variance = after.geostat.krige("v ~ slope", raster, model=MODEL)["variance"].mean()
    assert chosen["mean_variance"].iloc[-1] == pytest.approx(float(variance))


def test_sampled_sites_are_never_chosen():
    points = scatter(8, 0)
    with pytest.raises(InputError, match="only 1 candidates"):
        points.geostat.next_sites("v", pd.concat([points, scatter(1, 1)]), 2, model=MODEL)


def test_sampling_error_grows_with_spacing_and_falls_with_the_block():
    table = geoxr.sampling_error(MODEL, [1, 2, 4], [0, 1, 3], Neighbors(radius=9))
    errors = table["std_error"].to_numpy().reshape(3, 3)
    assert (np.diff(errors, axis=0) > 0).all() and (np.diff(errors, axis=1) < 0).all()


@pytest.mark.parametrize(
    "arguments", [(MODEL, 0), (MODEL, 1, -1), (MODEL, 1, 0, "all"), ("spherical", 1)]
)
def test_sampling_error_refusals(arguments):
    with pytest.raises(InputError):
        geoxr.sampling_error(*arguments)
