"""What a solver says beside predictions: weights, joint covariances and coefficients."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.solver import Solver
from geoxr.kriging.systems.global_trend import trend_rows
from geoxr.kriging.systems.shared import covariance_matrix, factorise
from geoxr.models.covariance.base import Covariance
from geoxr.samples import Samples
from geoxr.sites import Query


def weights_at(solver: Solver, query: Query, tally: Tally) -> FloatArray:
    """(t, variables, n), with the samples in `kriging.order`."""
    weights = np.empty((len(query), len(query.sites), len(solver.lhs)))
    for rows, batch in solver.batches(query):
        weights[rows] = solver.weights(batch.sites, tally)
    return weights


def joint_covariance(solver: Solver, query: Query, tally: Tally) -> FloatArray:
    """C₀ − Λc − (Λc)ᵀ + ΛCΛᵀ as (t, variables, t, variables); this holds for any weights Λ."""
    count, variables = len(query), len(query.sites)
    weights = weights_at(solver, query, tally).reshape(count * variables, -1)
    # One sample always stays, so that weights which are all 0 or NaN reach the result.
    used = np.union1d(0, np.flatnonzero(np.nan_to_num(weights).any(axis=0)))
    weights = weights[:, used]
    rhs = solver.rhs(query.sites)
    link = weights @ rhs.cross(solver.lhs, used[None]).reshape(weights.shape).T
    covariance = weights @ covariance_matrix(solver.lhs, used) @ weights.T - link - link.T
    if excess := solver.excess_error:
        covariance += excess * (weights @ weights.T)
    covariance = ((covariance + covariance.T) / 2).reshape(count, variables, count, variables)
    if rhs.parts:
        for a, b in np.ndindex(variables, variables):
            prior = solver.covariance.matrix(rhs.placed, rhs.placed, (a, b))
            if solver.options.include_error:
                prior[np.diag_indices(count)] += rhs.errors()[:, a, b]
            covariance[:, a, :, b] += prior
    diagonal = np.einsum("tata->ta", covariance)
    np.maximum(diagonal, 0, out=diagonal)
    return covariance


def estimate_trend(
    samples: Sequence[Samples], covariance: Covariance, exact: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Generalised least-squares coefficients of all variables, and their covariance.

    Unless they must be `exact`, large data are thinned as for ``Neighbors(trend="global")``. An
    unbounded model leaves the mean's level open, so that variance is infinite.
    """
    lhs = Solver(samples, covariance, [Neighbors(1)] * len(samples), Options()).lhs
    rows = np.arange(len(lhs)) if exact else trend_rows(lhs.trend)
    factor = factorise(lhs, rows)
    estimator, spread = factor.estimator, factor.coefficient_covariance
    if not lhs.covariance.bounded:
        # Only weights that add up to 0 for every variable have a variance.
        sums = estimator @ linalg.block_diag(
            *(np.ones((n, 1)) for n in np.bincount(lhs.variable[rows]))
        )
        open_ended = np.flatnonzero(np.abs(sums).max(axis=1) > 1e-8 * np.abs(estimator).sum(axis=1))
        spread[open_ended, open_ended] = np.inf
    return estimator @ lhs.responses[rows, 0], spread
