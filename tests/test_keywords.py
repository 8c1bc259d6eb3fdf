import pytest

import geoxr
from geoxr import InputError
from geoxr.models import Anisotropy, Matern, Separable, Spherical
from tests.making import MODEL, scattered

POINTS = scattered(30)
VERBS = POINTS.geostat


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: VERBS.krige("value", neighbours=5), "Did you mean 'neighbors'"),
        (lambda: VERBS.krige("value", nmax=5), "Here that is neighbors="),
        (lambda: VERBS.krige("value", maxdist=5), r"Neighbors\(radius="),
        (lambda: VERBS.krige("value", nugget=0.1), r"Nugget\(0.1\) \+"),
        (lambda: VERBS.variogram("value", cutoff=5), "Here that is max_distance="),
        (lambda: VERBS.simulate("value", nsim=5), "Here that is n="),
        (lambda: VERBS.idw("value", idp=1), "Here that is power="),
        (lambda: VERBS.cross_validate("value", nfold=5), "Here that is folds="),
        (lambda: VERBS.fit("value", methd="ml"), "Did you mean 'method'"),
        (lambda: VERBS.variogram("value").fit(fit_method=7), "Here that is weights="),
        (lambda: VERBS.fit("value", "exponential").confint(levl=0.9), "Did you mean 'level'"),
        (lambda: geoxr.Neighbors(nmax=5), "Here that is max_points="),
        (lambda: geoxr.simulate(MODEL, POINTS, nsim=2), "Here that is n="),
        (lambda: geoxr.grid((0, 0, 1, 1), res=1), "Did you mean 'resolution'"),
        (lambda: geoxr.read_points("wells.csv", delimeter=";"), "Did you mean 'delimiter'"),
        (lambda: Spherical(1, 10, nugget=0.1), r"Spherical has no use for 'nugget'.*Nugget\(0.1"),
        (lambda: Spherical(sill=1), "Here that is psill="),
        (lambda: Matern(kappa=1), "Here that is smoothness="),
        (lambda: Anisotropy(azimut=3), "Did you mean 'azimuth'"),
        (lambda: Separable(sil=3), "Did you mean 'sill'"),
    ],
)
def test_an_unknown_keyword_gets_ours_and_is_still_a_type_error(call, advice):
    with pytest.raises(InputError, match=advice) as caught:
        call()
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("sperical", "spherical"),
        ("Gaussian", "gaussian"),
        ("RMexp", "exponential"),
        ("powered.exponential", "stable"),
    ],
)
def test_an_unknown_family_gets_the_nearest(name, ours):
    with pytest.raises(InputError, match=f"Did you mean '{ours}'"):
        VERBS.krige("value", model=name)
