"""A non-detect is never read as a result, nor left out, unless the user says so."""

import numpy as np
import pandas as pd
import pytest

from geoxr import GeoxrWarning, InputError, read_points


def lab(cell):
    return f"x;y;lead\n0;0;40\n0;1;{cell}\n0;2;25\n"


def refusal(read, content, **options):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    "cell",
    [
        *("ND<0.5", "ND (<0.5)", "nd(0.5)", "ND @ 0.5", "<0.5 ND", "0.5 U", "0.5U", "<0.5 U"),
        *("0.5 UJ", "BDL(0.5)", "<LOD (0.5)", "<DL=0.5", "LT 0.5", "less than 0.5", "≤ 0,5"),
        *("＜0.5", "<5E-01", "<.5", "<0.5*", "Not detected (0.5)", "n.n. (<0,5)"),
    ],
)
def test_ways_to_write_a_limit(cell, read):
    message = refusal(read, lab(cell))
    assert "line 3, a limit" in message
    assert "missing" not in message
    for censored, value in {"half": 0.25, "limit": 0.5, "zero": 0, "missing": np.nan}.items():
        np.testing.assert_array_equal(read(lab(cell), censored=censored).lead, [40, value, 25])


@pytest.mark.parametrize(
    "cell", ["BDL", "<LOQ", "< MDL", "not detected", "Non-detect", "<", "n.n."]
)
@pytest.mark.parametrize("censored", [None, "half", "limit"])
def test_a_non_detect_without_its_limit(cell, censored, read):
    message = refusal(read, lab(cell), censored=censored)
    assert "write the limit" in message
    assert "missing" not in message
    assert read(lab(cell), censored="zero").lead.tolist() == [40, 0, 25]


def test_nd_may_mean_not_determined(read):
    assert "Only if it means that nothing was measured" in refusal(read, lab("n.d."))
    assert read(lab("n.d."), missing="n.d.").lead.count() == 2


def test_a_result_above_the_range_is_never_made_small(read):
    assert read(lab("GT 100"), censored="zero").lead[1] == 100
    assert "such as >100" in refusal(read, lab("TNTC"), censored="zero")


def test_an_estimate_is_a_value(read):
    with pytest.warns(GeoxrWarning, match="'1.5 J' on line 3: 1 such estimates"):
        assert read(lab("1.5 J")).lead[1] == 1.5


def test_labels_are_no_limits(read):
    points = read("x,y,zone,state\n0,0,32U,ND\n0,1,33U,ND\n", censored="half")
    assert (points.zone[0], points.state[0]) == ("32U", "ND")


@pytest.mark.parametrize(
    "columns",
    [
        "lead_flag,depth,lead\n,1,40\n<,2,0.5",
        "depth,lead,Lead Qualifier\n1,40,J\n2,0.5,U",
        "depth,lead,qualifier\n1,40,\n2,0.5,ND",
        "site,op,lead\na,=,40\nb,<,0.5",
        "lead,lead_q\n40,\n<0.5,<",
    ],
)
def test_signs_in_a_column_of_their_own(columns, read, tmp_path):
    places = ["x,y,", "0,0,", "0,1,"]
    content = "\n".join(map("".join, zip(places, columns.split("\n"), strict=True)))
    assert "a limit and not a value (1 of 2" in refusal(read, content)
    assert read(content, censored="half").lead.tolist() == [40, 0.25]
    pd.read_csv(tmp_path / "wells.csv").to_parquet(path := tmp_path / "wells.parquet")
    assert read_points(path, censored="half").lead.tolist() == [40, 0.25]


@pytest.mark.parametrize("filler", ["", "0", "-9999"])
def test_a_flag_beside_no_value_is_a_non_detect(filler, read):
    content = f"x,y,remark_cd,result_va\n0,0,,40\n0,1,<,{filler}\n"
    assert "write the limit" in refusal(read, content, censored="half")
    assert read(content, censored="zero").result_va.tolist() == [40, 0]


def test_signs_between_two_columns_of_numbers_are_not_guessed_at(read):
    with pytest.warns(GeoxrWarning, match="'op' marks values as limits"):
        assert read("x,y,zinc,op,lead\n0,0,1,<,2\n").lead[0] == 2
