"""The kinds that are sums and products of ordinary models, as in gstat."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models.covariance.lags import Lags
from geoxr.models.families.decaying import Exponential
from geoxr.models.families.nuggets import Nugget
from geoxr.models.model import Model, Structure
from geoxr.models.parameters import Parameter, Spans
from geoxr.models.shapes import NOT_NEGATIVE, POSITIVE, Interval
from geoxr.models.spacetime.model import SpaceTimeModel
from geoxr.models.spacetime.numbers import Share, is_error

_PLAIN = Exponential()
_WITH_NUGGET = Nugget() + _PLAIN
# Room for the rounding of shares that were printed.
_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, repr=False)
class Separable(SpaceTimeModel):
    """C = sill · C_s(h) · C_t(u): the same spatial pattern of correlation at every time lag.

    The partial sills of `space`, and those of `time`, are shares that add up to 1, so the last
    one may be left out.

    Examples
    --------
    >>> from geoxr.models import Spherical
    >>> Separable(Nugget(0.14) + Exponential(range=558e3), Spherical(range=5.6), sill=124)
    part        family  psill   range
    space       nugget   0.14
    space  exponential   0.86  558000
    time     spherical      1     5.6
    separable: sill 124, time in days
    """

    space: Model = _WITH_NUGGET
    time: Model = _WITH_NUGGET
    _: KW_ONLY
    sill: float | None = None

    kind = "separable"
    _numbers: ClassVar[Mapping[str, Interval]] = {"sill": NOT_NEGATIVE}

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_bounded(self)
        for name, part in self.parts.items():
            object.__setattr__(self, name, _adding_up_to_one(name, part))

    @staticmethod
    def _formula(lags: Lags, p: Any) -> FloatArray:
        return p.sill * p.space * p.time

    def _product(self) -> float:
        return self.sill or 0.0

    def _independent(self, free: list[Any]) -> list[Parameter]:
        shares = [p for p in free if p.name == "psill" and not is_error(p)]
        rest = {p.part: p.position for p in shares}
        return [
            replace(Share(**vars(p), rest=rest[p.part]), high=min(p.high, 1.0))
            if p in shares
            else p
            for p in free
            if p not in shares or p.position != rest[p.part]
        ]


@dataclass(frozen=True, repr=False)
class ProductSum(SpaceTimeModel):
    """C = C_s(h) + C_t(u) + k · C_s(h) · C_t(u), with k above 0.

    Examples
    --------
    >>> ProductSum(Exponential(2, 100), Exponential(3, 5), k=0.5).covariance(0, 0)
    8.0
    """

    space: Model = _WITH_NUGGET
    time: Model = _WITH_NUGGET
    _: KW_ONLY
    k: float | None = None

    kind = "product_sum"
    _numbers: ClassVar[Mapping[str, Interval]] = {"k": POSITIVE}

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_bounded(self)

    @staticmethod
    def _formula(lags: Lags, p: Any) -> FloatArray:
        return p.space + p.time + p.k * p.space * p.time

    def _product(self) -> float:
        return self.k or 0.0


@dataclass(frozen=True, repr=False)
class Metric(SpaceTimeModel):
    """C = C_j(d), d = √(h² + (time_scale · u)²): time is one more axis of space.

    `time_scale` is distance per `time_unit`.

    Examples
    --------
    >>> model = Metric(Exponential(1, 100), time_scale=20)
    >>> model.semivariance(40, 0) == model.semivariance(0, 2)
    True
    """

    joint: Model = _WITH_NUGGET
    _: KW_ONLY
    time_scale: float | None = None

    kind = "metric"
    _numbers: ClassVar[Mapping[str, Interval]] = {"time_scale": POSITIVE}

    @staticmethod
    def _formula(lags: Lags, p: Any) -> FloatArray:
        return p.joint


@dataclass(frozen=True, repr=False)
class SumMetric(SpaceTimeModel):
    """C = C_s(h) + C_t(u) + C_j(d), with d as in `Metric`.

    Examples
    --------
    >>> SumMetric(Nugget(1), Nugget(2), Nugget(4), time_scale=1).covariance([0, 0, 9], [0, 9, 0])
    array([7., 1., 2.])
    """

    space: Model = _WITH_NUGGET
    time: Model = _WITH_NUGGET
    joint: Model = _WITH_NUGGET
    _: KW_ONLY
    time_scale: float | None = None

    kind = "sum_metric"
    _numbers: ClassVar[Mapping[str, Interval]] = {"time_scale": POSITIVE}

    @staticmethod
    def _formula(lags: Lags, p: Any) -> FloatArray:
        return p.space + p.time + p.joint


@dataclass(frozen=True, repr=False)
class SimpleSumMetric(SpaceTimeModel):
    """A `SumMetric` whose parts are free of nuggets, plus one `nugget` at h = u = 0.

    Examples
    --------
    >>> part = Exponential(1, 10)
    >>> SimpleSumMetric(part, part, part, time_scale=1, nugget=0.5).covariance(0, 0)
    3.5
    """

    space: Model = _PLAIN
    time: Model = _PLAIN
    joint: Model = _PLAIN
    _: KW_ONLY
    time_scale: float | None = None
    nugget: float | None = None

    kind = "simple_sum_metric"
    _numbers: ClassVar[Mapping[str, Interval]] = {"time_scale": POSITIVE, "nugget": NOT_NEGATIVE}

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, part in self.parts.items():
            if any(each.family == "nugget" and each.psill != 0 for each in part.structures):
                raise InputError(
                    f"{name} has a Nugget, but a simple sum-metric model has only its own nugget=. "
                    "Move it there, or use SumMetric."
                )

    @staticmethod
    def _formula(lags: Lags, p: Any) -> FloatArray:
        return SumMetric._formula(lags, p) + p.nugget * lags.origin

    def _parameters(self, spans: Spans) -> Iterable[Parameter]:
        """Its parts have no nuggets: Nugget(0) stands for an empty part."""
        for each in super()._parameters(spans):
            if getattr(self._structure_of(each), "family", None) != "nugget":
                yield each


def product_weight(model: SpaceTimeModel) -> float:
    """What multiplies the product of the spatial and the temporal covariance; 0 if none does."""
    return model._product()


def of_field(part: Model) -> list[Structure]:
    """The structures of a part, less the readings' error."""
    return [each for each in part.structures if each.family != "measurement_error"]


def _check_bounded(model: SpaceTimeModel) -> None:
    if unbounded := [each.family for each in model._structures() if not each.bounded]:
        raise InputError(
            f"A {model.kind} model multiplies covariances, and the {unbounded[0]} structure is "
            "unbounded. Use a family such as 'exponential', or a SumMetric."
        )


def _adding_up_to_one(name: str, part: Model) -> Model:
    shares = [each.psill for each in of_field(part)]
    rest = 1 - math.fsum(share for share in shares if share is not None)
    if rest < -_SUM_TOLERANCE or (None not in shares and rest > _SUM_TOLERANCE):
        raise InputError(
            f"The psills of a separable model's {name} are shares that add up to 1, but these "
            f"give {1 - rest:g}. Divide them by their sum, and put the variance in sill=."
        )
    if shares.count(None) != 1:
        return part
    last = next(each for each in of_field(part) if each.psill is None)
    return Model(tuple(replace(s, psill=max(rest, 0)) if s is last else s for s in part.structures))
