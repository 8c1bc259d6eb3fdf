"""What every method offers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from geoxr.arrays import FloatArray
from geoxr.simulation.noise import Stream
from geoxr.simulation.places import PointList
from geoxr.sites import Sites

# Some realisations of a field: from t points to (realisations, t) values.
Surfaces = Callable[[Sites], FloatArray]


class Field(Protocol):
    """A zero-mean Gaussian field with the covariance of one `Term`. It is picklable."""

    def draw(self, streams: Sequence[Stream]) -> Surfaces:
        """A realisation from each stream, which depends on nothing else."""


class UnservedError(Exception):
    """A method cannot simulate this model at these places; the message says why."""


@dataclass(frozen=True, eq=False)
class Listed:
    """`Surfaces` that exist at listed points only."""

    points: PointList
    values: FloatArray

    def __call__(self, sites: Sites) -> FloatArray:
        rows = self.points.find(sites)
        assert (rows >= 0).all()
        return self.values[:, rows]
