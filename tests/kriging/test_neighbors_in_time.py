import geopandas as gpd
import numpy as np
import pytest

from geoxr import InputError, Neighbors
from geoxr.models import Exponential, Metric, Separable
from tests.making import frame

MODEL = Separable(Exponential(1, 30), Exponential(1, 4), sill=2)
X, Y, T, VALUES = np.random.default_rng(0).uniform(0, [100, 100, 20, 1], (86, 4)).T
ROWS = gpd.GeoDataFrame({"t": T, "value": VALUES}, geometry=gpd.points_from_xy(X, Y))
POINTS, TARGETS = ROWS[:80], ROWS[80:]


@pytest.mark.parametrize(("scale", "buffer"), [(0.5, 1), (0.5, 2.5), (60, 1), (60, 2)])
def test_the_most_alike_of_the_nearest_under_a_scale_are_kept(scale, buffer):
    rule = Neighbors(6, time_scale=scale, buffer=buffer)
    weights = POINTS.geostat.kriging_weights(
        "value", TARGETS, model=MODEL, time="t", neighbors=rule
    )
    for row, k in zip(weights, TARGETS.index, strict=True):
        h, u = np.hypot(X[:80] - X[k], Y[:80] - Y[k]), np.abs(T[:80] - T[k])
        near = np.argsort(np.hypot(h, scale * u))[: round(6 * buffer)]
        assert set(np.flatnonzero(row)) == set(near[np.argsort((h / 30 + u / 4)[near])[:6]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_points": 5, "buffer": 0.5}, "1 or more"),
        ({"radius": 5, "buffer": 3}, "needs max_points"),
        ({"time_scale": 3}, "needs max_points"),
        ({"max_points": 5, "time_scale": 0}, "time_scale"),
        ({"max_points": 5, "time_scale": 3}, "space-time model"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        POINTS.geostat.krige(
            "value", TARGETS, model=Exponential(1, 30), neighbors=Neighbors(**options)
        )


def test_force_finds_all_of_min_points_on_the_globe():
    random = np.random.default_rng(0)
    points = frame(
        random.uniform(0, 2, (320, 2)), 4326, value=random.random(320), t=random.integers(0, 4, 320)
    )
    weights = points[20:].geostat.kriging_weights(
        "value",
        points[:20],
        time="t",
        model=Metric(Exponential(1, 1e5), time_scale=1e4),
        neighbors=Neighbors(8, radius=1, min_points=5, force=True),
    )
    assert (np.count_nonzero(weights, axis=1) == 5).all()
