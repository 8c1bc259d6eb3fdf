import warnings

import geopandas as gpd
import numpy as np
import pytest
from pyproj import Geod

import geoxr
from geoxr import models
from geoxr.inputs.data import Reading
from geoxr.models import Anisotropy, Coregionalization, Exponential, Nugget, Power, Spherical
from geoxr.simulation.cholesky import draw_fields
from tests.simulation.sampling import (
    LIMIT,
    METHODS,
    assert_follows,
    polar,
    scattered,
    semivariances,
    worst_score,
)

GRID = geoxr.grid((0, 0, 30, 30), 1)
LAGS = [
    (k * down, k * right) for k in (1, 3, 7) for down, right in ((0, 1), (1, 0), (1, 1), (1, -1))
]


def assert_has_variogram(model_at, method, n=150):
    fields = geoxr.simulate(model_at(1), GRID, n=n, seed=1, method=method)
    found, (h, azimuth) = semivariances(fields.values, LAGS), polar(LAGS)
    assert fields.attrs["method"] == method
    assert_follows(lambda f: worst_score(found, model_at(f).semivariance(h, azimuth=azimuth)))


@pytest.mark.parametrize("method", METHODS)
def test_a_nested_anisotropic_variogram_is_reproduced_in_four_directions(method):
    tilted = Anisotropy(30, 0.4)
    assert_has_variogram(
        lambda f: Nugget(0.1) + Spherical(1, 12 * f, anisotropy=tilted) + Exponential(0.5, 3 * f),
        method,
    )


@pytest.mark.parametrize("method", ["cholesky", "spectral", "sequential"])
def test_an_unbounded_variogram_is_reproduced(method):
    assert_has_variogram(lambda f: Power(1 / f, exponent=1), method)


@pytest.mark.parametrize("method", METHODS)
def test_a_very_smooth_model_is_reproduced(method):
    assert_has_variogram(lambda f: models.Gaussian(1, 4 * f), method, n=80)


@pytest.mark.parametrize(
    "model_at",
    [
        lambda f: models.Matern(1, 2 * f, smoothness=1.3),
        lambda f: models.Circular(1, 8 * f),
        lambda f: models.Cauchy(1, 3 * f, decay=0.3),
        lambda f: models.Wave(1, 1.5 * f),
        lambda f: models.DeWijs(1, 2 * f, exponent=1.5),
        lambda f: Exponential(1, 1e5 * f),
        lambda f: (
            Spherical(1, 6 * f) + Spherical(1, 9 * f, anisotropy=Anisotropy(90, zonal="axis"))
        ),
    ],
)
def test_one_spectral_mechanism_serves_any_kind_of_family(model_at):
    assert_has_variogram(model_at, "spectral", n=80)


@pytest.mark.parametrize("method", METHODS)
def test_three_dimensions(method):
    def model_at(f):
        return Exponential(1, 5 * f, anisotropy=Anisotropy(40, 0.6, 20, vertical_ratio=0.4))

    cube = geoxr.grid((0, 0, 0, 9, 9, 9), 1)
    fields = geoxr.simulate(model_at(1), cube, n=80, seed=2, method=method).sortby("z")
    lags = [(0, 0, 1), (0, 1, 0), (1, 0, 0), (1, 1, 1), (1, -1, 1), (2, 0, -3)]
    (level, azimuth), up = polar(lags), np.transpose(lags)[0]
    where = {"azimuth": azimuth, "dip": np.degrees(np.arctan2(up, level))}
    found, h = semivariances(fields.values, lags), np.hypot(level, up)
    assert_follows(lambda f: worst_score(found, model_at(f).semivariance(h, **where)))


@pytest.mark.parametrize("method", ["cholesky", "spectral", "sequential"])
def test_the_globe_has_great_circle_distances(method):
    globe = geoxr.grid((-180, -90, 180, 90), 10, "EPSG:4326")
    values = geoxr.simulate(Exponential(1, 3e6), globe, n=150, seed=3, method=method).values
    turns, lat = [1, 4, 18], globe.y.values
    # Rolling takes in the pairs across the date line, and half a turn those across the poles.
    found = np.transpose([((values - np.roll(values, k, 2)) ** 2).mean((1, 2)) / 2 for k in turns])
    h = np.array([Geod(ellps="WGS84").inv(0 * lat, lat, 0 * lat + 10 * k, lat)[2] for k in turns])
    assert_follows(lambda f: worst_score(found, Exponential(1, 3e6 * f).semivariance(h).mean(1)))


def space_time(kind, f):
    space, time, joint = Exponential(0.8, 3 * f), Spherical(0.7, 5 * f), Exponential(1, 4 * f)
    noisy = Nugget(0.2) + space, Nugget(0.3) + time
    shape = {"exponent": 1, "time_exponent": 1, "interaction": 0.8, "nugget": 0.1}
    return {
        "separable": models.Separable(*noisy, sill=2),
        "product_sum": models.ProductSum(*noisy, k=0.7),
        "metric": models.Metric(Nugget(0.1) + joint, time_scale=2),
        "sum_metric": models.SumMetric(*noisy, joint, time_scale=2),
        "simple": models.SimpleSumMetric(space, time, joint, time_scale=2, nugget=0.1),
        "gneiting": models.Gneiting(1, 3 * f, time_range=2 * f, **shape),
    }[kind]


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        *((kind, "spectral") for kind in ("separable", "product_sum", "metric", "sum_metric")),
        ("simple", "cholesky"),
        ("separable", "circulant"),
        ("gneiting", "cholesky"),
        ("gneiting", "sequential"),
    ],
)
def test_space_and_time(kind, method):
    days = np.arange("2020-01-01", "2020-01-07", dtype="M8[D]")
    where = {"resolution": 1, "times": days, "method": method}
    fields = geoxr.simulate(space_time(kind, 1), (0, 0, 12, 10), n=150, seed=4, **where)
    lags = [(0, 0, 1), (0, 3, 0), (1, 0, 0), (3, 0, 0), (1, 1, 1), (2, 0, -3)]
    found, h, u = semivariances(fields.values, lags), polar(lags)[0], np.transpose(lags)[0]
    assert fields.dims == ("realization", "time", "y", "x")
    assert_follows(lambda f: worst_score(found, space_time(kind, f).semivariance(h, u)))


@pytest.mark.parametrize("method", METHODS)
def test_cross_variograms_are_those_of_the_coregionalization(method):
    def model_at(f):
        structures = Nugget([[0.1, 0.05], [0.05, 0.3]]) + Spherical([[1, -1.2], [-1.2, 4]], 8 * f)
        return Coregionalization(["a", "b"], structures)

    fields = geoxr.simulate(model_at(1), GRID, n=60, seed=5, method=method)
    a, b, h = fields["a"].values, fields["b"].values, polar(LAGS)[0]
    found = np.stack([semivariances(x, LAGS, y) for x, y in ((a, a), (a, b), (b, b))], axis=-1)
    assert_follows(
        lambda f: worst_score(found, model_at(f).semivariance(h)[:, [0, 0, 1], [0, 1, 1]])
    )


@pytest.mark.parametrize("method", ["circulant", "spectral", "sequential"])
def test_no_row_column_or_tile_edge_stands_out(method):
    options = {"n": 60, "seed": 6, "method": method, "chunks": 16}
    values = geoxr.simulate(Exponential(1, 10), (0, 0, 48, 48), resolution=1, **options).values
    found = np.hstack([(np.diff(values, axis=k) ** 2).mean(axis=3 - k) / 2 for k in (1, 2)])
    assert_follows(lambda f: worst_score(found, Exponential(1, 10 * f).semivariance(1)))


def test_no_direction_stands_out_in_one_spectral_realisation():
    """Power in 18 sectors of the finer scales varies little more than in an exact realisation."""
    frequency = np.add.outer(np.fft.fftfreq(256), 1j * np.fft.fftfreq(256))
    ring = (np.abs(frequency) > 0.05) & (np.abs(frequency) < 0.3)
    sector = (np.angle(frequency[ring]) % np.pi / np.pi * 18).astype(int) % 18
    fields = geoxr.simulate(Exponential(1, 30), (0, 0, 256, 256), resolution=1, n=4, seed=7)
    for values in fields.values * np.outer(np.hanning(256), np.hanning(256)):
        power = (np.abs(np.fft.fft2(values)) ** 2 * np.abs(frequency) ** 3)[ring]
        means = np.bincount(sector, power) / np.bincount(sector)
        # Each sector holds over 16 waves, whose count is the larger source of error.
        assert means.std() / means.mean() < 1 / np.sqrt(16)


def test_a_spectral_realisation_is_the_same_on_any_targets():
    model, options = Nugget(0.2) + Spherical(1, 20), {"n": 2, "seed": 8, "method": "spectral"}
    whole = geoxr.simulate(model, (0, 0, 60, 50), resolution=1, **options)
    part = geoxr.simulate(model, whole[0, 10:40, 20:], **options)
    points = geoxr.simulate(model, gpd.GeoSeries.from_xy([3.5, 40.5], [7.5, 2.5]), **options)
    np.testing.assert_allclose(part, whole[:, 10:40, 20:], atol=1e-12)
    np.testing.assert_allclose(points, whole.sel(x=points.x, y=points.y), atol=1e-12)


def test_the_trend_and_the_transform_apply_to_the_same_field():
    target = GRID.to_dataset(name="empty").assign(height=GRID.y**2 + 0 * GRID.x)
    plain = geoxr.simulate(Spherical(1, 9), GRID, seed=9)
    trend = {"formula": "~ x + height", "mean": [1, 0.1, -0.01], "transform": "log"}
    shaped = geoxr.simulate(Spherical(1, 9), target, seed=9, **trend)
    np.testing.assert_allclose(np.log(shaped), plain + 1 + 0.1 * plain.x - 0.01 * plain.y**2)


def test_under_a_spatial_model_instants_are_independent():
    cube = geoxr.simulate(Spherical(1, 9), GRID[:5, :5], times=[1, 2], n=300, seed=1).values
    assert worst_score(cube[:, 0] * cube[:, 1], 0) < LIMIT


@pytest.mark.parametrize(
    "model_at", [lambda f: Exponential(1, 9 * f), lambda f: Power(1 / f, exponent=1)]
)
def test_fields_at_the_samples(model_at):
    samples = Reading().read(scattered(20, 30), "a").samples[0]
    values = draw_fields(samples, model_at(1), 5000, 1)
    h = np.linalg.norm(np.diff(samples.sites.coordinates, axis=0), axis=1)
    assert_follows(lambda f: worst_score(np.diff(values) ** 2 / 2, model_at(f).semivariance(h)))


@pytest.mark.parametrize("chunks", [None, 64])
@pytest.mark.parametrize(
    ("formula", "mean", "elsewhere"), [("~ C(k)", [1, 9], 0), ("~ k", [0, 5], np.nan)]
)
def test_a_trend_finds_a_covariates_value_that_one_cell_has(formula, mean, elsewhere, chunks):
    codes = np.full((200, 200), elsewhere, dtype=float)
    codes[2, 2] = 2
    target = geoxr.grid((0, 0, 200, 200), 1).copy(data=codes).to_dataset(name="k")
    target = target if chunks is None else target.chunk(chunks)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lack", geoxr.GeoxrWarning)
        field = geoxr.simulate(Nugget(1e-12), target, formula=formula, mean=mean, seed=1).values
    np.testing.assert_allclose(field[0], np.where(codes == 2, 10, 1 + elsewhere), atol=1e-4)
