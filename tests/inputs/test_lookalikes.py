"""Columns and values that look like something that the reader treats specially, but are not."""

import numpy as np
import pytest

import geoxr
from geoxr import GeoxrWarning
from tests.making import raster


@pytest.fixture
def read(tmp_path):
    def call(text, **options):
        (path := tmp_path / "points.csv").write_text(text)
        return geoxr.read_points(path, **options)

    return call


def test_a_remark_does_not_change_a_column_that_it_may_not_be_about(read):
    text = "x,y,lead,depth,remark\n1,2,<1,3,\n2,3,7,4,n.d.\n4,1,8,5,\n"
    with pytest.warns(GeoxrWarning, match="'remark' marks values as limits, but not whose"):
        assert read(text, censored="half")["depth"].tolist() == [3, 4, 5]


def test_metres_beside_whole_degrees_are_no_minutes(read):
    points = read("lon,lat,lon_m,lat_m\n5,51,350000,5650000\n6,52,420000,5760000\n")
    assert points.geometry.x.tolist() == [5, 6]


def test_minutes_that_could_be_a_minimum_are_announced(read):
    with pytest.warns(GeoxrWarning, match="was taken as the minutes"):
        assert read("lon,lat,lat_min\n5,51,30\n6,52,0\n").geometry.y.tolist() == [51.5, 52]


def test_axes_of_a_thing_are_no_degrees(read):
    assert read("long_axis,lat_axis\n5,51\n6,52\n", x="long_axis", y="lat_axis").crs is None


@pytest.mark.parametrize("far", [-9, -111.1])
def test_a_longitude_is_no_code_for_being_far_off(read, far):
    rows = [f"{lon},{40 + k}" for k, lon in enumerate([3.5, 2.5, 13.5, 0, 12.5, far, far])]
    assert read("\n".join(["lon,lat", *rows])).geometry.x.min() == far


def test_a_range_that_cuts_through_the_values_is_not_applied_in_silence():
    values = raster(np.linspace(-5, 5, 100).reshape(10, 10), np.arange(10.0), np.arange(10.0))
    values.attrs["valid_min"], values.encoding["dtype"] = 0.0, values.dtype
    with pytest.warns(GeoxrWarning, match="outside its valid range"):
        values.geostat.variogram()
