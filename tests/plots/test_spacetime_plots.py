import matplotlib.pyplot as plt
import numpy as np
import pytest

import geoxr
from geoxr.models import Exponential, Metric, Nugget

MODEL = Metric(Nugget(10) + Exponential(130, 5e5), time_scale=2e5)


@pytest.fixture
def variogram():
    stations = geoxr.datasets.pm10().query("date < '2005-02-01'")
    yield lambda **options: stations.geostat.variogram("pm10", time="date", time_lags=2, **options)
    plt.close("all")


def test_lines_have_the_bins_and_the_model_at_each_time_lag(variogram):
    found = variogram()
    lines = found.plot(MODEL).lines
    np.testing.assert_array_equal(
        np.concatenate([each.get_ydata() for each in lines[::2]]), found["semivariance"]
    )
    for lag, curve in enumerate(lines[1::2]):
        np.testing.assert_allclose(curve.get_ydata(), MODEL.semivariance(curve.get_xdata(), lag))


def test_images_put_the_model_beside_the_data_on_one_scale(variogram):
    found = variogram()
    data, model = (each.collections[0] for each in found.plot(MODEL, style="image"))
    np.testing.assert_array_equal(data.get_array().compressed(), found["semivariance"])
    np.testing.assert_allclose(
        model.get_array().compressed(), MODEL.semivariance(found["distance"], found["time_lag"])
    )
    assert data.get_clim() == model.get_clim()


def test_differences_are_the_bins_less_the_model_on_a_scale_around_zero(variogram):
    found = variogram()
    cells = found.plot(MODEL, style="difference").collections[0]
    misfit = found["semivariance"] - MODEL.semivariance(found["distance"], found["time_lag"])
    np.testing.assert_allclose(cells.get_array().compressed(), misfit)
    assert cells.get_clim() == pytest.approx((-misfit.abs().max(), misfit.abs().max()))
    with pytest.raises(geoxr.InputError, match="Pass one"):
        found.plot(style="difference")


@pytest.mark.parametrize("style", ["image", "surface"])
def test_a_row_of_panels_for_each_direction(variogram, style):
    axes = variogram(directions=[0, 90]).plot({"mine": MODEL}, style=style)
    assert [each.get_title() for each in axes] == ["pm10, 0°", "mine, 0°", "pm10, 90°", "mine, 90°"]


def test_a_spatial_model_is_drawn_on_the_pooled_variogram(variogram):
    assert len(variogram().plot(MODEL.joint).lines) == 1
    with pytest.raises(geoxr.InputError, match="style='lines'"):
        variogram().plot(MODEL.joint, style="image")


def test_a_surface_needs_its_own_axes(variogram):
    with pytest.raises(geoxr.InputError, match="projection='3d'"):
        variogram().plot(style="surface", ax=plt.subplot())


def test_envelope_and_counts_go_with_a_spatial_model():
    readings = geoxr.datasets.pm10().query("date < '2005-01-04'")
    variogram = readings.geostat.variogram("pm10", time="date", lags=5, time_lags=1)
    limits = variogram.pooled().envelope(n=3)
    ax = variogram.plot(geoxr.models.Exponential(60, 3e5), envelope=limits, counts=True)
    assert "envelope" in ax.get_legend_handles_labels()[1]
    assert len(ax.texts) == len(limits)
    with pytest.raises(geoxr.InputError, match="spatial model"):
        variogram.plot(envelope=True)


def test_models_of_one_kind_are_told_apart(variogram):
    other = Metric(MODEL.joint, time_scale=1e5)
    assert [ax.get_title() for ax in variogram().plot([MODEL, other])] == ["1: metric", "2: metric"]
    with pytest.raises(geoxr.InputError, match="not None"):
        variogram().plot({"mine": None})
