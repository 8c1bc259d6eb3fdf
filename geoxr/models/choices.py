"""What the ``model=`` argument means."""

from collections.abc import Mapping
from typing import Any

from geoxr.errors import InputError, listing
from geoxr.models.coregionalization import Coregionalization
from geoxr.models.families import FAMILIES, GSTAT_NAMES, Matern, Nugget
from geoxr.models.model import Model, Structure
from geoxr.models.parameters import check_univariate, is_nugget
from geoxr.models.spacetime import KINDS, SpaceTimeModel
from geoxr.models.stored import from_dict

_AUTOMATIC = ("exponential", "spherical", "matern")


def candidates(spec: object) -> list[Any]:
    """The models of one variable among which a fit chooses, without repeats.

    Each is a `Model` or a `SpaceTimeModel`.

    >>> [[s.family for s in model.structures] for model in candidates(["Sph", "wave"])]
    [['nugget', 'spherical'], ['nugget', 'wave']]
    """
    if isinstance(spec, Mapping):
        spec = from_dict(spec)
    if isinstance(spec, Model):
        check_univariate(spec)
        return [spec]
    if isinstance(spec, SpaceTimeModel):
        return [spec]
    if isinstance(spec, str) and spec in KINDS:
        return [KINDS[spec]()]
    if isinstance(spec, str):
        names = _AUTOMATIC if spec == "auto" else [spec]
        return [_with_nugget(family_named(name)) for name in names]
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


def _with_nugget(structure: Structure) -> Model:
    return structure if is_nugget(structure) else Nugget() + structure


def family_named(name: str) -> Structure:
    """The structure, yet to be fitted, that a family's name or gstat's short name stands for."""
    family = GSTAT_NAMES.get(name) or FAMILIES.get(name)
    if family is None:
        raise InputError(
            f"model={name!r} is no family's name. Use 'auto', one of {listing(FAMILIES, 50)}, "
            f"one of gstat's short names, such as 'Sph', or with time= one of {listing(KINDS)}."
        )
    return Matern(smoothness=1) if name == "Bes" else family()
