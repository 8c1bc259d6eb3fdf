"""The spaces in which a model's structures depend on straight-line distance alone."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kernels.tables import tabulate
from geoxr.metric import DistanceMetric
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.covariance.base import Covariance
from geoxr.models.evaluation import unit_covariance

# Within this angle of its centre, a map in the plane has distances right to 4 in 10,000.
_FLAT_ANGLE = 0.05
# The sine of half the angle from which an arc is taken to grow with its chord in a straight line.
_NEARLY_OPPOSITE = 0.995


def has_frames(covariance: Covariance) -> bool:
    """Whether it is of one variable in space, and dies away alike at all places."""
    units = [unit for unit, _ in covariance.structures]
    plain = covariance.stationary and covariance.bounded and covariance.time_scale is None
    zonal = any(unit.anisotropy and unit.anisotropy.zonal for unit in units)
    return (
        plain
        and len(covariance.nugget) == 1
        and bool(units)
        and not zonal
        and not any(map(_dips, units))
    )


def _dips(unit: Any) -> bool:
    """A hole effect has waves at all distances, which the wide lattices cannot follow."""
    return bool(
        unit_covariance(unit, (unit.range or 1.0) * np.geomspace(0.01, 100, 200)).min() < -1e-3
    )


class IsotropicFrame:
    """The structures that share an anisotropy, and the space in which they have none.

    Positions have three coordinates, of which the first is 0 in a plane. A wide part of the globe
    keeps its shape, and is turned so that the first axis points up at its centre.

    Attributes
    ----------
    table
        The covariance, by distance over `scale`.
    kinks
        The distances at which a structure ends.
    """

    def __init__(
        self,
        structures: Sequence[tuple[Any, float]],
        metric: DistanceMetric,
        coordinates: FloatArray,
        scale: float,
    ) -> None:
        self.structures, self.metric, self.scale = structures, metric, scale
        self._anisotropy: Anisotropy | None = structures[0][0].anisotropy
        self._radius = metric.semi_major * (1 - metric.flattening / 3)
        self._compass = None
        if metric.geographic and self._anisotropy is None:
            places = metric.cartesian(np.vstack([metric.centre, coordinates]))
            if np.linalg.norm(places - places[0], axis=1).max() > _FLAT_ANGLE * self._radius:
                self._compass = np.linalg.svd(places[:1])[2]
        tilted = self._anisotropy is not None and self._anisotropy.matrix()[2, :2].any()
        self.dimension = metric.dimension if self._compass is None and not tilted else 3
        with np.errstate(all="ignore"):
            self.table = np.nan_to_num(tabulate(lambda t: self.covariance(t * scale), np.inf))
        ranges = [(unit, np.array([unit.range or 1.0])) for unit, _ in structures]
        self.kinks = sorted(h[0] for unit, h in ranges if abs(unit_covariance(unit, h)) < 1e-12)
        distances = scale * np.geomspace(1e-9, 1e9, 2000)
        sizes = np.abs(self.covariance(distances))
        felt = np.flatnonzero(sizes > 1e-12 * sizes[0]).max(initial=0)
        self.reach = float(distances[min(felt + 1, len(distances) - 1)])

    def positions(self, coordinates: FloatArray) -> FloatArray:
        if self._compass is not None:
            # Unlike a matrix product, this rounds a point alike wherever it stands in the array.
            x, y, z = np.hsplit(self.metric.cartesian(coordinates), 3)
            return x * self._compass[:, 0] + y * self._compass[:, 1] + z * self._compass[:, 2]
        if self._anisotropy is None:
            places = self.metric.plane(coordinates)
        else:
            places = self.metric.stretched(coordinates, self._anisotropy.matrix())
        return places.take([2, 0, 1], axis=1)

    def covariance(self, distance: FloatArray) -> FloatArray:
        if self._compass is not None and self.metric.name == "great_circle":
            sine = distance / (2 * self._radius)
            bent = np.minimum(sine, _NEARLY_OPPOSITE)
            beyond = (sine - bent) / np.sqrt(1 - _NEARLY_OPPOSITE**2)
            distance = 2 * self._radius * (np.arcsin(bent) + beyond)
        parts = (sill * unit_covariance(unit, distance) for unit, sill in self.structures)
        return reduce(np.add, parts)

    def margins(self, box: FloatArray, distance: float) -> FloatArray:
        """How far along each axis a site can be from a (2, 3) box, within this distance of it."""
        slope = float(self.dimension == 3)
        if self._compass is not None and box[0, 0] * box[1, 0] > 0:
            outermost = np.linalg.norm(np.abs(box[:, 1:]).max(axis=0)) + distance
            slope = min(1.02 * outermost / self._radius + 0.01, 1.0)
        return distance * np.array([slope, 1, 1])


def frames_of(covariance: Covariance, coordinates: FloatArray) -> list[IsotropicFrame]:
    """One for each anisotropy. The first is that which varies most from one sample to the next."""
    groups: dict[Anisotropy | None, list[tuple[Any, float]]] = {}
    for unit, sills in covariance.structures:
        groups.setdefault(unit.anisotropy, []).append((unit, float(sills[0, 0])))
    metric = covariance.metric
    scale = float(np.ptp(metric.cartesian(coordinates), axis=0).max()) or 1.0
    frames = [IsotropicFrame(each, metric, coordinates, scale) for each in groups.values()]
    lags = np.array([0, scale / len(coordinates) ** (1 / metric.dimension)])
    return sorted(frames, key=lambda frame: np.diff(frame.covariance(lags))[0])


def positions_in(frames: Sequence[IsotropicFrame], coordinates: FloatArray) -> FloatArray:
    """(frames, n, 3)."""
    return np.array([frame.positions(coordinates) for frame in frames])
