import matplotlib.pyplot as plt
import numpy as np
import pytest

import geoxr
from geoxr import InputError
from geoxr.models import Anisotropy, Nugget, Power, Spherical

POINTS = geoxr.datasets.meuse()
MODEL = Nugget(0.05) + Spherical(0.6, 900)
TURNED = Nugget(0.05) + Spherical(0.6, 900, anisotropy=Anisotropy(30, 0.5))


def variogram(formula="log(zinc)", **options):
    return POINTS.geostat.variogram(formula, **options)


def cloud():
    return POINTS.geostat.variogram_cloud("log(zinc)", 600)


def test_bins_model_counts_and_envelope():
    bins, given = variogram(), plt.subplots()[1]
    limits = bins.envelope(n=5)
    assert bins.plot(MODEL, envelope=limits, ax=given) is given
    dots, band = given.collections
    np.testing.assert_array_equal(dots.get_offsets(), bins.table[["distance", "semivariance"]])
    assert band.get_paths()[0].vertices[:, 1].max() == limits["upper"].max()
    h, curve = given.lines[0].get_data()
    np.testing.assert_allclose(curve, MODEL.semivariance(h))
    assert [int(text.get_text()) for text in given.texts] == bins["pairs"].tolist()
    assert not bins.plot(counts=False).texts


def test_covariances_get_the_models_covariance():
    ax = variogram(estimator="covariance").plot(MODEL)
    h, curve = ax.lines[0].get_data()
    np.testing.assert_allclose(curve, MODEL.covariance(h), atol=1e-12)
    assert ax.get_ylabel() == "covariance"


def test_names_and_fits_stand_for_models():
    bins = variogram()
    named, fitted = bins.plot(["spherical", bins.fit_report("spherical")]).lines
    np.testing.assert_allclose(named.get_ydata(), fitted.get_ydata())


def test_each_direction_has_its_own_curve():
    bins = variogram(directions=[30, 120])
    for azimuth, ax in zip((30, 120), bins.plot(TURNED), strict=True):
        h, curve = ax.lines[0].get_data()
        np.testing.assert_allclose(curve, TURNED.semivariance(h, azimuth=azimuth))
        assert ax.get_title() == f"log(zinc), {azimuth}°"
    assert len(bins.plot(TURNED, ax=plt.subplots()[1]).lines) == 2


def test_the_matrix_follows_the_formulas_order_not_the_models():
    model = variogram(["elev", "zinc"]).fit("spherical")
    square = plt.subplots(2, 2)[1]
    axes = variogram(["zinc", "elev"]).plot(model, ax=square)
    assert [ax.get_title() for ax in axes] == ["zinc", "zinc × elev", "elev"]
    assert not square[0, 1].get_visible()
    for ax, (i, j) in zip(axes, [(1, 1), (0, 1), (0, 0)], strict=True):
        h, curve = ax.lines[0].get_data()
        np.testing.assert_allclose(curve, model.semivariance(h)[:, i, j])


def test_the_ellipse_lies_at_the_range():
    cells = POINTS.geostat.variogram_map("log(zinc)", 1000, 100)
    ax = cells.plot(TURNED)
    np.testing.assert_array_equal(
        ax.images[0].get_array().filled(np.nan), cells.to_dataset()["semivariance"]
    )
    east, north = ax.lines[0].get_data()
    radius = np.hypot(east, north)
    assert (radius.min(), radius.max()) == pytest.approx((450, 900))
    assert np.degrees(np.arctan2(east, north))[radius.argmax()] % 180 == pytest.approx(30)
    assert "1/4" in cells.plot(Spherical(1, 4000)).lines[0].get_label()
    assert "shape" in cells.plot(Power(1, exponent=1)).lines[0].get_label()


def test_pairs_are_chosen_in_three_ways_and_mapped():
    pairs = cloud()
    highest = pairs.table.nlargest(1, "semivariance")
    ends = POINTS.get_coordinates().iloc[highest[["left", "right"]].iloc[0]]
    for chosen in (1, highest, pairs["semivariance"] == pairs["semivariance"].max()):
        _, on_map = pairs.plot(MODEL, pairs=chosen)
        np.testing.assert_array_equal(on_map.collections[1].get_segments(), [ends])


def test_the_boxes_means_are_the_variogram():
    means = [line for line in cloud().plot_boxes(4).lines if line.get_marker() == "o"]
    expected = variogram(lags=4, max_distance=600)["semivariance"]
    np.testing.assert_allclose([line.get_ydata()[0] for line in means], expected)


def test_lagged_scatter_spreads_by_the_semivariance():
    lags = [50, 200, 600]
    spreads = [
        np.mean(np.diff(ax.collections[0].get_offsets()) ** 2) / 2
        for ax in cloud().plot_lagged(lags)
    ]
    np.testing.assert_allclose(spreads, variogram(lags=lags)["semivariance"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: variogram().plot(3), "model must be"),
        (lambda: variogram().plot(envelope=variogram(lags=3).envelope(n=2)), "envelope"),
        (lambda: variogram(estimator="covariance").plot(Power(1, exponent=1)), "no sill"),
        (lambda: cloud().plot(pairs=[True]), "pairs must be"),
        (lambda: cloud().plot_boxes([0, 700]), "max_distance"),
        (lambda: cloud().plot_boxes([0, 1]), "No pairs"),
        (lambda: cloud().plot_lagged(99), "99 panels"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("directions", [[30], [30, 120]])
def test_a_directional_cloud_has_the_curve_of_each_direction(directions):
    pairs = POINTS.geostat.variogram_cloud("log(zinc)", 600, directions=directions, tolerance=20)
    for line, azimuth in zip(pairs.plot(TURNED).lines, directions, strict=True):
        h, curve = line.get_data()
        np.testing.assert_allclose(curve, TURNED.semivariance(h, azimuth=azimuth))
    assert len(pairs.plot(MODEL).lines) == 1


def test_a_mask_of_a_sorted_table_marks_its_own_pairs():
    table = cloud().table.sort_values("semivariance")
    marked = cloud().plot(pairs=table["semivariance"] > 1)[0].collections[1].get_offsets()
    assert sorted(marked[:, 1]) == table.query("semivariance > 1")["semivariance"].tolist()


def test_a_stored_space_time_model_is_not_taken_for_labels():
    with pytest.raises(InputError, match="space and time"):
        variogram().plot(geoxr.models.Metric(MODEL, time_scale=1).to_dict())
