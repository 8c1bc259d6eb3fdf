import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist, squareform

import geoxr
from geoxr import InputError

POINTS = geoxr.datasets.meuse()
REPEATED = POINTS.iloc[[0, 1, 2, 1, 0, 1]].set_axis(list("abcdef"))


def frame(coordinates, crs=None, **columns):
    return gpd.GeoDataFrame(
        columns, geometry=gpd.points_from_xy(*np.transpose(coordinates)), crs=crs
    )


@given(st.integers(0, 999), st.integers(2, 80), st.sampled_from([2, 3]))
def test_distances_are_those_of_all_pairs(seed, count, dimension):
    places = np.random.default_rng(seed).normal(size=(count, dimension))
    metric = "3d" if dimension == 3 else "auto"
    facts = frame(places, v=places[:, 0]).geostat.describe("v", metric=metric)
    nearest = np.sort(squareform(pdist(places)))[:, 1]
    found = facts[["nearest_min", "nearest_median", "nearest_max", "distance_max"]].tolist()
    assert found == pytest.approx([*np.quantile(nearest, [0, 0.5, 1]), pdist(places).max()])


def test_degrees_give_metres():
    facts = POINTS.to_crs(4326).geostat.describe("zinc")
    assert facts["distance_max"] == pytest.approx(4440.8, rel=1e-3)
    assert facts["skew"] == pytest.approx(stats.skew(POINTS["zinc"], bias=False))


def test_gaps_and_duplicates_are_counted_quietly():
    assert POINTS.geostat.describe("om")[["count", "missing"]].tolist() == [153, 2]
    assert REPEATED.geostat.describe("zinc")[["sites", "duplicates"]].tolist() == [3, 3]
    assert REPEATED.assign(t=range(6)).geostat.describe("zinc", time="t")["duplicates"] == 0
    assert POINTS.head(1).geostat.describe("zinc")["sites"] == 1


def test_every_source_describes_its_numbers():
    assert {"zinc", "om"} <= set(POINTS.geostat.describe())
    raster = geoxr.datasets.meuse_grid()
    assert raster.geostat.describe()["dist"]["nearest_max"] == 40
    assert raster["dist"].geostat.describe()["count"] == 3103


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        (lambda z: z, None),
        (np.exp, "log"),
        (lambda z: (8 + z) ** -3.0, "log"),
        (lambda z: 1 / (4 + z), "boxcox"),
        (lambda z: np.maximum(z, 0), "normal_score"),
        (lambda z: z > 1, None),
    ],
)
def test_the_suggested_transform(shape, expected):
    scores = stats.norm.ppf((np.arange(500) + 0.5) / 500)
    points = frame(np.random.default_rng(0).random((500, 2)), v=shape(scores))
    assert points.geostat.describe("v")["transform"] == expected


def test_coincident_rows_are_listed_by_site():
    listed = REPEATED.geostat.coincident()
    assert listed.index.tolist() == [(0, "a"), (0, "e"), (1, "b"), (1, "d"), (1, "f")]
    assert listed.crs == POINTS.crs
    assert POINTS.geostat.coincident().empty
    assert POINTS.geostat.jitter(1).equals(POINTS)


def test_depth_parts_rows_only_in_three_dimensions():
    borehole = frame([[0, 0, 1], [0, 0, 2]])
    assert borehole.geostat.coincident(metric="3d").empty
    assert borehole.geostat.jitter(1).geometry.z.tolist() == [1, 2]


@given(st.integers(0, 99), st.booleans())
def test_jitter_moves_the_repeats_within_their_ring(seed, keep_first):
    moved = REPEATED.geostat.jitter(5, min_distance=3, keep_first=keep_first, seed=seed)
    lengths, still = moved.distance(REPEATED), list("abc" if keep_first else "c")
    assert not lengths[still].any()
    assert lengths.drop(still).between(3, 5).all()
    assert moved["zinc"].equals(REPEATED["zinc"])


def test_jitter_is_in_metres_on_the_globe():
    moved = frame([[180, 60], [-180, 60]], 4326).geostat.jitter(10, min_distance=10).geometry
    assert pyproj.Geod(ellps="WGS84").line_length(moved.x, moved.y) == pytest.approx(10)


def test_a_cluster_counts_as_one_sample():
    points = frame([[0, 0], [0, 0], [0, 0], [50, 0], [0, 50], [9, 9]], v=[9, 9, 9, 0, 3, np.nan])
    with pytest.warns(geoxr.GeoxrWarning, match="dropped"):
        result = points.set_axis(list("abcdef")).geostat.decluster("v", 10)
    expected = pd.Series([5 / 9] * 3 + [5 / 3] * 2 + [np.nan], list("abcdef"), name="weight")
    pd.testing.assert_series_equal(result.weights, expected)
    assert (result.mean, result.std) == pytest.approx((4, np.std([9, 0, 3])))


def test_declustering_nears_the_true_mean_from_either_side():
    points, truth = geoxr.datasets.walker(), geoxr.datasets.walker_exhaustive()["V"].mean().item()
    high, low = points.geostat.decluster("V"), points.assign(V=-points.V).geostat.decluster("V")
    assert high.mean == pytest.approx(truth, rel=0.06)
    assert (low.mean, low.cell_size) == pytest.approx((-high.mean, high.cell_size))
    assert points.geostat.decluster("V", [1e-6, 20], choose="max").weights.std() < 1e-9


def test_high_values_along_an_edge_do_not_turn_declustering_upwards():
    points = geoxr.datasets.meuse()
    over_the_area = points.geostat.nearest(
        "zinc", resolution=40, border=geoxr.datasets.meuse_border()
    )
    assert over_the_area["prediction"].mean() < points.geostat.decluster("zinc").mean
    assert points.geostat.decluster("zinc").mean < points["zinc"].mean()


def test_declustering_follows_a_change_of_units():
    stretched = POINTS.set_geometry(POINTS.scale(4, 4, origin=(0, 0)))
    a, b = POINTS.geostat.decluster("zinc"), stretched.geostat.decluster("zinc")
    assert b.cell_size == pytest.approx(4 * a.cell_size)
    np.testing.assert_allclose(a.weights, b.weights)
    on_globe = POINTS.to_crs(4326).geostat.decluster("zinc", a.cell_size)
    assert np.corrcoef(on_globe.weights, a.weights)[0, 1] > 0.97


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: POINTS[["geometry"]].geostat.describe(), "no column"),
        (lambda: POINTS.geostat.jitter(0), "max_distance"),
        (lambda: POINTS.geostat.jitter(1, min_distance=2), "min_distance"),
        (lambda: geoxr.datasets.meuse_border().geostat.coincident(), "points"),
        (lambda: geoxr.datasets.meuse_grid().geostat.jitter(1), "GeoDataFrame"),
        (lambda: POINTS.geostat.decluster("zinc", -1), "cell_size"),
        (lambda: POINTS.geostat.decluster("zinc ~ dist"), "trend"),
        (lambda: POINTS.geostat.decluster("zinc ~ dist - 1"), "trend"),
        (lambda: POINTS.geostat.decluster("zinc", vertical_ratio=0.1), "3d"),
        (lambda: POINTS.iloc[[0, 0]].geostat.decluster("zinc"), "one site"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
