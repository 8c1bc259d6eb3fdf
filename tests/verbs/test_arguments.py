"""An argument means the same in every verb that takes it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import geoxr
from geoxr import GeoxrWarning, InputError, Neighbors
from geoxr.models import Nugget, Separable, Spherical
from tests.making import MODEL, frame, raster, scattered

POINTS, TARGETS = scattered(40), scattered(4, seed=1)
GRID = raster(np.arange(20.0).reshape(4, 5) % 7, np.arange(5.0), np.arange(4.0), name="value")
MAPPERS = {
    "krige": {"model": MODEL},
    "idw": {},
    "nearest": {},
    "neighborhood": {},
    "trend_surface": {"degree": 1},
    "indicator_krige": {"thresholds": 5, "model": MODEL},
}


def readings(counts):
    days = [scattered(count, day).assign(day=float(day)) for day, count in enumerate(counts)]
    return pd.concat(days, ignore_index=True)


@pytest.mark.parametrize("several", [tuple, np.array, pd.Index])
def test_any_sequence_lists_formulas(several):
    names = ["value", "w"]
    assert list(POINTS.geostat.describe(several(names))) == names
    for verb in ("krige", "idw", "nearest", "neighborhood", "trend_surface"):
        predict = getattr(POINTS.geostat, verb)
        expected = predict(names, TARGETS, **MAPPERS[verb])
        assert predict(several(names), TARGETS, **MAPPERS[verb]).equals(expected)


def test_a_tuple_of_columns_is_mapped():
    from matplotlib.figure import Figure

    panels = POINTS.geostat.plot(("value", "w"), ax=Figure().subplots(1, 2))
    assert [panel.get_title() for panel in panels] == ["value", "w"]


@pytest.mark.parametrize("verb", MAPPERS)
@pytest.mark.parametrize("name", [0, ("top", "soil"), " zinc ", "a ~ (b)"])
def test_a_columns_exact_name_is_that_column(verb, name):
    renamed = POINTS.rename(columns={"value": name})
    expected = getattr(POINTS.geostat, verb)("value", TARGETS, **MAPPERS[verb])
    assert getattr(renamed.geostat, verb)(name, TARGETS, **MAPPERS[verb]).equals(expected)


@pytest.mark.parametrize("formula", ["y", "log(y) ~ w"])
def test_a_polynomial_does_not_take_a_coordinate_for_the_response(formula):
    with pytest.raises(InputError, match=r"'y' is a coordinate.*Rename"):
        POINTS.rename(columns={"value": "y"}).geostat.trend_surface(formula, TARGETS, degree=1)


def test_a_dataarray_names_the_place_of_its_formula():
    with pytest.raises(InputError, match=r"variogram takes none by position.*formula="):
        GRID.geostat.variogram("~ x + y")


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: POINTS.geostat.cross_validate("value", model=MODEL, folds=3, seed=seed).table,
        lambda seed: POINTS.geostat.compare("value", ["idw"], folds=3, seed=seed),
        lambda seed: POINTS.iloc[[0, 0, 1]].geostat.jitter(1, seed=seed),
        lambda seed: POINTS.geostat.variogram("value", seed=seed).resample(n=2, seed=seed),
    ],
)
def test_a_generator_serves_as_any_seed(draw):
    first, again, other = (draw(np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert draw(None).shape == first.shape


@pytest.mark.parametrize("given", [np.float32(2), np.int64(2), {"value": 2}])
def test_new_measurements_take_any_error_variance_that_the_data_do(given):
    def results(errors):
        options = {"model": MODEL, "error_variance": errors}
        checked = POINTS.geostat.cross_validate("value", test=TARGETS, **options)
        chosen = POINTS.geostat.next_sites("value", TARGETS, **options)
        return [*checked.table["variance"], *chosen["reduction"]]

    assert results(given) == results(2.0)


@pytest.mark.parametrize("verb", ["krige", "idw", "trend_surface"])
@pytest.mark.parametrize("most", [None, 11])
def test_min_points_holds_at_each_instant_without_a_radius(verb, most):
    data, targets = readings([12, 6]), TARGETS.assign(day=[0.0, 0, 1, 1])
    options = {"time": "day", "neighbors": Neighbors(most, min_points=10), **MAPPERS[verb]}
    with pytest.warns(GeoxrWarning, match="2 targets are NaN"):
        result = getattr(data.geostat, verb)("value", targets, **options)
    assert result["prediction"].isna().tolist() == [False, False, True, True]


@pytest.mark.parametrize("interpolator", ["kriging", "idw", "trend_surface"])
def test_min_points_holds_for_the_samples_that_a_fold_leaves(interpolator):
    options = {"model": MODEL} if interpolator == "kriging" else {}
    validate = partial(POINTS.geostat.cross_validate, "value", interpolator=interpolator, **options)
    large = np.arange(40) >= 10
    with pytest.warns(GeoxrWarning, match="30 targets are NaN"):
        table = validate(folds=large, neighbors=Neighbors(min_points=20)).table
    assert table["prediction"].isna().tolist() == large.tolist()
    with pytest.warns(GeoxrWarning), pytest.raises(InputError, match="None of the 40"):
        validate(neighbors=Neighbors(min_points=40))


def test_automatic_neighbors_go_by_the_samples_of_one_instant():
    data = readings([60] * 20)
    of_all = data.geostat.idw("value", TARGETS.assign(day=0.0), time="day")
    np.testing.assert_allclose(
        of_all["prediction"], data[:60].geostat.idw("value", TARGETS)["prediction"]
    )


@pytest.mark.parametrize("verb", MAPPERS)
def test_times_finds_a_rasters_lone_instant(verb):
    scene = GRID.expand_dims(time=pd.to_datetime(["2020-01-01"]))
    result = getattr(scene.geostat, verb)(resolution=1, times=["2020-01-01"], **MAPPERS[verb])
    assert result.sizes["time"] == 1 and next(iter(result.values())).notnull().all()


def test_refit_estimates_a_complete_space_time_model_anew():
    noise = np.random.default_rng(0).normal(0, 0.3, (6, 15))
    stations = scattered(15)
    data = pd.concat(
        stations.assign(day=float(day), value=stations["value"] + each)
        for day, each in enumerate(noise)
    )
    model = Separable(Nugget(0.2) + Spherical(0.8, 50), Nugget(0.2) + Spherical(0.8, 3), sill=9)
    with pytest.warns(GeoxrWarning):
        checked = data.geostat.cross_validate("value", model=model, time="day", folds=2, refit=True)
    assert [each.sill < 3 for each in checked.models.values()] == [True, True]


def test_fixed_may_be_an_array():
    fixed = np.array(["range", "nugget"])
    checked = POINTS.geostat.cross_validate("value", model=MODEL, folds=2, refit=True, fixed=fixed)
    assert [each.nugget for each in checked.models.values()] == [MODEL.nugget] * 2


def test_one_quantile_of_a_neighbourhood_is_validated():
    def predictions(**options):
        checked = POINTS.geostat.cross_validate("value", interpolator="neighborhood", **options)
        return checked.table["prediction"].tolist()

    assert predictions(statistics=[], quantiles=0) == predictions(statistics=np.array(["min"]))
    for quantiles in (0, np.array([0.2, 0.8])):
        with pytest.raises(InputError, match="one statistic"):
            predictions(quantiles=quantiles)


def test_errors_covary_as_the_field_does_where_no_sample_has_weight():
    model, far = Spherical(2, 30), frame([[900, 900], [910, 900]])
    found = POINTS.geostat.prediction_covariance("value", far, model=model, mean=5)
    np.testing.assert_allclose(found, model.covariance(np.array([[0, 10], [10, 0]])))
    with pytest.warns(GeoxrWarning, match="2 targets are NaN"):
        lonely = POINTS.geostat.prediction_covariance(
            "value", far, model=model, neighbors=Neighbors(radius=5)
        )
    assert np.isnan(lonely).all()


@pytest.mark.parametrize("verb", ["kriging_weights", "prediction_covariance"])
def test_weights_are_nan_where_the_variance_function_leaves_no_prediction(verb):
    points, targets = POINTS.assign(w=POINTS["value"].round()), TARGETS.assign(w=[5, 5, 5, -50])
    with pytest.warns(GeoxrWarning, match="1 targets are NaN: the trend there is not above 0"):
        found = getattr(points.geostat, verb)(
            "value ~ w", targets, model=MODEL, variance_function="poisson"
        )
    assert np.isnan(found[3]).all() and np.isfinite(found[:3, :3]).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: geoxr.sampling_error([MODEL, Nugget(1)], 10), "one spatial model"),
        (lambda: geoxr.sampling_error(MODEL, 10, -3), "block_sizes must be 0 or more, not -3"),
        (lambda: scattered(9, dimension=3).geostat.snap(5, to=TARGETS, metric="3d"), "the 3 coord"),
    ],
)
def test_an_argument_is_never_passed_over(call, message):
    with pytest.raises(InputError, match=message):
        call()
