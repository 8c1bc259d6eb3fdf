"""Reading a model as a curve: its values in a direction, and the distance at a value."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models.anisotropy import stretch
from geoxr.models.evaluation import formula_at, unit_semivariance
from geoxr.models.parameters import is_nugget

if TYPE_CHECKING:
    from geoxr.models.model import Model, Structure


def semivariances(
    structures: tuple[Structure, ...],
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


def distance_at(model: Model, correlation: float) -> float:
    """The first distance at which the model, less its nuggets, falls to a correlation."""
    from scipy.optimize import brentq

    structures = [s for s in model.structures if s.psill and not is_nugget(s)]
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
