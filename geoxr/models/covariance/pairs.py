"""Chosen pairs of samples, whose covariances are wanted under one model after another."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.kernels.distances import distances
from geoxr.metric import DistanceMetric
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.covariance.lags import AT_ONCE, Lags
from geoxr.models.evaluation import unit_covariance
from geoxr.models.family import Family, with_unit_sill
from geoxr.samples import Samples
from geoxr.sites import Rows, join_sites

_FLAT = DistanceMetric("3d", centre=(0.0, 0.0, 0.0))


class SamplePairs:
    """Samples ``i[k]`` and ``j[k]``, numbered through one variable after the other.

    It remembers the distances and correlations used last. Each sample's measurement error is the
    model's divided by its entry in `error_weights`.
    """

    def __init__(
        self, samples: Sequence[Samples], error_weights: FloatArray, i: IndexArray, j: IndexArray
    ) -> None:
        self.samples, self._error_weights, self.i, self.j = samples, error_weights, i, j
        self._sites, self._metric = join_sites([each.sites for each in samples]), samples[0].metric
        self._variable = np.repeat(np.arange(len(samples)), [len(each) for each in samples])
        self._distances: dict[Hashable, FloatArray] = {}
        self._units: dict[Hashable, FloatArray] = {}

    def lags(
        self, anisotropies: Sequence[Anisotropy | None], keep: int, time_unit: float | None = None
    ) -> Lags:
        """With the correlations of `keep` structures kept for the next call."""
        same, kept = self._same_place, bool(keep) * len(anisotropies)
        apart = {key: self._apart(key, kept) for key in anisotropies}
        u = AT_ONCE if time_unit is None else self._time_lags / time_unit
        return _Remembering(apart, u, same, unit_covariance, self._units, keep)

    def variables(self, rows: Rows) -> tuple[IndexArray, IndexArray]:
        return self._variable[self.i[rows]], self._variable[self.j[rows]]

    @cached_property
    def cell(self) -> IndexArray:
        """Each pair's place in a flattened matrix of sills."""
        if len(self.samples) == 1:
            return np.zeros((), np.intp)
        first, second = self.variables(slice(None))
        return first * len(self.samples) + second

    @cached_property
    def diagonal(self) -> IndexArray:
        return np.flatnonzero(self.i == self.j)

    @cached_property
    def error_variance(self) -> FloatArray:
        """The samples' own, along the `diagonal`."""
        return np.concatenate([each.error_variance for each in self.samples])[self.i[self.diagonal]]

    @cached_property
    def on_one_specimen(self) -> tuple[IndexArray, FloatArray]:
        """The pairs that share the model's measurement error, and the factor on it."""
        specimen, weights = (
            np.concatenate([each.rows for each in self.samples]),
            self._error_weights,
        )
        rows = np.flatnonzero(specimen[self.i] == specimen[self.j])
        return rows, 1 / np.sqrt(weights[self.i[rows]] * weights[self.j[rows]])

    def _apart(self, anisotropy: Anisotropy | None, keep: int) -> FloatArray:
        def measure() -> FloatArray:
            if anisotropy is None:
                points = self._metric.points(self._sites.coordinates)
                return distances(points, points, self.i, self.j, self._metric.ellipsoid)
            points = _FLAT.stretched(self._plane, anisotropy.matrix())
            return distances(points, points, self.i, self.j)

        return _recall(self._distances, anisotropy, measure, keep)

    @cached_property
    def _plane(self) -> FloatArray:
        return self._metric.plane(self._sites.coordinates)

    @cached_property
    def _time_lags(self) -> FloatArray:
        time = np.asarray(self._sites.time)
        return np.abs(time[self.i] - time[self.j])

    @cached_property
    def _same_place(self) -> BoolArray:
        return self._apart(None, keep=1) == 0


@dataclass(frozen=True, eq=False)
class _Remembering(Lags):
    """A step changes one structure at most, so the others' correlations are kept."""

    memory: dict[Hashable, Any] = field(default_factory=dict)
    keep: int = 0

    def unit(self, part: str, structure: Family, time_scale: float) -> FloatArray | BoolArray:
        key = part, with_unit_sill(structure), time_scale if part == "joint" else None
        compute: Any = partial(super().unit, part, structure, time_scale)
        return _recall(self.memory, key, compute, self.keep)


def _recall(
    memory: dict[Hashable, FloatArray], key: Hashable, compute: Callable[[], FloatArray], keep: int
) -> FloatArray:
    if key in memory:
        memory[key] = memory.pop(key)
        return memory[key]
    value = compute()
    if keep:
        memory[key], value.flags.writeable = value, False
        while len(memory) > keep:
            del memory[next(iter(memory))]
    return value
