import gc

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import MouseButton, MouseEvent

import geoxr

POINTS = geoxr.datasets.meuse()
CLOUD = POINTS.geostat.variogram_cloud("log(zinc)", 400)


def drag(ax, *places, button=MouseButton.LEFT):
    """Press at the first place, move through the others, and let go."""
    canvas = ax.figure.canvas
    canvas.draw()
    moves = [("motion_notify_event", place) for place in places[1:]]
    for name, place in [
        ("button_press_event", places[0]),
        *moves,
        ("button_release_event", places[-1]),
    ]:
        canvas.callbacks.process(
            name, MouseEvent(name, canvas, *ax.transData.transform(place), button)
        )


def labels(ax):
    return [text.get_text() for text in ax.texts]


def test_a_click_chooses_a_pair_and_another_lets_it_go():
    picked, highest = CLOUD.pick(), CLOUD.table.nlargest(1, "semivariance")
    (left, right, *place), (dots, on_map) = next(highest.itertuples(index=False)), picked.axes
    drag(dots, place)
    assert picked.table.equals(highest)
    assert labels(dots) == [f"{left}, {right}"]
    ends = POINTS.get_coordinates().iloc[[left, right]]
    np.testing.assert_allclose(on_map.collections[-1].get_segments(), [ends])
    drag(dots, place)
    assert (len(picked), labels(dots), on_map.get_title()) == (0, [], "0 chosen pairs")


def test_a_lasso_adds_the_pairs_that_it_encloses():
    picked = CLOUD.pick(ax=plt.subplot())
    for low, high in ((5, 150), (100, 250)):
        drag(picked.axes, (low, 0.8), (high, 0.8), (high, 3), (low, 3))
    expected = CLOUD.table.query("distance < 250 and 0.8 < semivariance < 3")
    assert len(expected) > 10
    assert picked.table.equals(expected)
    assert CLOUD.plot(pairs=picked.table)[1].get_title() == f"{len(expected)} chosen pairs"


def test_other_buttons_and_clicks_on_nothing_choose_nothing():
    picked = CLOUD.pick()
    drag(picked.axes[0], (20, 2.5))
    drag(picked.axes[0], CLOUD.table.iloc[0, 2:], button=MouseButton.RIGHT)
    assert picked.table.empty


@pytest.mark.parametrize("crs", [POINTS.crs, 4326])
def test_a_point_is_labelled_with_its_value_and_gives_its_row(crs):
    points = POINTS.to_crs(crs).set_index(POINTS.index + 1000)
    with pytest.warns(geoxr.GeoxrWarning):
        picked = points.geostat.pick("om")
    drag(picked.axes, points.get_coordinates().loc[1154])
    assert picked.table.equals(points.loc[[1154]])
    assert labels(picked.axes) == [f"{points.loc[1154, 'om']:g}"]


def test_the_figure_answers_clicks_after_the_selection_is_dropped():
    ax = POINTS.geostat.pick("zinc").axes
    gc.collect()
    drag(ax, POINTS.get_coordinates().iloc[154])
    assert labels(ax) == ["375"]


def test_only_one_column_of_a_frame_is_picked_from():
    for source, formula in ((POINTS, ["zinc", "lead"]), (geoxr.datasets.meuse_grid(), "dist")):
        with pytest.raises(geoxr.InputError, match="rows of a GeoDataFrame"):
            source.geostat.pick(formula)


def test_lagged_pairs_drawn_once_have_the_correlation_of_gstats_hscat():
    panel = CLOUD.plot_lagged([0, 100], mirror=False)
    dots, pairs = panel.collections[0].get_offsets(), CLOUD.table.query("distance <= 100")
    np.testing.assert_allclose(dots, np.log(POINTS["zinc"].to_numpy())[pairs[["left", "right"]]])
    assert np.corrcoef(dots.T)[0, 1] == pytest.approx(0.72231576)
    assert panel.get_title().endswith("52 pairs, r = 0.72")


def test_lagged_panels_share_a_selection_and_a_mirror_image_is_the_same_pair():
    picked = CLOUD.pick_lagged([0, 1, 100, 200], ax=plt.subplots(2, 2)[1])
    values = np.log(POINTS["zinc"].to_numpy())
    _, near, far, on_map = picked.axes
    bins = ("distance <= 100", "100 < distance <= 200")
    rows = [CLOUD.table.query(each)["semivariance"].idxmax() for each in bins]
    first, second = CLOUD.table.loc[rows, ["left", "right"]].to_numpy()
    drag(near, values[first])
    drag(far, values[second])
    assert picked.table.equals(CLOUD.table.loc[sorted(rows)])
    assert labels(near) == ["{}, {}".format(*first)] * 2
    marks = near.collections[-1].get_offsets()
    np.testing.assert_allclose(marks, values[[first, first[::-1]]])
    drag(near, values[first[::-1]])
    assert (list(picked.table.index), labels(near)) == (rows[1:], [])
    ends = POINTS.get_coordinates().iloc[second]
    np.testing.assert_allclose(on_map.collections[-1].get_segments(), [ends])


@pytest.mark.parametrize(
    ("other", "cross", "mirror"),
    [("zinc", None, True), ("zinc", None, False), ("lead", "pseudo", True)],
)
def test_a_lasso_in_a_lagged_plot_takes_the_pairs_with_those_values(other, cross, mirror):
    cloud = (
        POINTS.geostat.variogram_cloud(["log(zinc)", f"log({other})"], 400, cross=cross)
        if cross
        else CLOUD
    )
    picked = cloud.pick_lagged([100, 300], mirror=mirror, ax=plt.subplot())
    drag(picked.axes, (6.5, 5), (7.2, 5), (7.2, 6), (6.5, 6))
    pairs = cloud.table.query("100 < distance <= 300")
    u, v = np.log(POINTS[["zinc", other]].to_numpy().T)
    here, there = (u > 6.5) & (u < 7.2), (v > 5) & (v < 6)
    inside = here[pairs["left"]] & there[pairs["right"]]
    if mirror and not cross:
        inside |= here[pairs["right"]] & there[pairs["left"]]
    assert inside.sum() > 5
    assert picked.table.equals(pairs[inside])


def test_lagged_picking_takes_axes_for_the_bins_and_maybe_the_map():
    assert CLOUD.pick_lagged(2, ax=plt.subplots(3)[1]).axes[2].get_title() == "0 chosen pairs"
    with pytest.raises(geoxr.InputError, match="3 panels for 4 axes"):
        CLOUD.pick_lagged(2, ax=plt.subplots(4)[1])
