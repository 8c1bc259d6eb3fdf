"""Models in the parameters of gstat, geoR, georob, gear and sgeostat."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from geoxr.errors import InputError, check_choice
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.families import (
    GSTAT_NAMES,
    Askey,
    BesselJ,
    Cauchy,
    Circular,
    Cubic,
    Dagum,
    DampedCosine,
    DeWijs,
    Exponential,
    ExponentialDifference,
    Gaussian,
    GeneralizedCauchy,
    GeneralizedPower,
    Legendre,
    Linear,
    LocalGlobal,
    Matern,
    MeasurementError,
    Nugget,
    Penta,
    Power,
    Spherical,
    Stable,
    Table,
    TaperedMatern,
    Wave,
    Wendland,
    Wu,
)
from geoxr.models.model import Model, Structure
from geoxr.models.parameters import is_nugget
from geoxr.models.r_call import Call
from geoxr.models.shapes import POSITIVE, REAL, Interval
from geoxr.models.spacetime import KINDS, SpaceTimeModel

# Each converter takes the package's partial sill c and range a, and the call for all else.
_Converter = Callable[[Any, Any, Call], Model]

# geoR and georob scale Gneiting's compact model by this, to make it look like the Gaussian.
_GNEITING = 0.301187465825
_EQUATORIAL_RADIUS_KM = 6378.137
_GSTAT_KINDS = {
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


def from_r(package: str, name: str, **parameters: Any) -> Model | SpaceTimeModel:
    """The model that an R package means by a model's name and its parameters.

    Parameters
    ----------
    package
        ``"gstat"``, ``"geoR"``, ``"georob"``, ``"gear"`` or ``"sgeostat"``.
    name
        The model's name there. gstat's ``"nested"`` takes the columns of a whole
        ``variogramModel``, as lists. The names of its ``vgmST``, such as ``"sumMetric"``, take
        geoxr's models as ``space``, ``time`` and ``joint``, and ``temporalUnit`` (``"days"``).
    **parameters
        By the package's own names. Write ``aniso_pars`` for ``aniso.pars`` and ``lambda_`` for
        ``lambda``. A sill or a range that is left out is to be fitted.

    Examples
    --------
    >>> from_r("gstat", "Sph", psill=0.6, range=900, nugget=0.05, anis=[30, 0.5])
    family     psill  range  azimuth  ratio
    nugget      0.05
    spherical    0.6    900       30    0.5
    sill 0.65, practical range 900

    geoR's ``phi`` lies along the short axis, and `range` along the long one:

    >>> from_r("geoR", "exponential", sigmasq=1, phi=100, aniso_pars=[0, 2]).range
    200.0
    """
    convert = _PACKAGES[check_choice("package", package, _PACKAGES)]
    call = Call(package, name, parameters)
    if package == "gstat" and name in _GSTAT_KINDS:
        return _gstat_space_time(call)
    model = convert(call)
    call.check_all_used()
    return model.structures[0] if len(model.structures) == 1 else model


def _gstat_space_time(call: Call) -> SpaceTimeModel:
    kind = _GSTAT_KINDS[call.name]
    values = {name: call.part(name) for name in kind().parts}
    for name in kind._numbers:
        values[name] = call.optional("stAni" if name == "time_scale" else name)
    unit = _R_TIME_UNITS[call.choice("temporalUnit", _R_TIME_UNITS, "days")]
    call.check_all_used()
    return kind(**values, time_unit=unit)


def _gstat(call: Call) -> Model:
    if call.choose([*_GSTAT, "nested"]) == "nested":
        return _gstat_nested(call)
    if call.name == "Tab":
        model = _gstat_table(call)
    else:
        model = _GSTAT[call.name](call.optional("psill"), call.optional("range"), call)
    match call.numbers("anis", lengths=(2, 5), default=[0, 1]):
        case [azimuth, ratio]:
            model = _anisotropic(model, Anisotropy(azimuth, ratio))
        case [azimuth, dip, roll, ratio, vertical_ratio]:
            model = _anisotropic(model, Anisotropy(azimuth, ratio, dip, roll, vertical_ratio))
    return _with_nuggets(model, call, nugget=Nugget, Err=MeasurementError)


def _gstat_nested(call: Call) -> Model:
    names = call.names("model")
    defaults = {"psill": None, "range": None, "kappa": 0.5}
    defaults |= {"ang1": 0, "ang2": 0, "ang3": 0, "anis1": 1, "anis2": 1}
    columns = [
        call.numbers(column, (len(names),), None if value is None else [value] * len(names))
        for column, value in defaults.items()
    ]
    rows = [
        _gstat(Call("gstat", name, {"psill": c, "range": a, "kappa": kappa, "anis": anis}))
        for name, c, a, kappa, *anis in zip(names, *columns, strict=True)
    ]
    return Model(tuple(structure for row in rows for structure in row.structures))


def _gstat_table(call: Call) -> Model:
    covariances = call.numbers("covariance")
    distances = call.numbers("distance", lengths=(len(covariances),))
    sill = POSITIVE.check("The first covariance", covariances[0])
    return Table(sill, distances[-1], correlations=[value / sill for value in covariances])


def _gstat_legendre(c: float | None, a: float | None, call: Call) -> Model:
    c = call.number("psill")
    a = Interval(0, 1 / 3, "(]").check("Leg's range, for a semivariance that is not negative,", a)
    half_turn = math.pi * _EQUATORIAL_RADIUS_KM
    nugget = Nugget(c * (1 - 3 * a) / (1 - a))
    return nugget + Legendre(c * (1 + a) / (1 - a), half_turn, concentration=a)


def _geor(call: Call) -> Model:
    model = _GEOR[call.choose(_GEOR)](call.optional("sigmasq"), call.optional("phi"), call)
    angle, ratio = call.numbers("aniso_pars", lengths=(2,), default=[0, 1])
    ratio = Interval(1, ends="[)").check("The ratio in aniso.pars", ratio)
    (structure,) = model.structures
    # geoR measures distance along the short axis.
    if isinstance(structure, Power) and structure.exponent is not None:
        model = replace(structure, psill=_over(structure.psill, ratio**structure.exponent))
    elif structure.range is not None:
        model = replace(structure, range=structure.range * ratio)
    model = _anisotropic(model, Anisotropy(math.degrees(angle), 1 / ratio))
    return _with_nuggets(model, call, nugget=Nugget)


def _geor_power(c: float | None, a: float | None, call: Call) -> Model:
    """c·h^a; given the longest distance of a ``cov.spatial`` call, scaled as in that call."""
    power = Power(c, exponent=a)
    if call.optional("max_distance") is None:
        return power
    a = REAL.check("phi", a)
    gammas = math.gamma((1 + a) / 2) * math.gamma(1 - a / 2) * math.gamma(a + 3 / 2)
    gammas /= math.sqrt(math.pi) * math.gamma(1 + a) * math.gamma(3 / 2)
    return replace(power, psill=_over(c, call.positive("max_distance") ** a * gammas))


def _geor_cauchy(c: float | None, a: float | None, call: Call) -> Model:
    tail, exponent = call.numbers("kappa", lengths=(2,))
    exponent = POSITIVE.check("The second kappa", exponent)
    return GeneralizedCauchy(c, a, exponent=exponent, decay=tail / exponent)


def _geor_tapered(c: float | None, a: float | None, call: Call) -> Model:
    smoothness, taper = call.numbers("kappa", lengths=(2,))
    return TaperedMatern(c, a, smoothness=smoothness, taper=taper / _GNEITING)


def _georob(call: Call) -> Model:
    model = _GEOROB[call.choose(_GEOROB)](call.optional("variance"), call.optional("scale"), call)
    anisotropy = Anisotropy(
        azimuth=call.number("omega", 90),
        ratio=call.number("f1", 1),
        dip=90 - call.number("phi", 90),
        roll=call.number("zeta", 0),
        vertical_ratio=call.number("f2", 1),
    )
    model = _anisotropic(model, anisotropy)
    return _with_nuggets(model, call, snugget=Nugget, nugget=MeasurementError)


def _georob_power(c: float | None, a: float | None, call: Call) -> Model:
    power = Power(c, exponent=call.number("alpha"))
    return replace(power, psill=c and c / call.positive("scale", 1) ** call.number("alpha"))


def _georob_wendland(c: float | None, a: float | None, call: Call) -> Model:
    order: Any = call.number("kappa")
    return Wendland(c, a, order=order, exponent=call.number("mu") + 2 * order + 0.5)


def _gear(call: Call) -> Model:
    model = _GEAR[call.choose(_GEAR)](call.optional("psill"), call.optional("r"), call)
    return _with_nuggets(model, call, fvar=Nugget, evar=MeasurementError)


def _sgeostat(call: Call) -> Model:
    model: Model
    if call.choose([*_SGEOSTAT, "linear"]) == "linear":
        model = Power(call.optional("slope"), exponent=1)
    else:
        model = _SGEOSTAT[call.name](call.optional("sill"), call.optional("range"), call)
    return _with_nuggets(model, call, nugget=Nugget)


def _with_nuggets(model: Model, call: Call, **families: type[Structure]) -> Model:
    nuggets = [family(call.optional(name)) for name, family in families.items() if name in call]
    return Model((*nuggets, *model.structures))


def _anisotropic(model: Model, anisotropy: Anisotropy) -> Model:
    if anisotropy.ratio == anisotropy.vertical_ratio == 1:
        return model
    if all(map(is_nugget, model.structures)):
        raise InputError("A nugget is the same in every direction. Leave its anisotropy out.")
    return Model(
        tuple(s if is_nugget(s) else replace(s, anisotropy=anisotropy) for s in model.structures)
    )


def _over(value: float | None, divisor: float) -> float | None:
    return None if value is None else value / divisor


def _plain(family: type[Structure], **shapes: str | float) -> _Converter:
    """The same sill and range, and shape parameters that are constants or named in the call."""

    def convert(c: float | None, a: float | None, call: Call) -> Model:
        values: Any = {k: call.number(v) if isinstance(v, str) else v for k, v in shapes.items()}
        return family(c, a if family._valid_range else None, **values)

    return convert


def _scaled_matern(name: str, factor: float) -> _Converter:
    """A Matérn whose distance is multiplied by √(factor · smoothness)."""

    def convert(c: float | None, a: float | None, call: Call) -> Model:
        nu = call.positive(name)
        return Matern(c, _over(a, math.sqrt(factor * nu)), smoothness=nu)

    return convert


def _gneiting(c: float | None, a: float | None, call: Call) -> Model:
    return Wendland(c, _over(a, _GNEITING), order=3, exponent=8)


_SHARED = {family.family: _plain(family) for family in (Exponential, Gaussian, Spherical)}

_GSTAT: dict[str, _Converter] = {name: _plain(family) for name, family in GSTAT_NAMES.items()} | {
    "Exc": _plain(Stable, exponent="kappa"),
    "Mat": _plain(Matern, smoothness="kappa"),
    "Ste": _scaled_matern("kappa", 4),
    "Bes": _plain(Matern, smoothness=1),
    "Lin": lambda c, a, call: Power(c, exponent=1) if a == 0 else Linear(c, a),
    "Wav": lambda c, a, call: Wave(c, _over(a, math.pi)),
    "Pow": lambda c, a, call: Power(c, exponent=a),
    "Leg": _gstat_legendre,
}

_GEOR: dict[str, _Converter] = _SHARED | {
    "pure.nugget": _plain(Nugget),
    "circular": _plain(Circular),
    "cubic": _plain(Cubic),
    "wave": _plain(Wave),
    "matern": _plain(Matern, smoothness="kappa"),
    "powered.exponential": _plain(Stable, exponent="kappa"),
    "stable": _plain(Stable, exponent="kappa"),
    "cauchy": _plain(Cauchy, decay="kappa"),
    "gencauchy": _geor_cauchy,
    "gneiting": _gneiting,
    "gneiting.matern": _geor_tapered,
    "power": _geor_power,
    "linear": lambda c, a, call: _geor_power(c, 1, call),
}

_GEOROB: dict[str, _Converter] = {
    "RMaskey": _plain(Askey, exponent="alpha"),
    "RMbessel": _plain(BesselJ, order="nu"),
    "RMcauchy": _plain(Cauchy, decay="gamma"),
    "RMcircular": _plain(Circular),
    "RMcubic": _plain(Cubic),
    "RMdagum": _plain(Dagum, exponent="gamma", decay="beta"),
    "RMdampedcos": _plain(DampedCosine, damping="lambda"),
    "RMdewijsian": _plain(DeWijs, exponent="alpha"),
    "RMexp": _plain(Exponential),
    "RMfbm": _georob_power,
    "RMgauss": _plain(Gaussian),
    "RMgencauchy": lambda c, a, call: GeneralizedCauchy(
        c, a, exponent=call.number("alpha"), decay=call.number("beta") / call.positive("alpha")
    ),
    "RMgenfbm": _plain(GeneralizedPower, exponent="alpha", growth="delta"),
    "RMgengneiting": _georob_wendland,
    "RMgneiting": _gneiting,
    "RMlgd": _plain(LocalGlobal, exponent="alpha", decay="beta"),
    "RMmatern": _scaled_matern("nu", 2),
    "RMpenta": _plain(Penta),
    "RMqexp": _plain(ExponentialDifference, weight="alpha"),
    "RMspheric": _plain(Spherical),
    "RMstable": _plain(Stable, exponent="alpha"),
    "RMwave": _plain(Wave),
    "RMwhittle": _plain(Matern, smoothness="nu"),
}

_GEAR: dict[str, _Converter] = _SHARED | {
    "matern": _plain(Matern, smoothness="par3"),
    "amatern": _scaled_matern("par3", 4),
    "wendland1": _plain(Wendland, order=1, exponent=4),
    "wendland2": _plain(Wendland, order=2, exponent=6),
    "wu1": _plain(Wu),
    "wu2": _plain(Cubic),
    "wu3": _plain(Penta),
}

_SGEOSTAT: dict[str, _Converter] = _SHARED | {"wave": _plain(Wave)}

_PACKAGES = {
    "gstat": _gstat,
    "geoR": _geor,
    "georob": _georob,
    "gear": _gear,
    "sgeostat": _sgeostat,
}
