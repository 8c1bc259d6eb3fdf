"""What must hold for any kriging, whatever the numbers."""

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geoxr
from geoxr import GeoxrWarning, InputError, Neighbors, area_covariance
from geoxr.models import (
    Anisotropy,
    Exponential,
    Gaussian,
    MeasurementError,
    Nugget,
    Power,
    Spherical,
)
from tests.making import MODEL, both, cell_centres, frame, places, scattered

SEEDS = st.integers(0, 999)
NEIGHBORS = st.sampled_from(
    ["all", 10, Neighbors(per_sector=3), Neighbors(12, smooth=True), Neighbors(8, trend="global")]
)


def krige(points, targets, formula="value ~ x + y", model=MODEL, **options):
    return both(points.geostat.krige(formula, targets, model=model, **options))


@given(SEEDS, NEIGHBORS, st.sampled_from([MODEL, Spherical(3, 40, anisotropy=Anisotropy(10, 0.5))]))
def test_the_data_are_reproduced_with_variance_zero(seed, neighbors, model):
    points = scattered(40, seed)
    prediction, variance = krige(points, points, "value", model, neighbors=neighbors)
    np.testing.assert_allclose(prediction, points["value"], rtol=1e-14)
    assert (variance == 0).all()


@given(SEEDS, NEIGHBORS)
def test_the_order_of_the_rows_changes_no_bit(seed, neighbors):
    lattice = frame(
        np.indices((8, 8)).reshape(2, -1).T, value=np.random.default_rng(seed).random(64)
    )
    targets = lattice.translate(0.5, 0.5)
    shuffled = lattice.sample(frac=1, random_state=seed)
    assert (
        krige(lattice, targets, "value", neighbors=neighbors)
        == krige(shuffled, targets, "value", neighbors=neighbors)
    ).all()


@given(SEEDS, NEIGHBORS)
def test_the_origin_and_the_units_change_nothing(seed, neighbors):
    points, targets = scattered(40, seed), scattered(5, seed + 1)
    moved, moved_targets = (
        frame(places(each) * 1000 + 5e6, value=each["value"] * 10) for each in (points, targets)
    )
    found = krige(
        moved, moved_targets, model=Nugget(10) + Exponential(100, 30_000), neighbors=neighbors
    )
    np.testing.assert_allclose(
        found / [[10], [100]], krige(points, targets, neighbors=neighbors), rtol=1e-8
    )


@given(SEEDS, st.floats(0, 360), st.sampled_from(["all", 10, Neighbors(10, anisotropic=True)]))
def test_turning_the_map_with_its_anisotropy_changes_nothing(seed, angle, neighbors):
    def turned(by):
        points, targets = (scattered(40, each) for each in (seed, seed + 1))
        points.geometry, targets = (each.rotate(-by, origin=(0, 0)) for each in (points, targets))
        model = Exponential(1, 40, anisotropy=Anisotropy(25 + by, 0.3))
        return krige(points, targets, model=model, neighbors=neighbors)

    np.testing.assert_allclose(turned(angle), turned(0), rtol=1e-8)


@given(SEEDS, NEIGHBORS)
def test_variances_ignore_the_values_and_a_trend_passes_through(seed, neighbors):
    points, targets = scattered(40, seed), scattered(5, seed + 1)
    tilted = points.assign(value=points["value"] + 100 * points.geometry.x)
    plain, found = (krige(each, targets, neighbors=neighbors) for each in (points, tilted))
    assert (found[1] == plain[1]).all()
    np.testing.assert_allclose(found[0], plain[0] + 100 * targets.geometry.x)


@pytest.mark.parametrize("neighbors", [8, Neighbors(radius=2.5), Neighbors(per_sector=2)])
def test_tied_distances_leave_no_seams(neighbors):
    lattice = frame(
        np.indices((20, 20)).reshape(2, -1).T, value=np.random.default_rng(0).random(400)
    )
    grid = geoxr.grid((0, 0, 19, 19), 0.5)
    grid = grid.assign_coords(x=grid.x + 0.25, y=grid.y + 0.25)
    eager = krige(lattice, grid, "value", neighbors=neighbors)
    assert (
        krige(lattice, grid, "value", neighbors=neighbors, chunks={"y": 7, "x": 11}) == eager
    ).all()
    assert (krige(lattice, cell_centres(grid), "value", neighbors=neighbors) == eager).all()


@pytest.mark.parametrize("neighbors", ["all", 15])
def test_a_quadratic_trend_far_from_the_origin_keeps_its_digits(neighbors):
    points, targets = scattered(60, origin=5e6), scattered(9, 1, origin=5e6)
    points["value"], expected = ((each.geometry.x - 5e6) ** 2 for each in (points, targets))
    formula = "value ~ x + y + I(x^2) + I(x * y) + I(y^2)"
    np.testing.assert_allclose(
        krige(points, targets, formula, neighbors=neighbors)[0], expected, atol=1e-8
    )


@pytest.mark.parametrize("neighbors", ["all", 16])
def test_an_ill_conditioned_system_is_regularised_and_says_so(neighbors):
    x = np.arange(20.0)
    points = frame(np.column_stack([x, 0 * x]), value=np.sin(x / 3))
    targets = frame([[3, 0], *([each, 0] for each in x[:-1] + 0.5)])
    with pytest.warns(GeoxrWarning, match="ill-conditioned, so 1e-06 of") as caught:
        prediction, variance = krige(points, targets, "value", Gaussian(1, 10), neighbors=neighbors)
    assert len(caught) == 1
    assert (prediction[0], variance[0]) == (np.sin(1), 0)
    np.testing.assert_allclose(prediction[1:], np.sin((x[:-1] + 0.5) / 3), atol=0.01)
    assert (variance >= 0).all()


def test_two_readings_of_one_site_are_weighed_by_their_errors():
    points = frame([[0, 0], [0, 0]], value=[0, 10], error=[1, 4])
    np.testing.assert_allclose(
        krige(points, points[:1], "value", error_variance="error"), [[2], [0.8]]
    )


def test_a_measurement_error_keeps_duplicates_apart():
    points = frame([[0, 0], [0, 0]], value=[0, 10])
    found = krige(points, points[:1], "value", MeasurementError(3) + MODEL)
    np.testing.assert_allclose(found, [[5], [1.5]])


def test_too_few_neighbours_for_the_trend_give_nan_and_one_count():
    with pytest.warns(GeoxrWarning, match="400 targets are NaN: their neighbours cannot") as caught:
        found = krige(scattered(30), geoxr.grid((0, 0, 100, 100), 5), neighbors=2)
    assert len(caught) == 1
    assert np.isnan(found).all()


def test_a_class_that_the_neighbours_lack_matters_only_where_the_target_has_it():
    points = scattered(60).assign(soil=lambda t: np.where(t.geometry.x < 50, "a", "b"))
    targets = frame([[5, 50], [5, 50]], soil=["a", "b"])
    with pytest.warns(GeoxrWarning, match="1 targets are NaN"):
        found = krige(points, targets, "value ~ soil", neighbors=5)
    np.testing.assert_allclose(found[:, :1], krige(points, targets[:1], "value", neighbors=5))
    assert np.isnan(found[:, 1]).all()


def test_force_reaches_further_for_min_points():
    points, far = scattered(30), frame([[300, 300]])
    forced = krige(points, far, "value", neighbors=Neighbors(radius=10, min_points=4, force=True))
    assert (forced == krige(points, far, "value", neighbors=4)).all()
    with pytest.warns(GeoxrWarning, match="1 targets are NaN: they have too few"):
        assert np.isnan(krige(points, far, "value", neighbors=Neighbors(radius=10), mean=5)).all()


@pytest.mark.parametrize("rule", [{"max_points": 6}, {"radius": 30}])
def test_a_smooth_neighbourhood_leaves_no_steps(rule):
    line = frame(np.column_stack([np.linspace(20, 80, 6000), np.full(6000, 50.3)]))

    def largest_step(smooth):
        found = krige(scattered(80), line, "value", neighbors=Neighbors(**rule, smooth=smooth))
        return np.abs(np.diff(found[0], 2)).max()

    assert largest_step(True) < largest_step(False) / 20


def test_an_anisotropic_search_prefers_the_long_axis():
    points = frame([[0, 10], [4, 0], [50, 50]], value=[1, 2, 3])
    model = Exponential(1, 30, anisotropy=Anisotropy(0, 0.2))
    found = [
        krige(points, frame([[0, 0]]), "value", model, neighbors=Neighbors(1, anisotropic=a))
        for a in (False, True)
    ]
    assert [each[0, 0] for each in found] == pytest.approx([2, 1])


def test_responses_that_share_a_model_are_each_kriged_as_if_alone():
    points, targets = scattered(40), scattered(5, 1)
    points["holed"] = points["w"].where(points.index != 3)
    together = points.geostat.krige(["value", "holed", "w"], targets, model=MODEL, thresholds=0.5)
    for name in ("value", "holed", "w"):
        alone = points.dropna(subset=name).geostat.krige(name, targets, model=MODEL, thresholds=0.5)
        np.testing.assert_allclose(together.filter(like=f"{name}_"), alone.drop(columns="geometry"))


def test_the_mean_over_an_area_is_the_mean_of_its_points():
    points, area = scattered(40), shapely.box(10, 10, 50, 50)
    cells = krige(points, geoxr.grid(area, 2))
    mean, variance = krige(points, area)[:, 0]
    assert mean == pytest.approx(cells[0].mean())
    assert 0 < variance < cells[1].min()


def test_a_large_area_gets_neighbours_from_all_over_it():
    points = scattered(3000).assign(value=lambda t: (t.geometry.x - 50) ** 2)
    assert krige(points, shapely.box(0, 0, 100, 100), "value")[0, 0] == pytest.approx(
        2500 / 3, rel=0.03
    )


def test_a_large_block_gets_neighbours_from_all_over_it():
    points = scattered(3000).assign(value=lambda t: (t.geometry.x - 50) ** 2)
    found, best = (
        krige(points, frame([[50, 50]]), "value", block=100, neighbors=each)
        for each in ("auto", "all")
    )
    assert found[0, 0] == pytest.approx(best[0, 0], rel=0.03)


def test_areas_as_data_are_reproduced():
    areas = frame([[20, 20], [20, 20], [70, 50]], value=[1.0, 2.0, 4.0])
    areas.geometry = areas.buffer(np.array([5, 15, 10]))
    np.testing.assert_allclose(
        krige(areas, areas, "value"), [areas["value"], [0, 0, 0]], atol=1e-10
    )


def test_all_neighbours_of_too_many_samples_are_refused_at_once_if_they_cannot_be_iterated():
    points = scattered(200_000)
    assert np.isfinite(krige(points, scattered(10, 1), "value", neighbors=16)).all()
    with pytest.raises(InputError, match=r"needs 320 GB.*neighbors=32"):
        points.geostat.krige("value", points[:10], model=Power(1, exponent=1), neighbors="all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": Power(1, exponent=1), "mean": 5}, "mean needs a model with a sill"),
        ({"model": geoxr.models.Spline(1)}, "every coordinate"),
        ({"model": "cubical"}, "no family's name"),
        ({"model": geoxr.models.Linear(1, 20)}, "dimension"),
        ({"mean": [1, 2]}, "each of the trend's coefficients"),
        ({"neighbors": 0}, "at least 1"),
        ({"neighbors": 2.5}, "neighbors must be"),
        ({"neighbors": {"other": 3}}, "needs the keys 'value'"),
        ({"neighbors": Neighbors(min_points=99)}, "has 30 samples"),
        ({"signal": True, "include_error": True}, "Pass one of them"),
        ({"signal": "yes"}, "True or False"),
        ({"block": 5, "include_error": True}, "not a block"),
        ({"block": (0, 0)}, "block must be"),
        ({"block": "cell"}, "evenly spaced grid"),
        ({"block": 5, "transform": "log", "quantiles": [0.5]}, "permanence"),
        ({"back_transform": "delta"}, "nothing to undo"),
        ({"transform": "normal_score", "back_transform": "unbiased"}, "'log' only"),
        ({"transform": "log", "trend_only": True}, "transformed"),
        ({"transform": "sqrt"}, "transform must be"),
        ({"quantiles": [0, 0.5]}, "strictly between"),
        ({"contrasts": {"gap": [1]}}, "Coregionalization"),
        ({"collocated": "value"}, "some, not all"),
        ({"merge": "Intercept"}, "at least two variables"),
        ({"variance_function": "binomial"}, "between 0 and 1"),
        ({"error_variance": "nothing"}, "error_variance names 'nothing'"),
        ({"times": "D"}, "Name their column"),
        ({"chunks": 10}, "cannot be"),
        ({"resolution": 10}, "cannot go with a target"),
        ({"metric": "3d"}, "z value"),
        ({"progress": "loud"}, "progress must be"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        scattered(30).geostat.krige("value", scattered(3, 1), **{"model": MODEL} | options)


def test_the_covariances_of_areas_and_points_are_means_over_their_points():
    square, point = shapely.box(0, 0, 20, 20), shapely.Point(3, 40)
    found = area_covariance(MODEL, gpd.GeoSeries([square, point]))
    cells = cell_centres(geoxr.grid(square, 1))
    within = np.mean([np.exp(-cells.distance(cell) / 30) for cell in cells.geometry])
    between = np.exp(-cells.distance(point) / 30).mean()
    np.testing.assert_allclose(found, [[within, between], [between, 1.1]])
    with pytest.raises(InputError, match="with a sill"):
        area_covariance(Power(1, exponent=1), square)


def test_a_global_trend_keeps_every_rare_class():
    points = scattered(2600).assign(kind=np.maximum(np.arange(2600) - 2330, 0) * 7 % 271)
    assert np.isfinite(
        krige(points, points[-270:], "value ~ C(kind)", neighbors=Neighbors(8, trend="global"))
    ).all()
