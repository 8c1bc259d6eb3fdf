"""What all models of space and time share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice
from geoxr.metric import DistanceMetric
from geoxr.models.anisotropy import Anisotropy, stretch
from geoxr.models.base import FORMAT, CovarianceModel, check_complete, missing, updated
from geoxr.models.covariance.base import Covariance
from geoxr.models.covariance.lags import DAYS, Lags, in_unit
from geoxr.models.covariance.space_time import SpaceTime
from geoxr.models.evaluation import read_lags
from geoxr.models.families.nuggets import MeasurementError
from geoxr.models.family import check_bounded
from geoxr.models.model import Model, Structure, check_univariate
from geoxr.models.parameters import Parameter, Spans
from geoxr.models.printing import Printout, cell, rows_of, shown
from geoxr.models.shapes import Interval
from geoxr.models.spacetime.numbers import number_beside, numbers_in, with_rest

PARTS = ("space", "time", "joint")


@dataclass(frozen=True, repr=False)
class SpaceTimeModel(CovarianceModel):
    """A covariance of distance h and time lag u. Each kind is a subclass.

    Most kinds combine *parts*, which are ordinary models: `space` of h, `time` of u, and `joint`
    of ``sqrt(h**2 + (time_scale * u)**2)``. A `Nugget` in `space` is a lasting effect of a
    station, one in `time` the effect of an instant everywhere, and one in `joint` belongs to a
    single reading. A `MeasurementError`, in whichever part, is the error of a single reading,
    with its `psill` as variance. A parameter that is left out is to be fitted.

    Attributes
    ----------
    time_unit
        That of temporal ranges and of `time_scale`: ``"second"``, ``"minute"``, ``"hour"``,
        ``"day"``, ``"week"`` or ``"year"`` (365.25 days). Times that are plain numbers count as
        being in it.
    kind
        The kind's name in the stored format and in ``model=``.

    Examples
    --------
    >>> from geoxr.models import Exponential, Metric
    >>> model = Metric(Exponential(2, 10), time_scale=4)
    >>> model.covariance(3, 1) == Exponential(2, 10).covariance(5)
    True
    """

    _: KW_ONLY
    time_unit: str = "day"

    kind: ClassVar[str]
    _timed: ClassVar[bool] = True
    # The parameters that stand beside the parts, with their valid values.
    _numbers: ClassVar[Mapping[str, Interval]] = {}

    def __post_init__(self) -> None:
        if not hasattr(self, "kind"):
            raise InputError("SpaceTimeModel is only the base of the kinds. Use one, as Metric.")
        check_choice("time_unit", self.time_unit, DAYS)
        for name, interval in self._numbers.items():
            if (value := getattr(self, name)) is not None:
                value = interval.check(f"The {self.kind} model's {name}", value)
                object.__setattr__(self, name, value)
        for name, part in self.parts.items():
            if not isinstance(part, Model):
                raise InputError(
                    f"{name} must be a model such as Nugget() + Exponential(), not {part!r}."
                )
            check_univariate(part)
            if name == "time" and any(each.anisotropy for each in part.structures):
                raise InputError("Time has one direction, so leave the anisotropy out of time=.")

    @property
    def parts(self) -> dict[str, Model]:
        """Those of `space`, `time` and `joint` that the kind has."""
        return {name: getattr(self, name) for name in PARTS if hasattr(self, name)}

    def semivariance(
        self, h: ArrayLike, u: Any = None, *, azimuth: ArrayLike | None = None, dip: ArrayLike = 0
    ) -> Any:
        """Half the expected squared difference of two values `h` apart in space and `u` in time.

        Parameters
        ----------
        h
            Distances, in the unit of the ranges.
        u
            Time lags: timedeltas, or numbers in `time_unit`. By default 0.
        azimuth, dip
            The lags' direction, as in `Model.semivariance`. All four broadcast together.

        Examples
        --------
        >>> from geoxr.models import Metric, Spherical
        >>> Metric(Spherical(2, 10), time_scale=5).semivariance([0, 5, 0], [0, 0, 1])
        array([0.   , 1.375, 1.375])
        """
        check_complete(self)
        u = 0 if u is None else in_unit(u, self.time_unit)
        h, azimuth, dip, u = read_lags(h, azimuth, dip, u)
        apart = {key: h * stretch(key, azimuth, dip) for key in self._anisotropies()}
        lags = Lags(apart, np.abs(u), h == 0)
        values = self._at(0.0, 0.0) - self._field(lags) + self._error() * ~lags.origin
        return values if values.ndim else float(values)

    def covariance(
        self, h: ArrayLike, u: Any = None, *, azimuth: ArrayLike | None = None, dip: ArrayLike = 0
    ) -> Any:
        """The variance less the `semivariance`, whose arguments it takes; bounded models only.

        Examples
        --------
        >>> from geoxr.models import Separable, Spherical
        >>> Separable(Spherical(range=10), Spherical(range=2), sill=256).covariance(5, 1)
        25.0
        """
        semivariance = self.semivariance(h, u, azimuth=azimuth, dip=dip)
        check_bounded(self._structures())
        return self._at(0.0, 0.0) + self._error() - semivariance

    def to_dict(self) -> dict[str, Any]:
        """The stored format as plain data, which `from_dict` reads."""
        stored = {"format": FORMAT, "kind": self.kind}
        for name, value in ((each.name, getattr(self, each.name)) for each in fields(self)):
            if isinstance(value, Model):
                stored[name] = {"structures": value.to_dict()["structures"]}
            elif value is not None:
                stored[name] = value
        return stored

    def _table(self) -> Printout:
        """The structures of each part, and below them the numbers that join the parts."""
        numbers = {name: cell(getattr(self, name)) for name in self._numbers}
        notes = [f"time in {self.time_unit}s", *(["? is to be fitted"] if missing(self) else [])]
        if not self.parts:
            rows = [["parameter", "value"], *map(list, numbers.items())]
            return Printout(rows, f"{self.kind}: {', '.join(notes)}")
        names = [name for name, part in self.parts.items() for _ in part.structures]
        rows = rows_of([shown(structure) for structure in self._structures()])
        return Printout(
            [[name, *row] for name, row in zip(["part", *names], rows, strict=True)],
            f"{self.kind}: {', '.join([*map(' '.join, numbers.items()), *notes])}",
        )

    def _bind(self, metric: DistanceMetric) -> Covariance:
        return SpaceTime(self, metric)

    def _time_unit(self, metric: DistanceMetric) -> float:
        return DAYS[self.time_unit] if metric.dated else 1.0

    def _missing(self) -> list[str]:
        inner = [f"{name}.{each}" for name, part in self.parts.items() for each in missing(part)]
        return inner + [name for name in self._numbers if getattr(self, name) is None]

    def _parameters(self, spans: Spans) -> Iterable[Parameter]:
        for part, inner in self.parts.items():
            yield from numbers_in(part, inner, spans)
        for name, valid in self._numbers.items():
            if search := self._searches(spans).get(name):
                yield number_beside(name, getattr(self, name), valid, search)

    def _searches(self, spans: Spans) -> dict[str, tuple[float, float]]:
        """Where a fit looks for each of the `_numbers`. It leaves the others as they are."""
        (near, far), (soon, late) = spans.space, spans.time
        return {
            "sill": (0.0, math.inf),
            "nugget": (0.0, math.inf),
            "k": (1e-4 / spans.height, 1e4 / spans.height),
            "time_scale": (near / late, far / soon),
        }

    def _with_values(self, values: Mapping[Any, Any]) -> "SpaceTimeModel":
        changes = {p.name: value for p, value in values.items() if not p.part}
        for name, part in self.parts.items():
            own = with_rest(part, {p: value for p, value in values.items() if p.part == name})
            changes[name] = updated(part, own)
        return replace(self, **changes)

    def _structure_of(self, parameter: Any) -> Structure | None:
        part = self.parts.get(parameter.part)
        return None if part is None else part.structures[parameter.position]

    def _noise(self, family: str) -> Model:
        return MeasurementError(self._white_noise() if family == "nugget" else self._error())

    def _ranges(self) -> Sequence[list[float | None]]:
        """Those in space, and those in time."""
        return [[each.range for each in part.structures] for part in self.parts.values()]

    @staticmethod
    def _formula(lags: Lags, p: Any) -> FloatArray:
        """The covariance, where `p` has the model's numbers and its parts' covariances."""
        raise NotImplementedError

    def _field(self, lags: Lags) -> FloatArray:
        """The covariance without errors; minus the semivariance where that is unbounded."""
        values, scale = {}, getattr(self, "time_scale", 0.0)
        for name, part in self.parts.items():
            terms = [s.psill * lags.unit(name, s, scale) for s in part.structures if s.psill]
            values[name] = sum(terms[1:], terms[0]) if terms else np.zeros(lags.u.shape)
        return combined(self, lags, values)

    def _at(self, h: float, u: float) -> float:
        """The `_field` at one distance and one time lag."""
        lags = Lags.isotropic(np.array([h]), np.array([u]), self._anisotropies())
        return self._field(lags).item()

    def _structures(self) -> list[Structure]:
        return [each for part in self.parts.values() for each in part.structures]

    def _anisotropies(self) -> list[Anisotropy | None]:
        return list(dict.fromkeys([None, *(each.anisotropy for each in self._structures())]))

    def _error(self) -> float:
        """The variance of a reading's measurement error."""
        return math.fsum(s.psill for s in self._structures() if s.family == "measurement_error")

    def _white_noise(self) -> float:
        """The variance that acts only at h = u = 0, measurement error apart."""
        values = dict.fromkeys(PARTS, 0.0) | {name: getattr(self, name) for name in self._numbers}
        for name, part in self.parts.items():
            values[name] = math.fsum(s.psill for s in part.structures if s.family == "nugget")
        return (
            values["joint"]
            + values.get("nugget", 0.0)
            + self._product() * values["space"] * values["time"]
        )

    def _spatial(self) -> list[Structure]:
        """The structures that depend on distance."""
        parts = [part for name, part in self.parts.items() if name != "time"]
        return [each for part in parts for each in part.structures]

    def _product(self) -> float:
        """The coefficient of C_s · C_t."""
        return 0.0


def combined(model: SpaceTimeModel, lags: Lags, values: Mapping[str, Any]) -> FloatArray:
    """The kind's formula, given its parts' covariances and any numbers in place of its own."""
    numbers = {name: getattr(model, name) for name in model._numbers}
    return model._formula(lags, SimpleNamespace(**numbers | dict(values)))
