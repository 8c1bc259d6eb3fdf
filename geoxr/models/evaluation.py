"""Structures at many distances: one's formula for a partial sill of 1, and their curves.

The distances of `formula_at` and its kin are already reduced by the structure's anisotropy.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.kernels.elementwise import compiled_loop
from geoxr.kernels.tables import look_up, tabulate
from geoxr.models.anisotropy import stretch
from geoxr.models.family import Family, is_nugget

# A formula's temporaries for this many elements stay in the processor's cache.
_BLOCK = 1 << 15


def unit_semivariance(structure: Family, h: FloatArray) -> FloatArray:
    """1 − ρ, or g if the family is unbounded, in plain NumPy: this compiles nothing.

    >>> from geoxr.models import Spherical
    >>> unit_semivariance(Spherical(range=10), np.array([0.0, 5.0, 20.0]))
    array([0.    , 0.6875, 1.    ])
    """
    values = formula_at(structure, h)
    return 1 - values if structure.bounded else values


def formula_at(structure: Family, h: FloatArray) -> FloatArray:
    """ρ, or g if the family is unbounded, in plain NumPy."""
    t = np.ravel(h) / (structure.range or 1.0)
    return structure._formula(t, *structure._arguments()).reshape(np.shape(h))


def unit_covariance(structure: Family, h: FloatArray) -> FloatArray:
    """ρ, or −g if the family is unbounded, by the fastest route and free of the GIL.

    The result is a new array. Each element depends on its own distance alone, to the last bit.

    >>> from geoxr.models import Spherical
    >>> unit_covariance(Spherical(range=10), np.array([0.0, 5.0, 20.0]))
    array([1.    , 0.3125, 0.    ])
    """
    # Numba compiles anew for each kind of array, so it only ever sees this one.
    flat = np.ascontiguousarray(h, dtype=np.float64).reshape(-1)
    flat.flags.writeable = False
    out = np.empty(len(flat))
    scale = structure.range or 1.0
    if structure._evaluation == "compiled":
        compiled_loop(structure._formula)(flat, scale, out)
    elif structure._evaluation == "tabulated":
        if look_up(_table(structure._formula, structure._arguments()), flat, scale, out):
            gaps = np.isnan(out)
            out[gaps] = formula_at(structure, flat[gaps])
    elif len(flat) <= _BLOCK:
        out = formula_at(structure, flat)
    else:
        for start in range(0, len(flat), _BLOCK):
            out[start : start + _BLOCK] = formula_at(structure, flat[start : start + _BLOCK])
    if not structure.bounded:
        np.subtract(0.0, out, out=out)
    return out.reshape(np.shape(h))


@functools.lru_cache(maxsize=32)
def _table(formula: Callable[..., FloatArray], arguments: tuple[Any, ...]) -> FloatArray:
    return tabulate(lambda t: formula(t, *arguments))


def semivariances(
    structures: tuple[Family, ...],
    h: ArrayLike,
    u: object,
    azimuth: ArrayLike | None,
    dip: ArrayLike,
) -> list[FloatArray]:
    """Each structure's semivariance for a partial sill of 1, from a user's arguments."""
    if u is not None:
        raise InputError(
            "u is a time lag, but this model is of space alone. "
            "Leave u out; a direction is given as azimuth=."
        )
    h, azimuth, dip, _ = read_lags(h, azimuth, dip)
    return [unit_semivariance(s, h * stretch(s.anisotropy, azimuth, dip)) for s in structures]


def read_lags(
    h: ArrayLike, azimuth: ArrayLike | None, dip: ArrayLike, u: ArrayLike | None = None
) -> tuple[FloatArray, FloatArray | None, FloatArray, FloatArray]:
    """A user's arguments as arrays, `h` and `u` in the shape of the result."""
    h, dip, lag = _numbers("h", h), _numbers("dip", dip), _numbers("u", 0 if u is None else u)
    azimuth = None if azimuth is None else _numbers("azimuth", azimuth)
    if (h < 0).any():
        raise InputError(f"h holds distances, which are at least 0, but has {h.min():g}.")
    shapes = [h.shape, np.shape(0 if azimuth is None else azimuth), dip.shape]
    if u is not None:
        shapes.insert(1, lag.shape)
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(
            f"h, {'' if u is None else 'u, '}azimuth and dip have the shapes {tuple(shapes)}, "
            "which do not broadcast together."
        ) from None
    return np.broadcast_to(h, shape), azimuth, dip, np.broadcast_to(lag, shape)


def distance_at(terms: Sequence[Family], correlation: float) -> float:
    """The first distance at which their sum, less its nuggets, falls to a correlation."""
    from scipy.optimize import brentq

    structures = [s for s in terms if s.psill and not is_nugget(s)]
    if not structures:
        return 0.0
    if not all(s.bounded for s in structures):
        return math.inf

    def excess(h: FloatArray) -> FloatArray:
        return np.sum([s.psill * (formula_at(s, h) - correlation) for s in structures], axis=0)

    # Steps of 2 % catch the first dip of a hole effect; heavy tails need the many decades.
    scale = min(s.range or 1.0 for s in structures)
    decade = np.geomspace(1, 10, 120)
    before = 0.0
    with np.errstate(all="ignore"):
        for power in range(-6, 150):
            steps = np.append(before, scale * 10.0**power * decade)
            if (reached := np.flatnonzero(excess(steps) <= 0)).size:
                low, high = steps[reached[0] - 1 : reached[0] + 1]
                return float(brentq(excess, low, high, xtol=1e-300, maxiter=2000))
            before = steps[-1]
    return math.inf


def _numbers(name: str, value: ArrayLike) -> FloatArray:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "iufO" and np.isfinite(array := array.astype(np.float64)).all():
            return array
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be one or more finite numbers, not {value!r}.")
