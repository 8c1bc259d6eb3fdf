"""Which parameters of a model a fit may move, and how far."""

import math
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeVar

from geoxr.errors import InputError, listing
from geoxr.models.family import Family, is_nugget, shapes, valid_range
from geoxr.models.shapes import NOT_NEGATIVE, POSITIVE, REAL, Interval

Limits = Mapping[str, tuple[float | None, float | None]]

# For each parameter of an anisotropy: its valid values, and where a fit looks.
_ANISOTROPY = {
    "azimuth": (REAL, (0.0, 180.0)),
    "ratio": (Interval(0, 1, "(]"), (0.02, 1.0)),
    "dip": (REAL, (-90.0, 90.0)),
    "roll": (REAL, (-90.0, 90.0)),
    "vertical_ratio": (POSITIVE, (1e-3, 10.0)),
}
ANGLES = ("azimuth", "dip", "roll")
ONLY_IN_3D = ("dip", "roll", "vertical_ratio")


@dataclass(frozen=True)
class Parameter:
    """One number of a model.

    Attributes
    ----------
    position
        That of its structure in the model.
    given
        Its value in the model; None if it was left out.
    low, high
        Where a fit looks.
    periodic
        Whether it is an angle that may go on past `low` and `high`.
    names
        All that it answers to in ``fixed`` and ``limits``.
    """

    position: int
    name: str
    given: Any
    valid: Interval
    low: float
    high: float
    periodic: bool
    names: frozenset[str]

    @property
    def label(self) -> str:
        return f"{self.position}.{self.name}"

    @property
    def of_anisotropy(self) -> bool:
        return self.name in _ANISOTROPY

    @property
    def of_transform(self) -> bool:
        """Whether it is no model's, but that of the transform of the variable at `position`."""
        return "transform" in self.names

    def value_at(self, share: float) -> float:
        """The value that lies a `share` of the way from `low` to `high`, by ratios if it can."""
        if share == 1:
            return self.high
        if self._by_ratios:
            return self.low * (self.high / self.low) ** share
        return self.low + share * (self.high - self.low)

    def share_of(self, value: float) -> float:
        """The inverse of `value_at`, for the nearest value that is allowed."""
        if not self.periodic:
            value = min(max(value, self.low), self.high)
        if self._by_ratios:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    @property
    def _by_ratios(self) -> bool:
        return self.low > 0 and self.name not in ANGLES


AnyParameter = TypeVar("AnyParameter", bound=Parameter)
AnyFamily = TypeVar("AnyFamily", bound=Family)


class Spans(NamedTuple):
    """What the data can show: ranges in space and in time, the largest semivariance."""

    space: tuple[float, float]
    time: tuple[float, float]
    height: float
    dimension: int


# Enough where only the names of the parameters matter.
ANYWHERE = Spans((1.0, 2.0), (1.0, 2.0), 1.0, 2)


@dataclass(frozen=True)
class Constraints:
    """A user's ``fixed`` and ``limits``; `keep_given` fixes every parameter that has a value."""

    fixed: tuple[str, ...] = ()
    limits: Limits = field(default_factory=dict)
    keep_given: bool = False

    @classmethod
    def read(cls, fixed: object = (), limits: object = None) -> Self:
        names = [fixed] if isinstance(fixed, str) else fixed
        if isinstance(names, Mapping) or not (
            isinstance(names, Collection) and all(isinstance(name, str) for name in names)
        ):
            raise InputError(
                f"fixed must list names, such as ['nugget', '1.range'], not {fixed!r}. "
                "The values to hold go in the model."
            )
        limits = {} if limits is None else limits
        if not isinstance(limits, Mapping) or not all(map(_is_span, limits.values())):
            raise InputError(
                "limits must map names to (low, high), with low below high and None for an end "
                f"to leave as it is, such as {{'range': (100, None)}}, not {limits!r}."
            )
        return cls(tuple(names), dict(limits))

    def check_names(self, models: Sequence[Sequence[Family]]) -> None:
        self.check([p for structures in models for p in parameters_of(structures, ANYWHERE.space)])

    def check(self, every: Sequence[Parameter]) -> None:
        """Refuse names that none of these parameters answers to."""
        known = sorted({name for parameter in every for name in parameter.names})
        for argument, names in (("fixed", self.fixed), ("limits", self.limits)):
            if unknown := [name for name in names if name not in known]:
                raise InputError(
                    f"{argument} names {listing(unknown)}, but the model's parameters are "
                    f"{listing(known, 40)} (structures count from 0)."
                )
        for name in self.fixed:
            if all(p.given is None for p in every if name in p.names):
                raise InputError(
                    f"fixed names {name!r}, but the model gives it no value to keep. "
                    "Give one, as in Nugget(0.1) + Spherical(range=900)."
                )
        for name in self.limits:
            if name.endswith("anisotropy"):
                raise InputError(
                    f"{name!r} is several numbers. Give limits to 'azimuth' or 'ratio'."
                )
            if all(self._holds(p) for p in every if name in p.names):
                raise InputError(f"{name!r} is both fixed and given limits. Leave out one of them.")

    def free(self, structures: Sequence[Family], ranges: tuple[float, float]) -> list[Parameter]:
        """The parameters to fit. `ranges` is where to look for a range that has no limits."""
        return self.among(parameters_of(structures, ranges))

    def among(self, parameters: Iterable[AnyParameter]) -> list[AnyParameter]:
        """Those that are to be fitted, within their limits."""
        return [self._limited(p) for p in parameters if not self._holds(p)]

    def _holds(self, parameter: Parameter) -> bool:
        named = self.keep_given or not parameter.names.isdisjoint(self.fixed)
        return named and parameter.given is not None

    def _limited(self, parameter: AnyParameter) -> AnyParameter:
        # The name for one structure comes last, and so overrules that for all.
        for name in sorted(parameter.names & set(self.limits), key=lambda name: name.count(".")):
            low, high = (
                _limit(name, end, default, parameter.valid)
                for end, default in zip(
                    self.limits[name], (parameter.low, parameter.high), strict=True
                )
            )
            if low >= high:
                raise InputError(
                    f"The limits of {name!r} leave nothing of the span from {parameter.low:g} to "
                    f"{parameter.high:g} in which it is sought. Give both ends."
                )
            parameter = replace(parameter, low=low, high=high, periodic=False)
        return parameter


FREE = Constraints()


def with_values(
    structures: Sequence[AnyFamily], parameters: Sequence[Parameter], values: Sequence[Any]
) -> tuple[AnyFamily, ...]:
    """The structures with each of `parameters` set to its value."""
    changed = list(structures)
    for position in {parameter.position for parameter in parameters}:
        own = {p.name: v for p, v in zip(parameters, values, strict=True) if p.position == position}
        turned = {name: own.pop(name) for name in _ANISOTROPY if name in own}
        if turned and (anisotropy := structures[position].anisotropy):
            own["anisotropy"] = replace(anisotropy, **turned)
        changed[position] = replace(structures[position], **own)
    return tuple(changed)


def own_value(structure: Any, parameter: Parameter) -> Any:
    return getattr(structure.anisotropy if parameter.of_anisotropy else structure, parameter.name)


def parameters_of(structures: Sequence[Family], ranges: tuple[float, float]) -> Iterator[Parameter]:
    for position, structure in enumerate(structures):
        for name, given, valid, (low, high) in _declared(structure, ranges):
            names = {name, "anisotropy"} if name in _ANISOTROPY else {name}
            names |= {f"{position}.{each}" for each in names}
            if is_nugget(structure):  # Plain "psill" means the structures with a range.
                names = {f"{position}.psill", "nugget", structure.family}
            if given is not None and name not in ("psill", *ANGLES):
                low, high = min(low, given), max(high, given)
            periodic = name in ANGLES
            yield Parameter(position, name, given, valid, low, high, periodic, frozenset(names))


def _declared(
    structure: Family, ranges: tuple[float, float]
) -> Iterator[tuple[str, Any, Interval, tuple[float, float]]]:
    yield "psill", structure.psill, NOT_NEGATIVE, (0.0, math.inf)
    if (valid := valid_range(structure)) is not None:
        low = max(ranges[0], valid.low)
        yield "range", structure.range, valid, (low, max(ranges[1], 10 * low))
    for shape in shapes(structure):
        if shape.fitted:
            yield shape.name, getattr(structure, shape.name), shape.valid, shape.search
    if (anisotropy := structure.anisotropy) is not None:
        for name, (valid, search) in _ANISOTROPY.items():
            if not (anisotropy.zonal and name.endswith("ratio")):  # The range serves there.
                yield name, getattr(anisotropy, name), valid, search


def _limit(name: str, end: float | None, default: float, valid: Interval) -> float:
    """An end that no value reaches, such as 0 or infinity for a range, is as good as none."""
    if end is None or (end in (valid.low, valid.high) and end not in valid):
        return default
    return valid.check(f"Each of the limits of {name!r}", end)


def _is_span(ends: object) -> bool:
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        return False
    if not all(end is None or isinstance(end, numbers.Real) for end in ends):
        return False
    return None in ends or ends[0] < ends[1]
