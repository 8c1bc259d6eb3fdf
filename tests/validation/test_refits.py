import numpy as np
import pytest

import geoxr
from geoxr import GeoxrWarning, InputError
from geoxr.models import Coregionalization, Exponential, Nugget
from tests.fitting.fields import field

MODEL = Nugget(0.3) + Exponential(1, 20)
POINTS = field(MODEL, 70, seed=3).assign(side=list("ba") * 35)
PRIOR = geoxr.Prior(range=[5, 20, 80], relative_nugget=[0.1, 1])
pytestmark = pytest.mark.filterwarnings("ignore:.*(bound|No spatial):geoxr.GeoxrWarning")


@pytest.mark.parametrize(
    "options",
    [
        {"method": "reml"},
        {"method": "robust", "fixed": "range"},
        {"method": "bayes", "prior": PRIOR},
    ],
)
def test_a_folds_fit_is_that_of_the_other_rows(options, tmp_path):
    checked = POINTS.geostat.fit("value ~ a", MODEL, **options).cross_validate(
        folds="side", refit=True
    )
    assert set(checked.fits) == set(checked.models) == {"a", "b"}
    for side, fit in checked.fits.items():
        held = POINTS["side"] == side
        alone = POINTS[~held].geostat.fit("value ~ a", MODEL, **options)
        assert checked.models[side] == fit.model
        assert fit.residuals.index.equals(POINTS.index[~held])
        np.testing.assert_allclose(fit.coefficients, alone.coefficients, rtol=1e-4)
        found = fit.krige(POINTS[held])["prediction"]
        np.testing.assert_allclose(found, checked.table["prediction"][held], atol=1e-8)
    with pytest.raises(InputError, match="fit of a fold"):
        fit.save(tmp_path / "fit.json")


def test_the_accessor_keeps_the_models():
    checked = POINTS.geostat.cross_validate("value", model=MODEL, folds="side", refit=True)
    alone = POINTS[POINTS["side"] == "b"].geostat.fit("value", MODEL).model
    assert checked.models["a"].sill == pytest.approx(alone.sill, rel=1e-6)
    assert not checked.fits
    assert not POINTS.geostat.cross_validate("value", model=MODEL).models
    tested = POINTS[:50].geostat.cross_validate("value", model=MODEL, test=POINTS[50:], refit=True)
    assert list(tested.models) == ["test"]


def test_each_variable_that_is_left_out_has_its_own_models():
    model = Coregionalization(["value", "a"], [Exponential([[1, 0], [0, 1]], range=10)])
    options = {"folds": "side", "refit": True, "fixed": "range", "leave_out": "variable"}
    checked = POINTS.geostat.cross_validate(["value", "a"], model=model, **options)
    assert list(checked.models) == [("value", "b"), ("value", "a"), ("a", "b"), ("a", "a")]


def test_a_fold_with_a_whole_class_has_a_model_but_no_fit():
    points = POINTS.assign(kind=np.where(POINTS.index == 0, "rare", "usual"))
    fit = points.geostat.fit("value ~ C(kind)", MODEL, method="reml")
    with pytest.warns(GeoxrWarning, match="NaN"):
        checked = fit.cross_validate(folds="side", refit=True)
    with pytest.warns(GeoxrWarning, match="1 folds are in models but not in fits"):
        assert (list(checked.fits), list(checked.models)) == (["a"], ["b", "a"])
