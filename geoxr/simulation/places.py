"""The places of a simulation, which some methods must know beforehand."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.metric import DistanceMetric
from geoxr.simulation.noise import Keys, place_keys
from geoxr.sites import Sites, join_sites


@dataclass(frozen=True, eq=False)
class Layout:
    """Where values will be wanted.

    Attributes
    ----------
    samples
        The points of all variables' samples; None without data.
    outline
        Coordinates that show how far the targets reach.
    instants
        The first and the last of the samples and targets, under a space-time model.
    size
        The number of points of samples and targets, or more.
    targets
        Gives all points of the targets.
    axes
        The centres along x, y, maybe z and maybe time, if the targets are the points of a grid
        in the metric's own coordinates.
    """

    metric: DistanceMetric
    samples: Sites | None
    outline: FloatArray
    instants: tuple[float, float] | None
    size: int
    targets: Callable[[], Sites]
    axes: tuple[FloatArray, ...] | None = None

    def detached(self, listed: bool) -> Self:
        """A copy that tasks can take, without the user's target: its points if `listed`."""
        points = self.targets() if listed else Sites.at(self.outline[:0])
        return replace(self, targets=partial(points.take, slice(None)))

    @cached_property
    def extent(self) -> float:
        """A straight-line distance that no two of the points exceed."""
        known = [] if self.samples is None else [self.samples.coordinates]
        places = self.metric.cartesian(np.vstack([*known, self.outline]))
        return float(np.linalg.norm(np.ptp(places, axis=0)))

    @cached_property
    def points(self) -> "PointList":
        known = [] if self.samples is None else [self.samples]
        return PointList.of(join_sites([*known, self.targets()]), self.metric)


@dataclass(frozen=True, eq=False)
class PointList:
    """Distinct points in the order of their keys, which owes nothing to the order of any rows."""

    sites: Sites
    keys: Keys
    metric: DistanceMetric

    @classmethod
    def of(cls, sites: Sites, metric: DistanceMetric) -> Self:
        keys, first = np.unique(place_keys(sites, metric), return_index=True)
        return cls(sites.take(first), keys, metric)

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, sites: Sites) -> IndexArray:
        """Each site's position in the list; −1 if it has none."""
        keys = place_keys(sites, self.metric)
        if not len(self):
            return np.full(len(keys), -1)
        rows = np.minimum(self.keys.searchsorted(keys), len(self) - 1)
        return np.where(self.keys[rows] == keys, rows, -1)
