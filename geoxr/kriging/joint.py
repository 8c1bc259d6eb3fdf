"""Kriging weights, and the covariances of the errors at different targets."""

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.systems import covariance_matrix
from geoxr.sites import Query


def weights_at(kriging: Kriging, query: Query, tally: Tally) -> FloatArray:
    """(t, variables, n), with the samples in `kriging.order`."""
    weights = np.empty((len(query), len(query.sites), len(kriging.known)))
    for rows, batch in kriging.batches(query):
        weights[rows] = kriging.weights(batch.sites, tally)
    return weights


def joint_covariance(kriging: Kriging, query: Query, tally: Tally) -> FloatArray:
    """C₀ − Λc − (Λc)ᵀ + ΛCΛᵀ as (t, variables, t, variables); this holds for any weights Λ."""
    count, variables = len(query), len(query.sites)
    weights = weights_at(kriging, query, tally).reshape(count * variables, -1)
    # One sample always stays, so that weights which are all 0 or NaN reach the result.
    used = np.union1d(0, np.flatnonzero(np.nan_to_num(weights).any(axis=0)))
    weights = weights[:, used]
    wanted = kriging.wanted(query.sites)
    link = weights @ wanted.cross(kriging.known, used[None]).reshape(weights.shape).T
    covariance = weights @ covariance_matrix(kriging.known, used) @ weights.T - link - link.T
    if excess := kriging.options.unheeded_error:
        covariance += excess * (weights @ weights.T)
    covariance = ((covariance + covariance.T) / 2).reshape(count, variables, count, variables)
    if wanted.parts:
        for a, b in np.ndindex(variables, variables):
            prior = kriging.covariance.matrix(wanted.placed, wanted.placed, (a, b))
            if kriging.options.include_error:
                prior[np.diag_indices(count)] += kriging.covariance.error[a, b]
            if wanted.scale is not None:
                prior *= np.outer(wanted.scale[:, a], wanted.scale[:, b])
            covariance[:, a, :, b] += prior
    diagonal = np.einsum("tata->ta", covariance)
    np.maximum(diagonal, 0, out=diagonal)
    return covariance
