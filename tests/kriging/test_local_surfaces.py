import numpy as np
import pytest

import geoxr
from geoxr import GeoxrWarning, InputError, Neighbors

MEUSE = geoxr.datasets.meuse()
SITES = MEUSE[::30].set_geometry(MEUSE[::30].translate(30, 30))
FORMULA, BOTH = "log(zinc) ~ sqrt(dist)", ["prediction", "variance"]


@pytest.mark.parametrize("trend_only", [False, True])
def test_each_target_has_the_regression_of_its_neighbours(trend_only):
    found = MEUSE.geostat.trend_surface(FORMULA, SITES, neighbors=12, trend_only=trend_only)
    for label, site in SITES.iterrows():
        near = MEUSE.loc[MEUSE.distance(site.geometry).nsmallest(12).index]
        design, row = np.c_[np.ones(12), near["dist"] ** 0.5], np.r_[1, site["dist"] ** 0.5]
        slopes, (squares,), *_ = np.linalg.lstsq(design, np.log(near["zinc"]))
        leverage = row @ np.linalg.solve(design.T @ design, row)
        expected = row @ slopes, squares / 10 * (leverage + (not trend_only))
        assert found.loc[label, BOTH].tolist() == pytest.approx(expected)


def test_a_neighbourhood_of_all_is_the_one_surface():
    options = {"degree": 2, "transform": "log", "resolution": 400}
    local = MEUSE.geostat.trend_surface("zinc", neighbors=Neighbors(radius=1e5), **options)
    whole = MEUSE.geostat.trend_surface("zinc", **options)
    np.testing.assert_allclose(local.to_array(), whole.to_array(), rtol=1e-7)


def test_a_class_that_the_neighbours_lack_matters_only_to_targets_in_it():
    formula, targets = "log(zinc) ~ C(soil)", SITES[:1].iloc[[0, 0]].assign(soil=[1, 3])
    with pytest.warns(GeoxrWarning, match="1 targets are NaN: the samples cannot estimate"):
        found = MEUSE.geostat.trend_surface(formula, targets, neighbors=8)
    assert found["prediction"].isna().tolist() == [False, True]


def test_too_few_neighbours_are_counted():
    with pytest.warns(GeoxrWarning, match="6 targets are NaN: their neighbours are too few"):
        found = MEUSE.geostat.trend_surface(FORMULA, SITES, neighbors=Neighbors(radius=45))
    assert found[BOTH].isna().all(axis=None)


def test_leaving_one_out_is_predicting_it_from_the_rest():
    table = MEUSE.geostat.cross_validate(FORMULA, interpolator="trend_surface", neighbors=10).table
    alone = MEUSE.drop(40).geostat.trend_surface(FORMULA, MEUSE.loc[[40]], neighbors=10)
    np.testing.assert_allclose(table.loc[[40], BOTH], alone[BOTH])


@pytest.mark.parametrize(
    ("neighbors", "message"),
    [
        (2, "no residual"),
        (Neighbors(9, smooth=True), "smooth"),
        (Neighbors(9, buffer=3), "need a model"),
    ],
)
def test_what_has_no_meaning_is_refused(neighbors, message):
    with pytest.raises(InputError, match=message):
        MEUSE.geostat.trend_surface(FORMULA, SITES, neighbors=neighbors)
