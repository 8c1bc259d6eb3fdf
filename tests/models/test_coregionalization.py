import math
import pickle

import numpy as np
import pytest

from geoxr import InputError
from geoxr.models import Anisotropy, Coregionalization, Nugget, Power, Spherical
from geoxr.models.base import factors, missing

NUGGETS = [[0.1, 0], [0, 5]]
SILLS = [[0.3, 2.1], [2.1, 70]]
METALS = Coregionalization(
    ["Cd", "Ni"], Nugget(NUGGETS) + Spherical(SILLS, 1.2, anisotropy=Anisotropy(30, 0.5))
)


def test_the_diagonal_is_each_variables_own_model():
    h = np.array([0, 0.3, 2])
    found = METALS.semivariance(h, azimuth=100)
    assert found.shape == (3, 2, 2)
    np.testing.assert_allclose(found[:, 1, 1], METALS["Ni"].semivariance(h, azimuth=100))
    np.testing.assert_allclose(found + METALS.covariance(h, azimuth=100), [found[-1]] * 3)


def test_factors_give_unit_structures_and_sills():
    (nugget, nuggets), (spherical, sills) = factors(METALS)
    assert (nugget, spherical.psill, spherical.range) == (Nugget(1), 1, 1.2)
    np.testing.assert_array_equal([nuggets, sills], [NUGGETS, SILLS])


def test_it_is_a_value():
    assert {pickle.loads(pickle.dumps(METALS)), METALS} == {METALS}
    assert Nugget(np.array(SILLS)) == Nugget(list(np.array(SILLS))) == Nugget(SILLS)


def test_singular_matrices_are_valid_in_any_units():
    loadings = np.array([1e-6, 1 / 3, 1e7, 0])
    sills = np.outer(loadings, loadings)
    np.testing.assert_array_equal(
        Coregionalization(list("abcd"), Nugget(sills)).covariance(0), sills
    )


def test_sills_may_be_left_to_be_fitted():
    model = Coregionalization(["a", "b"], [Nugget(), Spherical(range=2)])
    assert missing(model) == ["0.psill", "1.psill"]
    assert model["b"] == Nugget() + Spherical(range=2)
    assert "to be fitted" in repr(model)
    with pytest.raises(InputError, match="to be fitted"):
        factors(model)


def test_printout():
    assert repr(METALS).splitlines() == [
        "family     psill[Cd]  psill[Cd:Ni]  psill[Ni]  range  azimuth  ratio",
        "nugget           0.1             0          5",
        "spherical        0.3           2.1         70    1.2       30    0.5",
        "Cd: sill 0.4, practical range 1.2; Ni: sill 75, practical range 1.2",
    ]
    assert "I(a<1)" not in Coregionalization(["I(a<1)"], Nugget([[1]]))._repr_html_()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Nugget([[1, 2], [2, 1]]), "not positive semi-definite"),
        (lambda: Nugget([[1e-12, 2], [2, 1e12]]), "not positive semi-definite"),
        (lambda: Nugget([[0, 1e-9], [1e-9, 1]]), "not positive semi-definite"),
        (lambda: Nugget([[-1e-12, 0], [0, 1]]), "not positive semi-definite"),
        (lambda: Nugget(np.eye(3) * 1.9 - 0.9), "not positive semi-definite"),
        (lambda: Nugget([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: Nugget([[1, 0], [0]]), "square matrix"),
        (lambda: Nugget([[1, math.nan], [math.nan, 1]]), "finite number"),
        (lambda: Coregionalization(["a", "b"], Nugget(1)), "2 × 2 matrix"),
        (lambda: Coregionalization(["a", "a"], Nugget()), "different names"),
        (lambda: Coregionalization("ab", Nugget()), "list of different names"),
        (lambda: Coregionalization(["a"], "spherical"), "one or more structures"),
        (lambda: Coregionalization(["a"], Power([[1]], exponent=1)).covariance(1), "unbounded"),
        (lambda: METALS["Zn"], "only 'Cd', 'Ni'"),
    ],
)
def test_bad_input(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
