import functools
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.fitting.fitted import Procedure
from geoxr.fitting.least_squares import automatic_bins as automatic
from geoxr.fitting.methods import fit_model
from geoxr.inputs.data import Reading
from geoxr.models import (
    Anisotropy,
    Exponential,
    Gneiting,
    MeasurementError,
    Metric,
    Model,
    Nugget,
    ProductSum,
    Separable,
    SimpleSumMetric,
    SpaceTimeModel,
    Spherical,
    SumMetric,
)
from geoxr.models.choices import has_measurement_error
from geoxr.models.parameters import Constraints

SPACE, TIME, JOINT = Exponential(2, 4e4), Exponential(1, 2), Exponential(3, 2e5)
TRUTHS = [
    Separable(Nugget(0.2) + Exponential(range=1e5), Nugget(0.1) + Exponential(range=2), sill=5),
    ProductSum(Nugget(0.5) + SPACE, Nugget(0.2) + TIME, k=0.7),
    Metric(Nugget(1) + JOINT, time_scale=5e4),
    SumMetric(Nugget(0.3) + SPACE, Nugget(0.2) + TIME, Nugget(1) + JOINT, time_scale=5e4),
    SimpleSumMetric(SPACE, TIME, JOINT, time_scale=5e4, nugget=1),
    Gneiting(5, 1e5, time_range=2, exponent=1.2, time_exponent=0.8, interaction=0.5, nugget=1),
]


@functools.cache
def spring():
    return geoxr.datasets.pm10().query("'2005-03-01' <= date < '2005-04-10'")


def variogram(data=None, **options):
    return (spring() if data is None else data).geostat.variogram("pm10", time="date", **options)


def exact(model, **options):
    """A variogram whose bins hold the model's own values."""
    found = variogram(**options)
    bins = found._estimate.bins
    rows = bins.dropna(subset="semivariance")
    curve = model.covariance if found.estimator == "covariance" else model.semivariance
    bins.loc[rows.index, "semivariance"] = curve(
        rows["distance"], rows["time_lag"], azimuth=rows.get("direction")
    )
    return found


def assert_close(model, truth):
    h, u = np.meshgrid([0, 2e4, 1e5, 3e5], [0, 1, 4])
    np.testing.assert_allclose(model.semivariance(h, u), truth.semivariance(h, u), 2e-3)


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda model: model.kind)
def test_every_kind_is_found_without_starting_values(truth):
    assert_close(exact(truth).fit(truth.kind), truth)


@pytest.mark.parametrize(
    "weights",
    [
        "pairs",
        "cressie",
        "equal",
        "pairs/space2",
        "pairs/time2",
        "1/semivariance2",
        "1/distance2",
        "1/space2",
        "1/time2",
    ],
)
def test_weights(weights):
    assert_close(exact(TRUTHS[2]).fit("metric", weights), TRUTHS[2])


def test_covariances_are_fitted_too():
    assert_close(exact(TRUTHS[2], estimator="covariance").fit("metric"), TRUTHS[2])


def test_anisotropy():
    truth = Metric(replace(JOINT, anisotropy=Anisotropy(30, 0.4)), time_scale=5e4)
    found = exact(truth, directions=[0, 45, 90, 135]).fit(
        Metric(Exponential(anisotropy=Anisotropy()))
    )
    turn = found.joint.structures[0].anisotropy
    assert (turn.azimuth, turn.ratio) == pytest.approx((30, 0.4))


def test_fixed_and_limits():
    start = Separable(Nugget(0.3) + Exponential(), Nugget() + Spherical(range=4), sill=100)
    with pytest.warns(GeoxrWarning, match="'space.1.range' at a limit"):
        found = variogram().fit(
            start,
            fixed=["space.nugget", "time.1.range", "sill"],
            limits={"time.nugget": (0.4, 0.5), "space.range": (1e3, 1e4)},
        )
    assert (found.space.nugget, found.time.structures[1].range, found.sill) == (0.3, 4, 100)
    assert 0.4 <= found.time.nugget <= 0.5
    assert found.space.structures[1].range == 1e4
    assert (found.space.sill, found.time.sill) == pytest.approx((1, 1))


def test_units_change_nothing():
    data = spring()
    hours = (data["date"] - data["date"].min()) / pd.Timedelta(hours=1)
    other = gpd.GeoDataFrame(
        {"pm10": data["pm10"] * 1e-6, "date": hours},
        geometry=gpd.points_from_xy(data.geometry.x / 1000, data.geometry.y / 1000),
    )
    model, scaled = variogram().fit("metric"), variogram(other).fit("metric")
    assert scaled.semivariance(50, 24) * 1e12 == pytest.approx(model.semivariance(5e4, 1), 1e-5)
    assert variogram().fit(Metric(time_unit="hour")).time_scale == pytest.approx(
        model.time_scale / 24, 1e-5
    )


@pytest.mark.parametrize("method", ["vgm", "range", "metric"])
def test_the_time_scale_of_a_metric_field(method):
    assert exact(TRUTHS[2]).time_scale(method) == pytest.approx(5e4, 1e-4)


def test_the_ranges_of_two_families_are_gstats_but_compared_as_practical_ones():
    """estiStAni(method="range") of these bins, with "Exp" in space and "Sph" in time."""
    found = variogram(geoxr.datasets.pm10()).time_scale("range", time_model="spherical")
    assert found == pytest.approx(45049.38 * np.log(20), 1e-3)


@pytest.mark.parametrize(("month", "axis"), [(2, "time"), (6, "space"), (1, "space and in time")])
def test_a_time_scale_from_a_range_that_the_lags_do_not_show_is_warned_of(month, axis):
    days = geoxr.datasets.pm10().query(f"'2005-0{month}-01' <= date < '2005-0{month}-13'")
    with pytest.warns(GeoxrWarning, match=f"fitted in {axis} is at a limit or far beyond"):
        variogram(days).time_scale("range")


def test_a_spatial_model_is_fitted_to_the_pooled_variogram():
    found = variogram()
    assert found.fit("exponential") == found.pooled().fit("exponential")


def samples(data):
    return Reading(time="date").read(data, "pm10").samples


def settle_model(model, data, **more):
    procedure = Procedure(model=model, constraints=Constraints(keep_given=True), **more)
    return fit_model(procedure, data).model


def test_given_parameters_are_kept():
    model = settle_model(
        Metric(Nugget(7) + Spherical(), time_scale=1e5), Reading(time="date").read(spring(), "pm10")
    )
    assert (model.joint.nugget, model.time_scale) == (7, 1e5)
    assert has_measurement_error(Metric(MeasurementError() + Spherical()))
    assert not has_measurement_error("metric")


def test_auto_predicts_left_out_stations_as_well_as_the_published_models():
    data = geoxr.datasets.pm10()
    found = data.geostat.cross_validate("pm10", time="date", folds=data["station"])
    assert found.scores["rmse"] <= 6.10


def test_auto_takes_each_instant_alone_if_each_has_a_trend_of_its_own():
    data = spring().query("date < '2005-03-15'")
    slopes = np.random.default_rng(0).normal(size=32)[data["date"].dt.day]
    data = data.assign(pm10=data["pm10"] + slopes * data["altitude"])
    own = Reading(time="date").read(data, "pm10 ~ altitude")
    assert isinstance(settle_model("auto", own), Model)
    assert isinstance(settle_model("auto", own, between_instants=True), SpaceTimeModel)


def test_auto_for_moving_sensors():
    x, y, t = np.random.default_rng(0).uniform(0, 10, (3, 500))
    data = gpd.GeoDataFrame(
        {"pm10": np.sin(x + t) + np.cos(y), "date": t}, geometry=gpd.points_from_xy(x, y)
    )
    found = data.geostat.cross_validate("pm10", time="date")
    assert found.scores["rmse"] < 0.3 * data["pm10"].std()


def test_thinning_keeps_whole_spells(monkeypatch):
    monkeypatch.setattr(automatic, "_MOST_SAMPLES", 5000)
    (kept,) = automatic.thinned(samples(geoxr.datasets.pm10()))
    assert 2500 < len(kept) < 10_000
    assert (np.diff(np.unique(kept.sites.time)) == 1).mean() > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: variogram().fit("metric", fixed="1.range"), "'joint.1.range'"),
        (lambda: variogram().fit("metric", fixed="time_scale"), "no value to keep"),
        (lambda: variogram().fit("metric", "heavy"), "weights must be one of"),
        (lambda: variogram().fit(["metric", "spherical"]), "List one sort"),
        (
            lambda: variogram().fit("separable", limits={"psill": (0, 0.1), "nugget": (0, 0.1)}),
            "add up",
        ),
        (lambda: variogram(time_lags=0).fit("metric"), "within one instant"),
        (lambda: variogram(time_lags=0).time_scale(), "lacks one sort"),
        (lambda: variogram().time_scale("vgm", time_model="Sph"), "no model in time"),
        (lambda: variogram().time_scale("range", time_model="power"), "with a sill"),
        (lambda: variogram().pooled().fit("metric"), "no time lags"),
        (lambda: variogram(spring().assign(pm10=3)).fit("metric"), "does not vary"),
        (lambda: variogram().envelope(), "pooled"),
        (lambda: geoxr.datasets.meuse().geostat.krige("zinc", model="metric"), "no instants"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("weights", ["pairs/distance2", "1/distance2"])
def test_a_time_scale_of_ones_own_weighs_the_bins(weights):
    found = variogram(time_lags=3)
    h, observed, pairs = found.table[["distance", "semivariance", "pairs"]].to_numpy().T
    u = found.table["time_lag"].dt.days.to_numpy()
    roots = np.sqrt((pairs if weights.startswith("pairs") else 1) / (h**2 + (2e4 * u) ** 2))
    shape = 1 - np.exp(-np.hypot(h, 1e5 * u) / 2e5)
    sill, misfit = np.linalg.lstsq((roots * shape)[:, None], roots * observed, rcond=None)[:2]

    given = Metric(Exponential(range=2e5), time_scale=1e5), weights, ["range", "time_scale"]
    report = found.fit_report(*given, weights_time_scale=2e4)
    assert report.model.joint.sill == pytest.approx(sill.item())
    assert report.objective == pytest.approx(misfit.item())
    assert found.fit(*given, weights_time_scale=2e4) == report.model != found.fit(*given)
    assert found.fit(*given, weights_time_scale=found.time_scale()) == found.fit(*given)


@pytest.mark.parametrize(
    ("model", "weights", "scale", "message"),
    [
        ("metric", "pairs/space2", 1e5, "does not join distance and time"),
        ("spherical", "pairs/distance2", 1e5, "pairs of one instant"),
        ("metric", "pairs/distance2", 0, "above 0"),
        ("metric", "pairs/distance2", np.nan, "finite number"),
    ],
)
def test_a_time_scale_that_cannot_weigh_is_refused(model, weights, scale, message):
    with pytest.raises(InputError, match=message):
        variogram(time_lags=1).fit(model, weights, weights_time_scale=scale)


def test_two_sills_are_correlated_as_the_coefficients_of_a_line():
    found = variogram(time_lags=3)
    shape = 1 - np.exp(-np.hypot(found["distance"], 1e5 * found.table["time_lag"].dt.days) / 9e5)
    model = Metric(Nugget() + Exponential(range=9e5), time_scale=1e5)
    correlations = found.fit_report(model, "equal", ["range", "time_scale"]).correlations
    expected = -shape.mean() / np.sqrt(np.mean(shape**2))
    assert correlations.loc["joint.0.psill", "joint.1.psill"] == pytest.approx(expected)
