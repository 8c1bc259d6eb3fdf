"""geoR's ``cov.model``."""

import math
from dataclasses import replace

from geoxr.models.anisotropy import Anisotropy
from geoxr.models.families import compact, decaying, matern, nuggets, oscillating, unbounded
from geoxr.models.model import Model
from geoxr.models.r_packages.converters import (
    COMMON_MODELS,
    GNEITING_SCALE,
    Call,
    Converter,
    anisotropic,
    divided,
    gneiting,
    plain,
    with_nuggets,
)
from geoxr.models.shapes import POSITIVE, REAL, Interval


def from_geor(call: Call) -> Model:
    model = _MODELS[call.choose(_MODELS)](call.optional("sigmasq"), call.optional("phi"), call)
    angle, ratio = call.numbers("aniso_pars", lengths=(2,), default=[0, 1])
    ratio = Interval(1, ends="[)").check("The ratio in aniso.pars", ratio)
    (structure,) = model.structures
    # geoR measures distance along the short axis.
    if isinstance(structure, unbounded.Power) and structure.exponent is not None:
        model = replace(structure, psill=divided(structure.psill, ratio**structure.exponent))
    elif structure.range is not None:
        model = replace(structure, range=structure.range * ratio)
    model = anisotropic(model, Anisotropy(math.degrees(angle), 1 / ratio))
    return with_nuggets(model, call, nugget=nuggets.Nugget)


def _power(psill: float | None, phi: float | None, call: Call) -> Model:
    """psill · h^phi; rescaled as ``cov.spatial`` does, if its longest distance is given."""
    power = unbounded.Power(psill, exponent=phi)
    if call.optional("max_distance") is None:
        return power
    phi = REAL.check("phi", phi)
    gammas = math.gamma((1 + phi) / 2) * math.gamma(1 - phi / 2) * math.gamma(phi + 3 / 2)
    gammas /= math.sqrt(math.pi) * math.gamma(1 + phi) * math.gamma(3 / 2)
    return replace(power, psill=divided(psill, call.positive("max_distance") ** phi * gammas))


def _cauchy(psill: float | None, scale: float | None, call: Call) -> Model:
    tail, exponent = call.numbers("kappa", lengths=(2,))
    exponent = POSITIVE.check("The second kappa", exponent)
    return decaying.GeneralizedCauchy(psill, scale, exponent=exponent, decay=tail / exponent)


def _tapered(psill: float | None, scale: float | None, call: Call) -> Model:
    smoothness, taper = call.numbers("kappa", lengths=(2,))
    return matern.TaperedMatern(psill, scale, smoothness=smoothness, taper=taper / GNEITING_SCALE)


_MODELS: dict[str, Converter] = COMMON_MODELS | {
    "pure.nugget": plain(nuggets.Nugget),
    "circular": plain(compact.Circular),
    "cubic": plain(compact.Cubic),
    "wave": plain(oscillating.Wave),
    "matern": plain(matern.Matern, smoothness="kappa"),
    "powered.exponential": plain(decaying.Stable, exponent="kappa"),
    "stable": plain(decaying.Stable, exponent="kappa"),
    "cauchy": plain(decaying.Cauchy, decay="kappa"),
    "gencauchy": _cauchy,
    "gneiting": gneiting,
    "gneiting.matern": _tapered,
    "power": _power,
    "linear": lambda psill, scale, call: _power(psill, 1, call),
}
