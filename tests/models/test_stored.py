import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoxr import InputError
from geoxr.models import (
    Anisotropy,
    Coregionalization,
    Custom,
    Matern,
    MeasurementError,
    Nugget,
    Power,
    Spherical,
    Table,
    Wendland,
    from_dict,
    from_json,
)
from geoxr.models.families import FAMILIES
from tests.damage import damaged
from tests.models.strategies import models

FIXTURES = Path(__file__).parents[1] / "fixtures" / "models"
STORED = {
    "format1_spatial.json": Nugget(0.05)
    + MeasurementError()
    + Matern(0.59, 300, smoothness=1.5, anisotropy=Anisotropy(45, 0.5))
    + Wendland(1, 90, order=2, exponent=6, anisotropy=Anisotropy(300, 0.3, -25, 10, 0.1))
    + Power(0.01, exponent=1, anisotropy=Anisotropy(0, zonal="plane"))
    + Table(2, 30, correlations=[1, 0.5, 0])
    + Spherical(anisotropy=Anisotropy()),
    "format1_coregionalization.json": Coregionalization(
        ["Cd", "Ni"], Nugget() + Spherical([[0.3, 2.1], [2.1, 70]], 1.2)
    ),
}


@pytest.mark.parametrize("name", STORED)
def test_format_1_is_read_and_written_as_ever(name):
    text = (FIXTURES / name).read_text()
    assert from_json(text) == STORED[name]
    assert STORED[name].to_dict() == json.loads(text)


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=8)
@given(data=st.data())
def test_models_survive_the_stored_format(family, data):
    model = data.draw(models(family))
    assert from_json(model.to_json()) == from_dict(model.to_dict()) == model


@pytest.mark.parametrize("name", STORED)
def test_damage_gives_a_sound_model_or_an_input_error(name):
    refused = 0
    for data in damaged(STORED[name].to_dict()):
        try:
            model = from_json(json.dumps(data))
        except InputError:
            refused += 1
        else:
            assert from_json(model.to_json()) == model
    assert refused > 100


def test_a_users_function_is_stored_by_name_only():
    model = Custom(1, 2, function=np.cos)
    assert model.to_dict()["structures"] == [
        {"family": "custom", "psill": 1, "range": 2, "name": "cos"}
    ]
    with pytest.raises(InputError, match="'cos', which is stored by name only"):
        from_json(model.to_json())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 1, "struc', "not valid JSON"),
        (b"\xff\x00\x01", "not valid JSON"),
        pytest.param("[" * 100_000, "16 levels deep", id="deeply nested"),
        (Path("model.json"), "takes JSON text"),
        ('{"structures": []}', "needs 'format'"),
        ('{"format": 2, "anything": 0}', "format 2.*Upgrade"),
        ('{"format": 1, "kind": "other"}', "kind must be"),
        ('{"format": 1, "structures": [], "sill": 1}', "unknown 'sill'"),
        ('{"format": 1, "structures": [{"family": "Sph"}]}', "family must be one of"),
        ('{"format": 1, "structures": [{"family": "wave", "sill": 1}]}', "unknown 'sill'"),
        ('{"format": 1, "structures": [{"family": "wave", "anisotropy": {"a": 1}}]}', "unknown"),
        ('{"format": 1, "structures": [{"family": "wave", "psill": [[1]]}]}', "is a matrix"),
    ],
)
def test_bad_input(text, message):
    with pytest.raises(InputError, match=message):
        from_json(text)
