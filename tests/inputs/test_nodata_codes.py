"""Codes for no data are found wherever values come from, and true values are left alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoxr import GeoxrWarning, InputError, datasets, read_points
from geoxr.inputs.nodata_codes import find_codes
from tests.making import MODEL, both, frame, raster, scattered

CODES = [
    *(-99, -99.9, -999, -999.25, -999.9999, -9999.9, -9998, -8888, -6999, -99999999),
    *(9999, 9999.9, 99999, 999999.9, -9.99e8, -9.99e33, -1e10, 1e20, 1.70141e38, 9.96921e36),
    *(-32768, -32767, 32767, 65535, -3276.8, -(2**31), 2**31 - 1, 2**32 - 1, -(2**63)),
]
ORDINARY = np.random.default_rng(0).uniform(-20, 400, 30)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("code", CODES)
def test_codes(code, dtype):
    values = np.array([*ORDINARY, code, np.nan], dtype)
    assert find_codes(values) == [float(values[-2])]


def test_codes_do_not_vouch_for_each_other():
    assert find_codes(np.array([*ORDINARY, -9999, -9998, -999, 99999])) == [
        99999,
        -9999,
        -9998,
        -999,
    ]


@pytest.mark.parametrize(
    ("others", "code"),
    [
        ((0, 40), 999.9),
        ((0, 100), -9.9),
        ((0, 9), -9999.9999),
        ((0, 80), 255),
        ((0.1, 6.3), 99),
        ((5e6, 5.1e6), 99999),
        ((-3300, -2900), -999),
    ],
)
def test_codes_that_only_their_company_shows(others, code):
    assert find_codes(np.array([*np.linspace(*others, 20), code, code])) == [code]


@pytest.mark.parametrize(
    "values",
    [
        [-999, -980.5, -1020, -640],
        [-999.9, -999, -870, -300, -12],
        [-9.9, 2, 5, 8.5, 11, 20],
        [-9, -9, -3, -3, 3, 3, 9, 9],
        [0, 0, 0, 0, 0, 255, 255],
        [1, 2, 3, 1, 2, 99, 99],
        [12, 30, 45, 80, 140, 999],
        [999.9, 1009, 1010, 1010.5, 1011, 1012],
        [2e21, 6e23, 1e25],
        [-999],
    ],
)
def test_true_values_that_look_like_codes(values):
    assert find_codes(np.array(values)) == []


@settings(max_examples=200)
@given(st.sampled_from([*CODES, 255, 999, -9.9]), st.floats(0.1, 3), st.integers(0, 999))
def test_a_value_at_the_end_of_its_kind_is_never_a_code(value, width, seed):
    inwards = np.random.default_rng(seed).uniform(0, width, 100)
    assert find_codes(value * np.append(1 - inwards, [1, 1])) == []


@settings(max_examples=200)
@given(st.floats(-3, 8), st.floats(0.1, 3), st.sampled_from([-1, 1]), st.integers(0, 999))
def test_outliers_without_the_form_are_never_codes(mean, sigma, sign, seed):
    assert find_codes(sign * np.random.default_rng(seed).lognormal(mean, sigma, 40)) == []


@pytest.mark.parametrize("name", ["meuse", "jura", "walker", "rainfall", "coalash"])
def test_published_data_have_none(name):
    columns = getattr(datasets, name)().select_dtypes("number")
    assert not any(find_codes(column.to_numpy(float)) for _, column in columns.items())


def test_each_code_in_a_table_is_refused_until_it_is_named(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,v\n0,0,1\n0,1,-999\n0,2,99999\n0,3,3\n0,4,void\n")
    with pytest.raises(InputError, match="missing=99999 "):
        read_points(path, missing="void")
    with pytest.raises(InputError, match="missing=-999 "):
        read_points(path, missing=["void", 99999])
    assert read_points(path, missing=["void", 99999, -999]).v.count() == 2
    assert read_points(path, missing=["void", 99999, "v:"]).v.min() == -999


def test_the_advice_spares_the_same_number_where_it_is_true(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,depth,v\n0,0,-999,1\n0,1,-990,-999\n0,2,-1010,2\n")
    with pytest.raises(InputError, match="missing='v:-999' "):
        read_points(path)
    assert read_points(path, missing="v:-999").count().tolist() == [3, 2, 3]


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_the_advice_fits_a_code_that_float32_rounded(dtype, tmp_path):
    values = np.array([1, -9999.9, 2], "float32").astype(dtype)
    pd.DataFrame({"x": range(3), "y": 0, "v": values}).to_parquet(path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"missing=-9999\.9 "):
        read_points(path)
    assert read_points(path, missing=-9999.9).v.count() == 2


AXIS = np.arange(5, 100, 10)
CLEAN = raster(np.random.default_rng(0).integers(10, 60, (10, 10)), AXIS, AXIS, name="c")
HOLES = (CLEAN.x < 40) & (CLEAN.y < 40)
POINTS = scattered(40)


@pytest.mark.parametrize(("dtype", "code"), [("i2", -32768), ("u1", 255), ("f4", -9999.9)])
def test_a_raster_is_refused_until_it_declares_its_code(dtype, code):
    coded = CLEAN.where(~HOLES, code).astype(dtype)
    with pytest.raises(InputError, match=rf"{code} in 16 of its 100 .*write_nodata\({code}\)"):
        coded.geostat.fill(model=MODEL)
    expected = CLEAN.where(~HOLES).geostat.fill(model=MODEL)
    filled = coded.rio.write_nodata(code).geostat.fill(model=MODEL)
    np.testing.assert_allclose(both(filled), both(expected))
    kept = coded.assign_attrs(valid_range=[-40000, 40000]).geostat.fill(model=MODEL)
    np.testing.assert_array_equal(kept.prediction, coded)


@pytest.mark.filterwarnings("ignore:.* rows were dropped")
@pytest.mark.parametrize("chunks", [None, 2])
@pytest.mark.parametrize("code", [-9999, 65535, 255])
def test_a_covariates_code_is_a_gap_at_samples_and_targets(code, chunks):
    def krige(cells):
        return POINTS.geostat.krige("value ~ c", cells, model=MODEL, chunks=chunks).compute()

    with pytest.warns(GeoxrWarning) as said:
        found = krige(CLEAN.where(~HOLES, code))
    np.testing.assert_allclose(both(found), both(krige(CLEAN.where(~HOLES))))
    for place in (r"at \d+ samples", "there"):
        messages = pd.Series([str(each.message) for each in said])
        assert messages.str.contains(f"'c' is {code} {place}").any()


def test_a_covariates_code_under_a_polygon_or_in_a_column():
    points = POINTS.assign(c=20 + 30 * POINTS.w)
    area = frame([[40, 40]]).buffer(20)
    results = []
    for gap in (-9999, np.nan):
        with pytest.warns(GeoxrWarning, match="in a part"):
            cells = CLEAN.where(~HOLES, gap)
            results.append(points.geostat.krige("value ~ c", area, model=MODEL, covariates=cells))
    np.testing.assert_allclose(*map(both, results))
    with pytest.warns(GeoxrWarning, match="1 targets are NaN: 'c' is -9999"):
        points.geostat.krige("value ~ c", frame([[1, 1], [2, 2]], c=[30, -9999]), model=MODEL)


def test_true_depths_beyond_the_samples_stay():
    sea = raster(-np.arange(900, 1000).reshape(10, 10), AXIS, AXIS, name="c")
    result = POINTS.assign(c=POINTS.w).geostat.krige("value ~ c", sea, model=MODEL, chunks=2)
    assert result.prediction.notnull().all()
