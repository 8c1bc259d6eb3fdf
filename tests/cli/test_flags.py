"""Every keyword of a verb is a flag of its command."""

import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr.accessors import ArrayAccessor
from geoxr.cli import main
from tests.cli.running import WELLS, refusal, succeed

MEUSE = geoxr.datasets.meuse()
SITES = "--target sites.csv -o out.csv"
METALS = f"{WELLS} --value zinc --value lead --model spherical {SITES}"


@pytest.fixture
def sites(folder):
    moved = MEUSE[["lead", "geometry"]][:5].set_geometry(MEUSE.translate(30, 30)[:5])
    moved.join(moved.get_coordinates()).drop(columns="geometry").to_csv("sites.csv", index=False)
    return moved


def assert_written(expected):
    found, expected = pd.read_csv("out.csv"), expected.drop(columns="geometry")
    np.testing.assert_allclose(found[expected.columns], expected, 1e-6)


@pytest.mark.parametrize("command", main.commands)
def test_each_keyword_is_a_flag(command):
    verb = getattr(ArrayAccessor, "cross_validate" if command == "validate" else command)
    flags = {each.name for each in main.commands[command].params}
    assert set(verb.keywords()) - flags <= {"formula", "progress"}


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--merge Intercept", {"merge": "Intercept"}),
        ("--merge zinc=Intercept,lead=Intercept", {"merge": "Intercept"}),
        ("--collocated lead", {"collocated": "lead"}),
        ("--contrasts gap=1,-1", {"contrasts": {"gap": [1, -1]}}),
        ("--include-error", {"include_error": True}),
        ("--variance-function poisson -q", {"variance_function": "poisson"}),
    ],
)
@pytest.mark.filterwarnings("ignore:Without a trend")
def test_options_of_cokriging(flags, options, sites):
    succeed(f"krige {METALS} {flags}")
    assert_written(MEUSE.geostat.krige(["zinc", "lead"], sites, model="spherical", **options))


def test_covariates_and_a_saved_fit(sites):
    height = geoxr.datasets.meuse_grid()["dist"].rename("away")
    height.geostat.to_netcdf("away.nc")
    fit = MEUSE.geostat.fit("zinc ~ away", "exponential", transform="log", covariates=height)
    fit.save("fit.json")
    succeed(f"krige {WELLS} --value zinc~away --covariates away.nc --model fit.json {SITES}")
    assert_written(fit.krige(sites))


def test_the_options_of_other_interpolators_are_validated():
    for flags, options in {
        "trend_surface --degree 2": {"interpolator": "trend_surface", "degree": 2},
        "nearest --radius 900": {"interpolator": "nearest", "radius": 900},
    }.items():
        printed = succeed(f"validate {WELLS} --value zinc --interpolator {flags}")
        assert printed.strip() == repr(MEUSE.geostat.cross_validate("zinc", **options))


def test_a_contrast_needs_a_name(sites):
    assert "gap=1,-1" in refusal(f"krige {METALS} --contrasts 1,-1")
