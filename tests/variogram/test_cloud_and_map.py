import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial.distance import cdist

from geoxr import GeoxrWarning, InputError
from geoxr.datasets import meuse
from geoxr.models import Exponential, Nugget
from tests.variogram.oracle import every_pair, field, frame, scatter


@given(st.integers(0, 999), st.floats(20, 150))
def test_the_cloud_lists_every_pair_in_reach(seed, reach):
    sites, values = scatter(40, seed)
    pairs = every_pair(sites, values).query("distance <= @reach")
    expected = pairs[["left", "right", "distance"]].assign(half=(pairs.a - pairs.b) ** 2 / 2)
    np.testing.assert_allclose(
        frame(sites, v=values).geostat.variogram_cloud("v", reach).table, expected
    )


def two_variables(seed):
    sites, values = scatter(40, seed)
    return frame(sites, a=values, b=np.where(np.arange(40) % 5, values[::-1] + values, np.nan))


@given(st.integers(0, 999), st.sampled_from(["classical", "pseudo"]))
def test_a_directional_cross_cloud_averages_to_the_variogram(seed, cross):
    points, options = two_variables(seed), {"directions": [20, 110], "tolerance": 30}
    cloud = points.geostat.variogram_cloud(["a", "b"], 60, cross=cross, **options).table
    bins = points.geostat.variogram(["a", "b"], lags=[0, 60], cross=cross, **options).table
    bins = bins.query("variables == 'a:b' and distance > 0")
    found = cloud.query("distance > 0").groupby("direction")["semivariance"].agg(["mean", "size"])
    np.testing.assert_allclose(found, bins[["semivariance", "pairs"]], atol=1e-12)
    ends = [points.geometry.iloc[cloud[end]] for end in ("left", "right")]
    np.testing.assert_allclose(ends[0].distance(ends[1], align=False), cloud["distance"])


def test_a_pair_in_two_directions_is_listed_under_the_first():
    points = frame([(0, 0), (1, 1), (2, 0)], v=[1, 2, 4])
    cloud = points.geostat.variogram_cloud("v", 5, directions=[0, 90], tolerance=60)
    assert list(cloud["direction"]) == [0, 90, 0]


@pytest.mark.parametrize("cross", ["classical", "pseudo"])
def test_a_lagged_plot_sets_one_variable_against_the_other(cross):
    points = frame([(0, 0), (3, 0)], a=[1, 2], b=[10, 30])
    panel = points.geostat.variogram_cloud(["a", "b"], 5, cross=cross).plot_lagged([1, 5])
    assert panel.collections[0].get_offsets().tolist() == [[1, 30], [2, 10]]
    plt.close("all")


def test_the_cloud_numbers_the_rows_of_the_source():
    points = frame([(0, 0), (1, 0), (2, 0), (3, 0)], v=[1, np.nan, 2, 4], well=list("aaab"))
    with pytest.warns(GeoxrWarning, match="dropped"):
        cloud = points.geostat.variogram_cloud("v", 5, groups="well")
    assert (list(cloud["left"]), list(cloud["right"])) == ([0], [2])


def test_generalised_least_squares_on_the_whole_cloud_is_restricted_likelihood():
    sites = scatter(45)[0]
    values = field(Nugget(0.2) + Exponential(1, 25), sites)
    contrasts = np.diff(np.eye(45), axis=0)

    def deviance(logs):
        nugget, psill, scale = np.exp(logs)
        covariance = nugget * np.eye(45) + psill * np.exp(-cdist(sites, sites) / scale)
        covariance, steps = contrasts @ covariance @ contrasts.T, contrasts @ values
        return np.linalg.slogdet(covariance)[1] + steps @ np.linalg.solve(covariance, steps)

    best = np.exp(optimize.minimize(deviance, np.log([0.2, 1, 25])).x)
    report = frame(sites, v=values).geostat.variogram_cloud("v", 150).fit_report("exponential")
    nugget, structure = report.model.structures
    assert report.converged
    assert [nugget.psill, structure.psill, structure.range] == pytest.approx(best, rel=5e-3)


@given(st.integers(0, 999), st.floats(5, 30))
def test_the_map_counts_each_pair_both_ways(seed, resolution):
    sites, values = scatter(50, seed)
    cells = frame(sites, v=values).geostat.variogram_map("v", 3 * resolution, resolution)
    pairs = every_pair(sites, values)
    lags = np.vstack([pairs[["dy", "dx"]], -pairs[["dy", "dx"]]]) * [-1, 1]
    edges = [np.arange(-3.5, 4) * resolution] * 2
    counts = np.histogramdd(lags, edges)[0]
    sums = np.histogramdd(lags, edges, weights=np.tile((pairs.a - pairs.b) ** 2 / 2, 2))[0]
    grid = cells.to_dataset()
    np.testing.assert_array_equal(grid["pairs"], counts)
    np.testing.assert_allclose(grid["semivariance"], sums / np.where(counts, counts, np.nan))
    assert grid["dy"][0] == grid["dx"][-1] == 3 * resolution


def test_a_pseudo_cross_map_shows_a_shift():
    sites = np.indices((12, 12)).reshape(2, -1).T
    noise = np.random.default_rng(0).normal(size=(14, 12))
    points = frame(sites, a=noise[2:].ravel(), b=noise[:-2].ravel())
    grid = points.geostat.variogram_map(["a", "b"], 3, 1, cross="pseudo").to_dataset()
    least = grid["semivariance"].sel(variables="a:b").to_series().idxmin()
    assert least == (0, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.variogram_cloud("v", 1e-6), "No pairs"),
        (lambda p: p.variogram_cloud(["v", "x", "y"]), "one variable or two"),
        (lambda p: p.variogram_cloud(["v", "x"], 9).fit(), "both formulas"),
        (lambda p: p.variogram_cloud(["v", "x"], 9).plot_boxes(root=True), "products"),
        (lambda p: p.variogram_cloud("v", cross="pseudo"), "two or more"),
        (lambda p: p.variogram_map("v", 10, 20), "resolution=20"),
        (lambda p: p.variogram_map("v", 10, 1e-3), "resolution=0.001"),
        (lambda p: p.variogram_map("v", metric="3d"), "lies in a plane"),
        (lambda p: p.variogram_map("v", estimator="covariance").fit(), "hides the nugget"),
    ],
)
def test_bad_input_is_named(call, message):
    sites, values = scatter(150, dimension=3)
    with pytest.raises(InputError, match=message):
        call(frame(sites, v=values).geostat)


def test_a_cloud_too_large_to_hold_is_refused():
    sites, values = scatter(10_000)
    with pytest.raises(InputError, match="Lower max_distance"):
        frame(sites, v=values).geostat.variogram_cloud("v", 150)


@given(st.integers(0, 999), st.floats(5, 30), st.floats(5, 30))
def test_a_map_may_have_oblong_cells_and_an_oblong_outline(seed, width, height):
    sites, values = scatter(30, seed)
    found = frame(sites, v=values).geostat.variogram_map("v", (70, 35), (width, height))
    cells, pairs = found.to_dataset(), every_pair(sites, values)
    assert cells["dx"].max() <= 70.001 < cells["dx"].max() + width
    assert cells["dy"].max() <= 35.001 < cells["dy"].max() + height
    edges = [
        np.r_[-c[-1] - s / 2, c + s / 2]
        for c, s in ((-cells.dy.values, height), (cells.dx.values, width))
    ]
    lags = np.r_[pairs[["dy", "dx"]], -pairs[["dy", "dx"]]] * [-1, 1]
    sums = np.histogramdd(lags, edges, weights=np.tile((pairs.a - pairs.b) ** 2 / 2, 2))[0]
    np.testing.assert_allclose((cells["semivariance"] * cells["pairs"]).fillna(0), sums, atol=1e-9)


def test_an_oblong_map_is_drawn_to_its_own_edges():
    sites, values = scatter(60)
    points = frame(sites, v=values)
    panel = points.geostat.variogram_map("v", (60, 20), (20, 5)).plot()
    assert panel.images[0].get_extent() == [-70, 70, -22.5, 22.5]
    assert panel.images[0].get_array().shape == (9, 7)
    plt.close(panel.figure)
    with pytest.raises(InputError, match="two for x and y"):
        points.geostat.variogram_map("v", resolution=(1, 2, 3))


@pytest.mark.parametrize(
    ("kernel", "width", "expected"),
    [
        ("box", 100, [0.28807477, 0.48234897, 0.60243195]),
        ("gaussian", 0.3706506 * 200, [0.29834251, 0.49076965, 0.60707683]),
    ],
)
def test_the_smooth_curve_is_that_of_ksmooth_in_r_with_a_bandwidth_of_200(kernel, width, expected):
    variogram = meuse().geostat.variogram("log(zinc)", max_distance=1000)
    curve = variogram.smooth(width, kernel=kernel, points=5)
    # Narrow bins stand in for the pairs, so one on the very edge of a box may fall to either side.
    np.testing.assert_allclose(curve["semivariance"][1:4], expected, 5e-3)


def test_the_instants_of_a_cloud_are_fitted_as_independent_fields():
    sites, random = scatter(14)[0], np.random.default_rng(0)
    root = np.linalg.cholesky(np.exp(-cdist(sites, sites) / 30) + 0.1 * np.eye(14))
    values = (random.normal(size=(8, 14)) @ root.T).ravel()
    points = frame(np.tile(sites, (8, 1)), v=values, t=np.repeat(np.arange(8), 14))
    timed, grouped = (
        points.geostat.variogram_cloud("v", 60, time="t", groups=groups).fit_report("exponential")
        for groups in (None, "t")
    )
    assert timed.converged
    assert timed.objective == pytest.approx(grouped.objective)
    assert timed.std_errors == pytest.approx(grouped.std_errors)


def test_replicates_alone_make_no_smooth_curve():
    points = frame([(0, 0), (0, 0), (9, 0)], v=[1, 2, 4])
    with pytest.raises(InputError, match="only pairs at distance 0"):
        points.geostat.variogram("v", max_distance=1, duplicates="keep").smooth()
