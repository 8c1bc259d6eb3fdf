import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoxr import InputError
from geoxr.metric import DistanceMetric as Distance
from geoxr.models import (
    Anisotropy,
    Circular,
    Exponential,
    Gaussian,
    Gneiting,
    Matern,
    MeasurementError,
    Metric,
    Nugget,
    Power,
    ProductSum,
    Separable,
    SimpleSumMetric,
    Spherical,
    SumMetric,
    from_dict,
    from_json,
    from_r,
)
from geoxr.models.base import bind, missing
from geoxr.models.spacetime import KINDS
from geoxr.models.validity import check_valid
from geoxr.sites import Sites, Support

FIXTURES = Path(__file__).parents[1] / "fixtures" / "models"
PLANE = Distance()
seeded = settings(max_examples=15, derandomize=True, deadline=None)
sizes, shares = st.floats(0.1, 10), st.floats(0.05, 1)


@st.composite
def parts(draw, nugget=True, turned=True, total=None):
    turn = st.builds(Anisotropy, st.floats(0, 180), shares) if turned else st.none()
    family = draw(st.sampled_from([Exponential, Spherical, Gaussian]))
    total, share = total or draw(sizes), draw(shares) if nugget else 1
    structure = family(total * share, draw(sizes), anisotropy=draw(st.none() | turn))
    return Nugget(total * (1 - share)) + structure if nugget else structure


def models(kind):
    space, time, exponents = parts(), parts(turned=False), st.floats(0.2, 2)
    plain = parts(nugget=False), parts(nugget=False, turned=False), parts(nugget=False)
    return {
        "separable": st.builds(Separable, parts(total=1), parts(turned=False, total=1), sill=sizes),
        "product_sum": st.builds(ProductSum, space, time, k=sizes),
        "metric": st.builds(Metric, space, time_scale=sizes),
        "sum_metric": st.builds(SumMetric, space, time, space, time_scale=sizes),
        "simple_sum_metric": st.builds(SimpleSumMetric, *plain, time_scale=sizes, nugget=sizes),
        "gneiting": st.builds(
            Gneiting,
            sizes,
            sizes,
            time_range=sizes,
            exponent=exponents,
            time_exponent=exponents,
            interaction=st.floats(0, 1),
            nugget=shares,
        ),
    }[kind]


def readings():
    places = np.random.default_rng(0).uniform(0, 10, (12, 2))
    return Sites.at(np.tile(places, (4, 1)), time=np.repeat([0, 1, 1.5, 4], 12))


def matrix(model, sites, metric=PLANE, nugget=True):
    covariance = bind(model, metric)
    return covariance.matrix(covariance.place(sites, nugget), covariance.place(sites))


@pytest.mark.parametrize("kind", KINDS)
@seeded
@given(data=st.data())
def test_laws(kind, data):
    model, sites = data.draw(models(kind)), readings()
    assert from_json(model.to_json()) == model
    assert hash(from_dict(model.to_dict())) == hash(model)
    found = matrix(model, sites)
    east, north = (np.subtract.outer(axis, axis) for axis in sites.coordinates.T)
    lags = np.hypot(east, north), np.subtract.outer(sites.time, sites.time)
    expected = model.covariance(*lags, azimuth=np.degrees(np.arctan2(east, north)))
    np.testing.assert_allclose(found, expected, atol=1e-10 * found.max())
    assert np.linalg.eigvalsh(found)[0] > -1e-10 * found.max()
    assert 0 < bind(model, PLANE).time_scale < np.inf


@pytest.mark.parametrize("kind", KINDS)
@seeded
@given(data=st.data())
def test_a_signal_lacks_only_what_acts_at_one_place_and_instant(kind, data):
    model, sites = data.draw(models(kind)), readings()
    corners = model.covariance([0, 1e-150, 0, 1e-150], [0, 0, 1e-150, 1e-150])
    noise = np.eye(len(sites)) * (corners @ [1, -1, -1, 1])
    np.testing.assert_allclose(
        matrix(model, sites) - matrix(model, sites, nugget=False), noise, atol=1e-9
    )


@pytest.mark.parametrize("kind", KINDS)
def test_format_1_stays_readable(kind):
    text = (FIXTURES / f"format1_{kind}.json").read_text()
    model = from_json(text)
    assert model.to_dict() == json.loads(text)
    assert not missing(model)
    assert kind in repr(model)
    blank = KINDS[kind]()
    assert from_json(blank.to_json()) == blank
    assert "? is to be fitted" in blank._repr_html_()


def test_gneiting_follows_its_equation():
    model = Gneiting(
        3,
        10,
        time_range=2,
        exponent=1.5,
        time_exponent=0.8,
        interaction=0.6,
        time_decay=2,
        nugget=1,
    )
    psi = 1 + (5 / 2) ** 0.8
    assert model.covariance(7, 5) == pytest.approx(3 * np.exp(-((0.7 / psi**0.3) ** 1.5)) / psi**2)


def test_only_a_nugget_of_time_outlasts_a_block():
    model = SumMetric(Nugget(1), Nugget(2), Nugget(4), time_scale=1)
    points = np.array([[[0.0, 0], [1, 0]]] * 2)
    support = Support(points, np.full((2, 2), 0.5), np.array([True, True]))
    blocks = Sites.at(points.mean(axis=1), support, np.array([0.0, 1]))
    np.testing.assert_allclose(matrix(model, blocks), 2 * np.eye(2))


def test_a_block_is_the_mean_of_its_points():
    model = ProductSum(Exponential(2, 3), Nugget(1) + Spherical(1, 3), k=0.5)
    points = np.random.default_rng(0).uniform(0, 5, (3, 4, 2))
    support = Support(points, np.full((3, 4), 0.25), np.ones(3, bool))
    blocks = Sites.at(points.mean(axis=1), support, np.array([0.0, 0, 1]))
    expected = matrix(model, blocks.points()).reshape(3, 4, 3, 4).mean(axis=(1, 3))
    np.testing.assert_allclose(matrix(model, blocks), expected)


def test_measurement_error_is_no_part_of_the_field():
    exact = Separable(Exponential(range=3), Exponential(range=2), sill=5)
    noisy = replace(exact, space=exact.space + MeasurementError(2))
    np.testing.assert_array_equal(matrix(noisy, readings()), matrix(exact, readings()))
    assert bind(noisy, PLANE).error == 2
    np.testing.assert_allclose(
        noisy.semivariance(0, [0, 1]) - exact.semivariance(0, [0, 1]), [0, 2]
    )


def test_time_units():
    days = SumMetric(Nugget(1), Exponential(1, 2), Exponential(1, 5), time_scale=24)
    hours = replace(days, time=Exponential(1, 48), time_scale=1, time_unit="hour")
    lags, dated = pd.to_timedelta(["0h", "6h", "3D"]), Distance(dated=True)
    np.testing.assert_allclose(hours.semivariance(1, lags), days.semivariance(1, [0, 0.25, 3]))
    assert hours.semivariance(1, pd.Timedelta("6h")) == hours.semivariance(1, 6)
    np.testing.assert_allclose(matrix(hours, readings(), dated), matrix(days, readings()))
    assert bind(hours, dated).time_scale == pytest.approx(24)
    assert bind(hours, PLANE).time_scale == 1


def test_a_derived_time_scale_is_where_the_margins_match():
    model = Separable(Exponential(range=600), Exponential(range=3), sill=1)
    assert bind(model, PLANE).time_scale == pytest.approx(200, rel=1e-3)


def test_great_circles():
    model = Metric(Exponential(1, 2e5), time_scale=1e5)
    sites = Sites.at(np.array([[179.5, 0], [-179.5, 0]]), time=np.array([0.0, 1]))
    found = matrix(model, sites, Distance("great_circle"))[0, 1]
    assert found == pytest.approx(model.covariance(111319.49, 1))


def test_an_unbounded_sum_has_only_a_semivariance():
    model = SumMetric(Nugget(1), Power(2, exponent=1), Nugget(0), time_scale=1)
    assert model.semivariance(1, 3) == 7
    assert not bind(model, PLANE).bounded
    with pytest.raises(InputError, match="unbounded"):
        model.covariance(1, 3)


def test_from_gstat():
    joint = from_r("gstat", "Mat", psill=1, range=5, kappa=0.6)
    found = from_r("gstat", "metric", joint=joint, stAni=3, temporalUnit="hours")
    assert found == Metric(Matern(1, 5, smoothness=0.6), time_scale=3, time_unit="hour")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Separable(Exponential(2, 1)), "add up to 1"),
        (lambda: Separable(Nugget(0.1) + Exponential(0.5)), "add up to 1"),
        (lambda: ProductSum(Power()), "unbounded"),
        (lambda: ProductSum(k=0), "k must be above 0"),
        (lambda: Metric("exponential"), "joint must be a model"),
        (lambda: Metric(time_unit="month"), "time_unit must be one of"),
        (lambda: SumMetric(time=Exponential(anisotropy=Anisotropy())), "one direction"),
        (lambda: SimpleSumMetric(Nugget() + Exponential()), "use SumMetric"),
        (lambda: Gneiting(interaction=1, time_decay=0.4), "time_decay must be at least 0.5"),
        (lambda: Metric().semivariance(1, 1), "'time_scale' to be fitted"),
        (lambda: Metric(Nugget(1), time_scale=1).semivariance([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: from_dict({"format": 1, "kind": "metric"}), "needs 'joint'"),
        (lambda: from_dict({"format": 1, "kind": "gneiting", "k": 1}), "unknown 'k'"),
        (lambda: matrix(Metric(Nugget(1), time_scale=1), Sites.at(np.eye(2))), "no instants"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("model", "metric", "message"),
    [
        (Metric(Circular()), PLANE, "sites and time span dimension 3"),
        (Gneiting(interaction=1, time_decay=0.6), PLANE, "at least 1"),
        (Metric(Nugget(0)), PLANE, "no variance"),
        (Metric(), Distance("great_circle"), "whole globe"),
        (Gneiting(), Distance("great_circle"), "whole globe"),
    ],
)
def test_invalid_at_the_sites(model, metric, message):
    places = np.array([[0.0, 0], [120, 40], [-100, -30], [30, 70]])
    check_valid(ProductSum(), metric, places)
    with pytest.raises(InputError, match=message):
        check_valid(model, metric, places)
