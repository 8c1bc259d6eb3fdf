"""gear's ``cmod_std``."""

from geoxr.models.families.compact import Cubic, Penta, Wendland, Wu
from geoxr.models.families.matern import Matern
from geoxr.models.families.nuggets import MeasurementError, Nugget
from geoxr.models.model import Model
from geoxr.models.r_packages.converters import (
    COMMON_MODELS,
    Call,
    Converter,
    plain,
    scaled_matern,
    with_nuggets,
)


def from_gear(call: Call) -> Model:
    model = _MODELS[call.choose(_MODELS)](call.optional("psill"), call.optional("r"), call)
    return with_nuggets(model, call, fvar=Nugget, evar=MeasurementError)


_MODELS: dict[str, Converter] = COMMON_MODELS | {
    "matern": plain(Matern, smoothness="par3"),
    "amatern": scaled_matern("par3", 4),
    "wendland1": plain(Wendland, order=1, exponent=4),
    "wendland2": plain(Wendland, order=2, exponent=6),
    "wu1": plain(Wu),
    "wu2": plain(Cubic),
    "wu3": plain(Penta),
}
