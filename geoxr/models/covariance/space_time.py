"""The covariance of a space-time model, and how far in space is as far as one unit of time."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.metric import DistanceMetric
from geoxr.models.covariance.base import Covariance, OnPairs, Placed
from geoxr.models.covariance.lags import Lags
from geoxr.models.covariance.pairs import SamplePairs
from geoxr.models.covariance.stationary import Stationary
from geoxr.sites import Sites

_STEPS = np.geomspace(1e-6, 1e6, 601)


class SpaceTime(Stationary):
    """Here `nugget` is what acts only at the same place and instant.

    `structures` and `fading` tell of distance alone.
    """

    def __init__(self, model: Any, metric: DistanceMetric) -> None:
        super().__init__(model._spatial(), metric)
        self._model, self._unit = model, model._time_unit(metric)
        self.nugget, self.error = np.array([[model._white_noise()]]), np.array([[model._error()]])
        self.bounded = all(each.bounded or not each.psill for each in model._structures())
        self.separable = model.kind == "separable"
        self._sills = [np.ones((1, 1))]

    @property
    def continuous(self) -> FloatArray:
        return self._model._at(0.0, 0.0) - self.nugget

    @property
    def time_scale(self) -> float:
        return _time_scale(self._model) / self._unit

    def place(self, sites: Sites, nugget: bool | BoolArray = True) -> Placed:
        if sites.time is None:
            raise InputError(
                "The model is one of space and time, but the places have no instants. "
                "Name their column in time=, or pass a spatial model."
            )
        placed = super().place(sites, nugget)
        time, is_point = sites.time.repeat(placed.size), sites.is_point.repeat(placed.size)
        return replace(placed, time=time, is_point=is_point)

    def fading(self, h: FloatArray, variable: int, placed: Placed, rows: IndexArray) -> FloatArray:
        return np.abs(self._model.semivariance(h))[:, None]

    def derivative(self, below: Any, width: float) -> OnPairs:
        return Covariance.derivative(self, below, width)

    def _lags(self, a: Placed, b: Placed, i: IndexArray, j: IndexArray) -> Lags:
        assert a.time is not None and b.time is not None
        assert a.is_point is not None and b.is_point is not None
        lags = super()._lags(a, b, i, j)
        same = lags.same_place
        if same.any():
            same &= a.is_point[i] & b.is_point[j]
        return replace(lags, u=np.abs(a.time[i] - b.time[j]) / self._unit)

    def _lags_of(self, pairs: SamplePairs, remember: bool) -> Lags:
        keep = remember * len(self._model._structures())
        return pairs.lags(self._model._anisotropies(), keep, self._unit)

    def _units(self, lags: Lags) -> tuple[list[FloatArray], BoolArray]:
        field, same = np.asarray(self._model._field(lags)), lags.origin
        return [np.subtract(field, self.nugget[0, 0], out=field, where=same)], same


@functools.lru_cache(maxsize=32)
def _time_scale(model: Any) -> float:
    """The model's own `time_scale`, or else the ratio of lags at which its two margins match.

    They are compared halfway up the span of semivariances that both pass through. If they share
    none, each is taken halfway up its own.
    """
    if (own := getattr(model, "time_scale", None)) is not None:
        return float(own)
    h, u = (_STEPS * max(filter(None, each), default=1.0) for each in model._ranges())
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
