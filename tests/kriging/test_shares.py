"""Values between two limits, and parts of a whole."""

import numpy as np
import pytest

import geoxr
from geoxr import Fit, InputError, Logit
from geoxr.errors import quietly
from geoxr.models import Exponential, Nugget
from tests.making import both

PARTS = ["sand", "silt", "clay"]
SOIL = geoxr.datasets.ebergoetzen().query("sand + silt + clay >= 90").reset_index(drop=True)
SAMPLES, TARGETS = SOIL[:120], SOIL[120:128]
MODEL = Nugget(0.2) + Exponential(0.6, 900)


@pytest.fixture(scope="module")
def fit():
    return SAMPLES.geostat.fit(PARTS, "exponential", transform="ilr")


def means(result, names=PARTS):
    return result[[f"{name}_prediction" for name in names]].to_numpy()


def test_a_logit_is_kriged_on_its_scale():
    how = {"model": MODEL, "quantiles": 0.1}
    found = SAMPLES.geostat.krige("sand", TARGETS, transform=Logit(0, 100), **how)
    scores = SAMPLES.geostat.krige("log(sand / (100 - sand))", TARGETS, **how)
    np.testing.assert_allclose(found["quantile_0.1"], 100 / (1 + np.exp(-scores["quantile_0.1"])))


def test_values_on_a_limit_are_allowed_and_nothing_goes_beyond(tmp_path):
    cut = SAMPLES.assign(sand=SAMPLES["sand"].clip(10, 60))
    fit = cut.geostat.fit("sand", "exponential", transform=Logit(10, 60), method="ml")
    result = fit.krige(SOIL, quantiles=[0.001, 0.999], thresholds=[10, 60])
    values = np.c_[result.filter(regex="prediction|quantile"), fit.simulate(SOIL, n=5, seed=1).T]
    assert values.min() >= 10 and values.max() <= 60
    assert (result["exceedance_10"] == 1).all() and (result["exceedance_60"] == 0).all()
    assert np.isfinite(fit.cross_validate(folds=3, refit=True).scores).all()
    fit.save(tmp_path / "fit.json")
    assert Fit.load(tmp_path / "fit.json").krige(TARGETS).equals(fit.krige(TARGETS))


def test_a_logits_likelihood_is_that_of_the_data():
    """Far from both limits it is as good as straight."""
    fit = lambda how: SAMPLES.geostat.fit("clay", "exponential", method="ml", transform=how)  # noqa: E731
    assert fit(Logit(-1e4, 1e4)).loglik == pytest.approx(fit("none").loglik, abs=0.01)
    assert fit("none").transform is None and fit("none").model == fit(None).model


def test_parts_add_up_and_have_their_realisations_distribution(fit):
    result = fit.krige(TARGETS, quantiles=0.9, thresholds=30, contrasts={"all": [1, 1, 1]})
    draws = fit.simulate(TARGETS, n=4000, seed=1)
    np.testing.assert_allclose(means(result).sum(axis=1), 100)
    np.testing.assert_allclose(result["all_variance"], 0, atol=1e-9)
    np.testing.assert_allclose(draws.to_dataarray().sum("variable"), 100)
    for name in PARTS:
        own = draws[name].values
        np.testing.assert_allclose(own.mean(0), result[f"{name}_prediction"], atol=1)
        np.testing.assert_allclose(own.var(0), result[f"{name}_variance"], rtol=0.15)
        np.testing.assert_allclose((own > 30).mean(0), result[f"{name}_exceedance_30"], atol=0.04)
        np.testing.assert_allclose((own < [result[f"{name}_quantile_0.9"]]).mean(0), 0.9, atol=0.03)


def test_the_means_over_areas_are_those_of_their_points(fit):
    areas = TARGETS[:3].buffer([700, 300, 1], cap_style="square")
    result, draws = fit.krige(areas, quantiles=0.9), fit.simulate(areas, n=1000, seed=1)
    cells = fit.krige(resolution=50, border=areas[:1])
    np.testing.assert_allclose(draws.to_dataarray().sum("variable"), 100)
    np.testing.assert_allclose(means(result).sum(axis=1), 100)
    for name in PARTS:
        own, (mean, variance) = draws[name].values, both(result, f"{name}_")
        assert mean[0] == pytest.approx(cells[f"{name}_prediction"].mean().item(), abs=0.2)
        np.testing.assert_allclose(own.mean(0), mean, atol=1)
        np.testing.assert_allclose(own.var(0), variance, rtol=0.2)
        np.testing.assert_allclose((own < [result[f"{name}_quantile_0.9"]]).mean(0), 0.9, atol=0.04)


def test_the_order_of_the_parts_does_not_matter():
    orders = PARTS, PARTS[::-1], [*PARTS[1:], PARTS[0]]
    found = [SAMPLES.geostat.krige(each, TARGETS, model=MODEL, transform="ilr") for each in orders]
    np.testing.assert_allclose(list(map(means, found[1:])), [means(found[0])] * 2, rtol=1e-4)


def test_two_parts_are_a_logit(tmp_path):
    two, half = SAMPLES.eval("rest = 100 - sand"), Nugget(0.1) + Exponential(0.3, 900)
    parts = two.geostat.krige(["sand", "rest"], TARGETS, model=half, transform="ilr")
    share = two.geostat.krige("sand", TARGETS, model=MODEL, transform=Logit(0, 100))
    np.testing.assert_allclose(both(parts, "sand_"), both(share), rtol=1e-6)
    fit = two.geostat.fit(["sand", "rest"], "exponential", transform="ilr")
    fit.save(tmp_path / "fit.json")
    assert Fit.load(tmp_path / "fit.json").krige(TARGETS).equals(fit.krige(TARGETS))


def test_many_parts_with_zeros_rounded_totals_and_instants():
    names = [*PARTS, "stones", "humus"]
    five = SAMPLES.assign(stones=np.arange(120) % 4 * 5, humus=3, day=np.arange(120) % 2)
    five[names] = five[names].div(five[names].sum(axis=1), axis=0).round(2)
    how = {"model": MODEL, "transform": "ilr", "time": "day", "resolution": 2000}
    cube = five.geostat.krige(names, **how)
    np.testing.assert_allclose(sum(cube[f"{name}_prediction"] for name in names), 1)
    np.testing.assert_allclose(
        five.geostat.krige(names, chunks=2, **how).to_dataarray(), cube.to_dataarray()
    )
    drawn = five.geostat.simulate(names, seed=1, chunks=2, **how).to_dataarray()
    np.testing.assert_allclose(drawn.sum("variable"), 1)


def test_each_part_is_validated(fit, tmp_path):
    held = fit.cross_validate(folds=SAMPLES.index < 100).table
    tested = SAMPLES[:100].geostat.cross_validate(PARTS, model=fit, test=SAMPLES[100:]).table
    direct = SAMPLES[:100].geostat.krige(PARTS, SAMPLES[100:], model=fit)
    np.testing.assert_allclose(both(tested), both(held[held.index >= 100]))
    np.testing.assert_allclose(tested["prediction"], means(direct).T.ravel())
    each = fit.cross_validate()
    np.testing.assert_allclose(each.table["observed"], SAMPLES[PARTS].to_numpy().T.ravel())
    alone = SAMPLES[1:].geostat.krige(PARTS, SAMPLES[:1], model=fit)
    np.testing.assert_allclose(each.table.loc[0, "prediction"], means(alone)[0], rtol=0.01)
    assert list(each.scores) == PARTS and (each.scores.loc["coverage95"] > 0.88).all()
    with quietly():
        assert fit.cross_validate(folds=3, refit=True).scores.notna().all(axis=None)
    fit.save(tmp_path / "fit.json")
    loaded = Fit.load(tmp_path / "fit.json")
    assert loaded.transform == "ilr" and loaded.krige(TARGETS).equals(fit.krige(TARGETS))


def test_what_is_done_to_incomplete_parts_is_said():
    how = {"model": MODEL, "transform": "ilr"}
    gappy = SAMPLES.assign(clay=SAMPLES["clay"].where(SAMPLES.index > 1))
    with pytest.warns(geoxr.GeoxrWarning, match="2 of 120 rows were dropped"):
        found = gappy.geostat.krige(PARTS, TARGETS, **how)
    np.testing.assert_allclose(
        means(found), means(SAMPLES[2:].geostat.krige(PARTS, TARGETS, **how))
    )
    with pytest.warns(geoxr.GeoxrWarning, match="were scaled to it"):
        SAMPLES.geostat.krige(PARTS[:2], TARGETS, **how)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("sand", {"transform": Logit(0, 50)}, "lie outside the limits 0 and 50"),
        ("I(sand > 30)", {"transform": Logit()}, "likelihood='binomial'"),
        ("sand", {}, "two parts or more"),
        (["sand ~ x", "silt", "clay"], {}, "the same trend"),
        (["I(sand - 20)", "silt", "clay"], {}, "cannot be negative"),
        (PARTS, {"transform": {"sand": "ilr"}}, "all formulas together"),
        (PARTS, {"likelihood": "poisson"}, "no meaning under transform='ilr'"),
    ],
)
def test_bad_input_is_refused(formula, options, message):
    with pytest.raises(InputError, match=message):
        SAMPLES.geostat.krige(formula, TARGETS, **{"model": MODEL, "transform": "ilr"} | options)
