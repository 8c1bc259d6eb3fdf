"""What a trend that varies inside blocks and areas adds to their back-transformed means.

Kriging takes a target's mean trend, which is all that a linear mean needs. A transform's inverse
is not linear, so the estimated trend's *relief* about that mean is put back first.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kriging.estimate import Estimate
from geoxr.sites import Query


def has_relief(query: Query) -> bool:
    return any(each.support and each.support.variation is not None for each in query.sites)


def relief_of(query: Query, means: Callable[[Query], FloatArray]) -> FloatArray:
    """(t, variables, m), given the function from targets to their (t, variables) predictions.

    A prediction is linear in the target's trend, so a step in that shows the coefficients, be they
    local or global. The steps follow the directions in which the trend varies in each target.
    """
    variations = [_variation(query, k) for k in range(len(query.sites))]
    relief = np.stack([each[:, :, -1] for each in variations], axis=1)
    directions = [np.linalg.svd(each[:, :, :-1], full_matrices=False) for each in variations]
    query = replace(query, collocated=None)
    level = means(query)
    for k in range(max(each.S.shape[1] for each in directions)):
        moved = [v for v, each in enumerate(directions) if k < each.S.shape[1]]
        sites = list(query.sites)
        for v in moved:
            step = directions[v].S[:, k, None] * directions[v].Vh[:, k]
            sites[v] = replace(sites[v], trend=sites[v].trend + step)
        rise = means(replace(query, sites=tuple(sites))) - level
        for v in moved:
            relief[:, v] += directions[v].U[:, :, k] * rise[:, v, None]
    return relief


def with_relief(estimate: Estimate, relief: FloatArray, query: Query) -> Estimate:
    """Points rise and fall with it. A target that is kriged whole hides its variance."""
    support = query.sites[0].support
    assert support is not None
    if estimate.shares.shape[1] == 1:
        spread = np.einsum("tm,tvm->tv", support.weights, relief**2)
        return replace(estimate, hidden=estimate.hidden + spread)
    flat = relief.reshape(estimate.mean.shape)
    trend = None if estimate.trend is None else estimate.trend + flat
    return replace(estimate, mean=estimate.mean + flat, trend=trend)


def _variation(query: Query, variable: int) -> FloatArray:
    support = query.sites[variable].support
    assert support is not None and support.variation is not None
    return support.variation
