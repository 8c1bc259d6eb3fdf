"""Structures, and the models that are their sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar, dataclass_transform, overload

import numpy as np
from numpy.typing import ArrayLike

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models.base import FORMAT, CovarianceModel, check_complete, missing
from geoxr.models.evaluation import distance_at, semivariances
from geoxr.models.family import Family, check_bounded, is_nugget
from geoxr.models.printing import Printout, cell, rows_of, shown
from geoxr.models.shapes import Interval

PRACTICAL_CORRELATION = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Model(CovarianceModel):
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
        return distance_at(self.structures, Interval(0, 1).check("correlation", correlation))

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

    def _structures(self) -> Sequence["Structure"]:
        return self.structures

    def _with_structures(self, structures: Sequence["Structure"]) -> "Model":
        return (Model if isinstance(self, Structure) else type(self))(tuple(structures))

    def _table(self) -> Printout:
        if missing(self):
            footer = "? is to be fitted"
        elif any(isinstance(structure.psill, tuple) for structure in self.structures):
            footer = "for a Coregionalization"
        else:
            footer = f"sill {cell(self.sill)}, practical range {cell(self.practical_range)}"
        return Printout(rows_of([shown(each) for each in self.structures]), footer)


@dataclass(frozen=True, eq=False, repr=False)
class Structure(Family, Model):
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

    def _practical_range(self) -> float:
        return distance_at(self.structures, PRACTICAL_CORRELATION)


Declared = TypeVar("Declared", bound=type[Structure])


@dataclass_transform(kw_only_default=True, eq_default=False, frozen_default=True)
def family_class(cls: Declared) -> Declared:
    """Make a subclass of `Structure` a frozen dataclass whose own parameters are keywords."""
    dataclass(frozen=True, eq=False, repr=False, kw_only=True)(cls)
    return cls


def check_univariate(model: Model) -> None:
    for structure in model.structures:
        if isinstance(structure.psill, tuple):
            raise InputError(
                f"The {structure.family} structure's psill is a matrix, which is for several "
                "variables. Use Coregionalization(variables, structures), or give one number."
            )


def check_usable(model: Model, only: str = "") -> None:
    """Refuse a model that cannot be evaluated: one of several variables, or an incomplete one."""
    check_univariate(model)
    check_complete(model, only)
