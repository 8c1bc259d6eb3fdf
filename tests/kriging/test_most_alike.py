"""Neighbours chosen by the model's covariance, rather than by distance."""

import geopandas as gpd
import numpy as np
import pytest

import geoxr
from geoxr import Neighbors
from geoxr.models import Anisotropy, Coregionalization, Exponential, Nugget, Spherical

POINTS = geoxr.datasets.meuse()
TARGETS = gpd.GeoSeries.from_xy([179500, 180000, 180800], [330500, 331500, 332800], crs=POINTS.crs)
TURNS = Anisotropy(30, 0.2), Anisotropy(120, 0.3)
MODEL = Nugget(0.05) + Exponential(0.3, 500, anisotropy=TURNS[0])
MODEL += Exponential(0.25, 400, anisotropy=TURNS[1])


@pytest.mark.parametrize(
    ("radius", "expected"),
    [(None, [5.19472895, 5.12275615, 5.80883558]), (300, [5.18671107, 5.07978969, 5.80883558])],
)
def test_a_buffer_that_holds_all_samples_is_gstats_vdist(radius, expected):
    rule = Neighbors(6, radius=radius, buffer=len(POINTS))
    kriged = POINTS.geostat.krige("log(zinc)", TARGETS, model=MODEL, neighbors=rule)
    np.testing.assert_allclose(kriged["prediction"], expected, 1e-7)


def test_each_variable_has_the_neighbours_of_its_own_model():
    names, rule = ["log(zinc)", "log(lead)"], Neighbors(6, buffer=4)
    sills = np.diag([1.0, 0]), np.diag([0, 1.0])
    parts = [Exponential(s, 500, anisotropy=turn) for s, turn in zip(sills, TURNS, strict=True)]
    model = Coregionalization(names, parts)
    both = POINTS.geostat.krige(names, TARGETS, model=model, neighbors=rule)
    for name in names:
        alone = POINTS.geostat.krige(name, TARGETS, model=model, neighbors=rule)
        np.testing.assert_allclose(both[f"{name}_prediction"], alone["prediction"])


def test_under_an_isotropic_model_they_are_the_nearest_even_beyond_its_range():
    buffered, plain = (
        POINTS.geostat.kriging_weights("zinc", TARGETS, model=Spherical(1, 150), neighbors=rule)
        for rule in (Neighbors(12, buffer=5), 12)
    )
    np.testing.assert_allclose(buffered, plain, atol=1e-12)


def test_without_a_model_there_is_no_buffer():
    with pytest.raises(geoxr.InputError, match="need a model"):
        POINTS.geostat.idw("zinc", TARGETS, neighbors=Neighbors(6, buffer=2))
