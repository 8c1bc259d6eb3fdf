import numpy as np
import pytest

import geoxr
from geoxr.errors import check_flag, check_number

MODEL = geoxr.models.Exponential(1, 300)


def test_an_array_is_no_flag():
    with pytest.raises(geoxr.InputError, match="signal must be True or False"):
        check_flag("signal", np.array([True, False]))


def test_an_integer_beyond_the_floats_is_no_number():
    with pytest.raises(geoxr.InputError, match="resolution is too large"):
        check_number("resolution", 10**400)


def test_an_array_is_no_edge_of_a_chunk():
    points, chunks = geoxr.datasets.meuse(), {"x": np.array([4, 4])}
    with pytest.raises(geoxr.InputError, match="chunks"):
        points.geostat.krige("zinc", model=MODEL, resolution=200, chunks=chunks)


@pytest.mark.parametrize("step", ["0D", "-1D", np.timedelta64("NaT", "D")])
def test_a_step_of_time_has_to_lead_forward(step):
    readings = geoxr.datasets.pm10().query("date < '2005-01-04'")
    with pytest.raises(geoxr.InputError, match="times"):
        readings.geostat.krige("pm10", model=MODEL, resolution=1e5, time="date", times=step)
