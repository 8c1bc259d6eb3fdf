"""The nugget as a multiple of the other sills, which is no parameter of any one structure."""

import math
from collections.abc import Sequence
from dataclasses import replace

from geoxr.errors import InputError
from geoxr.models import Model
from geoxr.models.base import CovarianceModel, with_structures
from geoxr.models.family import is_nugget
from geoxr.models.model import Structure
from geoxr.models.parameters import ANYWHERE, Constraints, Parameter, parameters_of
from geoxr.models.shapes import NOT_NEGATIVE

_NAME = "relative_nugget"
# Beyond this a model is as good as a pure nugget.
_LARGEST = 1e4

RELATIVE_NUGGET = Parameter(-1, _NAME, None, NOT_NEGATIVE, 0.0, _LARGEST, False, frozenset({_NAME}))


def is_relative(parameter: Parameter) -> bool:
    return parameter.name == _NAME


def has_relative_nugget(model: object) -> bool:
    if not isinstance(model, Model):
        return False
    structures = model.structures
    lone = sum(map(is_nugget, structures)) == 1 < len(structures)
    return lone and all(each.bounded for each in structures)


def lone_nugget(model: object) -> Parameter:
    """The parameter that a relative nugget sets."""
    structures = _structures(model)
    sills = (p for p in parameters_of(structures, ANYWHERE.space) if p.name == "psill")
    return next(p for p in sills if is_nugget(structures[p.position]))


def other_sills(model: object) -> float:
    return sum(each.psill for each in _structures(model) if not is_nugget(each))


def relative_nugget(model: object) -> float:
    others = other_sills(model)
    return lone_nugget(model).given / others if others else math.inf


def with_relative_nugget(model: CovarianceModel, ratio: float) -> CovarianceModel:
    psill = ratio * other_sills(model)
    return with_structures(
        model, [replace(s, psill=psill) if is_nugget(s) else s for s in _structures(model)]
    )


def check_limits(constraints: Constraints, models: Sequence[object]) -> None:
    """Limits on the ratio need a nugget that nothing else holds or bounds."""
    for model in list(filter(has_relative_nugget, models)) or models:
        nugget = lone_nugget(model)
        if constraints.among([nugget]) != [nugget]:
            raise InputError(
                f"limits has {_NAME!r}, which sets the nugget, so that cannot be fixed or have "
                "limits of its own. Leave out one of them, or give limits to 'psill'."
            )


def _structures(model: object) -> Sequence[Structure]:
    if isinstance(model, Model) and has_relative_nugget(model):
        return model.structures
    raise InputError(
        "relative_nugget needs a spatial model of one variable, with a sill and with one Nugget "
        "or MeasurementError beside its other structures. Name the sills themselves instead."
    )
