"""Every quick way to validate gives what really leaving the rows out gives."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geoxr
from geoxr import GeoxrWarning, InputError, Neighbors
from geoxr.models import Coregionalization, Exponential, MeasurementError, Nugget, Power, Spherical

MODEL = Nugget(0.05) + Exponential(0.3, 3)
NOISY = MODEL + MeasurementError(0.04)
SILLS = Exponential([[0.3, 0.2], [0.2, 0.4]], 3) + Nugget([[0.05, 0.01], [0.01, 0.05]])
JOINT = Coregionalization(["a", "b"], SILLS)
JOINT_NOISY = Coregionalization(["a", "b"], SILLS + MeasurementError([[0.1, 0.05], [0.05, 0.1]]))
GLOBAL = Neighbors(6, trend="global")


def field(n=18, seed=0):
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, 10, (2, n))
    a, b = np.exp(1 + np.sin(x / 2) / 2 + random.normal(0, 0.3, (2, n)))
    columns = {"a": a, "b": b, "c": random.normal(size=n), "e": random.uniform(0, 0.1, n)}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y), index=np.arange(n) * 3)


def by_hand(points, formula, folds, verb="krige", **options):
    parts = [
        getattr(points[folds != fold].geostat, verb)(formula, points[folds == fold], **options)
        for fold in np.unique(folds)
    ]
    return pd.concat(parts).loc[points.index]


def assert_same(found, expected, prefix=""):
    for name in {"prediction", "variance"} & set(found):
        np.testing.assert_allclose(found[name], expected[prefix + name], 1e-7)


@pytest.mark.parametrize("count", [18, 7, 3])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("a ~ x + offset(c)", {"model": NOISY}),
        ("a", {"mean": 3, "quantiles": 0.9, "thresholds": 3}),
        ("a ~ c", {"model": NOISY, "transform": "log", "quantiles": 0.1}),
        ("a ~ c", {"model": NOISY, "transform": "log", "back_transform": "unbiased"}),
        ("a", {"transform": geoxr.BoxCox(0.5), "back_transform": "delta"}),
        ("a", {"transform": geoxr.BoxCox(0.5), "thresholds": 3}),
        ("a ~ c", {"model": Nugget(0.1) + Power(0.1, exponent=1.2), "transform": "log"}),
        ("a", {"model": NOISY, "variance_function": "poisson"}),
        ("a ~ c", {"model": NOISY, "neighbors": 6, "transform": "log"}),
        ("a", {"neighbors": Neighbors(6, smooth=True)}),
        ("a ~ c", {"model": NOISY, "neighbors": GLOBAL}),
        ("a ~ c", {"neighbors": GLOBAL, "transform": "log", "back_transform": "unbiased"}),
    ],
)
def test_kriging_equals_leaving_rows_out(formula, options, count):
    points, folds, options = field(), np.arange(18) % count, {"model": MODEL} | options
    table = points.geostat.cross_validate(formula, folds=folds, **options).table
    expected = by_hand(points, formula, folds, include_error=True, **options)
    for name in expected.columns.drop("geometry"):
        np.testing.assert_allclose(table[name], expected[name], 1e-7, err_msg=name)
    assert table.index.equals(points.index)


@pytest.mark.parametrize("leave_out", ["site", "variable"])
@pytest.mark.parametrize(
    "options",
    [
        {"model": JOINT, "transform": "log"},
        {"model": JOINT_NOISY},
        {"model": JOINT, "merge": "Intercept"},
        {"model": JOINT, "neighbors": 6},
        {"model": JOINT, "neighbors": GLOBAL},
    ],
)
def test_cokriging_equals_leaving_values_out(options, leave_out):
    points, folds, formulas = field(), np.arange(18) % 6, ["a ~ c", "b"]
    found = points.geostat.cross_validate(formulas, folds=folds, leave_out=leave_out, **options)
    for name in "ab":
        held = folds == 2
        rest = points.assign(**{name: points[name].mask(held)})
        rest = points[~held] if leave_out == "site" else rest
        expected = rest.geostat.krige(formulas, points[held], include_error=True, **options)
        assert_same(found.table[found.table["variable"] == name][held], expected, f"{name}_")
    assert list(found.scores.columns) == ["a", "b"]


@pytest.mark.parametrize("count", [18, 6, 2])
@pytest.mark.parametrize(
    ("verb", "formula", "options"),
    [
        ("idw", "a", {"power": 0}),
        ("idw", "a ~ c", {"neighbors": 5, "transform": "log"}),
        ("nearest", "a", {}),
        ("trend_surface", "a", {"degree": 1, "transform": "log"}),
    ],
)
def test_interpolators_equal_leaving_rows_out(verb, formula, options, count):
    points, folds = field(), np.arange(18) % count
    found = points.geostat.cross_validate(formula, folds=folds, interpolator=verb, **options)
    assert_same(found.table, by_hand(points, formula, folds, verb, **options))


@pytest.mark.parametrize("neighbors", ["all", 5])
def test_variance_includes_each_samples_own_error(neighbors):
    points, options = field(), {"model": MODEL, "error_variance": "e", "neighbors": neighbors}
    expected = by_hand(points, "a", np.arange(18) % 6, **options)
    expected["variance"] += points["e"]
    found = points.geostat.cross_validate("a", folds=np.arange(18) % 6, **options)
    assert_same(found.table, expected)


@pytest.mark.parametrize("options", [{}, {"neighbors": GLOBAL}, {"neighbors": 17}])
def test_a_class_that_the_other_folds_lack(options):
    points = field().assign(soil=["rare", *"pq" * 8, "p"])
    folds, options = np.arange(18) % 6, {"model": MODEL, "transform": "log"} | options
    with pytest.warns(GeoxrWarning, match="^1 .*trend"):
        found = points.geostat.cross_validate("a ~ soil", folds=folds, **options)
    with pytest.warns(GeoxrWarning, match="rare"):
        assert_same(found.table, by_hand(points, "a ~ soil", folds, **options))
    assert found.table["prediction"].isna().tolist() == [True] + [False] * 17
    assert found.scores.notna().all()


def test_global_trend_of_many_samples_never_sees_the_held_out_value():
    points, options = field(2100), {"model": MODEL, "neighbors": GLOBAL}
    row = points["c"].idxmax()
    changed = points.assign(a=points["a"].mask(points.index == row, 1e6))
    before, after = (
        each.geostat.cross_validate("a ~ c", **options).table.loc[row, "prediction"]
        for each in (points, changed)
    )
    assert after == pytest.approx(before, rel=1e-7)


@pytest.mark.filterwarnings("ignore::geoxr.GeoxrWarning")
@pytest.mark.parametrize("transform", [None, "normal_score"])
def test_refit_equals_fitting_to_each_training_set(transform):
    points, folds = geoxr.datasets.meuse(), np.arange(155) % 3
    options = {"model": "spherical", "transform": transform}
    found = points.geostat.cross_validate("zinc", folds=folds, refit=True, **options)
    expected = by_hand(points, "zinc", folds, **options)
    np.testing.assert_allclose(found.table["prediction"], expected["prediction"], 1e-4)
    assert found.table["observed"].tolist() == points["zinc"].tolist()
    assert np.isfinite(found.scores).all()


def test_refit_starts_from_a_complete_model_and_keeps_what_is_fixed():
    points, folds = geoxr.datasets.meuse(), np.arange(155) % 3
    start = Nugget(0.2) + Spherical(2, 900)
    found = points.geostat.cross_validate(
        "log(zinc)", model=start, folds=folds, refit=True, fixed=["range"]
    )
    fit = points[folds > 0].geostat.fit("log(zinc)", start, fixed=["range"])
    assert_same(found.table[folds == 0], fit.krige(points[folds == 0]))


@given(st.sampled_from(["loo", "spatial", 4]), st.integers(0, 99))
def test_automatic_folds_keep_replicates_together_whatever_the_order(folds, seed):
    points = pd.concat([field(), field().assign(a=2.0)], ignore_index=True)
    options = {"model": NOISY, "folds": folds, "seed": seed}
    table = points.geostat.cross_validate("a", **options).table
    assert table["fold"][:18].tolist() == table["fold"][18:].tolist()
    assert table["fold"].nunique() == {"loo": 18, "spatial": 10, 4: 4}[folds]
    shuffled = points.sample(frac=1, random_state=seed).geostat.cross_validate("a", **options)
    assert_same(shuffled.table.sort_index(), table)


def test_spatial_folds_are_harder_than_random_ones():
    points = geoxr.datasets.meuse()
    random, spatial = (
        points.geostat.cross_validate("log(zinc)", model="spherical", **folds).scores["rmse"]
        for folds in ({"folds": 5}, {"folds": "spatial", "clusters": 5})
    )
    assert spatial > 1.2 * random


def test_a_column_gives_the_folds_their_labels():
    points = field().assign(farm=list("uvw" * 6))
    table = points.geostat.cross_validate("a", model=MODEL, folds="farm").table
    assert table["fold"].tolist() == points["farm"].tolist()


def test_a_test_set_may_have_another_crs():
    points, test = field().set_crs(32632).translate(5e5, 5e6), field(9, 1)
    points = field().set_geometry(points)
    test = test.set_geometry(test.translate(5e5, 5e6), crs=32632).to_crs(4326)
    options = {"model": NOISY, "transform": "log"}
    table = points.geostat.cross_validate("a ~ c", test=test, **options).table
    assert_same(table, points.geostat.krige("a ~ c", test, include_error=True, **options))
    assert table["observed"].equals(test["a"]) and table.crs == test.crs


def test_a_test_set_can_lend_its_other_variables():
    points, test = field(), field(9, 1)
    found = points.geostat.cross_validate(["a", "b"], model=JOINT, test=test, leave_out="variable")
    everything = pd.concat([points, test.assign(a=np.nan)])
    assert_same(found.table[:9], everything.geostat.krige(["a", "b"], test, model=JOINT), "a_")


def test_a_test_point_on_a_sample_has_no_zscore():
    points = field()
    test = pd.concat([points[:2], field(5, 1)])
    with pytest.warns(GeoxrWarning, match="^2 predictions have variance 0"):
        found = points.geostat.cross_validate("a", model=MODEL, test=test)
    assert found.table["zscore"].isna().sum() == 2 and np.isfinite(found.scores).all()


def test_a_spatial_model_validates_each_instant_alone():
    days = [field().assign(day=1), field().assign(day=2, a=lambda frame: frame["b"])[:-3]]
    points = pd.concat(days, ignore_index=True)
    table = points.geostat.cross_validate("a", model=MODEL, time="day").table
    alone = pd.concat([day.geostat.cross_validate("a", model=MODEL).table for day in days])
    assert_same(table, alone)
    assert table["day"].tolist() == points["day"].tolist()
    test = field(4, 1).assign(day=2)
    tested = points.geostat.cross_validate("a", model=MODEL, time="day", test=test)
    assert_same(tested.table, days[1].geostat.krige("a", test, model=MODEL))


def test_compare_uses_the_same_folds_for_all():
    points = geoxr.datasets.meuse()
    candidates = {
        "plain": "spherical",
        "drift": {"formula": "log(zinc) ~ sqrt(dist)", "model": "spherical"},
        "idw": "idw",
        "plane": {"interpolator": "trend_surface", "degree": 1},
    }
    table = points.geostat.compare("log(zinc)", candidates, folds=5, neighbors=40)
    assert list(table.index) == ["drift", "plain", "idw", "plane"]
    alone = points.geostat.cross_validate("log(zinc)", interpolator="idw", folds=5, neighbors=40)
    pd.testing.assert_series_equal(
        table.loc["idw", alone.scores.index], alone.scores, False, check_names=False
    )
    assert table["gap"].iloc[0] == 0 and table["gap"].iloc[-1] > 2 * table["gap_std_error"].iloc[-1]


def test_compare_scores_only_what_all_predict():
    candidates = {"near": {"interpolator": "nearest", "radius": 1.5}, "kriged": MODEL}
    with pytest.warns(GeoxrWarning) as caught:
        table = field().geostat.compare("a", candidates)
    assert "scored for none" in str(caught[-1].message)
    assert (
        table.loc["kriged", "rmse"] != field().geostat.cross_validate("a", model=MODEL).scores.rmse
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": 19}, "as many sites"),
        ({"folds": "blocks"}, "'loo', 'spatial'"),
        ({"folds": [1, 2]}, "2 labels"),
        ({"folds": [1] * 18}, "one fold"),
        ({"folds": [1, 2, None] * 6}, "6 rows have no label"),
        ({"folds": pd.Series(range(18))}, "index"),
        ({"clusters": 3}, "spatial"),
        ({"test": field(), "folds": 3}, "leave out folds"),
        ({"test": field().drop(columns="a")}, "For the test"),
        ({"signal": True}, "new measurement"),
        ({"power": 2}, "no use for 'power'"),
        ({"leave_out": "variable"}, "cokriging"),
        ({"fixed": ["range"]}, "refit"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        field().geostat.cross_validate("a", model=MODEL, **options)


@pytest.mark.parametrize(
    ("candidates", "options", "message"),
    [
        ([MODEL, {"formula": "log(a)", "model": MODEL}], {}, "cannot be compared"),
        ([MODEL, "idw"], {"by": "crps"}, "needs a variance"),
        ([MODEL], {"power": 3}, "None of the candidates"),
        ([{"folds": 3}], {}, "same for all"),
        ("idw", {}, "must be a list"),
        (["idw"], {"leave_out": "variable"}, "cokriging"),
    ],
)
def test_compare_refusals(candidates, options, message):
    with pytest.raises(InputError, match=message):
        field().geostat.compare("a", candidates, **options)
