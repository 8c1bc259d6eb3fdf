"""A new covariance is a few lines, and every verb then takes its numbers from it."""

from dataclasses import replace

import numpy as np
import pytest

from geoxr import InputError
from geoxr.errors import quietly
from geoxr.models import Exponential, Model, Nugget
from geoxr.models.covariance.base import Derived
from tests.making import both, frame, places, scattered


def bent(coordinates):
    return coordinates + 15 * np.sin(coordinates[:, ::-1] / 20)


class Bent(Derived):
    def place(self, sites, nugget=True):
        return self.base.place(replace(sites, coordinates=bent(sites.coordinates)), nugget)


class Fourfold(Derived):
    def between(self, *pairs):
        return 4 * self.base.between(*pairs)


def model_with(covariance, structures):
    class Own(Model):
        _stationary = False

        def _bind(self, metric):
            return covariance(super()._bind(metric))

    return Own(structures)


def moved(points):
    return frame(bent(places(points)), value=points["value"])


POINTS, TARGETS = scattered(50), scattered(6, seed=1)
GIVEN = Nugget(0.05) + Exponential(1, 30)


@pytest.mark.parametrize(
    "how", [{"method": "reml"}, {"method": "ml", "approximation": "vecchia"}, {"method": "robust"}]
)
def test_a_bent_plane_is_fitted_as_the_moved_samples_are(how):
    with quietly():
        fit = POINTS.geostat.fit("value", model_with(Bent, GIVEN), fixed="range", **how)
        expected = moved(POINTS).geostat.fit("value", GIVEN, fixed="range", **how)
    assert fit.model.sill == pytest.approx(expected.model.sill, 0.02)
    assert fit.loglik == pytest.approx(expected.loglik, abs=0.05)
    np.testing.assert_allclose(both(fit.krige(TARGETS)), both(expected.krige(moved(TARGETS))), 0.03)


def test_a_bent_plane_is_kriged_validated_and_simulated():
    own, plain, model = POINTS.geostat, moved(POINTS).geostat, model_with(Bent, GIVEN)
    kriged = own.krige("value", TARGETS, model=model)
    np.testing.assert_allclose(
        both(kriged), both(plain.krige("value", moved(TARGETS), model=GIVEN))
    )
    checked = own.cross_validate("value", model=model).scores
    np.testing.assert_allclose(checked, plain.cross_validate("value", model=GIVEN).scores)
    drawn = own.simulate("value", TARGETS, model=model, n=2000, seed=1)
    errors = drawn.mean("realization").values - kriged["prediction"]
    assert (errors**2 < 4**2 * kriged["variance"] / 2000).all()
    np.testing.assert_allclose(drawn.var("realization"), kriged["variance"], rtol=0.12)


def test_every_verb_follows_between():
    model, larger = model_with(Fourfold, GIVEN), Nugget(0.2) + Exponential(4, 30)
    fit = POINTS.geostat.fit("value", model_with(Fourfold, Nugget() + Exponential()))
    plain = POINTS.geostat.fit("value", Nugget() + Exponential())
    assert 4 * fit.model.sill == pytest.approx(plain.model.sill, 0.01)
    found, expected = (
        POINTS.geostat.krige("value", TARGETS, model=m, block=5) for m in (model, larger)
    )
    np.testing.assert_allclose(both(found), both(expected))
    how = {"seed": 1, "n": 3, "method": "cholesky"}
    found, expected = (
        POINTS.geostat.simulate("value", TARGETS, model=m, **how) for m in (model, larger)
    )
    np.testing.assert_allclose(found, expected)


def test_methods_that_need_a_stationary_covariance_say_so():
    model = model_with(Bent, GIVEN)
    with pytest.raises(InputError, match="not stationary"):
        POINTS.geostat.fit("value", model, method="wls")
    with pytest.raises(InputError, match="not stationary"):
        POINTS.geostat.simulate("value", TARGETS, model=model, method="spectral")
