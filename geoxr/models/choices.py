"""What the ``model=`` argument means."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.errors import InputError, listing, nearest_spelling
from geoxr.models.base import is_joint, structures_of
from geoxr.models.coregionalization import Coregionalization
from geoxr.models.families import FAMILIES, GSTAT_NAMES
from geoxr.models.families.matern import Matern
from geoxr.models.families.nuggets import Nugget
from geoxr.models.family import is_nugget
from geoxr.models.model import Model, Structure, check_univariate
from geoxr.models.spacetime import KINDS, SpaceTimeModel
from geoxr.models.stored import from_dict

_AUTOMATIC = ("exponential", "spherical", "matern")
# Those of geoR and georob that are spelt nothing like ours.
_R_NAMES = {
    "powered.exponential": "stable",
    "pure.nugget": "nugget",
    "gencauchy": "generalized_cauchy",
    "RMgencauchy": "generalized_cauchy",
    "RMwhittle": "matern",
    "RMfbm": "power",
}


def candidates(spec: object) -> list[Any]:
    """The models of one variable among which a fit chooses, without repeats.

    Each is a `Model` or a `SpaceTimeModel`.

    >>> [[s.family for s in model.structures] for model in candidates(["Sph", "wave"])]
    [['nugget', 'spherical'], ['nugget', 'wave']]
    """
    spec = from_dict(spec) if isinstance(spec, Mapping) else spec
    if isinstance(spec, Model):
        check_univariate(spec)
    if isinstance(spec, Model | SpaceTimeModel):
        return [spec]
    if isinstance(spec, str) and spec in KINDS:
        return [KINDS[spec]()]
    if isinstance(spec, str):
        names = _AUTOMATIC if spec == "auto" else [spec]
        return [s if is_nugget(s) else Nugget() + s for s in map(family_named, names)]
    if isinstance(spec, list | tuple) and spec:
        return list(dict.fromkeys(model for item in spec for model in candidates(item)))
    if isinstance(spec, Coregionalization):
        raise InputError(
            f"The model is a coregionalization of {listing(spec.variables)}, but one variable is "
            f"asked for. Pass a formula for each, or use model[{spec.variables[0]!r}]."
        )
    raise InputError(
        "model must be a model such as Nugget() + Spherical(), a family's name, a list of these "
        f"or 'auto', not {spec!r}."
    )


def is_automatic(spec: object) -> bool:
    return isinstance(spec, str) and spec == "auto"


def names_a_kind(spec: object) -> bool:
    """Whether this is a space-time model, a stored one, or the name of a kind."""
    name = spec.get("kind") if isinstance(spec, Mapping) else spec
    return isinstance(spec, SpaceTimeModel) or (isinstance(name, str) and name in KINDS)


def family_named(name: str) -> Structure:
    """The structure, yet to be fitted, that a family's name or gstat's short name stands for."""
    family = GSTAT_NAMES.get(name) or FAMILIES.get(name)
    if family is None:
        ours = _R_NAMES.get(name, name.removeprefix("RM"))
        hint = nearest_spelling(ours, [*FAMILIES, *KINDS, "auto"])
        raise InputError(
            f"model={name!r} is no family's name.{hint} Use 'auto', one of "
            f"{listing(FAMILIES, 50)}, one of gstat's short names, such as 'Sph', or with time= "
            f"one of {listing(KINDS)}."
        )
    return Matern(smoothness=1) if name == "Bes" else family()


def for_variables(spec: Any, names: Sequence[str]) -> Any:
    """A stored model loaded, and a coregionalization cut and ordered to match the formulas."""
    spec = from_dict(spec) if isinstance(spec, Mapping) else spec
    if not isinstance(spec, Coregionalization) or tuple(spec.variables) == tuple(names):
        return spec
    if not set(names) <= set(spec.variables):
        raise InputError(
            f"The model is a coregionalization of {listing(spec.variables)}, but the responses "
            f"are {listing(names)}. Name its variables as the formulas do."
        )
    if len(names) == 1:
        return spec[names[0]]
    rows = [spec.variables.index(name) for name in names]
    structures = [
        each
        if each.psill is None
        else replace(each, psill=np.array(each.psill)[np.ix_(rows, rows)])
        for each in spec.structures
    ]
    return Coregionalization(names, structures)


def has_measurement_error(spec: Any) -> bool:
    """Whether every model that `spec` stands for can tell samples at one site apart."""
    spec = from_dict(spec) if isinstance(spec, Mapping) else spec
    return all(
        any(
            each.family == "measurement_error" and (each.psill is None or np.any(each.psill))
            for each in structures_of(model)
        )
        for model in ([spec] if is_joint(spec) else candidates(spec))
    )


def model_of(structures: Sequence[Structure], names: Sequence[str]) -> Model | Coregionalization:
    return Coregionalization(names, structures) if len(names) > 1 else Model(tuple(structures))
