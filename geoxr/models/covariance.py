"""A model's covariances between sites: points, blocks or areas, of one variable or several."""

from dataclasses import dataclass

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.kernels.distances import distances
from geoxr.metric import Metric
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.coregionalization import Coregionalization, factors
from geoxr.models.evaluation import unit_covariance, unit_semivariance
from geoxr.models.model import Model
from geoxr.models.parameters import check_complete, is_nugget
from geoxr.models.parameters import is_timed as is_timed
from geoxr.models.spacetime import SpaceTimeModel
from geoxr.models.spacetime.lags import DAYS, Lags
from geoxr.models.spacetime.scale import time_scale
from geoxr.parallel import map_threads
from geoxr.samples import Samples
from geoxr.sites import Sites

# Pairs of points in one pass: enough to hide Python, few enough to stay in the cache.
PAIRS_AT_ONCE = 1 << 17

Variables = tuple[IndexArray | int, IndexArray | int]


@dataclass(frozen=True, eq=False)
class Placed:
    """Sites as one `Covariance` sees them.

    Attributes
    ----------
    points
        The (n · m, 3) positions of the sites' points under each of the model's anisotropies.
    weights
        (n, m) for sites that are means over points.
    has_nugget
        (n,): False for blocks and areas, and for a signal.
    time, is_point
        (n · m,), under a space-time model: each point's instant, and whether its site is a point.
    """

    points: dict[Anisotropy | None, FloatArray]
    weights: FloatArray | None
    has_nugget: BoolArray
    time: FloatArray | None = None
    is_point: BoolArray | None = None

    def __len__(self) -> int:
        return len(self.has_nugget)

    @property
    def size(self) -> int:
        """The number of points of each site."""
        return 1 if self.weights is None else self.weights.shape[1]

    def averaged(self, values: FloatArray, rows: IndexArray) -> FloatArray:
        """The means of (rows, ..., m) values over the m points of the site in each row."""
        if self.weights is None:
            return values[..., 0]
        return np.einsum("p...m,pm->p...", values, self.weights[rows])


class Covariance:
    """The covariance of the field; minus the semivariance where that is unbounded.

    Measurement error is no part of the field. `error` holds its variance for each variable.

    Under a space-time model, `nugget` is what acts only at the same place and instant, and
    `structures` and `semivariance` tell of distance alone.
    """

    def __init__(self, model: Model | Coregionalization | SpaceTimeModel, metric: Metric) -> None:
        self.metric = metric
        self._timed = model if is_timed(model) else None
        parts = factors(Model(tuple(model._spatial())) if is_timed(model) else model)
        zero = np.zeros_like(parts[0][1])
        self.nugget = sum((sills for unit, sills in parts if unit.family == "nugget"), zero)
        self.error = sum((s for unit, s in parts if unit.family == "measurement_error"), zero)
        self.structures = [
            (unit, sills) for unit, sills in parts if not is_nugget(unit) and sills.any()
        ]
        self.bounded = all(unit.bounded for unit, _ in self.structures)
        # The covariance of a point with itself, less the nugget.
        self.continuous = sum((sills for unit, sills in self.structures if unit.bounded), zero)
        self._sills = [sills for _, sills in self.structures]
        if is_timed(model):
            check_complete(model)
            self.nugget, self.error = zero + model._white_noise(), zero + model._error()
            self.bounded = all(each.bounded or not each.psill for each in model._structures())
            self.continuous = model._at(0.0, 0.0) - self.nugget
            self._sills = [zero + 1]

    @property
    def time_scale(self) -> float | None:
        """The distance that is as far as one unit of `Sites.time`; None for a spatial model."""
        model = self._timed
        return None if model is None else time_scale(model) / self._time_unit(model)

    @property
    def main_anisotropy(self) -> FloatArray | None:
        """The matrix of the largest structure that has an ellipse; None if all have circles."""
        ellipses = [
            (np.trace(sills), unit.anisotropy)
            for unit, sills in self.structures
            if unit.anisotropy is not None and not unit.anisotropy.zonal
        ]
        return max(ellipses, key=lambda each: each[0])[1].matrix() if ellipses else None

    def place(self, sites: Sites, nugget: bool | BoolArray = True) -> Placed:
        """Prepare sites for `between` and `matrix`; `nugget` says which of them have it."""
        support = sites.support
        coordinates = sites.coordinates
        if support is not None:
            coordinates = support.points.reshape(-1, coordinates.shape[1])
        anisotropies = [unit.anisotropy for unit, _ in self.structures] or [None]
        points = {key: self._positions(coordinates, key) for key in dict.fromkeys(anisotropies)}
        if None not in points and any(key and key.zonal for key in points):
            # A zonal structure sees distinct sites as one, which the nugget must not.
            points[None] = self.metric.points(coordinates)
        weights = None if support is None else support.weights
        is_point = np.ones(len(sites), dtype=bool) if support is None else ~support.extended
        if self._timed is None:
            return Placed(points, weights, is_point & nugget)
        if sites.time is None:
            raise InputError(
                "The model is one of space and time, but the places have no instants. "
                "Name their column in time=, or pass a spatial model."
            )
        size = 1 if weights is None else weights.shape[1]
        return Placed(
            points, weights, is_point & nugget, sites.time.repeat(size), is_point.repeat(size)
        )

    def between(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray, variables: Variables = (0, 0)
    ) -> FloatArray:
        """The covariances of sites ``a[i]`` and ``b[j]``; `variables` broadcast with them too."""
        units, same = (self._of_points if a.size == b.size == 1 else self._of_means)(a, b, i, j)
        # Each pair's place in a flattened matrix of sills.
        cell = np.asarray(variables[0] * len(self.nugget) + variables[1])
        shape = np.broadcast_shapes(same.shape, cell.shape)
        total = None if units else np.zeros(shape)
        for unit, sills in zip(units, self._sills, strict=True):
            part = np.multiply(unit, sills.take(cell), out=unit if unit.shape == shape else None)
            total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        if self.nugget.any() and same.any():
            if not (a.has_nugget.all() and b.has_nugget.all()):
                same = same & a.has_nugget[i] & b.has_nugget[j]
            at = np.flatnonzero(np.broadcast_to(same, shape))
            cells = np.broadcast_to(cell, shape).flat[at] if cell.ndim else cell
            total.flat[at] += self.nugget.take(cells)
        return total

    def matrix(self, a: Placed, b: Placed, variables: Variables = (0, 0)) -> FloatArray:
        """The covariances of every site of `a` with every site of `b`, on all cores."""
        out = np.empty((len(a), len(b)))
        step = max(PAIRS_AT_ONCE // max(len(b), 1), 1)
        left, right = variables

        def fill(start: int) -> None:
            i = np.arange(start, min(start + step, len(a)))[:, None]
            rows = left if isinstance(left, int) else left[i]
            out[start : start + step] = self.between(a, b, i, np.arange(len(b)), (rows, right))

        map_threads(fill, range(0, len(a), step))
        return out

    def among(self, samples: Samples) -> FloatArray:
        """The covariance matrix of one variable's samples, their errors included."""
        placed = self.place(samples.sites)
        matrix = self.matrix(placed, placed)
        matrix[np.diag_indices(len(samples))] += self.error[0, 0] + samples.error_variance
        return matrix

    def semivariance(self, h: FloatArray, variable: int) -> FloatArray:
        """One variable's semivariance at distances above 0, along each structure's long axis."""
        if self._timed is not None:
            return self._timed.semivariance(h)
        total = np.full(h.shape, (self.nugget + self.error)[variable, variable])
        for unit, sills in self.structures:
            total += sills[variable, variable] * unit_semivariance(unit, h)
        return total

    def _of_points(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray
    ) -> tuple[list[FloatArray], BoolArray]:
        """The covariances that `_sills` multiply, and which pairs of points coincide."""
        apart = {
            key: distances(a.points[key], b.points[key], i, j, self._ellipsoid(key))
            for key in a.points
        }
        same = apart.get(None, next(iter(apart.values()))) == 0
        if self._timed is None:
            return [unit_covariance(s, apart[s.anisotropy]) for s, _ in self.structures], same
        assert a.time is not None and b.time is not None
        assert a.is_point is not None and b.is_point is not None
        if same.any():
            same &= a.is_point[i] & b.is_point[j]
        u = np.abs(a.time[i] - b.time[j]) / self._time_unit(self._timed)
        lags = Lags(apart, u, same, unit_covariance)
        field, same = np.asarray(self._timed._field(lags)), lags.origin
        return [np.subtract(field, self.nugget[0, 0], out=field, where=same)], same

    def _time_unit(self, model: SpaceTimeModel) -> float:
        """The model's unit of time, in that of `Sites.time`."""
        return DAYS[model.time_unit] if self.metric.dated else 1.0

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

    def _positions(self, coordinates: FloatArray, anisotropy: Anisotropy | None) -> FloatArray:
        if anisotropy is None:
            return self.metric.points(coordinates)
        return self.metric.stretched(coordinates, anisotropy.matrix())

    def _ellipsoid(self, anisotropy: Anisotropy | None) -> tuple[float, float]:
        return self.metric.ellipsoid if anisotropy is None else (0.0, 0.0)
