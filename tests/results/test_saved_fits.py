import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz

import geoxr
from geoxr import Fit, InputError
from geoxr.models import Custom, Exponential, MeasurementError
from geoxr.verbs import saving as storing
from tests.damage import DAMAGE, damaged

FIXTURE = Path(__file__).parents[1] / "fixtures" / "fits" / "format1.json"
POINTS = geoxr.datasets.meuse()[::2].assign(
    kind=lambda t: pd.Categorical(np.where(t["elev"] > 8, "high", "low"), ["low", "high"]),
    day=lambda t: pd.to_datetime(t.index % 4 // 2, unit="D", utc=True).tz_convert("Asia/Tokyo"),
)


def reloaded(fit, folder):
    fit.save(folder / "fit.json")
    return Fit.load(folder / "fit.json")


@pytest.mark.parametrize(
    ("points", "options"),
    [
        (POINTS, {"formula": "zinc ~ poly(dist, 2) + kind + x", "transform": "log"}),
        (POINTS, {"transform": "normal_score", "method": "wls", "model": "auto"}),
        (POINTS, {"formula": "zinc ~ dist", "transform": geoxr.BoxCox(0, None), "method": "ml"}),
        (POINTS, {"model": MeasurementError() + Exponential(), "error_weights": "elev"}),
        (POINTS.to_crs(4326).set_index(["soil", "lead"]), {"error_variance": "elev"}),
        (POINTS.rename(columns={"zinc": 7}), {"formula": 7, "limits": {"nugget": (0, np.inf)}}),
        (POINTS, {"formula": ["log(zinc)", "log(lead) ~ dist"]}),
        (POINTS, {"time": "day"}),
    ],
)
def test_a_loaded_fit_is_the_same(points, options, tmp_path):
    usual = {"formula": "zinc ~ sqrt(dist)", "model": "gaussian", "method": "reml"}
    fit = points.geostat.fit(**usual | options)
    loaded, targets = reloaded(fit, tmp_path), POINTS.set_geometry(POINTS.translate(9, 9))[:6]
    pd.testing.assert_frame_equal(loaded.krige(targets), fit.krige(targets), check_exact=True)
    pd.testing.assert_frame_equal(loaded.contributions, fit.contributions, check_index_type=False)
    assert loaded.summary() == fit.summary()
    assert [path.name for path in tmp_path.iterdir()] == ["fit.json"]


@pytest.mark.parametrize("method", ["reml", "bayes"])
def test_normal_scores_are_estimated_anew_in_each_fold_after_loading_too(method, tmp_path):
    how = {"model": "exponential", "method": method, "transform": "normal_score"}
    loaded, odd = reloaded(POINTS.geostat.fit("zinc ~ dist", **how), tmp_path), POINTS.index % 4 > 0
    table = loaded.cross_validate(folds=odd, refit=True).table
    alone = POINTS[~odd].geostat.fit("zinc ~ dist", **how).krige(POINTS[odd])
    np.testing.assert_allclose(table["prediction"][odd], alone["prediction"], rtol=1e-4)


@pytest.mark.parametrize("zone", [tz.tzutc(), tz.tzoffset(None, -12600), "Europe/Paris"])
def test_time_zones_come_back(zone, tmp_path):
    points = POINTS.set_index(pd.date_range("2020-03-01", periods=len(POINTS), tz=zone))
    loaded = reloaded(points.geostat.fit("zinc", "gaussian", method="wls"), tmp_path)
    assert [*map(str, loaded.residuals.index)] == [*map(str, points.index)]


def test_what_could_not_be_loaded_is_not_saved(tmp_path):
    zoned = POINTS.assign(day=POINTS["day"].dt.tz_convert(tz.tzstr("CET-1CEST")))
    loser = Custom(function=lambda t: np.exp(-(t**0.05)))
    for fit, message in [
        (zoned.geostat.fit("log(zinc)", "gaussian", method="wls", time="day"), "tz_convert"),
        (POINTS.geostat.fit("log(zinc)", ["gaussian", loser], method="ml"), "own correlation"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.save(tmp_path / "fit.json")
    assert not list(tmp_path.iterdir())


def test_a_rasters_fit_is_saved_too(tmp_path):
    values = np.random.default_rng(0).normal(size=(9, 8)).cumsum(axis=0).cumsum(axis=1)
    values[2, 3] = np.nan
    raster = xr.DataArray(values, {"y": np.arange(9.0), "x": np.arange(8.0)}, name="sea level")
    fit = raster.geostat.fit("gaussian", formula="~ x", method="ml")
    loaded = reloaded(fit, tmp_path)
    xr.testing.assert_identical(loaded.krige(raster), fit.krige(raster))
    assert loaded.drop_terms("x").loglik == pytest.approx(fit.drop_terms("x").loglik)


def test_format_1_stays_readable():
    fit, topo = Fit.load(FIXTURE), geoxr.datasets.topo()
    again = topo.geostat.fit(fit.formula, "gaussian", method="reml", transform="log")
    targets = topo.translate(0.3, 0.3)[:4]
    pd.testing.assert_frame_equal(fit.krige(targets), again.krige(targets), rtol=1e-3)
    pd.testing.assert_frame_equal(fit.confint(), again.confint(), rtol=1e-2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda stored: stored.update(format=3), "Upgrade geoxr"),
        (lambda stored: stored.pop("kind"), "no saved fit"),
        (lambda stored: stored.pop("data"), "damaged"),
        (lambda stored: stored["data"]["columns"][0]["values"].pop(), "damaged"),
        (lambda stored: stored["request"].update(formulas=["elevation ~ print(x)"]), "not among"),
    ],
)
def test_a_changed_file_is_refused(change, message, tmp_path):
    change(stored := json.loads(FIXTURE.read_text()))
    (tmp_path / "fit.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=message):
        Fit.load(tmp_path / "fit.json")


def test_a_save_that_fails_leaves_the_older_file(tmp_path):
    (path := tmp_path / "fit.json").write_text("older")
    fit = POINTS.set_index(pd.interval_range(0, len(POINTS))).geostat.fit("zinc", "nugget")
    with pytest.raises(InputError, match="Interval"):
        fit.save(path)
    with pytest.raises(InputError, match="infinite"):
        POINTS.rename(index={0: np.inf}).geostat.fit("zinc", "nugget").save(path)
    assert path.read_text() == "older"
    with pytest.raises(InputError, match="cannot be read"):
        Fit.load(path)


def saved_text(kind, folder):
    if kind != "timed":
        return FIXTURE.with_stem(kind).read_text()
    options = {"method": "wls", "transform": "normal_score", "time": "day"}
    fit = POINTS.set_index("lead").geostat.fit("zinc ~ kind", "exponential", **options)
    fit.save(folder / "fit.json")
    return (folder / "fit.json").read_text()


@pytest.mark.filterwarnings("ignore::geoxr.GeoxrWarning")
@pytest.mark.parametrize("kind", ["format1", "format1_bayes", "format1_robust", "timed"])
def test_damage_gives_a_sound_fit_or_an_input_error(kind, tmp_path):
    text, random, path = saved_text(kind, tmp_path), np.random.default_rng(0), tmp_path / "bad.json"
    # A datum of 1e308 is no fault of the file: it overflows in a fresh fit just the same.
    copies = list(damaged(json.loads(text), [each for each in DAMAGE if each != 1e308], places=2))
    texts = [json.dumps(copies[at]) for at in random.choice(len(copies), 120, replace=False)]
    for at in random.integers(len(text) - 1, size=15):
        texts += [text[:at], text[:at] + text[at + 1 :]]
    refused = 0
    for each in texts:
        path.write_text(each)
        try:
            fit = Fit.load(path)
            assert fit.summary()
            assert np.isfinite(fit.coefficients["estimate"]).all()
        except InputError:
            refused += 1
        else:
            assert reloaded(fit, tmp_path).model == fit.model
    assert len(texts) / 2 < refused < len(texts)


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("format1", '"parameters": ', '"parameters": ' + "9" * 400),
        ("format1_robust", '"measurement_error", "psill"', '"nugget", "psill"'),
        ("timed", '"scores": [-', '"scores": ['),
    ],
)
def test_damage_that_leaves_valid_json_is_noticed(kind, old, new, tmp_path):
    text = saved_text(kind, tmp_path)
    (tmp_path / "fit.json").write_text(text.replace(old, new))
    with pytest.raises(InputError):
        Fit.load(tmp_path / "fit.json")


def test_a_saved_fit_has_limits(tmp_path, monkeypatch):
    fit, path = Fit.load(FIXTURE), tmp_path / "fit.json"
    for depth in (17, 100_000):
        path.write_text("[" * depth + "0" + "]" * depth)
        with pytest.raises(InputError, match="16 levels deep"):
            Fit.load(path)
    monkeypatch.setattr(storing, "_SAVED_FIT", replace(storing._SAVED_FIT, most_bytes=1000))
    with pytest.raises(InputError, match="at most 1,000 are read"):
        Fit.load(FIXTURE)
    with pytest.raises(InputError, match=r"at most 1,000 .*to_json"):
        fit.save(path)


@pytest.mark.parametrize("source", [POINTS, geoxr.datasets.meuse_grid().thin(5)])
def test_a_fit_and_its_validation_pass_to_another_process(source):
    fit = source.geostat.fit("dist", Exponential(), method="ml")
    copy, checked = pickle.loads(pickle.dumps((fit, fit.cross_validate())))
    assert copy.summary() == fit.summary()
    pd.testing.assert_series_equal(copy.cross_validate().scores, checked.scores)


FORMAT_2 = {
    "relative": {"formula": "elevation", "mean": 830, "variance_function": "poisson"},
    "separate": {"formula": ["elevation ~ y", "I(elevation - 20 * x)"], "method": "bayes"},
}


@pytest.mark.filterwarnings("ignore:Without a trend")
@pytest.mark.parametrize("name", FORMAT_2)
def test_format_2_stays_readable(name, tmp_path):
    points = geoxr.datasets.topo()
    fit, targets = points.geostat.fit(model="gaussian", **FORMAT_2[name]), points.translate(0.3)[:4]
    kept = Fit.load(FIXTURE.with_name(f"format2_{name}.json"))
    pd.testing.assert_frame_equal(kept.krige(targets), fit.krige(targets), rtol=1e-4)
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["format"] == 2


def test_a_fit_that_needs_nothing_new_is_written_in_format_1(tmp_path):
    Fit.load(FIXTURE).save(tmp_path / "fit.json")
    again, first = (json.loads(each.read_text()) for each in (tmp_path / "fit.json", FIXTURE))
    assert (again["format"], again["request"], again["data"]) == (
        1,
        first["request"],
        first["data"],
    )
