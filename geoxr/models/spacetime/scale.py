"""How far in space is as far as one unit of time."""

import functools

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.models.spacetime.gneiting import Gneiting
from geoxr.models.spacetime.model import SpaceTimeModel

_STEPS = np.geomspace(1e-6, 1e6, 601)


@functools.lru_cache(maxsize=32)
def time_scale(model: SpaceTimeModel) -> float:
    """The model's own `time_scale`, or else the ratio of lags at which its two margins match.

    They are compared halfway up the span of semivariances that both pass through. If they share
    none, each is taken halfway up its own.
    """
    if (own := getattr(model, "time_scale", None)) is not None:
        return float(own)
    ranges: tuple[list[float | None], ...]
    if isinstance(model, Gneiting):
        ranges = [model.range], [model.time_range]
    else:
        ranges = tuple([s.range for s in part.structures] for part in model.parts.values())
    h, u = (_STEPS * max(filter(None, each), default=1.0) for each in ranges)
    space, time = model.semivariance(h, 0), model.semivariance(0, u)
    low, high = max(space[0], time[0]), min(space.max(), time.max())
    level = (low + high) / 2 if high > 1.01 * low else None
    return _reaching(h, space, level) / _reaching(u, time, level)


def _reaching(lags: FloatArray, curve: FloatArray, level: float | None) -> float:
    """The first lag at which the curve reaches the level; by default halfway up it."""
    level = (curve[0] + curve.max()) / 2 if level is None else level
    first = int(np.argmax(curve >= level))
    around = slice(max(first - 1, 0), first + 1)
    return float(np.interp(level, curve[around], lags[around]))
