"""sgeostat's fitted variograms."""

from geoxr.models.families.nuggets import Nugget
from geoxr.models.families.oscillating import Wave
from geoxr.models.families.unbounded import Power
from geoxr.models.model import Model
from geoxr.models.r_packages.converters import COMMON_MODELS, Call, Converter, plain, with_nuggets


def from_sgeostat(call: Call) -> Model:
    model: Model
    if call.choose([*_MODELS, "linear"]) == "linear":
        model = Power(call.optional("slope"), exponent=1)
    else:
        model = _MODELS[call.name](call.optional("sill"), call.optional("range"), call)
    return with_nuggets(model, call, nugget=Nugget)


_MODELS: dict[str, Converter] = COMMON_MODELS | {"wave": plain(Wave)}
