import numpy as np
import pytest

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Coregionalization, Nugget, Spherical

POINTS = geoxr.datasets.meuse()
BOTH = POINTS.geostat.variogram(["log(zinc)", "elev"])


def test_the_fits_are_those_of_gstats_fit_lmc_with_free_ranges():
    expected = [
        [0.050660167, 0.590605563, 897.00443],
        [-0.12843222, -0.56852654, 1147.3211],
        [0.62692004, 0.86025686, 1573.2921],
    ]
    table = BOTH.fit_each("spherical")
    assert list(table.index) == ["log(zinc)", "log(zinc):elev", "elev"]
    np.testing.assert_allclose(table[["0.psill", "1.psill", "1.range"]], expected, 5e-4)


def test_a_direct_variogram_is_fitted_as_if_it_were_alone():
    model, alone = Nugget(0.1) + Spherical(), POINTS.geostat.variogram("log(zinc)")
    report = alone.fit_report(model, "pairs", "nugget")
    expected = [0.1, report.model.sill - 0.1, report.model.practical_range, report.objective]
    for variogram in (alone, BOTH):
        found = variogram.fit_each(model, "pairs", "nugget").loc["log(zinc)"]
        np.testing.assert_allclose(found, expected, 1e-6)


@pytest.mark.parametrize("estimator", ["matheron", "covariance"])
def test_the_cross_sills_of_a_multiple_are_that_multiple(estimator):
    formulas = ["log(zinc)", "I(-2 * log(zinc))"]
    table = POINTS.geostat.variogram(formulas, estimator=estimator).fit_each("spherical")
    np.testing.assert_allclose(table.iloc[1, :3], table.iloc[0, :3] * [-2, -2, 1], 1e-4, 1e-9)


def test_a_pseudo_cross_variogram_keeps_positive_sills():
    variogram = POINTS.geostat.variogram(["log(zinc)", "log(lead)"], cross="pseudo")
    assert (variogram.fit_each("spherical", "cressie") >= 0).all(axis=None)


def test_fits_at_a_limit_are_named_in_one_warning():
    with pytest.warns(GeoxrWarning, match="'log.zinc.:elev', 'elev' ended") as caught:
        BOTH.fit_each("spherical", limits={"range": (100, 1000)})
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["auto"], "one family"),
        ([Coregionalization(BOTH.variables, Spherical())], "one family"),
        (["spherical", "cressie"], "bring to 0"),
    ],
)
def test_what_cannot_be_fitted_to_each_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        BOTH.fit_each(*arguments)
