"""A trend means the same at any target as at the samples."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline, make_lsq_spline

from geoxr.models import Nugget
from tests.making import MODEL, both, frame, scattered

POINTS = scattered(40).assign(t=lambda points: 283 + 7 * points.w)
BEYOND = frame([[10, 10], [50, 50], [90, 20]], t=[250.0, 286.0, 320.0])


@pytest.mark.parametrize(
    ("term", "function"),
    [
        ("minimum(t, 291)", lambda t: np.minimum(t, 291)),
        ("maximum(t, 273.15)", lambda t: np.maximum(t, 273.15)),
        ("maximum(0, 291 - t)", lambda t: np.maximum(0, 291 - t)),
        ("abs(t - 300)", lambda t: abs(t - 300)),
        ("sqrt((t - 300)^2)", lambda t: abs(t - 300)),
        ("I(((t - 300)^2)^0.5)", lambda t: abs(t - 300)),
        ("I(t * (t < 300))", lambda t: t * (t < 300)),
        ("I(t + floor(t / 1000 + 0.7))", lambda t: t + np.floor(t / 1000 + 0.7)),
    ],
)
def test_a_term_that_bends_beyond_the_samples_is_the_column_of_its_values(term, function):
    found = POINTS.geostat.krige(f"value ~ {term}", BEYOND, model=MODEL)
    points, target = (each.assign(u=function(each.t)) for each in (POINTS, BEYOND))
    expected = points.geostat.krige("value ~ u", target, model=MODEL)
    np.testing.assert_allclose(both(found), both(expected), rtol=1e-6)


def regression(formula, values):
    return POINTS.assign(value=values).geostat.krige(formula, BEYOND, model=Nugget(1)).prediction


def test_a_b_spline_continues_its_outer_pieces():
    t, value = POINTS.sort_values("t")[["t", "value"]].to_numpy().T
    spline = make_lsq_spline(t, value, [*[t[0]] * 4, np.median(t), *[t[-1]] * 4])
    found = regression("value ~ bs(t, df=4)", POINTS.value)
    np.testing.assert_allclose(found, spline(BEYOND.t), rtol=1e-6)


@pytest.mark.parametrize("trend", ["cr(t, df=4)", "0 + cr(t, df=5)", "cr(t, df=4) + cr(x, df=3)"])
def test_a_natural_spline_is_reproduced_and_continues_straight(trend):
    knots = POINTS.t.quantile(np.linspace(0, 1, 5)).to_numpy()
    spline = CubicSpline(knots, [3, 1, 4, 1, 5], bc_type="natural")
    nearest = BEYOND.t.clip(knots[0], knots[-1])
    expected = spline(nearest) + spline(nearest, 1) * (BEYOND.t - nearest)
    np.testing.assert_allclose(regression(f"value ~ {trend}", spline(POINTS.t)), expected)


def test_a_splines_own_options_win():
    found = regression("value ~ bs(t, df=4, extrapolation='clip')", POINTS.t)
    np.testing.assert_allclose(found, BEYOND.t.clip(POINTS.t.min(), POINTS.t.max()))


def test_a_trend_has_one_fingerprint_in_every_process():
    code = (
        "import pandas as pd; from geoxr.fingerprints import fingerprint;"
        "from geoxr.inputs.formulas import parse_formula; from geoxr.inputs.trends import *;"
        "a = {'a': pd.Series(range(9), dtype=float)};"
        "print(fingerprint(learn_trend(parse_formula('a ~ cr(a, df=3) + x', a).trend,"
        "a | {'x': a['a']}, 9)))"
    )
    runs = [subprocess.check_output([sys.executable, "-c", code]) for _ in range(2)]
    assert pd.Series(runs).nunique() == 1
