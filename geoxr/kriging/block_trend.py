"""What a trend that varies inside blocks and areas adds to their back-transformed means.

Kriging takes a target's mean trend, which is all that a linear mean needs. A transform's inverse
is not linear, so the estimated trend's departures from that mean are put back first.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.distributions.estimate import Estimate
from geoxr.sites import Query


def has_varying_trend(query: Query) -> bool:
    return any(each.support and each.support.variation is not None for each in query.sites)


def trend_departures(query: Query, means: Callable[[Query], FloatArray]) -> FloatArray:
    """(t, variables, m), given the function from targets to their (t, variables) predictions.

    A prediction is linear in the target's trend, so a step in that shows the coefficients, be they
    local or global. The steps follow the directions in which the trend varies in each target.
    """
    variations = [_variation(query, k) for k in range(len(query.sites))]
    departures = np.stack([each[:, :, -1] for each in variations], axis=1)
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
            departures[:, v] += directions[v].U[:, :, k] * rise[:, v, None]
    return departures


def with_departures(estimate: Estimate, departures: FloatArray, query: Query) -> Estimate:
    """Points move by them. For a target that is kriged whole, they add to the variance within."""
    support = query.sites[0].support
    assert support is not None
    if estimate.shares.shape[1] == 1:
        spread = np.einsum("tm,tvm->tv", support.weights, departures**2)
        return replace(estimate, within_block=estimate.within_block + spread)
    flat = departures.reshape(estimate.mean.shape)
    trend = None if estimate.trend is None else estimate.trend + flat
    return replace(estimate, mean=estimate.mean + flat, trend=trend)


def _variation(query: Query, variable: int) -> FloatArray:
    support = query.sites[variable].support
    assert support is not None and support.variation is not None
    return support.variation
