"""Reading the stored format, which holds data and never code."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from geoxr.errors import InputError, check_choice, check_count, listing
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.base import FORMAT
from geoxr.models.coregionalization import Coregionalization
from geoxr.models.documents import Document
from geoxr.models.families import FAMILIES
from geoxr.models.families.custom import Custom
from geoxr.models.model import Model, Structure, check_univariate
from geoxr.models.spacetime import KINDS, SpaceTimeModel
from geoxr.models.spacetime.model import PARTS

STORED_MODEL = Document("stored model", "to_json()", 10_000_000)
_MOST_STRUCTURES = 100


def from_json(text: str | bytes) -> Model | Coregionalization | SpaceTimeModel:
    """Read a model from the JSON that ``to_json()`` writes and that results carry.

    Examples
    --------
    >>> from_json('{"format": 1, "structures": [{"family": "nugget", "psill": 0.5}]}').sill
    0.5
    """
    if not isinstance(text, str | bytes):
        raise InputError(
            f"from_json takes JSON text, not a {type(text).__name__}. "
            "Read a file's text first, and use from_dict for a dict."
        )
    return from_dict(STORED_MODEL.parse(text))


def from_dict(data: Mapping[str, Any]) -> Model | Coregionalization | SpaceTimeModel:
    """Read a model from the plain data that ``to_dict()`` gives.

    Examples
    --------
    >>> from geoxr.models import Nugget, Spherical
    >>> model = Nugget(0.1) + Spherical(1, 300)
    >>> from_dict(model.to_dict()) == model
    True
    """
    STORED_MODEL.check_nesting(data)
    _require("A stored model", data, "format")
    if (version := check_count("The stored model's format", data["format"])) > FORMAT:
        raise InputError(
            f"The model is stored in format {version}, but this geoxr reads only up to "
            f"format {FORMAT}. Upgrade geoxr."
        )
    if "kind" not in data:
        _allow("The stored model", data, ["format", "structures"])
        return _model(data)
    kind = check_choice("The stored model's kind", data["kind"], ["coregionalization", *KINDS])
    if kind in KINDS:
        return _of_space_and_time(KINDS[kind], data)
    _allow("The stored model", data, ["format", "kind", "variables", "structures"])
    _require("A stored coregionalization", data, "variables")
    return Coregionalization(data["variables"], _structures(data))


def _model(data: Mapping[str, Any]) -> Model:
    model = Model(_structures(data))
    check_univariate(model)
    return model.structures[0] if len(model.structures) == 1 else model


def _of_space_and_time(kind: type[SpaceTimeModel], data: Mapping[str, Any]) -> SpaceTimeModel:
    names = [each.name for each in fields(kind)]
    _allow(f"The stored {kind.kind} model", data, ["format", "kind", *names])
    values = {name: data[name] for name in names if name in data}
    for name in (name for name in PARTS if name in names):
        _require(f"A stored {kind.kind} model", data, name)
        _allow(f"The stored model's {name}", data[name], ["format", "structures"])
        values[name] = _model(data[name])
    return kind(**values)


def _structures(data: Mapping[str, Any]) -> tuple[Structure, ...]:
    _require("A stored model", data, "structures")
    entries = data["structures"]
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"structures must be a list of at least one structure, not {entries!r}.")
    if len(entries) > _MOST_STRUCTURES:
        raise InputError(
            f"The stored model has {len(entries):,} structures, and at most {_MOST_STRUCTURES} "
            "are read. Use fewer, or a Table for a curve of your own."
        )
    return tuple(_structure(entry) for entry in entries)


def _structure(entry: Mapping[str, Any]) -> Structure:
    _require("A stored structure", entry, "family")
    parameters = dict(entry)
    name = parameters.pop("family")
    if isinstance(name, str) and name == Custom.family:
        raise InputError(
            f"The model uses a user's own correlation function, {entry.get('name')!r}, which is "
            "stored by name only. Build the model again with Custom(psill, range, function=...)."
        )
    family = FAMILIES[check_choice("A structure's family", name, FAMILIES)]
    _allow(f"The stored {name} structure", parameters, [f.name for f in fields(family)])
    if (anisotropy := parameters.get("anisotropy")) is not None:
        _allow("The stored anisotropy", anisotropy, [f.name for f in fields(Anisotropy)])
        parameters["anisotropy"] = Anisotropy(**anisotropy)
    return family(**parameters)


def _require(what: str, data: object, key: str) -> None:
    if not isinstance(data, Mapping):
        raise InputError(f"{what} must be a dict with {key!r}, not {data!r}.")
    if key not in data:
        raise InputError(f"{what} needs {key!r}, but this one has only {listing(data)}.")


def _allow(what: str, data: object, keys: Collection[str]) -> None:
    if not isinstance(data, Mapping):
        raise InputError(f"{what} must be a dict of {listing(keys)}, not {data!r}.")
    if unknown := [key for key in data if key not in keys]:
        raise InputError(f"{what} has the unknown {listing(unknown)}. It takes {listing(keys)}.")
