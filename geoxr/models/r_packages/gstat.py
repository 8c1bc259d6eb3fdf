"""gstat's ``vgm`` and ``vgmST``."""

import math

from geoxr.models.anisotropy import Anisotropy
from geoxr.models.families import (
    GSTAT_NAMES,
    compact,
    custom,
    decaying,
    matern,
    nuggets,
    oscillating,
    unbounded,
)
from geoxr.models.model import Model
from geoxr.models.r_packages.converters import (
    Call,
    Converter,
    anisotropic,
    divided,
    plain,
    scaled_matern,
    with_nuggets,
)
from geoxr.models.shapes import POSITIVE, Interval
from geoxr.models.spacetime import KINDS, SpaceTimeModel

_EQUATORIAL_RADIUS_KM = 6378.137
_LEG_RANGE = Interval(0, 1 / 3, "(]")
_KINDS = {
    "separable": KINDS["separable"],
    "productSum": KINDS["product_sum"],
    "metric": KINDS["metric"],
    "sumMetric": KINDS["sum_metric"],
    "simpleSumMetric": KINDS["simple_sum_metric"],
}
_R_TIME_UNITS = {
    "secs": "second",
    "mins": "minute",
    "hours": "hour",
    "days": "day",
    "weeks": "week",
}


def from_gstat(call: Call) -> Model | SpaceTimeModel:
    if call.choose([*_MODELS, "nested", *_KINDS]) in _KINDS:
        return _space_time(call)
    return _nested(call) if call.name == "nested" else _spatial(call)


def _spatial(call: Call) -> Model:
    if call.choose(_MODELS) == "Tab":
        model = _table(call)
    else:
        model = _MODELS[call.name](call.optional("psill"), call.optional("range"), call)
    match call.numbers("anis", lengths=(2, 5), default=[0, 1]):
        case [azimuth, ratio]:
            model = anisotropic(model, Anisotropy(azimuth, ratio))
        case [azimuth, dip, roll, ratio, vertical_ratio]:
            model = anisotropic(model, Anisotropy(azimuth, ratio, dip, roll, vertical_ratio))
    return with_nuggets(model, call, nugget=nuggets.Nugget, Err=nuggets.MeasurementError)


def _nested(call: Call) -> Model:
    names = call.values("model")
    defaults = {"psill": None, "range": None, "kappa": 0.5}
    defaults |= {"ang1": 0, "ang2": 0, "ang3": 0, "anis1": 1, "anis2": 1}
    columns = [
        call.numbers(column, (len(names),), None if value is None else [value] * len(names))
        for column, value in defaults.items()
    ]
    rows = [
        _spatial(
            Call("gstat", name, {"psill": psill, "range": scale, "kappa": kappa, "anis": anis})
        )
        for name, psill, scale, kappa, *anis in zip(names, *columns, strict=True)
    ]
    return Model(tuple(structure for row in rows for structure in row.structures))


def _table(call: Call) -> Model:
    covariances = call.numbers("covariance")
    distances = call.numbers("distance", lengths=(len(covariances),))
    sill = POSITIVE.check("The first covariance", covariances[0])
    return custom.Table(sill, distances[-1], correlations=[value / sill for value in covariances])


def _legendre(psill: float | None, scale: float | None, call: Call) -> Model:
    """gstat's range is the concentration q, and its curve starts with a jump."""
    psill = call.number("psill")
    q = _LEG_RANGE.check("Leg's range, for a semivariance that is not negative,", scale)
    half_turn = math.pi * _EQUATORIAL_RADIUS_KM
    nugget = nuggets.Nugget(psill * (1 - 3 * q) / (1 - q))
    return nugget + oscillating.Legendre(psill * (1 + q) / (1 - q), half_turn, concentration=q)


def _space_time(call: Call) -> SpaceTimeModel:
    kind = _KINDS[call.name]
    values = {name: call.value(name) for name in kind().parts}
    for name in kind._numbers:
        values[name] = call.optional("stAni" if name == "time_scale" else name)
    unit = _R_TIME_UNITS[call.choice("temporalUnit", _R_TIME_UNITS, "days")]
    return kind(**values, time_unit=unit)


_MODELS: dict[str, Converter] = {name: plain(family) for name, family in GSTAT_NAMES.items()} | {
    "Exc": plain(decaying.Stable, exponent="kappa"),
    "Mat": plain(matern.Matern, smoothness="kappa"),
    "Ste": scaled_matern("kappa", 4),
    "Bes": plain(matern.Matern, smoothness=1),
    "Lin": lambda psill, scale, call: (
        unbounded.Power(psill, exponent=1) if scale == 0 else compact.Linear(psill, scale)
    ),
    "Wav": lambda psill, scale, call: oscillating.Wave(psill, divided(scale, math.pi)),
    "Pow": lambda psill, scale, call: unbounded.Power(psill, exponent=scale),
    "Leg": _legendre,
}
