import numpy as np
import pytest

import geoxr
from geoxr.plots.lowess import lowess

MEUSE, COAL = geoxr.datasets.meuse(), geoxr.datasets.coalash()


def curve(ax):
    (line,) = (each for each in ax.lines if each.get_label() == "lowess")
    return line.get_data()


# From R: approx(lowess(x, values, f = span), xout = seq(min(x), max(x), length = 6), ties = mean).
# The coal samples lie on a lattice, and at the span 0.03 most neighbourhoods have a single x.
@pytest.mark.parametrize(
    ("points", "name", "options", "expected"),
    [
        (MEUSE, "zinc", {}, [635.3796, 470.936, 325.9014, 348.4116, 350.9234, 313.4201]),
        (
            MEUSE,
            "zinc",
            {"span": 0.2},
            [559.7769, 456.8153, 252.9377, 383.1397, 395.9724, 227.9242],
        ),
        (COAL, "coalash", {}, [10.5398, 10.295, 9.8944, 9.0433, 8.6821, 8.4453]),
        (COAL, "coalash", {"span": 0.03}, [10.4174, 10.2747, 9.9198, 8.7633, 8.9364, 9.07]),
    ],
)
def test_the_overview_draws_rs_lowess(points, name, options, expected):
    _, along_y, along_x, _ = points.geostat.plot(name, **options)
    x, heights = curve(along_x)
    found = np.interp(np.linspace(*points.total_bounds[::2], 6), x, heights)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    upright = lowess(points.geometry.y.values, points[name].values, options.get("span", 2 / 3))
    np.testing.assert_allclose(curve(along_y)[::-1], upright)


def test_outliers_do_not_pull_the_curve():
    rng = np.random.default_rng(0)
    x = rng.random(300)
    y = 2 * x + rng.normal(0, 0.01, 300) + 5 * (np.arange(300) < 15)
    corners, heights = lowess(x, y, 0.5)
    np.testing.assert_allclose(heights, 2 * corners, atol=0.01)


def test_order_origin_and_units_change_nothing():
    x, y = COAL.geometry.x.values, COAL["coalash"].values
    _, heights = lowess(x, y, 0.3)
    np.testing.assert_allclose(lowess(1e7 + 8 * x[::-1], 1e-9 * y[::-1], 0.3)[1], 1e-9 * heights)


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        ([1], [5], [5]),
        ([1, 2], [5, 7], [5, 7]),
        ([1, 1, 1], [4, 5, 6], [5]),
        ([1, 2, 3, 4], [0, 0, 0, 0], [0, 0, 0, 0]),
    ],
)
def test_few_or_equal_points_still_have_a_curve(x, y, expected):
    np.testing.assert_allclose(lowess(np.array(x), np.array(y), 2 / 3)[1], expected)


def test_rounding_errors_make_no_outliers():
    for x, y in np.sort(np.random.default_rng(0).random((50, 2, 5))):
        y = y[[2, 0, 4, 1, 3]]
        if np.diff(x).min() > 0.05:
            # Each line joins two points, or is level where one of them has next to no weight.
            np.testing.assert_allclose(lowess(x, y, 2 / 3)[1], y, atol=1e-3)


def test_the_curve_of_a_large_raster_is_fitted_to_a_sample_from_all_of_it():
    raster = geoxr.grid((0, 0, 200, 200), 1, 28992)
    raster = (0 * raster.y + 3 * raster.x).rename("slope")
    x, heights = curve(raster.geostat.plot(kind="overview", span=0.05)[2])
    assert (x[0], x[-1]) == (0.5, 199.5)
    np.testing.assert_allclose(heights, 3 * x)


@pytest.mark.parametrize("formula", ["log(zinc) ~ dist", "log(zinc)"])
def test_a_fit_smooths_its_residuals_on_request(formula):
    fit = MEUSE.geostat.fit(formula, "exponential", method="wls")
    along = fit.trend.values if "~" in formula else np.arange(155)
    expected = lowess(along, fit.standardized_residuals.values, 0.5)
    np.testing.assert_allclose(curve(fit.plot(span=0.5)[0, 1]), expected)
    assert len(fit.plot()[0, 1].lines) == 3
    with pytest.raises(geoxr.InputError, match="span"):
        fit.plot(span=2)


def test_no_span_draws_no_curve():
    _, along_y, along_x, _ = MEUSE.geostat.plot("zinc", span=None)
    assert not (along_y.lines or along_x.lines or along_x.get_legend())


@pytest.mark.parametrize("span", [0, -1, 1.5, np.nan, True, "wide", [0.5]])
def test_a_span_is_a_share(span):
    with pytest.raises(geoxr.InputError, match="span"):
        MEUSE.geostat.plot("zinc", span=span)


@pytest.mark.parametrize("span", [0.5, 2 / 3])
def test_a_map_has_no_curve(span):
    with pytest.raises(geoxr.InputError, match="a map has none"):
        MEUSE.geostat.plot("zinc", kind="map", span=span)


def test_a_dimension_or_column_called_span_is_selected_from():
    flat = geoxr.grid((0, 0, 4, 4), 1, 28992).fillna(0).expand_dims(span=[0.5, 7])
    stack = (0 * flat + flat["span"]).rename("level")
    for span in (0.5, 7):
        panel = stack.geostat.plot(span=span)
        assert ([*panel.images, *panel.collections][0].get_array() == span).all()
    points = MEUSE.assign(span=np.where(np.arange(155) < 50, "short", "long"))
    found, expected = points.geostat.plot("zinc", span="short"), MEUSE[:50].geostat.plot("zinc")
    np.testing.assert_array_equal(curve(found[2]), curve(expected[2]))


def test_validation_smooths_against_the_predictions_on_request():
    observed, predicted = MEUSE["zinc"].values, 3.0 * MEUSE["lead"].values
    found = geoxr.scores(observed, predicted)
    scatter, residuals, _ = found.plot(span=0.5)
    np.testing.assert_allclose(curve(scatter), lowess(predicted, observed, 0.5))
    np.testing.assert_allclose(curve(residuals), lowess(predicted, observed - predicted, 0.5))
    assert len(found.plot("scatter").lines) == 1
    for kind, span in (("histogram", 0.5), ("scatter", 0)):
        with pytest.raises(geoxr.InputError, match="span is"):
            found.plot(kind, span=span)
