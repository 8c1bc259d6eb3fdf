"""What a family declares, and the values of one structure of it."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar, Literal

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models.anisotropy import Anisotropy, given
from geoxr.models.shapes import NOT_NEGATIVE, POSITIVE, REAL, Interval, Shape

# How a family's formula runs fastest on large arrays. Compiling fuses a polynomial's steps, but
# numba's exp and pow are slower than NumPy's. Only a correlation can be tabulated.
Evaluation = Literal["numpy", "compiled", "tabulated"]
SillMatrix = tuple[tuple[float, ...], ...]

# On the scale of correlations: room for rounding, such as in a singular matrix from a file.
_TOLERANCE = 1e-8


def check_sill(name: str, psill: object) -> float | SillMatrix:
    """A number of at least 0, or a positive semi-definite matrix as nested tuples."""
    if isinstance(psill, np.ndarray):
        psill = psill.tolist()
    if not isinstance(psill, list | tuple):
        return NOT_NEGATIVE.check(name, psill)
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in psill]
    if not rows or not all(isinstance(row, list | tuple) and len(row) == len(rows) for row in rows):
        raise InputError(f"{name} must be a number or a square matrix, not {psill!r}.")
    matrix = np.array([[REAL.check(f"{name} entry", entry) for entry in row] for row in rows])

    deviations = np.sqrt(np.abs(np.diag(matrix)))
    scale = np.outer(deviations, deviations)
    if (np.abs(matrix / 2 - matrix.T / 2) > _TOLERANCE * scale).any():
        raise InputError(f"{name} must be a symmetric matrix, not {psill!r}.")
    too_large = (np.abs(matrix) / (1 + _TOLERANCE) > scale).any()
    if too_large or np.linalg.eigvalsh(matrix / np.where(scale > 0, scale, 1))[0] < -_TOLERANCE:
        raise InputError(
            f"{name} {psill!r} is not positive semi-definite, so some combination of the "
            "variables would have a negative variance. Shrink the entries off the diagonal, "
            "or leave psill out to have it fitted."
        )
    return tuple(map(tuple, (np.tril(matrix) + np.tril(matrix, -1).T).tolist()))


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """A `Structure` as a formula with its parameters, apart from being a model of its own."""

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
        intervals = {"range": self._valid_range} | {s.name: s.valid for s in self._shapes}
        for name, interval in intervals.items():
            if (value := getattr(self, name)) is None:
                continue
            if interval is None:
                keywords = "".join(f" Give {shape.name} by keyword." for shape in self._shapes)
                raise InputError(
                    f"The {self.family} family has no range, but got {value!r}. "
                    f"Leave it out.{keywords}"
                )
            object.__setattr__(self, name, interval.check(f"{owner} {name}", value))
        if not isinstance(self.anisotropy, Anisotropy | None):
            raise InputError(
                f"anisotropy must be an Anisotropy(azimuth, ratio), not {self.anisotropy!r}."
            )

    @property
    def _shapes(self) -> tuple[Shape, ...]:
        return ()

    def _arguments(self) -> tuple[Any, ...]:
        """What `_formula` takes after t."""
        return tuple(getattr(self, shape.name) for shape in self._shapes)

    def _dimension(self) -> float:
        """The highest Euclidean dimension in which the structure is valid."""
        return math.inf

    def _valid_on_sphere(self, radius: float) -> bool:
        """Whether it is known to be valid with great-circle distance on a whole sphere."""
        return False

    def _stored(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "anisotropy"}
        if self.anisotropy is not None:
            values["anisotropy"] = given(self.anisotropy)
        return {"family": self.family} | {
            name: np.array(value).tolist() if isinstance(value, tuple) else value
            for name, value in values.items()
            if value is not None
        }


def shapes(structure: Family) -> tuple[Shape, ...]:
    """The structure's numeric parameters beyond its sill, range and anisotropy.

    >>> from geoxr.models import Matern
    >>> [(shape.name, shape.search) for shape in shapes(Matern())]
    [('smoothness', (0.1, 5))]
    """
    return structure._shapes


def valid_range(structure: Family) -> Interval | None:
    """The values that `range` may take; None if the family has no range."""
    return structure._valid_range


def is_nugget(structure: Family) -> bool:
    """Whether the structure is a `Nugget` or a `MeasurementError`."""
    return structure.family in ("nugget", "measurement_error")


def check_bounded(structures: Iterable[Family]) -> None:
    """Refuse to give the covariance of structures that have none."""
    if unbounded := [s.family for s in structures if s.psill and not s.bounded]:
        raise InputError(
            f"The {unbounded[0]} structure is unbounded, so the model has no covariance. "
            "Use semivariance()."
        )


def missing_in(structures: Iterable[Family]) -> list[str]:
    """The parameters that are left to be fitted, each after its structure's position."""
    return [
        f"{position}.{name}"
        for position, structure in enumerate(structures)
        for name, value in _values(structure).items()
        if value is None
    ]


def units_and_sills(structures: Iterable[Family]) -> list[tuple[Any, FloatArray]]:
    """Each structure with a partial sill of 1, and its sills: (1, 1) for one variable.

    >>> from geoxr.models import Nugget
    >>> [(unit.psill, sills) for unit, sills in units_and_sills([Nugget(2)])]
    [(1.0, array([[2.]]))]
    """
    return [(with_unit_sill(each), np.array(each.psill, ndmin=2)) for each in structures]


def with_unit_sill(structure: Family) -> Family:
    """A fit does this at each step, so the values are not checked again."""
    unit = copy.copy(structure)
    object.__setattr__(unit, "psill", 1.0)
    return unit


def _values(structure: Family) -> dict[str, object]:
    values = {"psill": structure.psill}
    if valid_range(structure) is not None:
        values["range"] = structure.range
    values |= {shape.name: getattr(structure, shape.name) for shape in shapes(structure)}
    if structure.anisotropy is not None:
        values |= {"azimuth": structure.anisotropy.azimuth, "ratio": structure.anisotropy.ratio}
    return values
