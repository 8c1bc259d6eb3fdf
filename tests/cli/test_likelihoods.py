"""Counts, non-detects and shares on the command line, and limits that are read as they are."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geoxr
from tests.cli.running import refusal, run, succeed
from tests.likelihoods.surveys import survey
from tests.making import both

SITES = survey(60).eval("tce = exp(level)").round(6)
TO_SITES = "--target sites.csv -o out.csv --model exponential"


@pytest.fixture(autouse=True)
def files(folder):
    table = SITES.get_coordinates().join(SITES.drop(columns="geometry"))
    table.to_csv("survey.csv", index=False)
    (table[["x", "y"]][:5] + 1).to_csv("sites.csv", index=False)
    signs = np.select([SITES["low"], SITES["high"]], ["<", ">"], "")
    table[["x", "y", "w"]].assign(tce=signs + SITES["tce"].astype(str)).to_csv(
        "lab.csv", index=False
    )


def check(formula, **options):
    expected = SITES.geostat.krige(
        formula, SITES[:5].translate(1, 1), model="exponential", **options
    )
    np.testing.assert_allclose(both(pd.read_csv("out.csv")), both(expected), rtol=1e-5)


def test_limits_are_kept_and_marked():
    wells = geoxr.read_points("lab.csv", censored="keep")
    assert list(wells) == ["w", "tce", "tce_below", "tce_above", "geometry"]
    np.testing.assert_array_equal(wells.iloc[:, 1:4], SITES[["tce", "low", "high"]])
    Path("flags.csv").write_text("x,y,lead,lead_flag\n0,0,0.5,<\n1,2,3,\n2,1,,\n")
    flagged = geoxr.read_points("flags.csv", censored="keep")
    assert flagged["lead_below"].tolist() == [True, False, False] and flagged["lead"][0] == 0.5
    flagged.drop(columns="lead_below").set_crs(3857).to_file("flags.gpkg")
    assert geoxr.read_points("flags.gpkg", censored="keep")["lead_below"].equals(
        flagged["lead_below"]
    )
    Path("taken.csv").write_text("x,y,lead,lead_below\n0,0,<0.5,1\n1,2,3,4\n")
    with pytest.raises(geoxr.InputError, match="has a column of that name"):
        geoxr.read_points("taken.csv", censored="keep")


@pytest.mark.parametrize(("value", "transform"), [("TCE", "log"), ("log(tce)", "none")])
def test_non_detects_are_censored_and_the_command_says_so(value, transform):
    result = run(f"krige lab.csv --value {value} --transform {transform} {TO_SITES}")
    count = (SITES["low"] | SITES["high"]).sum()
    assert result.exit_code == 0 and f"{count} values are limits" in result.stderr
    check(value.lower(), transform=transform, likelihood=geoxr.Censored("low", "high"))


def test_limits_are_refused_where_they_cannot_be_censored():
    for value in ("w~tce", "I(1/tce)"):
        assert "a limit and not a value" in refusal(f"krige lab.csv --value {value} {TO_SITES}")
    assert "a limit and not a value" in refusal("validate lab.csv --value tce --interpolator idw")
    succeed(f"krige lab.csv --value tce --censored half {TO_SITES}")
    assert "log_score" in succeed("validate lab.csv --value tce --model exponential -q")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("count --likelihood poisson --exposure effort", {"likelihood": geoxr.Poisson("effort")}),
        (
            "positive --likelihood binomial --trials tested",
            {"likelihood": geoxr.Binomial("tested")},
        ),
        (
            "amount --likelihood tweedie --tweedie-power 1.4 --dispersion 2",
            {"likelihood": geoxr.Tweedie(power=1.4, dispersion=2)},
        ),
        ("level --below low", {"likelihood": geoxr.Censored("low")}),
        ("tce --transform logit --bounds 0,10", {"transform": geoxr.Logit(0, 10)}),
    ],
)
def test_flags_make_the_librarys_options(flags, options):
    succeed(f"krige survey.csv --value {flags} {TO_SITES}")
    check(flags.split()[0], **options)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--exposure effort", "Add --likelihood"),
        ("--likelihood poisson --trials tested", "no use for --trials"),
        ("--likelihood censored", "--below"),
        ("--bounds 0,1", "goes with --transform logit"),
    ],
)
def test_flags_that_would_be_ignored_are_refused(flags, message):
    assert message in refusal(f"krige survey.csv --value count {flags} {TO_SITES}")
