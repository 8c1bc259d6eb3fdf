import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from scipy.spatial.distance import cdist

from geoxr import GeoxrWarning, InputError
from geoxr.models import Exponential, Gaussian, Nugget, Power
from geoxr.variogram.estimators import qn
from tests.variogram.oracle import assert_table, binned, every_pair, frame, matheron, scatter

seeds = st.integers(0, 2**32 - 1)
EDGES = np.linspace(0, 60, 7)
TEXTBOOK = {
    "matheron": matheron,
    "cressie": lambda a, b: np.mean(abs(a - b) ** 0.5) ** 4 / (0.914 + 0.988 / len(a)),
    "median": lambda a, b: np.median(abs(a - b) ** 0.5) ** 4 / (0.914 + 0.988 / len(a)),
    "qn": lambda a, b: qn(b - a) ** 2 / 2,
    "mad": lambda a, b: (1.4826 * np.median(abs(a - b))) ** 2 / 2,
    "pairwise_relative": lambda a, b: np.mean((2 * (a - b) / (a + b)) ** 2) / 2,
}


@given(seeds, st.sampled_from(list(TEXTBOOK)), st.sampled_from([2, 3]), st.booleans())
def test_estimators_match_brute_force(seed, estimator, dimension, even):
    sites, noise = scatter(60, seed, dimension)
    values, edges = np.exp(noise), EDGES if even else [5, 12, 40, 47]
    metric = "3d" if dimension == 3 else "auto"
    found = frame(sites, v=values).geostat.variogram(
        "v", lags=edges, estimator=estimator, metric=metric
    )
    assert_table(found.table, binned(every_pair(sites, values), edges, TEXTBOOK[estimator]))


def test_covariance_starts_with_the_variance():
    sites, values = scatter(50)
    table = frame(sites, v=values).geostat.variogram("v", lags=EDGES, estimator="covariance").table
    rest = binned(every_pair(sites, values - values.mean()), EDGES, lambda a, b: np.mean(a * b))
    assert_table(table, np.vstack([(0, values.var(), 50), rest]))


@given(seeds, st.floats(-360, 360), st.floats(10, 90), st.floats(5, 80))
def test_directions_with_tolerance_and_bandwidth(seed, azimuth, tolerance, bandwidth):
    sites, values = scatter(70, seed)
    directions = [azimuth, azimuth + 15]
    table = (
        frame(sites, v=values)
        .geostat.variogram(
            "v", lags=EDGES, directions=directions, tolerance=tolerance, bandwidth=bandwidth
        )
        .table
    )
    pairs = every_pair(sites, values)
    for direction in directions:
        off = abs((np.degrees(np.arctan2(pairs.dx, pairs.dy)) - direction + 90) % 180 - 90)
        inside = (off <= tolerance) & (pairs.distance * np.sin(np.radians(off)) <= bandwidth)
        assert_table(table[table["direction"] == direction], binned(pairs[inside], EDGES))


def test_each_direction_may_have_its_own_tolerances():
    sites, values = scatter(90, dimension=3)
    variogram = frame(sites, v=values).geostat.variogram
    cones = {"directions": [10, 80], "tolerance": [15, 50], "dip_tolerance": [60, 20]}
    table = variogram("v", lags=EDGES, metric="3d", **cones).table
    for cone in pd.DataFrame(cones).to_dict("records"):
        own = table[table["direction"] == cone["directions"]].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, variogram("v", lags=EDGES, metric="3d", **cone).table)


@given(seeds, st.floats(0, 360), st.floats(-55, 55))
def test_a_dipping_direction_rises_towards_its_azimuth(seed, azimuth, dip):
    sites, values = scatter(90, seed, dimension=3)
    options = {"directions": azimuth, "tolerance": 40, "dip": dip, "dip_tolerance": 30}
    found = frame(sites, v=values).geostat.variogram(
        "v", lags=EDGES, metric="3d", bandwidth=20, **options
    )
    pairs = every_pair(sites, values)
    lags = pairs[["dx", "dy", "dz"]].to_numpy()
    a, d = np.radians([azimuth, dip])
    ahead, flat = lags @ [np.sin(a), np.cos(a), 0], np.hypot(pairs.dx, pairs.dy)
    slope = np.degrees(np.arctan2(pairs.dz * np.sign(ahead), flat))
    axis = np.array([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), np.sin(d)])
    inside = (abs(ahead) >= np.cos(np.radians(40)) * flat) & (abs(slope - dip) <= 30)
    inside &= np.linalg.norm(np.cross(lags, axis), axis=1) <= 20
    assert_table(found.table, binned(pairs[inside], EDGES))


@pytest.mark.parametrize("metric", ["great_circle", "chordal"])
@pytest.mark.parametrize("box", [(170, -10, 190, 10), (-180, 80, 180, 90), (-180, -90, 180, 90)])
def test_distances_on_the_globe(metric, box):
    unit, values = scatter(40)
    sites = np.array(box[:2]) + unit / 100 * np.subtract(box[2:], box[:2])
    pairs = every_pair(sites, values)
    if metric == "chordal":
        space = np.array(Transformer.from_crs(4979, 4978).transform(*sites.T[::-1], 0 * values)).T
        pairs["distance"] = cdist(space, space)[pairs.left, pairs.right]
    else:
        pairs["distance"] = Geod(ellps="WGS84").inv(*sites[pairs.left].T, *sites[pairs.right].T)[2]
    edges = np.linspace(0, 0.6 * pairs["distance"].max(), 5)
    points = frame(sites, 4326, v=values)
    assert_table(
        points.geostat.variogram("v", lags=edges, metric=metric), binned(pairs, edges), 2e-5
    )
    assert 0.25 < points.geostat.variogram("v", metric=metric)["distance"].max() / edges[-1] < 1


def test_a_direction_on_the_globe_is_the_bearing_at_the_midpoint():
    # This path sets out at 49° and arrives at 131°.
    points = frame([(-45, 60), (45, 60)], 4326, v=[0.0, 1.0])
    found = points.geostat.variogram("v", max_distance=6e6, directions=[49, 90, 131], tolerance=1)
    assert list(found["direction"]) == [90]


def test_missing_values_are_dropped_with_one_warning():
    points = frame([(x, 0) for x in range(4)], v=[1, 3, np.nan, 4])
    with pytest.warns(GeoxrWarning, match="1 of 4 rows") as caught:
        found = points.geostat.variogram("v", lags=[0, 1, 2, 3])
    assert list(found["semivariance"]) == pytest.approx([2, 0.5, 4.5])
    assert len(caught) == 1


def test_a_lattice_is_binned_alike_in_any_unit():
    sites = np.indices((9, 9)).reshape(2, -1).T
    values = scatter(81)[1]
    whole, tenths = (
        frame(sites * step + 1e3, v=values).geostat.variogram(
            "v", lags=6, max_distance=6 * step, directions=[0, 90]
        )
        for step in (1, 0.1)
    )
    assert list(whole["pairs"]) == list(tenths["pairs"])


def test_a_trend_leaves_no_trace_even_far_from_the_origin():
    sites, values = scatter(80)
    formula = "v ~ x + y + I(x^2)"
    plain = frame(sites, v=values).geostat.variogram(formula)
    tilted = frame(sites + 5e6, v=values + 100 * sites[:, 0]).geostat.variogram(formula)
    assert_table(tilted, plain.table, rtol=1e-5)


def test_a_known_trend_and_a_transform():
    sites, values = scatter(50)
    points = frame(sites, v=np.exp(values))
    found = points.geostat.variogram("v ~ x", lags=EDGES, mean=[1, 0.5], transform="log")
    assert_table(found, binned(every_pair(sites, values - 0.5 * sites[:, 0]), EDGES))


@pytest.mark.parametrize("model", [Nugget(0.1) + Exponential(1, 30), Power(1, exponent=1.2)])
def test_generalised_least_squares_residuals(model):
    sites, values = scatter(50)
    trend = np.column_stack([np.ones(50), sites[:, 0]])
    weighted = np.linalg.solve(1e4 - model.semivariance(cdist(sites, sites)), trend).T
    residuals = values - trend @ np.linalg.solve(weighted @ trend, weighted @ values)
    found = frame(sites, v=values).geostat.variogram("v ~ x", lags=EDGES, gls_model=model)
    assert_table(found, binned(every_pair(sites, residuals), EDGES), rtol=1e-7)


@given(seeds, st.integers(2, 6))
def test_groups_pool_their_own_pairs(seed, count):
    sites, values = scatter(20 * count, seed)
    sites, labels = np.tile(sites[:20], (count, 1)), np.repeat(list("abcdef")[:count], 20)
    found = frame(sites, v=values, day=labels).geostat.variogram("v", lags=EDGES, groups="day")
    pairs = every_pair(sites, values)
    assert_table(found, binned(pairs[labels[pairs.left] == labels[pairs.right]], EDGES))


def test_cross_variograms_use_the_shared_sites():
    sites, a = scatter(60)
    b = 1e4 * (a + scatter(60, 1)[1])
    table = (
        frame(sites, a=a, b=np.where(np.arange(60) < 45, b, np.nan))
        .geostat.variogram(["a", "b"], lags=EDGES)
        .table
    )
    assert list(table["variables"].unique()) == ["a", "a:b", "b"]
    pairs, other = every_pair(sites[:45], a[:45]), every_pair(sites[:45], b[:45])
    pairs = pairs.assign(a=pairs.a - pairs.b, b=other.a - other.b)
    expected = binned(pairs, EDGES, lambda a, b: np.mean(a * b) / 2)
    assert_table(table[table["variables"] == "a:b"], expected)


def test_variables_in_separate_rows_meet_at_their_sites():
    sites, a = scatter(30)
    b = scatter(30, 1)[1]
    long = pd.concat([frame(sites, a=a), frame(sites[::-1], b=b[::-1])], ignore_index=True)
    wide = frame(sites, a=a, b=b).geostat.variogram(["a", "b"])
    assert_table(long.geostat.variogram(["a", "b"]), wide.table.iloc[:, :3])


@pytest.mark.parametrize("estimator", ["cressie", "median", "qn", "mad", "covariance"])
def test_the_cross_variogram_with_a_multiple_is_that_multiple(estimator):
    sites, values = scatter(50)
    found = frame(sites, a=values, b=-3 * values).geostat.variogram(["a", "b"], estimator=estimator)
    curves = found.table.groupby("variables")["semivariance"].apply(np.array)
    np.testing.assert_allclose(curves["a:b"], -3 * curves["a"])


@given(seeds)
def test_pseudo_cross_variograms_need_no_shared_site(seed):
    sites, values = scatter(70, seed)
    first = np.arange(70) < 30
    points = frame(sites, a=np.where(first, values, np.nan), b=np.where(first, np.nan, values))
    table = points.geostat.variogram(["a", "b"], lags=EDGES, cross="pseudo").table
    centred = values - np.where(first, values[first].mean(), values[~first].mean())
    pairs = every_pair(sites, centred).query("left < 30 <= right")
    assert_table(table[table["variables"] == "a:b"], binned(pairs, EDGES))
    with pytest.raises(InputError, match="cross='pseudo'"):
        points.geostat.variogram(["a", "b"])


def test_kept_duplicates_make_a_row_at_distance_zero():
    points = frame([(0, 0), (0, 0), (10, 0)], v=[1.0, 3.0, 6.0])
    found = points.geostat.variogram("v", max_distance=10, duplicates="keep")
    assert_table(found, [(0, 2, 1), (10, 8.5, 2)])


def test_min_pairs_drops_thin_bins():
    points = frame(*scatter(40)[:1], v=scatter(40)[1])
    every = points.geostat.variogram("v").table
    assert_table(points.geostat.variogram("v", min_pairs=20), every[every["pairs"] >= 20])


def test_a_constant_raster_has_no_variance():
    raster = xr.DataArray(np.full((6, 7), 5.1), {"y": np.arange(6.0), "x": np.arange(7.0)})
    assert set(raster.geostat.variogram()["semivariance"]) == {0}


def test_threads_do_not_change_a_bit():
    sites, values = scatter(3000)
    tables = []
    for workers in (1, 3):
        with dask.config.set(num_workers=workers):
            tables.append(frame(sites, v=values).geostat.variogram("v").table)
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_too_many_pairs_are_sampled_and_the_result_says_so():
    sites, values = scatter(12_000)
    with pytest.warns(GeoxrWarning, match="seeded sample"):
        found = frame(sites, v=values).geostat.variogram("v", estimator="mad")
    assert found["pairs"].sum() <= 1e7 and 0 < found.sampled_fraction < 1
    assert "a sample of one in" in repr(found)
    np.testing.assert_allclose(found["semivariance"], 1, rtol=0.05)


def test_the_smooth_curve_is_a_kernel_mean_of_the_cloud():
    sites, values = scatter(60)
    curve = frame(sites, v=values).geostat.variogram("v", lags=EDGES).smooth(4, points=13)
    pairs = every_pair(sites, values).query("distance <= 60")
    weights = np.exp(-((np.linspace(0, 60, 13)[:, None] - pairs.distance.values) ** 2) / 32)
    expected = weights @ ((pairs.a - pairs.b) ** 2 / 2).values / weights.sum(axis=1)
    np.testing.assert_allclose(curve["semivariance"], expected, rtol=1e-3)


def test_smooth_curves_keep_their_labels():
    sites, values = scatter(60)
    found = frame(sites, a=values, b=values**2).geostat.variogram(["a", "b"], directions=[0, 90])
    assert found.smooth().groupby(["variables", "direction"]).ngroups == 6
    with pytest.raises(InputError, match="estimator='qn'"):
        frame(sites, a=values).geostat.variogram("a", estimator="qn").smooth()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_distance": 0.01}, "No pairs .* 0.01"),
        ({"max_distance": -1}, "max_distance must be above 0"),
        ({"lags": 0}, "lags must be a whole number"),
        ({"lags": 10**6}, "lags asks for 1,000,000"),
        ({"lags": [0, 20, 10]}, "rising bin edges"),
        ({"lags": "many"}, "lags must hold finite numbers"),
        ({"lags": [0, 20], "max_distance": 50}, "max_distance is 50"),
        ({"estimator": "mean"}, "estimator must be one of"),
        ({"min_pairs": 10_000}, "min_pairs is 10,000"),
        ({"tolerance": 10}, "give directions"),
        ({"bandwidth": 10}, "give directions"),
        ({"directions": [0], "tolerance": 120}, "at most 90"),
        ({"directions": [0, 90], "tolerance": [10, 20, 30]}, "one for each of the 2"),
        ({"directions": [0, np.nan]}, "directions must hold finite"),
        ({"directions": [10, 10]}, "twice"),
        ({"dip": 30}, "metric='3d'"),
        ({"dip": 120, "metric": "3d"}, "from -90 to 90"),
        ({"dip": [0, 9], "directions": [0, 1, 2], "metric": "3d"}, "3 directions and 2 dips"),
        ({"cross": "pseudo"}, "two or more formulas"),
        ({"groups": "well"}, "'well'"),
        ({"estimator": "pairwise_relative"}, "are negative"),
        ({"estimator": "pairwise_relative", "mean": 1}, "no trend, mean"),
        ({"gls_model": Exponential(1, 10), "mean": 0}, "is known"),
        ({"gls_model": "spherical"}, "gls_model must be a model"),
        ({"gls_model": Exponential(1)}, "to be fitted"),
        ({"gls_model": Gaussian(1, 1e4)}, "singular"),
    ],
)
def test_bad_input_is_named(options, message):
    sites, values = scatter(30, dimension=3)
    with pytest.raises(InputError, match=message):
        frame(sites, v=values).geostat.variogram("v", **options)


def test_one_site_has_no_variogram():
    with pytest.raises(InputError, match="two sites or more"):
        frame([(1, 2)], v=[3.0]).geostat.variogram("v")
