"""georob's ``variogram.model``, which has the names of RandomFields."""

from dataclasses import replace
from typing import Any

from geoxr.models.anisotropy import Anisotropy
from geoxr.models.families import compact, decaying, matern, nuggets, oscillating, unbounded
from geoxr.models.model import Model
from geoxr.models.r_packages.converters import (
    Call,
    Converter,
    anisotropic,
    gneiting,
    plain,
    scaled_matern,
    with_nuggets,
)


def from_georob(call: Call) -> Model:
    model = _MODELS[call.choose(_MODELS)](call.optional("variance"), call.optional("scale"), call)
    anisotropy = Anisotropy(
        azimuth=call.number("omega", 90),
        ratio=call.number("f1", 1),
        dip=90 - call.number("phi", 90),
        roll=call.number("zeta", 0),
        vertical_ratio=call.number("f2", 1),
    )
    model = anisotropic(model, anisotropy)
    return with_nuggets(model, call, snugget=nuggets.Nugget, nugget=nuggets.MeasurementError)


def _power(psill: float | None, scale: float | None, call: Call) -> Model:
    power = unbounded.Power(psill, exponent=call.number("alpha"))
    return replace(power, psill=psill and psill / call.positive("scale", 1) ** call.number("alpha"))


def _wendland(psill: float | None, scale: float | None, call: Call) -> Model:
    order: Any = call.number("kappa")
    return compact.Wendland(psill, scale, order=order, exponent=call.number("mu") + 2 * order + 0.5)


_MODELS: dict[str, Converter] = {
    "RMaskey": plain(compact.Askey, exponent="alpha"),
    "RMbessel": plain(oscillating.BesselJ, order="nu"),
    "RMcauchy": plain(decaying.Cauchy, decay="gamma"),
    "RMcircular": plain(compact.Circular),
    "RMcubic": plain(compact.Cubic),
    "RMdagum": plain(decaying.Dagum, exponent="gamma", decay="beta"),
    "RMdampedcos": plain(oscillating.DampedCosine, damping="lambda"),
    "RMdewijsian": plain(unbounded.DeWijs, exponent="alpha"),
    "RMexp": plain(decaying.Exponential),
    "RMfbm": _power,
    "RMgauss": plain(decaying.Gaussian),
    "RMgencauchy": lambda psill, scale, call: decaying.GeneralizedCauchy(
        psill,
        scale,
        exponent=call.number("alpha"),
        decay=call.number("beta") / call.positive("alpha"),
    ),
    "RMgenfbm": plain(unbounded.GeneralizedPower, exponent="alpha", growth="delta"),
    "RMgengneiting": _wendland,
    "RMgneiting": gneiting,
    "RMlgd": plain(decaying.LocalGlobal, exponent="alpha", decay="beta"),
    "RMmatern": scaled_matern("nu", 2),
    "RMpenta": plain(compact.Penta),
    "RMqexp": plain(decaying.ExponentialDifference, weight="alpha"),
    "RMspheric": plain(compact.Spherical),
    "RMstable": plain(decaying.Stable, exponent="alpha"),
    "RMwave": plain(oscillating.Wave),
    "RMwhittle": plain(matern.Matern, smoothness="nu"),
}
