"""Past a limit, the refusal has the size and the way out, and comes before the work."""

import json

import pandas as pd
import pytest

import geoxr
from geoxr.models import from_json
from tests.making import MODEL, scattered

POINTS = scattered(20)
TIMED = POINTS.assign(day=pd.date_range("2020", periods=2).repeat(10))
NUGGET = {"family": "nugget", "psill": 1}


def krige(points=POINTS, **options):
    return points.geostat.krige("value", model=MODEL, **options)


PAST_A_LIMIT = {
    r"cells, too many to describe.* larger one": lambda: krige(resolution=1e-9),
    r"cells needs .* GB.* chunks=512": lambda: krige(resolution=1e-4),
    r"tiles .* 1,000,000 .* larger chunks": lambda: krige(resolution=1e-3, chunks=10),
    r"Each tile needs .* smaller chunks": lambda: krige(resolution=1e-4, chunks=10**6),
    r"86,400,000 instants.* longer step": lambda: krige(TIMED, time="day", times="ms"),
    r"10,000": lambda: POINTS.geostat.variogram("value", lags=10**9),
    r"1,?000": lambda: TIMED.geostat.variogram("value", time="day", time_lags=10**9),
    r"resolution": lambda: POINTS.geostat.variogram_map("value", resolution=1e-6),
    r"pairs": lambda: scattered(20_000).geostat.variogram_cloud("value", max_distance=200),
    r"pairs needs .* GB.*reml": lambda: scattered(2000).geostat.variogram_cloud("value").fit(),
    r"needs .* GB": lambda: POINTS.geostat.simulate("value", model=MODEL, resolution=0.1, n=10**5),
    r"10,000,001 bytes.* to_json": lambda: from_json(" " * 10_000_001),
    r"16 levels deep": lambda: from_json('{"a":' * 17 + "1" + "}" * 17),
    r"101 structures": lambda: from_json(json.dumps({"format": 1, "structures": [NUGGET] * 101})),
}


@pytest.mark.parametrize("message", PAST_A_LIMIT)
def test_refusals(message):
    with pytest.raises(geoxr.InputError, match=message):
        PAST_A_LIMIT[message]()
