"""A model as a sum of independent fields, which the variables share."""

from dataclasses import dataclass

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.metric import Metric
from geoxr.models import Coregionalization, Model
from geoxr.models.covariance import Covariance
from geoxr.models.model import Structure
from geoxr.models.spacetime import SpaceTimeModel

Simulated = Model | Coregionalization | SpaceTimeModel


@dataclass(frozen=True, eq=False)
class Term:
    """One structure with a sill of 1, or a whole space-time model, always without its nugget.

    `loadings` is (variables, copies): what each variable takes from each independent copy.
    """

    model: Structure | SpaceTimeModel
    covariance: Covariance
    loadings: FloatArray


def terms_of(model: Simulated, metric: Metric) -> list[Term]:
    covariance = Covariance(model, metric)
    if isinstance(model, SpaceTimeModel):
        return [Term(model, covariance, np.ones((1, 1)))]
    return [
        Term(unit, Covariance(unit, metric), loadings_of(sills))
        for unit, sills in covariance.structures
    ]


def loadings_of(sills: FloatArray) -> FloatArray:
    """A with A Aᵀ = sills, in as few columns as their rank."""
    deviations = np.sqrt(sills.diagonal())
    scale = np.where(deviations > 0, deviations, 1)
    values, vectors = np.linalg.eigh(sills / np.outer(scale, scale))
    kept = values > 1e-12
    return deviations[:, None] * vectors[:, kept] * np.sqrt(values[kept])
