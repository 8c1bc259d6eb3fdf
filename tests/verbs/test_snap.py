import geopandas as gpd
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Exponential, Nugget

MODEL = Nugget(0.5) + Exponential(1, 20)


def points(x, y=0.0, z=None, crs=None):
    geometry = gpd.points_from_xy(x, np.zeros(len(x)) + y, z, crs=crs)
    return gpd.GeoDataFrame({"value": np.arange(len(x), dtype=float)}, geometry=geometry)


@given(st.integers(0, 10_000), st.floats(0.01, 0.3))
def test_close_points_meet_and_no_sites_stay_close(seed, tolerance):
    before = points(*np.random.default_rng(seed).random((2, 25)))
    after = before.geostat.snap(tolerance)
    old, new = (pdist(each.get_coordinates()) for each in (before, after))
    assert not new[old <= tolerance].any()
    assert (new[new > 0] > tolerance).all()
    assert after.geometry.isin(before.geometry).all()


def test_a_chain_moves_to_its_first_row_and_is_then_one_sample():
    snapped = points([5.4, 20, 4.6, 5.0, np.nan]).geostat.snap(0.5)
    assert snapped.geometry.x[:4].tolist() == [5.4, 20, 5.4, 5.4]
    with pytest.warns(GeoxrWarning, match="3 samples share"):
        found = snapped[:4].geostat.krige("value", snapped[:1], model=MODEL)
    assert found["prediction"].item() == pytest.approx(5 / 3)


def test_a_target_beside_a_sample_gets_its_value():
    samples = points([0, 10, 30])
    targets = points([10.001, 20]).geostat.snap(0.01, to=samples)
    found = samples.geostat.krige("value", targets, model=MODEL)
    assert found.loc[0, ["prediction", "variance"]].tolist() == pytest.approx([1, 0])
    assert targets.geometry.x.tolist() == [10, 20]


def test_the_tolerance_is_in_metres_on_the_globe():
    across = points([179.99999, -179.99999], 60, crs=4326)
    assert [across.geostat.snap(t).geometry.nunique() for t in (1.0, 1.2)] == [2, 1]


def test_heights_count_only_in_three_dimensions():
    cores = points([0, 0.1, 0.1], z=[0, 0.1, 5])
    flat, deep = (
        cores.geostat.snap(1, metric=m).get_coordinates(include_z=True) for m in ("auto", "3d")
    )
    assert flat.to_numpy().tolist() == [[0, 0, 0], [0, 0, 0.1], [0, 0, 5]]
    assert deep.to_numpy().tolist() == [[0, 0, 0], [0, 0, 0], [0.1, 0, 5]]


def test_what_cannot_be_snapped_is_refused():
    meuse = geoxr.datasets.meuse()
    with pytest.raises(InputError, match="tolerance"):
        meuse.geostat.snap(0)
    with pytest.raises(InputError, match="another CRS"):
        meuse.geostat.snap(1, to=meuse.to_crs(4326))
    with pytest.raises(InputError, match="Only points"):
        meuse.geostat.snap(1, to=meuse.buffer(5))
