"""What all models of space and time share."""

import json
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice
from geoxr.models import printing
from geoxr.models.anisotropy import Anisotropy, stretch
from geoxr.models.curves import read_lags
from geoxr.models.model import FORMAT, Model, Structure
from geoxr.models.parameters import check_bounded, check_complete, check_univariate
from geoxr.models.shapes import Interval
from geoxr.models.spacetime.lags import DAYS, Lags, in_unit

PARTS = ("space", "time", "joint")


@dataclass(frozen=True, repr=False)
class SpaceTimeModel:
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

    def __repr__(self) -> str:
        return printing.spacetime_table(self).text()

    def _repr_html_(self) -> str:
        return printing.spacetime_table(self).html()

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

    def to_json(self) -> str:
        """The stored format as one line of JSON, which `from_json` reads."""
        return json.dumps(self.to_dict())

    @staticmethod
    def _formula(lags: Lags, p: Any) -> FloatArray:
        """The covariance, where `p` has the model's numbers and its parts' covariances."""
        raise NotImplementedError

    def _field(self, lags: Lags) -> FloatArray:
        """The covariance without errors; minus the semivariance where that is unbounded."""
        values = {name: getattr(self, name) for name in self._numbers}
        scale = values.get("time_scale", 0.0)
        for name, part in self.parts.items():
            terms = [s.psill * lags.unit(name, s, scale) for s in part.structures if s.psill]
            values[name] = sum(terms[1:], terms[0]) if terms else np.zeros(lags.u.shape)
        return self._formula(lags, SimpleNamespace(**values))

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
