"""Separations in space and time, and what the parts of a model make of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from geoxr.arrays import BoolArray, FloatArray
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.evaluation import formula_at
from geoxr.models.family import Family

DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0}
DAYS |= {"week": 7.0, "year": 365.25}
# The time lags under a spatial model.
AT_ONCE = np.zeros(())


def _in_numpy(structure: Family, h: FloatArray) -> FloatArray:
    values = formula_at(structure, h)
    return values if structure.bounded else -values


@dataclass(frozen=True, eq=False)
class Lags:
    """Pairs of points in space and time, in arrays of one shape.

    Attributes
    ----------
    h
        The distances under each of a model's anisotropies.
    u
        The time lags in the model's unit, none below 0.
    same_place
        Where a nugget of space acts.
    evaluate
        A structure's covariance for a sill of 1.
    """

    h: Mapping[Anisotropy | None, FloatArray]
    u: FloatArray
    same_place: BoolArray
    evaluate: Callable[[Family, FloatArray], FloatArray] = _in_numpy

    @classmethod
    def isotropic(cls, h: FloatArray, u: FloatArray, keys: Any = (None,)) -> "Lags":
        """Lags that lie along the long axis of each of the anisotropies in `keys`."""
        return cls(dict.fromkeys(keys, h), u, h == 0)

    @property
    def origin(self) -> BoolArray:
        return self.same_place & (self.u == 0)

    def of_distance(self, structure: Family) -> Any:
        return self.unit("space", structure, 0.0)

    def unit(self, part: str, structure: Family, time_scale: float) -> FloatArray | BoolArray:
        """The covariance of a structure of one part for a sill of 1; 0 for a reading's error."""
        if structure.family == "measurement_error":
            return np.zeros(self.u.shape)
        if structure.family == "nugget":
            if part == "space":
                return self.same_place
            return self.u == 0 if part == "time" else self.origin
        if part == "time":
            return self.evaluate(structure, self.u)
        h = self.h[structure.anisotropy]
        if part == "joint":
            h = np.sqrt(h * h + (time_scale * self.u) ** 2)
        return self.evaluate(structure, h)


def in_unit(lags: Any, unit: str = "day") -> Any:
    """Timedeltas as numbers of `unit`; anything else as it is."""
    array = np.asarray(lags)
    if array.dtype.kind == "O" and all(isinstance(each, timedelta) for each in array.flat):
        array = array.astype("timedelta64[us]")
    if array.dtype.kind != "m" or np.datetime_data(array.dtype)[0] in "YM":
        return lags
    return array / np.timedelta64(1, "D") / DAYS[unit]
