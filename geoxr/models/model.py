"""Structures, and the models that are their sums."""

import json
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar, dataclass_transform, overload

import numpy as np
from numpy.typing import ArrayLike

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models import printing
from geoxr.models.anisotropy import Anisotropy, given
from geoxr.models.curves import distance_at, semivariances
from geoxr.models.evaluation import Evaluation
from geoxr.models.parameters import check_bounded, check_usable, is_nugget
from geoxr.models.shapes import POSITIVE, Interval, Shape
from geoxr.models.sills import check_sill

FORMAT = 1
PRACTICAL_CORRELATION = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A variogram model: a sum of structures, usually written with ``+``.

    Models are immutable values. A parameter that is left out is to be fitted.

    Attributes
    ----------
    structures
        The terms of the sum, in their order.

    Examples
    --------
    >>> from geoxr.models import Exponential, Nugget
    >>> model = Nugget(1) + Exponential(psill=2, range=10)
    >>> model
    family       psill  range
    nugget           1
    exponential      2     10
    sill 3, practical range 29.957
    >>> model.semivariance([0, 10]).round(4)
    array([0.    , 2.2642])
    """

    structures: tuple["Structure", ...]

    def __post_init__(self) -> None:
        terms = (self.structures,) if isinstance(self.structures, Model) else self.structures
        listed = isinstance(terms, list | tuple) and len(terms) > 0
        if not listed or not all(isinstance(term, Model) for term in terms):
            raise InputError(
                "structures must be one or more structures, such as [Nugget(), Spherical()], "
                f"not {terms!r}."
            )
        object.__setattr__(self, "structures", tuple(s for t in terms for s in t.structures))

    def __add__(self, other: "Model") -> "Model":
        if not isinstance(other, Model):
            return NotImplemented
        return Model(self.structures + other.structures)

    def __radd__(self, other: Literal[0]) -> "Model":
        """Let the built-in `sum` add models."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return tuple((s.family, *(getattr(s, f.name) for f in fields(s))) for s in self.structures)

    def __repr__(self) -> str:
        return printing.model_table(self).text()

    def _repr_html_(self) -> str:
        return printing.model_table(self).html()

    @property
    def sill(self) -> float:
        """The sum of the partial sills; infinite if the model is unbounded."""
        check_usable(self, only="psill")
        return math.fsum(s.psill if s.bounded or not s.psill else math.inf for s in self.structures)

    @property
    def nugget(self) -> float:
        """The partial sills of `Nugget` and `MeasurementError` together."""
        nuggets = [s for s in self.structures if is_nugget(s)]
        return Model(tuple(nuggets)).sill if nuggets else 0.0

    @property
    def practical_range(self) -> float:
        """The distance, along the long axis, at which the farthest-reaching structure dies out.

        That is `range` for the compact families without a shape parameter, 0 for a nugget and
        infinite for an unbounded family. Otherwise it is where the correlation first falls
        to 0.05.

        Examples
        --------
        >>> from geoxr.models import Exponential, Spherical
        >>> round(Exponential(psill=1, range=100).practical_range)
        300
        >>> Spherical(psill=1, range=100).practical_range
        100.0
        """
        check_usable(self)
        return max((s._practical_range() for s in self.structures if s.psill), default=0.0)

    def range_at(self, correlation: float) -> float:
        """The first distance along the long axis at which the correlation falls to a value.

        Nuggets do not count. The answer is infinite if the correlation never gets there.

        Examples
        --------
        >>> from geoxr.models import Exponential, Nugget
        >>> round((Nugget(5) + Exponential(psill=1, range=100)).range_at(0.5), 1)
        69.3
        """
        check_usable(self)
        return distance_at(self, Interval(0, 1).check("correlation", correlation))

    @overload
    def semivariance(  # type: ignore[overload-overlap]
        self, h: float, u: None = None, *, azimuth: float | None = None, dip: float = 0
    ) -> float: ...

    @overload
    def semivariance(
        self, h: ArrayLike, u: None = None, *, azimuth: ArrayLike | None = None, dip: ArrayLike = 0
    ) -> FloatArray: ...

    def semivariance(
        self, h: ArrayLike, u: None = None, *, azimuth: ArrayLike | None = None, dip: ArrayLike = 0
    ) -> float | FloatArray:
        """Half the expected squared difference of two values at distance `h`.

        Parameters
        ----------
        h
            Distances, in the unit of the ranges.
        u
            Time lags, which only a space-time model takes.
        azimuth, dip
            The lags' direction in degrees, clockwise from north and above the horizontal;
            they broadcast with `h`. By default each structure is taken along its long axis.

        Examples
        --------
        >>> from geoxr.models import Spherical
        >>> Spherical(psill=2, range=10).semivariance([0, 5, 20])
        array([0.   , 1.375, 2.   ])
        """
        check_usable(self)
        curves = semivariances(self.structures, h, u, azimuth, dip)
        total = np.sum([s.psill * c for s, c in zip(self.structures, curves, strict=True)], axis=0)
        return total if total.ndim else float(total)

    @overload
    def covariance(  # type: ignore[overload-overlap]
        self, h: float, u: None = None, *, azimuth: float | None = None, dip: float = 0
    ) -> float: ...

    @overload
    def covariance(
        self, h: ArrayLike, u: None = None, *, azimuth: ArrayLike | None = None, dip: ArrayLike = 0
    ) -> FloatArray: ...

    def covariance(
        self, h: ArrayLike, u: None = None, *, azimuth: ArrayLike | None = None, dip: ArrayLike = 0
    ) -> float | FloatArray:
        """The sill less the `semivariance`, whose arguments it takes; bounded models only.

        Examples
        --------
        >>> from geoxr.models import Spherical
        >>> Spherical(psill=2, range=10).covariance(5)
        0.625
        """
        check_usable(self)
        check_bounded(self.structures)
        return self.sill - self.semivariance(h, u, azimuth=azimuth, dip=dip)

    def to_dict(self) -> dict[str, Any]:
        """The stored format as plain data, which `from_dict` reads.

        Examples
        --------
        >>> from geoxr.models import Spherical
        >>> Spherical(range=10).to_dict()
        {'format': 1, 'structures': [{'family': 'spherical', 'range': 10.0}]}
        """
        return {"format": FORMAT, "structures": [s._stored() for s in self.structures]}

    def to_json(self) -> str:
        """The stored format as one line of JSON, which `from_json` reads."""
        return json.dumps(self.to_dict())


@dataclass(frozen=True, eq=False, repr=False)
class Structure(Model):
    """One term of a model, and itself a model. Each family is a subclass.

    With ``t = h / range``, a bounded family has the semivariance ``psill * (1 - ρ(t))``, and an
    unbounded one ``psill * g(t)``.

    Attributes
    ----------
    psill
        The structure's own sill, never the total; a matrix inside a `Coregionalization`.
    range
        The scale of distance, along the long axis. None in a family that has none.
    anisotropy
        None if all directions are alike.
    family
        The family's name in the stored format.
    bounded
        Whether the family has a sill, and so a covariance.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from geoxr.models import Matern
    >>> structure = replace(Matern(1, 300, smoothness=1.5), range=500)
    >>> structure.family, structure.range
    ('matern', 500.0)
    """

    # A property, not a field: what walks a dataclass's fields, as dask does, would never end.
    if TYPE_CHECKING:
        structures: tuple["Structure", ...] = field(init=False)
    else:
        structures: ClassVar = property(lambda self: (self,))

    psill: Any = None
    range: float | None = None
    _: KW_ONLY
    anisotropy: Anisotropy | None = None

    family: ClassVar[str]
    bounded: ClassVar[bool] = True

    # What a family declares for the rest of this package.
    _formula: ClassVar[Callable[..., FloatArray]]  # ρ or g, of t and `_arguments`; exact at 0.
    _evaluation: ClassVar[Evaluation] = "numpy"
    _valid_range: ClassVar[Interval | None] = POSITIVE

    def __post_init__(self) -> None:
        if not hasattr(self, "family"):
            raise InputError("Structure is only the base of the families. Use one, or Custom.")
        owner = f"The {self.family} structure's"
        if self.psill is not None:
            object.__setattr__(self, "psill", check_sill(f"{owner} psill", self.psill))
        intervals = {"range": self._valid_range} | {s.name: s.valid for s in self._shapes()}
        for name, interval in intervals.items():
            if (value := getattr(self, name)) is None:
                continue
            if interval is None:
                keywords = "".join(f" Give {shape.name} by keyword." for shape in self._shapes())
                raise InputError(
                    f"The {self.family} family has no range, but got {value!r}. "
                    f"Leave it out.{keywords}"
                )
            object.__setattr__(self, name, interval.check(f"{owner} {name}", value))
        if not isinstance(self.anisotropy, Anisotropy | None):
            raise InputError(
                f"anisotropy must be an Anisotropy(azimuth, ratio), not {self.anisotropy!r}."
            )

    def _shapes(self) -> tuple[Shape, ...]:
        return ()

    def _arguments(self) -> tuple[Any, ...]:
        """What `_formula` takes after t."""
        return tuple(getattr(self, shape.name) for shape in self._shapes())

    def _dimension(self) -> float:
        """The highest Euclidean dimension in which the structure is valid."""
        return math.inf

    def _valid_on_sphere(self, radius: float) -> bool:
        """Whether it is known to be valid with great-circle distance on a whole sphere."""
        return False

    def _practical_range(self) -> float:
        return distance_at(self, PRACTICAL_CORRELATION)

    def _stored(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "anisotropy"}
        if self.anisotropy is not None:
            values["anisotropy"] = given(self.anisotropy)
        return {"family": self.family} | {
            name: np.array(value).tolist() if isinstance(value, tuple) else value
            for name, value in values.items()
            if value is not None
        }


Family = TypeVar("Family", bound=type[Structure])


@dataclass_transform(kw_only_default=True, eq_default=False, frozen_default=True)
def family_class(cls: Family) -> Family:
    """Make a subclass of `Structure` a frozen dataclass whose own parameters are keywords."""
    dataclass(frozen=True, eq=False, repr=False, kw_only=True)(cls)
    return cls
