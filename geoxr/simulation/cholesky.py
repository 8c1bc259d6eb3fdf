"""Exact simulation at a few thousand places, from a root of their covariance matrix."""

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.models.covariance import Covariance
from geoxr.models.model import Model
from geoxr.samples import Samples


def draw_fields(
    samples: Samples, model: Model, n: int, seed: int | np.random.Generator | None
) -> FloatArray:
    """(n, samples) zero-mean Gaussian fields at the samples' sites, their errors included.

    Under an unbounded model only differences are defined, and each field averages 0.
    """
    covariance = Covariance(model, samples.metric)
    root = root_of(covariance.among(samples), covariance.bounded)
    return np.random.default_rng(seed).standard_normal((n, len(samples))) @ root.T


def root_of(matrix: FloatArray, bounded: bool) -> FloatArray:
    """R such that R R' is the matrix; if it is not `bounded`, that of the values less their mean.

    Smooth models give matrices that are singular to rounding, which have a root all the same.
    """
    if not bounded:
        matrix = matrix - matrix.mean(axis=0)
        matrix = matrix - matrix.mean(axis=1, keepdims=True)
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        return vectors * np.sqrt(np.maximum(values, 0))
