"""What the conversions from the five packages have in common."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from geoxr.errors import InputError
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.families.compact import Spherical, Wendland
from geoxr.models.families.decaying import Exponential, Gaussian
from geoxr.models.families.matern import Matern
from geoxr.models.family import is_nugget
from geoxr.models.model import Model, Structure
from geoxr.models.r_packages.call import Call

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
