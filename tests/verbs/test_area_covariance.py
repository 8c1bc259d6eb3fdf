import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geoxr import InputError, area_covariance
from geoxr.models import Exponential, Nugget, Power, Separable, Spherical

SHAPES = [shapely.box(0, 0, 10, 10), shapely.box(10, 0, 30, 10), shapely.Point(3, 40)]
AREAS = gpd.GeoDataFrame({"day": pd.date_range("2020-01-01", periods=3)}, geometry=SHAPES)
SEPARABLE = Separable(Exponential(1, 20), Exponential(1, 48), sill=3, time_unit="hour")


def test_a_separable_model_scales_the_spatial_covariances_by_the_time_lag():
    lags = np.abs(np.subtract.outer([0, 1, 2], [1, 2]))
    expected = area_covariance(Exponential(3, 20), AREAS, AREAS[1:]) * np.exp(-lags / 2)
    np.testing.assert_allclose(area_covariance(SEPARABLE, AREAS, AREAS[1:], time="day"), expected)


def test_semivariances_are_the_sill_less_the_covariances():
    model = Nugget(1) + Spherical(2, 30)
    found = area_covariance(model, AREAS, semivariance=True)
    np.testing.assert_allclose(found, 3 - area_covariance(model, AREAS))
    assert found[2, 2] == 0


def test_the_linear_semivariance_in_a_square_is_the_mean_distance_in_it():
    found = area_covariance(Power(1, exponent=1), SHAPES[0], semivariance=True)
    assert found.item() == pytest.approx(5.214, rel=2e-3)


@pytest.mark.parametrize(
    ("model", "areas", "time", "message"),
    [
        (SEPARABLE, AREAS, None, "both or neither"),
        (Exponential(1, 20), AREAS, "day", "both or neither"),
        (SEPARABLE, AREAS.geometry, "day", "in every row"),
        (SEPARABLE, AREAS.assign(day=[1, None, 2]), "day", "in every row"),
        ("spherical", AREAS, None, "one variable"),
    ],
)
def test_bad_input_is_named(model, areas, time, message):
    with pytest.raises(InputError, match=message):
        area_covariance(model, areas, time=time)
