import numpy as np
import pytest

import geoxr
from geoxr import BoxCox, GeoxrWarning
from geoxr.models import Coregionalization, Exponential, Nugget, Spherical
from geoxr.transforms import NormalScore
from tests.making import both, frame, scattered

SMALL = Nugget(0.02) + Exponential(0.1, 30)
TRANSFORMS = [BoxCox(0), BoxCox(0.4, shift=1), NormalScore.of(scattered(40)["value"].to_numpy())]


def draws(mean, covariance):
    return np.random.default_rng(0).multivariate_normal(mean, covariance, 400_000)


def test_logs_far_from_all_data():
    points = frame([[0, 0]], value=[3.0])
    options = {"transform": "log", "mean": 0, "quantiles": [0.5], "thresholds": [1, -1]}
    found = points.geostat.krige("value", frame([[99, 0]]), model=Spherical(1, 5), **options)
    assert found.drop(columns="geometry").iloc[0].to_dict() == pytest.approx(
        {
            "prediction": 1.648721,
            "variance": 4.670774,
            "quantile_0.5": 1,
            "exceedance_1": 0.5,
            "exceedance_-1": 1,
        }
    )


@pytest.mark.parametrize("transform", ["log", "boxcox", BoxCox(0.5), "normal_score"])
def test_the_data_come_back(transform):
    points = scattered(40)
    found = points.geostat.krige("value", points, model=SMALL, transform=transform, quantiles=0.9)
    np.testing.assert_allclose(found[["prediction", "quantile_0.9"]].T, [points["value"]] * 2)
    assert (found["variance"] == 0).all()


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_the_mean_over_a_block_has_the_moments_of_sampled_blocks(transform):
    points, offsets = scattered(40), np.array([[0, 0], [9, 2], [-3, 7]])
    scores = points.assign(value=transform.forward(points["value"]))
    parts, model = frame(offsets + 50), Exponential(0.5, 30)
    mean = scores.geostat.krige("value", parts, model=model)["prediction"]
    sampled = transform.inverse(
        draws(mean, scores.geostat.prediction_covariance("value", parts, model=model))
    )

    options = {"transform": transform, "back_transform": "predictive", "block": offsets}
    found = points.geostat.krige("value", frame([[50, 50]]), model=model, **options)
    blocks = sampled.mean(axis=1)
    np.testing.assert_allclose(both(found).ravel(), [blocks.mean(), blocks.var()], rtol=0.01)


def test_cokriged_variables_each_come_back_with_their_covariance():
    points, target = scattered(40), frame([[50, 50]])
    model = Coregionalization(["value", "w"], Exponential([[0.4, 0.3], [0.3, 0.5]], 20))
    normal = points.assign(value=np.log(points["value"])).geostat.krige(
        ["value", "w"], target, model=model
    )
    row = normal.iloc[0]
    spread = [
        [row.value_variance, row.value_w_covariance],
        [row.value_w_covariance, row.w_variance],
    ]
    logs, plain = draws([row.value_prediction, row.w_prediction], spread).T

    options = {"transform": {"value": "log"}, "back_transform": "predictive"}
    found = points.geostat.krige(["value", "w"], target, model=model, **options).iloc[0]
    assert found.w_variance == pytest.approx(row.w_variance)
    assert found.value_w_covariance == pytest.approx(np.cov(np.exp(logs), plain)[0, 1], rel=0.01)


def test_the_lognormal_predictor_is_unbiased_with_the_error_that_it_states():
    everywhere = scattered(6)
    points, target = everywhere[:5].copy(), frame([[150, 50]])
    together = frame(np.vstack([points.get_coordinates(), [150, 50]]))
    distances = np.array([together.distance(place) for place in together.geometry])
    fields = draws(np.zeros(6), SMALL.covariance(distances))
    weights = points.geostat.kriging_weights("value", target, model=SMALL)[0]

    points["value"] = 1.0  # The prediction is then the factor on exp(kriged log).
    found = points.geostat.krige(
        "value", target, model=SMALL, transform="log", back_transform="unbiased"
    )
    errors = found["prediction"][0] * np.exp(fields[:, :5] @ weights) - np.exp(fields[:, 5])
    assert errors.mean() == pytest.approx(0, abs=4 * errors.std() / np.sqrt(len(errors)))
    assert found["variance"][0] == pytest.approx(errors.var(), rel=0.015)
    default = points.geostat.krige("value", target, model=SMALL, transform="log")
    assert default["prediction"][0] == found["prediction"][0]


def test_small_blocks_are_nearly_lognormal():
    def block(method):
        options = {"model": SMALL, "transform": "log", "back_transform": method, "block": 6}
        return scattered(40).geostat.krige("value", scattered(5, 1), **options)["prediction"]

    np.testing.assert_allclose(block("permanence"), block("unbiased"), rtol=2e-3)


def test_a_negative_power_warns_that_there_is_no_mean():
    with pytest.warns(GeoxrWarning, match="without a mean"):
        found = scattered(40).geostat.krige(
            "value",
            frame([[50, 50]]),
            model=Exponential(0.001, 30),
            transform=BoxCox(-1),
            quantiles=0.5,
        )
    assert found["prediction"][0] == pytest.approx(found["quantile_0.5"][0], rel=0.02)


def test_quantiles_and_exceedance_agree_on_a_raster():
    options = {"model": SMALL, "transform": "normal_score", "resolution": 25}
    low = scattered(40).geostat.krige("value", quantiles=[0.2, 0.7], **options)
    assert low["quantiles"].dims == ("quantile", "y", "x")
    limit = float(low["quantiles"][0, 1, 1])
    found = scattered(40).geostat.krige("value", thresholds=[limit], **options)
    assert float(found["exceedance"].sel(threshold=limit)[1, 1]) == pytest.approx(0.8)


def test_the_box_cox_power_is_that_of_geor():
    fit = geoxr.datasets.meuse().geostat.fit("zinc ~ sqrt(dist)", "spherical", transform="boxcox")
    assert fit.transform.power == pytest.approx(-0.21627, abs=1e-4)
