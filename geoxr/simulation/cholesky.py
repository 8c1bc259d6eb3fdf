"""Exact simulation at a few thousand places, from a root of their covariance matrix."""

from collections.abc import Sequence

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.models.base import CovarianceModel, bind
from geoxr.models.covariance.base import Covariance
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples
from geoxr.simulation.fields import Listed, Summand, Surfaces, UnservedError
from geoxr.simulation.noise import Stream
from geoxr.simulation.places import Layout
from geoxr.sites import Sites

# The matrix of this many points takes a gigabyte.
MOST_POINTS = 11_000
# Each of these shares of the variance is added to the diagonal, until rounding no longer bites.
_JITTERS = (0.0, 1e-13, 1e-11, 1e-9, 1e-7)


class CholeskyField:
    def __init__(self, term: Summand, layout: Layout) -> None:
        # A border may leave few of a grid's cells, but hardly fewer than one in a hundred.
        size = layout.size if layout.size > 100 * MOST_POINTS else len(layout.points)
        if size > MOST_POINTS:
            raise UnservedError(f"it takes at most {MOST_POINTS:,} points, and there are {size:,}")
        self.points = layout.points
        placed = term.covariance.place(self.points.sites, nugget=False)
        matrix = term.covariance.matrix(placed, placed)
        self.root = _root(_of_differences(matrix, term.covariance, self.points.sites))

    def draw(self, streams: Sequence[Stream]) -> Surfaces:
        normals = [stream.generator().standard_normal(len(self.root)) for stream in streams]
        return Listed(self.points, np.array(normals) @ self.root.T)


def draw_fields(
    samples: Samples, model: CovarianceModel, n: int, seed: int | np.random.Generator | None
) -> FloatArray:
    """(n, samples) zero-mean Gaussian fields at the samples' sites, their errors included.

    Under an unbounded model only differences are defined, and each field averages 0.
    """
    covariance = bind(model, samples.metric)
    root = _root(_of_differences(covariance.among(samples), covariance, samples.sites))
    return np.random.default_rng(seed).standard_normal((n, len(samples))) @ root.T


def _of_differences(matrix: FloatArray, covariance: Covariance, sites: Sites) -> FloatArray:
    """Under an unbounded model, the covariance of the values less their mean or best plane."""
    if covariance.bounded:
        return matrix
    drift = np.ones((len(sites), 1))
    if any(unit.family == "spline" for unit, _ in covariance.structures):
        drift = np.hstack([drift, sites.coordinates - sites.coordinates.mean(axis=0)])
    inverse = np.linalg.pinv(drift)
    matrix -= drift @ (inverse @ matrix)
    matrix -= (matrix @ inverse.T) @ drift.T
    return matrix


def _root(matrix: FloatArray) -> FloatArray:
    """R with R Rᵀ = matrix, which smooth and unbounded models leave singular."""
    diagonal = matrix.diagonal().copy()
    for jitter in _JITTERS:
        np.fill_diagonal(matrix, diagonal + jitter * diagonal.max(initial=0))
        try:
            with single_threaded_blas():  # Threads round differently, which jitter magnifies.
                return np.asarray(np.linalg.cholesky(matrix), dtype=float)
        except np.linalg.LinAlgError:
            continue
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(values, 0))
