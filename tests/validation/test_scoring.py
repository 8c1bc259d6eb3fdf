import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Nugget, Spherical

MODEL = Nugget(0.05) + Spherical(0.59, 900)
RASTER = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], {"y": [0.3, 0.1], "x": [0.1, 0.3]})


@pytest.fixture(scope="module")
def lognormal():
    return geoxr.datasets.meuse().geostat.cross_validate("zinc", model=MODEL, transform="log")


def test_a_transform_is_scored_by_its_own_distribution(lognormal):
    logs = geoxr.datasets.meuse().geostat.cross_validate("log(zinc)", model=MODEL)
    np.testing.assert_allclose(lognormal.pit, logs.pit)
    assert lognormal.scores["coverage95"] == logs.scores["coverage95"]
    np.testing.assert_allclose(lognormal.calibration["brier"], logs.calibration["brier"])
    mean, sigma, z = logs.table["prediction"], logs.table["variance"] ** 0.5, logs.table["zscore"]
    cdf = stats.norm.cdf
    tail = np.exp(mean + sigma**2 / 2) * (cdf(z - sigma) + cdf(sigma / 2**0.5) - 1)
    exact = lognormal.table["observed"] * (2 * cdf(z) - 1) - 2 * tail
    assert lognormal.scores["crps"] == pytest.approx(exact.mean(), rel=1e-4)


def test_honest_forecasts_score_as_theory_says():
    found = geoxr.scores(np.random.default_rng(0).normal(0, 2, 20_000), np.zeros(20_000), 4)
    ideal = {"me": 0, "rmse": 2, "made": 2, "qne": 2, "msse": 1, "medsse": 0.455}
    for name, value in (ideal | {"crps": 2 / np.pi**0.5, "coverage95": 0.95}).items():
        assert abs(found.scores[name] - value) < 3 * found.std_errors[name], name
    assert found.std_errors["me"] == pytest.approx(2 / 20_000**0.5, rel=0.15)
    assert len(found.calibration) == 500


def test_standard_errors_are_those_of_the_folds_scores():
    errors, folds = np.random.default_rng(1).normal(size=60), np.arange(60) // 15
    found = geoxr.scores(errors, np.zeros(60), folds=folds)
    assert found.std_errors["mae"] == pytest.approx(
        pd.Series(abs(errors)).groupby(folds).mean().sem()
    )
    assert "msse" not in found.scores


def test_gaps_are_counted_and_left_out():
    with pytest.warns(GeoxrWarning, match="^2 pairs"):
        found = geoxr.scores([1, None, 3, 4], [2, 2, np.nan, 7], 1)
    assert found.scores["mae"] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [1]), "shape"),
        (([1, 2], [1, 2], [1, -1]), "negative"),
        ((["a"], [1]), "numbers"),
        (([np.nan], [1]), "complete"),
        ((pd.Series([1, 2]), pd.Series([1, 2], [1, 0])), "index"),
        ((pd.DataFrame([1, 2]), pd.DataFrame([1, 2])[::-1]), "index"),
        ((RASTER, RASTER.sortby("y")), "differ along 'y'"),
        ((RASTER, RASTER.T), "order of their dimensions"),
        (([[1, 2], [1]], [1, 2]), "observed must be an array"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        geoxr.scores(*arguments)


def test_plots_take_and_return_axes(lognormal):
    assert len(lognormal.plot()) == 6
    _, axes = plt.subplots(1, 4)
    assert lognormal.plot("pit", ax=axes[0]) is axes[0]
    assert sum(bar.get_height() for bar in axes[0].patches) == 155
    assert list(lognormal.plot(["histogram", "calibration", "brier"], ax=axes[1:])) == list(
        axes[1:]
    )
    with pytest.raises(InputError, match="kind"):
        geoxr.scores([1, 2], [2, 1]).plot("pit")
    plt.close("all")


def test_the_printout_has_scores_and_their_errors(lognormal):
    assert "155 predictions" in repr(lognormal) and "std_error" in lognormal._repr_html_()


@pytest.mark.parametrize("masked", ["observed", "prediction", "variance"])
def test_masked_cells_are_gaps(masked):
    given = {"observed": [1, 2, 3], "prediction": [2, 3, 4], "variance": [1, 1, 1]}
    given[masked] = np.ma.masked_equal([*given[masked][:2], -9999], -9999)
    with pytest.warns(GeoxrWarning, match="1 pairs"):
        assert geoxr.scores(**given).scores["rmse"] == 1


def test_rounded_coordinates_still_pair():
    stored = RASTER.assign_coords(x=RASTER["x"].astype("float32"))
    assert geoxr.scores(RASTER, stored + 1).scores["me"] == -1


@pytest.mark.parametrize("options", [{"variable": ["zinc"]}, {"kind": []}])
def test_a_plot_names_its_bad_argument(lognormal, options):
    with pytest.raises(InputError, match=f"{next(iter(options))} must be one of"):
        lognormal.plot(**options)
