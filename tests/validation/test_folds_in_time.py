import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr.models import Exponential, Metric, Nugget, Separable
from tests.making import MODEL, both, scattered

MODELS = [
    Separable(space=Nugget(0.1) + Exponential(0.9, 40), time=Exponential(1, 2), sill=2),
    Metric(joint=MODEL, time_scale=10),
]


@pytest.fixture(scope="module")
def readings():
    stations = scattered(5).assign(name=list("abcde"))
    days = [
        stations.assign(day=day, value=stations.value + np.sin(day * stations.w))
        for day in (1, 2, 4)
    ]
    return pd.concat(days, ignore_index=True).drop(index=7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("folds", "by"), [("station", "name"), ("instant", "day"), ("reading", ["name", "day"])]
)
def test_each_fold_is_kriged_from_the_rest(folds, by, model, readings):
    options = {"model": model, "time": "day"}
    table = readings.geostat.cross_validate("value", folds=folds, **options).table
    assert table["fold"].nunique() == readings.groupby(by).ngroups
    for _, held in readings.groupby(by):
        expected = readings.drop(index=held.index).geostat.krige("value", held, **options)
        np.testing.assert_allclose(both(table.loc[held.index]), both(expected))


def test_a_column_of_that_name_comes_first(readings):
    paired = readings.assign(station=readings["name"] < "c")
    table = paired.geostat.cross_validate("value", model=MODEL, time="day", folds="station").table
    assert table["fold"].nunique() == 2


def test_what_cannot_be_left_out(readings):
    with pytest.raises(geoxr.InputError, match="time="):
        scattered(9).geostat.cross_validate("value", model=MODEL, folds="instant")
    with pytest.raises(geoxr.InputError, match="None of"), pytest.warns(match="their instant"):
        readings.geostat.cross_validate("value", model=MODEL, time="day", folds="instant")
