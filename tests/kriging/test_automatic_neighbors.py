import geopandas as gpd
import numpy as np
import xarray as xr

import geoxr  # noqa: F401 (the accessor)
from geoxr.models import Exponential, Nugget

MODEL = Nugget(0.02) + Exponential(1, 20)


def points(places):
    values = np.sin(places[:, 0] / 9) + np.cos(places[:, 1] / 13)
    return gpd.GeoDataFrame({"z": values}, geometry=gpd.points_from_xy(*places.T))


LINES = points(np.reshape(np.meshgrid(np.arange(0, 100, 0.4), np.arange(0, 101, 25)), (2, -1)).T)
TARGETS = points(np.random.default_rng(0).uniform(0, 100, (100, 2)))


def test_between_survey_lines_it_stays_near_the_answer_of_all_samples():
    variance = {
        rule: LINES.geostat.krige("z", TARGETS, model=MODEL, neighbors=rule)["variance"].mean()
        for rule in ("all", "auto", 32)
    }
    assert variance["all"] < variance["auto"] < 1.02 * variance["all"]
    assert variance[32] > 1.1 * variance["all"]


def test_chunks_and_row_order_change_nothing():
    whole = LINES.geostat.krige("z", model=MODEL, resolution=4)
    tiled = LINES[::-1].geostat.krige("z", model=MODEL, resolution=4, chunks=7)
    xr.testing.assert_equal(whole, tiled.compute())


def test_a_held_out_sample_is_in_no_layer():
    table = LINES.geostat.cross_validate("z", model=MODEL).table
    assert table["variance"].min() > MODEL.nugget
