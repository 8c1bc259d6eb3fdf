"""Which samples take part in a prediction."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any

import numpy as np

from geoxr.errors import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_number,
    check_positive,
    listing,
)

# Up to this many samples, neighbors="auto" factorises them all. Of more it may take the nearest.
AUTO_ALL = 1000
AUTO_NEAREST = 32
# Kriging in space takes these instead: the nearest of all, and of three ever thinner selections.
AUTO_LAYERS = (20, 14, 12, 8)
# Leaving samples out one by one takes this many of the nearest, to come within 1 % of all.
VALIDATED_NEAREST = 96

_DEFAULT_FADE = 0.5


@dataclass(frozen=True, repr=False)
class Neighbors:
    """A moving neighbourhood.

    The rules apply in the order `radius`, `min_points`, `per_sector`, `max_points`. Of samples
    at one distance, the one with the least x (then y, then z) comes first.

    Parameters
    ----------
    max_points
        Keep this many of the nearest samples.
    radius
        Ignore samples further away than this, in the metric's unit.
    min_points
        A target with fewer samples within `radius` is NaN.
    force
        Reach beyond `radius` where that is needed to find `min_points`.
    per_sector
        Keep this many of the nearest in each compass quadrant, or octant in three dimensions.
    smooth
        Fade samples out over this outer share of the neighbourhood (True is a half), so that
        the map has no steps where one enters or leaves.
    trend
        ``"local"`` estimates the trend in each neighbourhood. ``"global"`` estimates it once, by
        generalised least squares, and adds its uncertainty to the variance.
    anisotropic
        Measure distance, `radius` and sectors in the ellipse of the model's largest anisotropic
        structure, where `radius` lies along the long axis.
    time_scale
        Under a space-time model, the distance that is as far as a day (or as one unit of a numeric
        time column) in the search. By default it is the model's.
    buffer
        This many times `max_points` of the nearest are candidates, of which those with the highest
        covariance are kept. By default it is 2 under a space-time model, and otherwise 1.

    Examples
    --------
    >>> Neighbors(24, radius=500, min_points=4)
    Neighbors(max_points=24, radius=500.0, min_points=4)
    """

    max_points: int | None = None
    _: KW_ONLY
    radius: float | None = None
    min_points: int = 0
    force: bool = False
    per_sector: int | None = None
    smooth: float | bool = False
    trend: str = "local"
    anisotropic: bool = False
    time_scale: float | None = None
    buffer: float | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"min_points": check_count("min_points", self.min_points, 0)}
        if self.max_points is not None:
            checked["max_points"] = check_count("max_points", self.max_points, 0)
        if self.per_sector is not None:
            checked["per_sector"] = check_count("per_sector", self.per_sector)
        if self.radius is not None:
            checked["radius"] = check_positive("radius", self.radius)
        if self.time_scale is not None:
            checked["time_scale"] = check_positive("time_scale", self.time_scale)
        if self.buffer is not None:
            checked["buffer"] = check_number("buffer", self.buffer)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if isinstance(self.smooth, np.bool_):
            object.__setattr__(self, "smooth", bool(self.smooth))
        check_flag("force", self.force)
        check_flag("anisotropic", self.anisotropic)
        check_choice("trend", self.trend, ("local", "global"))
        if not isinstance(self.smooth, bool) and not 0 <= check_number("smooth", self.smooth) <= 1:
            raise InputError(f"smooth must be True or a share from 0 to 1, not {self.smooth!r}.")
        self._check_meaning()

    def _check_meaning(self) -> None:
        if self.force and not (self.min_points and self.radius):
            raise InputError("force=True reaches beyond radius to find min_points: give both.")
        if self.max_points is not None and self.min_points > self.max_points:
            raise InputError(
                f"min_points={self.min_points} is more than max_points={self.max_points}, so no "
                "target could meet it. Lower the one, or raise the other."
            )
        if self.smooth and (self.per_sector or self.min_points > 1 or self.force):
            raise InputError(
                "smooth cannot go with per_sector, min_points or force, which make steps that "
                "no fading removes. Use it with max_points, radius or both."
            )
        if (self.smooth or self.anisotropic) and unlimited(self):
            raise InputError("smooth and anisotropic need max_points, radius or per_sector.")
        if self.buffer is not None and self.buffer < 1:
            raise InputError(
                f"buffer multiplies max_points, so it is 1 or more, not {self.buffer:g}."
            )
        if self.buffer and not is_buffered(self):
            raise InputError("buffer needs max_points, and cannot go with per_sector or smooth.")
        if self.time_scale and unlimited(self):
            raise InputError("time_scale needs max_points, radius or per_sector.")

    def __repr__(self) -> str:
        given = [f for f in fields(self) if getattr(self, f.name) != f.default]
        return f"Neighbors({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in given)})"


@dataclass(frozen=True, repr=False)
class Automatic(Neighbors):
    """What ``neighbors="auto"`` picks for many samples. A block gets neighbours all over it."""


@dataclass(frozen=True, repr=False)
class Layered(Automatic):
    """Beside the nearest samples, the nearest of ever fewer that are evenly spread.

    Those surround a target whose nearest samples all lie in one cluster, line or edge of a gap.
    """


@dataclass(frozen=True, repr=False)
class Iterated(Layered):
    """All samples, by an iterative solve. The neighbourhood serves where that cannot."""


def unlimited(neighbors: Neighbors) -> bool:
    return neighbors.max_points is None and neighbors.radius is None and not neighbors.per_sector


def is_buffered(neighbors: Neighbors) -> bool:
    """Whether the nearest can be mere candidates, among which the highest covariances win."""
    return neighbors.max_points is not None and not (neighbors.per_sector or neighbors.smooth)


def widened(neighbors: Neighbors, timed: bool) -> Neighbors:
    """The rule that finds the candidates."""
    if neighbors.max_points is None or not is_buffered(neighbors):
        return neighbors
    buffer = neighbors.buffer or (2 if timed else 1)
    return replace(neighbors, max_points=round(buffer * neighbors.max_points))


def check_in_space(neighbors: Neighbors) -> None:
    if neighbors.time_scale:
        raise InputError(
            f"{neighbors} is for kriging with a space-time model. Leave out time_scale."
        )


def fade_share(neighbors: Neighbors) -> float:
    return _DEFAULT_FADE if neighbors.smooth is True else float(neighbors.smooth)


def read_neighbors(
    spec: Any,
    names: Sequence[str],
    counts: Sequence[int],
    global_trend: bool = False,
    layered: bool = False,
    most: float = AUTO_ALL,
) -> tuple[Neighbors, ...]:
    """The neighbourhood of each variable.

    ``"auto"`` is all of up to `most` samples. Beyond that it is the nearest, `layered` if asked,
    and with a `global_trend` if asked, unless another variable's neighbourhood settles that.
    """
    specs = [spec] * len(names)
    if isinstance(spec, Mapping):
        if set(spec) != set(names):
            raise InputError(
                f"A dict of neighbors needs the keys {listing(names)}, but has {listing(spec)}. "
                "For one neighbourhood, pass geoxr.Neighbors(...)."
            )
        specs = [spec[name] for name in names]
    given = [
        None if isinstance(each, str) and each == "auto" else _read_one(each) for each in specs
    ]
    trends = {each.trend for each in given if each is not None and not unlimited(each)}
    if len(trends) > 1:
        raise InputError("The variables' neighbors differ in trend=. Give all the same.")
    trend = trends.pop() if trends else "global" if global_trend else "local"
    local = (
        Layered(AUTO_LAYERS[0], trend=trend) if layered else Automatic(AUTO_NEAREST, trend=trend)
    )
    automatic = Neighbors() if sum(counts) <= most else local
    chosen = tuple(each or automatic for each in given)
    for each, name, count in zip(chosen, names, counts, strict=True):
        if each.min_points > count:
            raise InputError(
                f"min_points={each.min_points}, but {name!r} has {count} samples. Ask for fewer."
            )
    if all(each.max_points == 0 for each in chosen):
        raise InputError("neighbors must be at least 1 for some variable, not 0.")
    return chosen


def _read_one(spec: Any) -> Neighbors:
    if isinstance(spec, Neighbors):
        return spec
    if isinstance(spec, str) and spec == "all":
        return Neighbors()
    if isinstance(spec, numbers.Integral) and not isinstance(spec, bool) and int(spec) >= 0:
        return Neighbors(int(spec))
    raise InputError(
        f"neighbors must be 'auto', 'all', a number of samples or a geoxr.Neighbors, not {spec!r}."
    )


def describe_neighbors(neighbors: Sequence[Neighbors], names: Sequence[str]) -> str:
    """The neighbourhoods as a result's attribute."""
    known: dict[type, str] = {Iterated: "all", Layered: "auto"}
    texts = ["all" if unlimited(each) else known.get(type(each), repr(each)) for each in neighbors]
    if len(set(texts)) == 1:
        return texts[0]
    return "; ".join(f"{name}: {text}" for name, text in zip(names, texts, strict=True))
