import pytest

from geoxr import InputError
from geoxr.models import Coregionalization, Exponential, Matern, Nugget, Spherical
from geoxr.models.choices import candidates


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("spherical", [Nugget() + Spherical()]),
        (["Sph", "spherical", Exponential(1)], [Nugget() + Spherical(), Exponential(1)]),
        ("Nug", [Nugget()]),
        ("Bes", [Nugget() + Matern(smoothness=1)]),
        ("auto", [Nugget() + Exponential(), Nugget() + Spherical(), Nugget() + Matern()]),
        (Spherical(1, 2).to_dict(), [Spherical(1, 2)]),
    ],
)
def test_candidates(spec, expected):
    assert candidates(spec) == expected


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("sphere", "'sphere' is no family's name.*'spherical'"),
        ("table", "needs a list of correlations"),
        ([], "model must be"),
        (None, "model must be"),
        (Spherical, "model must be"),
        (Nugget([[1]]), "Coregionalization"),
        (Coregionalization(["a", "b"], Nugget()), "a formula for each"),
    ],
)
def test_bad_input(spec, message):
    with pytest.raises(InputError, match=message):
        candidates(spec)
