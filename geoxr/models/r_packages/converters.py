"""What the five packages' conversions share: the parameters as R spells them, and converters."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.errors import InputError, check_choice, listing
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.families.compact import Spherical, Wendland
from geoxr.models.families.decaying import Exponential, Gaussian
from geoxr.models.families.matern import Matern
from geoxr.models.family import is_nugget
from geoxr.models.model import Model, Structure
from geoxr.models.shapes import POSITIVE, REAL

_SHAPE_DEFAULTS = {"gstat": {"kappa": 0.5}, "geoR": {"kappa": 0.5}, "gear": {"par3": 0.5}}


class Call:
    """Hands out checked parameters, and remembers which of them were asked for."""

    def __init__(self, package: str, name: str, parameters: Mapping[str, Any]) -> None:
        self.package, self.name = package, name
        self._given = {key.replace(".", "_").rstrip("_"): v for key, v in parameters.items()}
        self._asked: dict[str, None] = {}

    def __contains__(self, key: str) -> bool:
        self._asked[key] = None
        return key in self._given

    def choose(self, names: Collection[str]) -> str:
        """The model's name, which has to be one of these."""
        return check_choice(f"The name of a {self.package} model", self.name, names)

    def optional(self, key: str) -> float | None:
        """A number, or None for one that is left to be fitted."""
        return self.number(key) if key in self and self._given[key] is not None else None

    def number(self, key: str, default: float | None = None) -> float:
        return REAL.check(key, self.value(key, default))

    def positive(self, key: str, default: float | None = None) -> float:
        return POSITIVE.check(key, self.value(key, default))

    def numbers(
        self, key: str, lengths: Sequence[int] = (), default: Sequence[float] | None = None
    ) -> list[float]:
        values = self.values(key, default)
        if lengths and len(values) not in lengths:
            counts = " or ".join(map(str, lengths))
            raise InputError(f"{key} must have {counts} numbers, not {len(values)}.")
        return [REAL.check(f"Each of {key}", value) for value in values]

    def choice(self, key: str, choices: Collection[str], default: str) -> str:
        return check_choice(key, self.value(key, default), choices)

    def check_all_used(self) -> None:
        if unused := [key for key in self._given if key not in self._asked]:
            raise InputError(
                f"{self.package}'s {self.name!r} has no parameter {listing(unused)}. "
                f"It takes {listing(self._asked)}."
            )

    def value(self, key: str, default: object = None) -> Any:
        if key in self:
            return self._given[key]
        if default is None:
            default = _SHAPE_DEFAULTS.get(self.package, {}).get(key)
        if default is None:
            raise InputError(f"{self.package}'s {self.name!r} needs {key}. Pass it by keyword.")
        return default

    def values(self, key: str, default: object = None) -> list[Any]:
        value = self.value(key, default)
        array = np.asarray(value, dtype=object)
        if array.ndim != 1 or not array.size:
            raise InputError(f"{key} must be a list for {self.name!r}, not {value!r}.")
        return list(array)


# A converter takes the package's partial sill and range, and the call for all else.
Converter = Callable[[Any, Any, Call], Model]

# geoR and georob scale Gneiting's compact model by this, to make it look like the Gaussian.
GNEITING_SCALE = 0.301187465825


def with_nuggets(model: Model, call: Call, **families: type[Structure]) -> Model:
    """Add a nugget of each family whose parameter, the keyword here, is in the call."""
    nuggets = [family(call.optional(name)) for name, family in families.items() if name in call]
    return Model((*nuggets, *model.structures))


def anisotropic(model: Model, anisotropy: Anisotropy) -> Model:
    if anisotropy.ratio == anisotropy.vertical_ratio == 1:
        return model
    if all(map(is_nugget, model.structures)):
        raise InputError("A nugget is the same in every direction. Leave its anisotropy out.")
    return Model(
        tuple(s if is_nugget(s) else replace(s, anisotropy=anisotropy) for s in model.structures)
    )


def divided(value: float | None, divisor: float) -> float | None:
    """A value that is left to be fitted stays so."""
    return None if value is None else value / divisor


def plain(family: type[Structure], **shapes: str | float) -> Converter:
    """The same sill and range, and shape parameters that are constants or named in the call."""

    def convert(psill: float | None, scale: float | None, call: Call) -> Model:
        values: Any = {k: call.number(v) if isinstance(v, str) else v for k, v in shapes.items()}
        return family(psill, scale if family._valid_range else None, **values)

    return convert


def scaled_matern(name: str, factor: float) -> Converter:
    """A Matérn whose distance is multiplied by √(factor · smoothness)."""

    def convert(psill: float | None, scale: float | None, call: Call) -> Model:
        nu = call.positive(name)
        return Matern(psill, divided(scale, math.sqrt(factor * nu)), smoothness=nu)

    return convert


def gneiting(psill: float | None, scale: float | None, call: Call) -> Model:
    return Wendland(psill, divided(scale, GNEITING_SCALE), order=3, exponent=8)


COMMON_MODELS = {family.family: plain(family) for family in (Exponential, Gaussian, Spherical)}
