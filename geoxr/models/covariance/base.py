"""Covariances between sites: points, blocks or areas, of one variable or several."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.metric import DistanceMetric
from geoxr.models.anisotropy import Anisotropy
from geoxr.models.covariance.pairs import SamplePairs
from geoxr.models.evaluation import unit_semivariance
from geoxr.parallel import map_threads
from geoxr.samples import Samples
from geoxr.sites import Sites, join_sites

# Pairs of points in one pass: enough to hide Python, few enough to stay in the cache.
PAIRS_AT_ONCE = 1 << 17

Variables = tuple[IndexArray | int, IndexArray | int]
OnPairs = Callable[[SamplePairs], FloatArray]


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
    deviations
        (n, variables), under a variance function: the factor on the field's standard deviation.
    """

    points: dict[Anisotropy | None, FloatArray]
    weights: FloatArray | None
    has_nugget: BoolArray
    time: FloatArray | None = None
    is_point: BoolArray | None = None
    deviations: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.has_nugget)

    @property
    def size(self) -> int:
        """The number of points of each site."""
        return 1 if self.weights is None else self.weights.shape[1]

    @cached_property
    def all_have_nugget(self) -> bool:
        return bool(self.has_nugget.all())

    def averaged(self, values: FloatArray, rows: IndexArray) -> FloatArray:
        """The means of (rows, ..., m) values over the m points of the site in each row."""
        if self.weights is None:
            return values[..., 0]
        return np.einsum("p...m,pm->p...", values, self.weights[rows])


class Covariance(ABC):
    """The only way from sites to numbers, for fitting, kriging, validation and simulation alike.

    It is the covariance of the field, or minus the semivariance where that is not `bounded`. A
    subclass needs `place` and `between`; the other methods follow from those.

    Attributes
    ----------
    nugget, error
        (variables, variables). Measurement error is no part of the field.
    structures
        Those with a range, each with a sill of 1, and their sills.
    stationary
        Whether it depends on the lag alone. FFTs, spectra and congruent blocks need that.
    separable
        Whether it is a covariance of space times one of time.
    """

    metric: DistanceMetric
    nugget: FloatArray
    error: FloatArray
    structures: list[tuple[Any, FloatArray]]
    bounded: bool
    stationary = False
    separable = False

    @abstractmethod
    def place(self, sites: Sites, nugget: bool | BoolArray = True) -> Placed:
        """Prepare sites for `between`; `nugget` says which of them have it."""

    @abstractmethod
    def between(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray, variables: Variables = (0, 0)
    ) -> FloatArray:
        """The covariances of sites ``a[i]`` and ``b[j]``; `variables` broadcast with them too."""

    @property
    def continuous(self) -> FloatArray:
        """The covariance of a typical point with itself, less the nugget."""
        return sum((sills for unit, sills in self.structures if unit.bounded), 0 * self.nugget)

    @property
    def time_scale(self) -> float | None:
        """The distance that is as far as one unit of `Sites.time`; None for a spatial model."""
        return None

    @property
    def main_anisotropy(self) -> FloatArray | None:
        """The matrix of the largest structure that has an ellipse; None if all have circles."""
        ellipses = [
            (np.trace(sills), unit.anisotropy)
            for unit, sills in self.structures
            if unit.anisotropy is not None and not unit.anisotropy.zonal
        ]
        return max(ellipses, key=lambda each: each[0])[1].matrix() if ellipses else None

    def of_samples(self, samples: Sequence[Samples]) -> Placed:
        """`place` the samples of one variable after the other."""
        return self.place(join_sites([each.sites for each in samples]))

    def of_targets(
        self, sites: Sequence[Sites], nugget: bool | BoolArray, pointwise: bool = False
    ) -> Placed:
        """`place` targets that are given once for each variable, or all their points."""
        return self.place(sites[0].points() if pointwise else sites[0], nugget)

    def undefined(self, placed: Placed, count: int, tally: Tally) -> BoolArray | None:
        """Which of `count` targets have no covariance, and so must be NaN."""
        return None

    def error_between(
        self, placed: Placed, i: IndexArray, j: IndexArray, variables: Variables
    ) -> FloatArray:
        """The covariances of the errors of two readings that are taken on one specimen."""
        return self.error[variables]

    def likeness(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray, variable: int
    ) -> FloatArray:
        """What ranks the neighbours of a target."""
        return self.between(a, b, i, j, (variable, variable))

    def fading(self, h: FloatArray, variable: int, placed: Placed, rows: IndexArray) -> FloatArray:
        """The semivariance around each row of samples at a distance h > 0, along the long axes."""
        total = np.full(h.shape, (self.nugget + self.error)[variable, variable])
        for unit, sills in self.structures:
            total += sills[variable, variable] * unit_semivariance(unit, h)
        return np.abs(total)[:, None]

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
        placed, each = self.place(samples.sites), np.arange(len(samples))
        matrix = self.matrix(placed, placed)
        matrix[each, each] += (
            self.error_between(placed, each, each, (0, 0)) + samples.error_variance
        )
        return matrix

    def on_pairs(self, pairs: SamplePairs) -> FloatArray:
        """The covariances of pairs of samples, their errors included."""
        total = self._on_pairs(pairs, remember=True)
        total[pairs.diagonal] += pairs.error_variance
        return total

    def derivative(self, below: Self, width: float) -> OnPairs:
        """That of `on_pairs` along a step of this `width`, from `below` to here."""
        return lambda pairs: (self._on_pairs(pairs, False) - below._on_pairs(pairs, False)) / width

    def _on_pairs(self, pairs: SamplePairs, remember: bool) -> FloatArray:
        """Without the samples' own errors. The pairs may `remember` what the next model needs."""
        placed, (rows, shares) = self.of_samples(pairs.samples), pairs.on_one_specimen
        total = self.between(placed, placed, pairs.i, pairs.j, pairs.variables(slice(None)))
        errors = self.error_between(placed, pairs.i[rows], pairs.j[rows], pairs.variables(rows))
        total[rows] += shares * errors
        return total


class Derived(Covariance):
    """A covariance that is made from another. It is the same in all that a subclass leaves."""

    def __init__(self, base: Covariance) -> None:
        self.base, self.metric, self.bounded = base, base.metric, base.bounded
        self.nugget, self.error, self.structures = base.nugget, base.error, base.structures

    @property
    def time_scale(self) -> float | None:
        return self.base.time_scale

    def place(self, sites: Sites, nugget: bool | BoolArray = True) -> Placed:
        return self.base.place(sites, nugget)

    def between(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray, variables: Variables = (0, 0)
    ) -> FloatArray:
        return self.base.between(a, b, i, j, variables)

    def fading(self, h: FloatArray, variable: int, placed: Placed, rows: IndexArray) -> FloatArray:
        return self.base.fading(h, variable, placed, rows)
