import threading

import numpy as np
import xarray as xr

from geoxr.fingerprints import fingerprint
from geoxr.models import Custom


def test_only_the_contents_count():
    values = np.arange(12.0).reshape(3, 4)
    assert fingerprint(values, values) == fingerprint(np.asfortranarray(values), values.copy())
    others = values, values.reshape(4, 3), values.view("int64"), np.nextafter(values, 99)
    assert len(set(map(fingerprint, others))) == len(others)


def test_functions_of_one_name_are_told_apart():
    def model(power):
        return Custom(psill=1, range=1, function=lambda t: np.exp(-(t**power)))

    assert fingerprint(model(1)) == fingerprint(model(1)) != fingerprint(model(2))


def test_what_cannot_be_pickled_matches_nothing():
    local = threading.local()
    assert fingerprint(local) != fingerprint(local)


def test_parts_of_one_file_are_told_apart(tmp_path):
    xr.Dataset({"rain": (("time", "x"), np.eye(2))}).to_netcdf(tmp_path / "rain.nc")

    def of_day(day):
        with xr.open_dataset(tmp_path / "rain.nc") as file:
            return fingerprint(file.rain.variable[day]._data)

    assert of_day(0) == of_day(0) != of_day(1)
