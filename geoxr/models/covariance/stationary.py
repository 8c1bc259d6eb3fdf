"""The covariance of a sum of structures."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.kernels.distances import distances
from geoxr.metric import DistanceMetric
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.covariance.base import PAIRS_AT_ONCE, Covariance, OnPairs, Placed, Variables
from geoxr.models.covariance.lags import AT_ONCE, Lags
from geoxr.models.covariance.pairs import SamplePairs
from geoxr.models.evaluation import unit_covariance
from geoxr.models.family import Family, is_nugget, units_and_sills
from geoxr.sites import Sites


class Stationary(Covariance):
    """`between` and `on_pairs` differ only in where their `Lags` come from."""

    stationary = True

    def __init__(self, structures: Sequence[Family], metric: DistanceMetric) -> None:
        self.metric, parts = metric, units_and_sills(structures)
        zero = np.zeros_like(parts[0][1])
        self.nugget = sum((sills for unit, sills in parts if unit.family == "nugget"), zero)
        self.error = sum((s for unit, s in parts if unit.family == "measurement_error"), zero)
        self.structures = [
            (unit, sills) for unit, sills in parts if not is_nugget(unit) and sills.any()
        ]
        self.bounded = all(unit.bounded for unit, _ in self.structures)
        self._sills = [sills for _, sills in self.structures]

    def place(self, sites: Sites, nugget: bool | BoolArray = True) -> Placed:
        support = sites.support
        coordinates = sites.coordinates
        if support is not None:
            coordinates = support.points.reshape(-1, coordinates.shape[1])
        points = {key: self._positions(coordinates, key) for key in self._anisotropies or [None]}
        if None not in points and any(key and key.zonal for key in points):
            # A zonal structure sees distinct sites as one, which the nugget must not.
            points[None] = self.metric.points(coordinates)
        return Placed(points, None if support is None else support.weights, sites.is_point & nugget)

    def between(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray, variables: Variables = (0, 0)
    ) -> FloatArray:
        units, same = (self._of_points if a.size == b.size == 1 else self._of_means)(a, b, i, j)
        if not (a.all_have_nugget and b.all_have_nugget) and same.any():
            same = same & a.has_nugget[i] & b.has_nugget[j]
        return self._total(units, same, np.asarray(variables[0] * len(self.nugget) + variables[1]))

    def derivative(self, below: Self, width: float) -> OnPairs:
        """A step changes one structure at most, so this is a sum of one or two."""
        sills: dict[Family, FloatArray] = {}
        for sign, covariance in ((1, self), (-1, below)):
            for unit, own in covariance.structures:
                sills[unit] = sills.get(unit, 0) + sign * own / width
        change = copy.copy(self)
        change.nugget = (self.nugget - below.nugget) / width
        change.error = (self.error - below.error) / width
        change.structures = [(unit, each) for unit, each in sills.items() if each.any()]
        change._sills = [each for _, each in change.structures]
        return partial(change._on_pairs, remember=False)

    def _on_pairs(self, pairs: SamplePairs, remember: bool) -> FloatArray:
        total = self._total(*self._units(self._lags_of(pairs, remember)), pairs.cell)
        if self.error.any():
            rows, shares = pairs.on_one_specimen
            total[rows] += shares * self.error[pairs.variables(rows)]
        return total

    def _total(self, units: list[FloatArray], same: BoolArray, cell: IndexArray) -> FloatArray:
        """`cell` is each pair's place in a flattened matrix of sills."""
        shape = np.broadcast_shapes(same.shape, cell.shape)
        total = None if units else np.zeros(shape)
        for unit, sills in zip(units, self._sills, strict=True):
            spare = unit.shape == shape and unit.flags.writeable
            part = np.multiply(unit, sills.take(cell), out=unit if spare else None)
            total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        if self.nugget.any() and same.any():
            at = np.flatnonzero(np.broadcast_to(same, shape))
            cells = np.broadcast_to(cell, shape).flat[at] if cell.ndim else cell
            total.flat[at] += self.nugget.take(cells)
        return total

    def _units(self, lags: Lags) -> tuple[list[FloatArray], BoolArray]:
        """The covariances that `_sills` multiply, and where the nugget acts."""
        return [lags.of_distance(unit) for unit, _ in self.structures], lags.same_place

    def _lags(self, a: Placed, b: Placed, i: IndexArray, j: IndexArray) -> Lags:
        apart = {
            key: distances(a.points[key], b.points[key], i, j, self._ellipsoid(key))
            for key in a.points
        }
        same = apart.get(None, next(iter(apart.values()))) == 0
        return Lags(apart, AT_ONCE, same, unit_covariance)

    def _lags_of(self, pairs: SamplePairs, remember: bool) -> Lags:
        return pairs.lags(self._anisotropies, remember * len(self.structures))

    def _of_points(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray
    ) -> tuple[list[FloatArray], BoolArray]:
        return self._units(self._lags(a, b, i, j))

    def _of_means(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray
    ) -> tuple[list[FloatArray], BoolArray]:
        """As `_of_points`, with the covariances averaged over each site's points."""
        shape = np.broadcast_shapes(i.shape, j.shape)
        left, right = (np.broadcast_to(rows, shape).ravel() for rows in (i, j))
        means = np.zeros((len(self._sills), len(left)))
        same = np.empty(len(left), dtype=bool)
        step = max(PAIRS_AT_ONCE // (a.size * b.size), 1)
        for start in range(0, len(left), step):
            part = slice(start, start + step)
            from_a = left[part, None, None] * a.size + np.arange(a.size)[:, None]
            from_b = right[part, None, None] * b.size + np.arange(b.size)
            units, coincide = self._of_points(a, b, from_a, from_b)
            same[part] = coincide[:, 0, 0]
            for mean, unit in zip(means, units, strict=True):
                mean[part] = a.averaged(b.averaged(unit, right[part]), left[part])
        return list(means.reshape(-1, *shape)), same.reshape(shape)

    @property
    def _anisotropies(self) -> list[Anisotropy | None]:
        return list(dict.fromkeys(unit.anisotropy for unit, _ in self.structures))

    def _positions(self, coordinates: FloatArray, anisotropy: Anisotropy | None) -> FloatArray:
        if anisotropy is None:
            return self.metric.points(coordinates)
        return self.metric.stretched(coordinates, anisotropy.matrix())

    def _ellipsoid(self, anisotropy: Anisotropy | None) -> tuple[float, float]:
        return self.metric.ellipsoid if anisotropy is None else (0.0, 0.0)
