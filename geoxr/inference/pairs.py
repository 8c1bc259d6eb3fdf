"""The covariances of chosen pairs of samples and their derivatives, for one model after another."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy.linalg import lapack

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.inference.likelihood import Step
from geoxr.inference.models import AnyModel
from geoxr.inference.stack import Stack
from geoxr.inference.timed import time_unit
from geoxr.kernels.distances import distances
from geoxr.metric import Metric
from geoxr.models import MeasurementError
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.evaluation import unit_covariance
from geoxr.models.model import Structure
from geoxr.models.parameters import is_timed
from geoxr.models.spacetime.lags import Lags

_FLAT = Metric("3d", centre=(0.0, 0.0, 0.0))


class Pairs:
    """Samples ``i[k]`` and ``j[k]``. It remembers the distances and correlations used last."""

    def __init__(self, stack: Stack, i: IndexArray, j: IndexArray) -> None:
        self.stack, self.i, self.j = stack, i, j
        self._distances: dict[Hashable, FloatArray] = {}
        self._units: dict[Hashable, FloatArray] = {}

    @classmethod
    def among(cls, stack: Stack, rows: list[IndexArray]) -> Self:
        """The packed triangle of each set of rows, one after the other; see `upper`."""
        i = np.concatenate([np.repeat(each, np.arange(1, len(each) + 1)) for each in rows])
        j = np.concatenate([each[: k + 1] for each in rows for k in range(len(each))])
        return cls(stack, i, j)

    def covariance(self, model: AnyModel) -> FloatArray:
        """Errors included; minus the semivariance for an unbounded structure."""
        total = np.zeros(len(self.i))
        total[self._diagonal] = self.stack.error_variance[self.i[self._diagonal]]
        if is_timed(model):
            return total + self._in_time(model, keep=True)
        for structure in model.structures:
            self._add(total, structure, structure.psill, keep=len(model.structures))
        return total

    def derivative(self, step: Step) -> FloatArray:
        """That of `covariance` along a step."""
        before, after = step.below.model, step.above.model
        if is_timed(before) or is_timed(after):
            return (self._in_time(after) - self._in_time(before)) / step.width
        total, structures = np.zeros(len(self.i)), before.structures
        for below, above in zip(structures, after.structures, strict=True):
            low, high = (np.array(each.psill) / step.width for each in (below, above))
            if replace(below, psill=above.psill) == above:
                self._add(total, above, high - low, keep=len(structures))
            else:
                self._add(total, above, high)
                self._add(total, below, -low)
        return total

    def _in_time(self, model: Any, keep: bool = False) -> FloatArray:
        """Without the samples' own errors."""
        anisotropies = model._anisotropies()
        apart = {key: self._apart(key, keep * len(anisotropies)) for key in anisotropies}
        u = self._time_lags / time_unit(self.stack, model)
        remembered = self._units, keep * len(model._structures())
        total = model._field(_Remembering(apart, u, apart[None] == 0, unit_covariance, *remembered))
        self._add(total, MeasurementError(), model._error())
        return total

    def _add(self, total: FloatArray, structure: Structure, sills: object, keep: int = 0) -> None:
        """Add the structure with these sills, and `keep` it among that many for the next call."""
        matrix = np.array(sills, dtype=float, ndmin=2)
        if not matrix.any():
            return
        where: IndexArray | slice = slice(None)
        if structure.family == "nugget":
            where, unit = self._coincident, np.ones(())
        elif structure.family == "measurement_error":
            where, weights = self._one_specimen, self.stack.error_weights
            unit = 1 / np.sqrt(weights[self.i[where]] * weights[self.j[where]])
        else:
            unit = _recall(
                self._units,
                replace(structure, psill=1.0),
                lambda: unit_covariance(structure, self._apart(structure.anisotropy, keep)),
                keep,
            )
        total[where] += unit * (
            matrix.item() if matrix.size == 1 else matrix.take(self._cell[where])
        )

    def _apart(self, anisotropy: Anisotropy | None, keep: int) -> FloatArray:
        metric, coordinates = self.stack.metric, self.stack.coordinates

        def measure() -> FloatArray:
            if anisotropy is None:
                points = metric.points(coordinates)
                return distances(points, points, self.i, self.j, metric.ellipsoid)
            points = _FLAT.stretched(self._plane, anisotropy.matrix())
            return distances(points, points, self.i, self.j)

        return _recall(self._distances, anisotropy, measure, keep)

    @cached_property
    def _plane(self) -> FloatArray:
        return self.stack.metric.plane(self.stack.coordinates)

    @cached_property
    def _time_lags(self) -> FloatArray:
        return np.abs(self.stack.time[self.i] - self.stack.time[self.j])

    @cached_property
    def _diagonal(self) -> IndexArray:
        return np.flatnonzero(self.i == self.j)

    @cached_property
    def _coincident(self) -> IndexArray:
        return np.flatnonzero(self._apart(None, keep=1) == 0)

    @cached_property
    def _one_specimen(self) -> IndexArray:
        return np.flatnonzero(self.stack.specimen[self.i] == self.stack.specimen[self.j])

    @cached_property
    def _cell(self) -> IndexArray:
        """Each pair's place in a flattened matrix of sills."""
        variable = self.stack.variable
        return variable[self.i] * len(self.stack.samples) + variable[self.j]


@dataclass(frozen=True, eq=False)
class _Remembering(Lags):
    """A step changes one structure at most, so the others' correlations are kept."""

    memory: dict[Hashable, Any] = field(default_factory=dict)
    keep: int = 0

    def unit(self, part: str, structure: Structure, time_scale: float) -> FloatArray | BoolArray:
        key = part, replace(structure, psill=1.0), time_scale if part == "joint" else None
        compute: Any = partial(super().unit, part, structure, time_scale)
        return _recall(self.memory, key, compute, self.keep)


def upper(packed: FloatArray, size: int) -> FloatArray:
    """A triangle of `Pairs.among` as the upper half of a matrix in Fortran order."""
    return lapack.dtpttr(size, packed)[0]


def symmetric(packed: FloatArray, size: int) -> FloatArray:
    """A triangle of `Pairs.among` as a full matrix."""
    half = upper(packed, size)
    return half + np.triu(half, 1).T


def _recall(
    memory: dict[Hashable, FloatArray], key: Hashable, compute: Callable[[], FloatArray], keep: int
) -> FloatArray:
    if key in memory:
        memory[key] = memory.pop(key)
        return memory[key]
    value = compute()
    if keep:
        memory[key] = value
        while len(memory) > keep:
            del memory[next(iter(memory))]
    return value
