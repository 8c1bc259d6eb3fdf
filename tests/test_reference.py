"""geoxr gives the answers of the R packages, through its public interface."""

import pytest

from geoxr.fitting.methods import METHODS
from tests import cases

# The verbs of each file that geoxr has.
VERBS = {
    "gstat_spatial": ("variogram", "krige", "idw", "cross_validate", "sampling_error"),
    "gstat_spacetime": ("variogram", "semivariance", "krige", "cross_validate"),
    "geor": ("variogram", "krige", "cross_validate"),
    "georob": ("variogram", "scores"),
}


def _has_method(case):
    return case["verb"].startswith("fit") and case["args"]["method"] in METHODS


@pytest.mark.filterwarnings("ignore:.*rows were dropped", "ignore:.*too few samples within")
@pytest.mark.parametrize(
    "case",
    [
        pytest.param(case, id=f"{name}-{case['id']}")
        for name, verbs in VERBS.items()
        for case in cases.load(name)
        if case["verb"].startswith(verbs) or _has_method(case)
    ],
)
def test_case(case):
    cases.check(case)
