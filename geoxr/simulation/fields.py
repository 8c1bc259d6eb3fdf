"""A model as a sum of independent fields, and what every method offers for each of those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.models.base import CovarianceModel, bind, is_timed
from geoxr.models.covariance.base import Covariance
from geoxr.simulation.noise import Stream
from geoxr.simulation.places import PointList
from geoxr.sites import Sites

# Some realisations of a field: from t points to (realisations, t) values.
Surfaces = Callable[[Sites], FloatArray]


class Field(Protocol):
    """A zero-mean Gaussian field with the covariance of one `Summand`. It is picklable."""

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


@dataclass(frozen=True, eq=False)
class Summand:
    """One structure with a sill of 1, or a whole model that is no sum of such; without its nugget.

    `loadings` is (variables, copies): what each variable takes from each independent copy.
    """

    model: Any
    covariance: Covariance
    loadings: FloatArray


def summands_of(model: CovarianceModel, covariance: Covariance) -> list[Summand]:
    if is_timed(model) or not covariance.stationary:
        return [Summand(model, covariance, np.ones((1, 1)))]
    return [
        Summand(unit, bind(unit, covariance.metric), loadings_of(sills))
        for unit, sills in covariance.structures
    ]


def loadings_of(sills: FloatArray) -> FloatArray:
    """A with A Aᵀ = sills, in as few columns as their rank."""
    deviations = np.sqrt(sills.diagonal())
    scale = np.where(deviations > 0, deviations, 1)
    values, vectors = np.linalg.eigh(sills / np.outer(scale, scale))
    kept = values > 1e-12
    return deviations[:, None] * vectors[:, kept] * np.sqrt(values[kept])
