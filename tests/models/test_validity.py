from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from geoxr import InputError
from geoxr.metric import DistanceMetric
from geoxr.models import (
    Anisotropy,
    Askey,
    Circular,
    Coregionalization,
    Custom,
    DampedCosine,
    Exponential,
    Gaussian,
    Legendre,
    Linear,
    LocalGlobal,
    Matern,
    Nugget,
    Periodic,
    Spherical,
    Wendland,
)
from geoxr.models.families import FAMILIES
from geoxr.models.family import shapes
from geoxr.models.validity import check_valid
from tests.models.strategies import structures

RANDOM = np.random.default_rng(0)
CLOUD = RANDOM.uniform(0, 100, (30, 3))
TRANSECT = [4e5, 5e6] + CLOUD[:, :1] * [0.6, 0.8]
EQUATOR = np.array([[0.0, 0], [90, 0], [180, 0], [-90, 0]])
GLOBE = np.vstack([EQUATOR, [[0, 80]]])
GREAT_CIRCLE = DistanceMetric("great_circle")
RADIUS = GREAT_CIRCLE.semi_major

each_family = pytest.mark.parametrize("family", [name for name in FAMILIES if name != "table"])


def lattice(dimension):
    side = {1: 100, 2: 11, 3: 5}[dimension]
    return np.indices([side] * dimension).reshape(dimension, -1).T.astype(float)


def is_definite(structure, points):
    """Positive semi-definite; if unbounded, for the weights that the trend allows."""
    distances = cdist(points, points)
    if structure.bounded:
        matrix = structure.covariance(distances)
    else:
        trend = [np.ones(len(points)), *(points.T if structure.family == "spline" else [])]
        allowed = null_space(np.array(trend))
        matrix = -allowed.T @ structure.semivariance(distances) @ allowed
    eigenvalues = np.linalg.eigvalsh(matrix)
    return eigenvalues[0] >= -1e-11 * eigenvalues[-1]


def is_definite_on_sphere(structure):
    """Schoenberg: no Legendre coefficient of the covariance is negative."""
    edges = np.union1d(np.linspace(0, np.pi, 30), np.geomspace(1e-6, np.pi, 30)) * RADIUS
    support = (structure.range or 0) * getattr(structure, "taper", 1)
    edges = np.union1d(edges, [min(support, edges[-1])]) / RADIUS
    nodes, weights = legendre.leggauss(12)
    angles = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * weights).ravel() * np.sin(angles)
    semivariance = structure.semivariance(angles * RADIUS)
    coefficients = -(weights * semivariance) @ legendre.legvander(np.cos(angles), 40)
    return coefficients[1:].min() >= -1e-8 * semivariance.max()


@each_family
@settings(max_examples=12)
@given(data=st.data())
def test_families_are_definite_in_the_dimensions_that_they_claim(family, data):
    structure = data.draw(structures(family, ranges=st.floats(1, 10)))
    points = lattice(int(min(3, structure._dimension())))
    assert is_definite(structure, points * data.draw(st.sampled_from([0.3, 1, 3])))


@each_family
@settings(max_examples=12)
@given(data=st.data())
def test_families_are_accepted_on_the_globe_only_where_definite(family, data):
    ranges = st.sampled_from([1, np.pi]) | st.floats(0.05, 6)
    structure = data.draw(structures(family, ranges=ranges.map(lambda turn: turn * RADIUS)))
    if structure._valid_on_sphere(RADIUS):
        check_valid(structure, GREAT_CIRCLE, GLOBE)
        assert is_definite_on_sphere(structure)
    else:
        with pytest.raises(InputError, match="chordal"):
            check_valid(structure, GREAT_CIRCLE, GLOBE)


def test_these_checks_can_fail():
    assert not is_definite(Linear(1, 1.4), lattice(2))
    assert not is_definite(DampedCosine(1, 1, damping=0.5), lattice(2))
    assert not is_definite_on_sphere(Gaussian(1, RADIUS * np.pi))
    assert not is_definite_on_sphere(Matern(1, RADIUS, smoothness=1))


@each_family
def test_a_fit_searches_only_where_the_family_stays_valid(family):
    structure = Wendland(order=3) if family == "wendland" else FAMILIES[family]()
    fitted = [shape for shape in shapes(structure) if shape.fitted]
    assert all(shape.search[0] <= shape.start <= shape.search[1] for shape in fitted)
    start = replace(structure, **{shape.name: shape.start for shape in fitted})
    for end in (0, 1):
        extreme = replace(structure, **{shape.name: shape.search[end] for shape in fitted})
        assert extreme._dimension() >= min(3, start._dimension())


@pytest.mark.parametrize(
    ("model", "metric", "valid", "invalid"),
    [
        (Periodic(1, 9), "euclidean", TRANSECT, CLOUD[:, :2]),
        (Linear(), "euclidean", CLOUD[:1, :2], np.vstack([TRANSECT, TRANSECT[0] + 1])),
        (Askey(1, 9, exponent=1.2), "3d", CLOUD[:2], CLOUD[:3]),
        (Circular(1, 9), "3d", CLOUD[:, [0, 1, 1]], CLOUD),
        (DampedCosine(1, 9, damping=1), "3d", CLOUD[:3], CLOUD),
        (LocalGlobal(exponent=0.6), "euclidean", TRANSECT, CLOUD[:, :2]),
        (Custom(function=np.cos, dimension=1), "euclidean", TRANSECT, CLOUD[:, :2]),
        (Linear(1, 9), "great_circle", CLOUD[:, :2] * [0, 0.1], CLOUD[:, :2] / 10),
        (Circular(1, 9), "chordal", CLOUD[:, :2] / 10, GLOBE),
    ],
)
def test_the_dimension_that_counts_is_the_one_that_the_sites_span(model, metric, valid, invalid):
    check_valid(model, DistanceMetric(metric), valid)
    with pytest.raises(InputError, match=f"{model.family} structure.* valid up to dimension"):
        check_valid(model, DistanceMetric(metric), invalid)


def test_a_zonal_structure_spans_fewer_dimensions():
    stripes = Periodic(1, 9, anisotropy=Anisotropy(30, zonal="axis"))
    check_valid(stripes, DistanceMetric(), CLOUD[:, :2])
    with pytest.raises(InputError, match="span dimension 2"):
        check_valid(stripes, DistanceMetric("3d"), CLOUD)


def test_gaussian_on_the_sphere():
    model = Gaussian(1, np.pi * RADIUS)
    with pytest.raises(InputError, match='metric="chordal"'):
        check_valid(model, GREAT_CIRCLE, EQUATOR)
    check_valid(model, DistanceMetric("chordal"), EQUATOR)


@pytest.mark.parametrize(
    ("centre", "sites"),
    [
        ((10, 52), [[-10, 36], [30, 70], [30, 36]]),
        ((180, 0), [[179, 1], [-179, -1], [178, 0]]),
        ((0, -72), [[0, -70], [90, -75], [180, -70], [-90, -68]]),
    ],
)
def test_regional_data_take_any_planar_model(centre, sites):
    model = Gaussian(1, 1e5) + Circular(1, 1e5, anisotropy=Anisotropy(30, 0.5))
    check_valid(model, DistanceMetric("great_circle", centre=centre), np.array(sites, dtype=float))
    with pytest.raises(InputError, match="chordal"):
        check_valid(model, DistanceMetric("great_circle", centre=centre), np.vstack([sites, GLOBE]))


def test_legendre_needs_the_earths_radius():
    check_valid(Legendre(1, 6_371_000, concentration=0.5), GREAT_CIRCLE, GLOBE)
    with pytest.raises(InputError, match="legendre"):
        check_valid(Legendre(1, 5e6, concentration=0.5), GREAT_CIRCLE, GLOBE)


@pytest.mark.parametrize("metric", ["great_circle", "chordal"])
def test_no_anisotropy_on_the_whole_globe(metric):
    with pytest.raises(InputError, match="Leave the anisotropy out"):
        check_valid(
            Exponential(1, 1e6, anisotropy=Anisotropy(0, 0.5)), DistanceMetric(metric), GLOBE
        )


@pytest.mark.parametrize(
    "extra", [{"dip": 10}, {"roll": 10}, {"vertical_ratio": 0.1}, {"zonal": "plane"}]
)
def test_three_dimensional_anisotropy_needs_heights(extra):
    model = Spherical(1, 9, anisotropy=Anisotropy(0, 1, **extra))
    check_valid(model, DistanceMetric("3d"), CLOUD)
    with pytest.raises(InputError, match=f'{next(iter(extra))}.*metric="3d"'):
        check_valid(model, DistanceMetric(), CLOUD[:, :2])


def test_a_model_needs_some_variance():
    check_valid(Nugget(1) + Linear(0, 9), DistanceMetric(), CLOUD[:, :2])
    for model in (Nugget(0) + Spherical(0, 9), Coregionalization(["a"], Nugget([[0]]))):
        with pytest.raises(InputError, match="no variance"):
            check_valid(model, DistanceMetric(), CLOUD[:, :2])
