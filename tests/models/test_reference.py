"""The numbers of gstat, geoR, georob, gear and sgeostat for each of their models."""

import json
from pathlib import Path

import numpy as np
import pytest

from geoxr.models import from_dict, from_r

CASES = json.loads((Path(__file__).parents[1] / "reference" / "models.json").read_text())["cases"]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])


def semivariance(model, case):
    if "h" in case:
        return model.semivariance(case["h"])
    east, north, up = np.array([[*lag, 0][:3] for lag in case["lags"]]).T
    return model.semivariance(
        np.sqrt(east**2 + north**2 + up**2),
        azimuth=np.degrees(np.arctan2(east, north)),
        dip=np.degrees(np.arctan2(up, np.hypot(east, north))),
    )


def approximately(stored, case):
    if isinstance(stored, dict):
        return {key: approximately(value, case) for key, value in stored.items()}
    if isinstance(stored, list):
        return [approximately(value, case) for value in stored]
    if isinstance(stored, str):
        return stored
    return pytest.approx(stored, rel=case["rtol"], abs=case["atol"])


@each_case
def test_values(case):
    model = from_dict(case["args"]["model"])
    found = {"semivariance": semivariance(model, case), "practical_range": model.practical_range}
    for name, expected in case["expect"].items():
        np.testing.assert_allclose(found[name], expected, rtol=case["rtol"], atol=case["atol"])


@each_case
def test_from_r_gives_the_model(case):
    parameters = dict(case["r"])
    if case["id"] in ("geoR-power", "geoR-linear"):
        # cov.spatial scales these two by the longest distance in its call.
        parameters["max_distance"] = max(case["h"])
    expected = from_dict(case["args"]["model"]).to_dict()
    assert from_r(**parameters).to_dict() == approximately(expected, case)
