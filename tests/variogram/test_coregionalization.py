import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import geoxr
from geoxr import InputError
from geoxr.fitting.least_squares.losses import semidefinite_least_squares
from geoxr.models import Coregionalization, Nugget, Spherical

METALS = ["cadmium", "lead", "zinc"]
NESTED = Nugget() + Spherical(range=200) + Spherical(range=1000)


@pytest.fixture(scope="module")
def meuse():
    return geoxr.datasets.meuse()


def sills(model):
    return np.array([structure.psill for structure in model.structures])


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(1, 3), st.integers(2, 4))
@example(600, 1, 4)
def test_the_matrices_meet_the_conditions_of_the_optimum(seed, count, size):
    random = np.random.default_rng(seed)
    design, observed = random.normal(size=(60, count, size, size)), random.normal(size=60)
    design += design.swapaxes(2, 3)
    found = semidefinite_least_squares(design, observed)
    gradient = np.tensordot(np.tensordot(design, found, 3) - observed, design, 1)
    assert np.linalg.eigvalsh(found).min() >= 0
    assert np.linalg.eigvalsh(gradient).min() > -1e-5
    assert abs(np.sum(gradient * found)) < 1e-6


def test_each_variable_may_change_its_unit(meuse):
    factors = np.array([1e-4, 1, 1e5])
    scaled = meuse.assign(**(meuse[METALS] * factors))
    plain, other = (p.geostat.variogram(METALS).fit(NESTED, fixed="range") for p in (meuse, scaled))
    np.testing.assert_allclose(sills(other) / np.outer(factors, factors), sills(plain), rtol=1e-5)


def test_a_fitted_range_beats_any_fixed_one(meuse):
    variogram = meuse.geostat.variogram(METALS[1:])
    best = variogram.fit_report("spherical")
    assert best.converged and best.model.variables == ("lead", "zinc")
    assert "1.psill[lead:zinc]" in best.std_errors
    assert list(best.correlations) == list(best.std_errors)
    for factor in (0.5, 0.99, 1.01, 2):
        model = Nugget() + Spherical(range=factor * best.model.structures[1].range)
        assert variogram.fit_report(model, fixed="range").objective > best.objective


def test_a_fixed_matrix_follows_the_order_of_the_formulas(meuse):
    model = Coregionalization(["zinc", "lead"], Nugget([[9000, 10], [10, 900]]) + Spherical())
    fitted = meuse.geostat.variogram(["lead", "zinc"]).fit(model, fixed="nugget")
    assert fitted.structures[0].psill == ((900, 10), (10, 9000))


def test_pseudo_cross_variograms_give_much_the_same_model(meuse):
    formulas = ["log(lead)", "log(zinc)"]
    classical, pseudo = (
        meuse.geostat.variogram(formulas, cross=cross).fit("spherical").covariance(0)
        for cross in ("classical", "pseudo")
    )
    np.testing.assert_allclose(pseudo, classical, rtol=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "cressie"}, "cross-variogram"),
        ({"model": Coregionalization(["lead", "tin"], NESTED)}, "'tin'"),
        ({"model": "spherical", "limits": {"nugget": (1, 2)}}, "matrices"),
    ],
)
def test_bad_input_is_named(meuse, options, message):
    with pytest.raises(InputError, match=message):
        meuse.geostat.variogram(["lead", "zinc"]).fit(**options)
