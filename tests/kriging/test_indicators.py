import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Exponential, Gaussian, Nugget

MODEL = Nugget(0.03) + Exponential(0.2, 0.5)
POINTS, OTHERS = geoxr.datasets.jura(), geoxr.datasets.jura_test()


@pytest.mark.parametrize(
    "options", [{}, {"mean": 0.5}, {"neighbors": 12, "block": 0.2}, {"signal": True}]
)
def test_one_threshold_is_kriging_of_its_indicator(options):
    found = POINTS.geostat.indicator_krige("Cd", OTHERS, thresholds=1, model=MODEL, **options)
    kriged = POINTS.assign(i=POINTS["Cd"] > 1).geostat.krige("i", OTHERS, model=MODEL, **options)
    np.testing.assert_allclose(found["exceedance_1"], kriged["prediction"].clip(0, 1), atol=1e-12)


def test_exceedance_never_rises_even_under_clashing_models():
    models = {0.5: MODEL, 1: Nugget(0.001) + Gaussian(0.2, 0.3), 1.1: MODEL, 99: MODEL}
    found = POINTS.geostat.indicator_krige(
        "Cd", OTHERS, thresholds=[1, 99, 0.5, 1.1], model=models, quantiles=[0.2, 0.8]
    )
    chances = found.filter(like="exceedance").to_numpy()
    assert (np.diff(chances) <= 0).all() and chances.max() <= 1 and (chances[:, -1] == 0).all()
    assert (found["quantile_0.2"] <= found["quantile_0.8"]).all()
    assert ((found["quantile_0.8"] > 1) == (found["exceedance_1"] > 0.2)).all()


def test_far_from_the_data_the_distribution_is_the_samples():
    cuts, values = [0.5, 1, 2], POINTS["Cd"]
    means = [(values > cut).mean() for cut in cuts]
    found = POINTS.geostat.indicator_krige(
        "Cd", OTHERS[:1].translate(99, 0), thresholds=cuts, model=MODEL, mean=means, quantiles=0.7
    ).iloc[0]
    assert [found["prediction"], found["variance"]] == pytest.approx(
        [values.mean(), values.var(ddof=0)]
    )
    assert found["quantile_0.7"] == pytest.approx(values.quantile(0.7), rel=0.02)


@pytest.mark.filterwarnings("ignore::geoxr.GeoxrWarning")
@pytest.mark.parametrize("shared", [False, True])
def test_classes_add_up_and_beat_the_commonest(shared):
    found = POINTS.geostat.indicator_krige("Rock", OTHERS, model="exponential", shared=shared)
    chances = found.filter(like="probability")
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert chances.min().min() >= 0
    assert (found["prediction"].astype(str) == OTHERS["Rock"].astype(str)).mean() > 0.6
    models = {json.dumps(each) for each in json.loads(found.attrs["models"]).values()}
    assert len(models) == (1 if shared else 5)


def test_a_lazy_raster_of_classes(tmp_path):
    options = {"model": MODEL, "resolution": 0.5, "border": "convex_hull"}
    eager = POINTS.geostat.indicator_krige("Rock", **options)
    xr.testing.assert_allclose(POINTS.geostat.indicator_krige("Rock", chunks=4, **options), eager)
    assert eager["prediction"].isnull().equals(eager["probability"].isnull().all("class"))
    eager.geostat.to_netcdf(tmp_path / "rock.nc")
    with xr.open_dataset(tmp_path / "rock.nc") as stored:
        assert list(stored["class"].values) == sorted(set(POINTS["Rock"]))


def test_at_a_shared_site_the_indicators_are_averaged():
    points = pd.concat([POINTS, POINTS[:1].assign(Cd=0.1)])
    with pytest.warns(GeoxrWarning, match="^2 samples"):
        found = points.geostat.indicator_krige("Cd", POINTS[:1], thresholds=0.2, model=MODEL)
    assert found["exceedance_0.2"].item() == 0.5


def test_each_instant_stands_alone():
    days = pd.concat([POINTS.assign(day=1), OTHERS.assign(day=2)])
    grid, options = geoxr.grid((1, 1, 4, 4), 1), {"thresholds": [1, 2], "model": MODEL}
    cube = days.geostat.indicator_krige("Cd", grid, time="day", **options)["exceedance"]
    alone = OTHERS.geostat.indicator_krige("Cd", grid, **options)["exceedance"]
    np.testing.assert_allclose(cube[:, 1], alone, atol=1e-12)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Cd", {}, "Pass thresholds"),
        ("Cd", {"thresholds": 99}, "nothing to krige"),
        ("Rock", {"thresholds": 1}, "leave out thresholds"),
        ("Rock", {"quantiles": 0.5}, "no quantiles"),
        ("Rock", {"model": {"Argovian": MODEL}}, "an entry for each"),
        ("Cd", {"thresholds": 1, "mean": 2}, "from 0 to 1"),
        ("Cd", {"thresholds": 1, "transform": "log"}, "no use for"),
        (["Cd", "Ni"], {"thresholds": 1}, "one formula"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(InputError, match=message):
        POINTS.geostat.indicator_krige(formula, OTHERS, **options)
