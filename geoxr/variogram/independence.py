"""Telling spatial structure from white noise."""

import numpy as np
from scipy import special

from geoxr.arrays import IndexArray
from geoxr.samples import Samples
from geoxr.variogram.bins import LagBins
from geoxr.variogram.empirical import places
from geoxr.variogram.estimators import ESTIMATORS
from geoxr.variogram.pairs import Budget, Pairs
from geoxr.variogram.residuals import residuals

# Of each single test. Together they take about 3 in 100 sets of white noise for structured.
_LEVEL = 0.004
_BUDGET = Budget(limit=4e6, sample=2e6)


def has_structure(samples: Samples, reach: float, groups: IndexArray | None = None) -> bool:
    """Whether the pairs within some distance, up to `reach`, are more alike than chance allows.

    Distances double from that of close neighbours. At each, the pairs' mean product (Moran's
    statistic) detects weak structure in many samples, and their mean squared difference (Geary's)
    a smooth field in a few.
    """
    values, count = residuals(samples), len(samples)
    if not values.any():
        return False
    values = values / np.sqrt(np.mean(values**2))
    terms = samples.sites.trend.shape[1]
    for halvings in range(int(np.log2(count) / 2) + 1, -1, -1):
        bins = LagBins((0.0, reach / 2**halvings))
        pairs = Pairs(places(samples, groups), None, samples.metric, bins.reach, _BUDGET)
        product = ESTIMATORS["covariance"](pairs, bins, [(values, values)])
        if not (found := product.pairs[1]):
            continue
        if special.ndtr(-(product.semivariance[0, 1] + terms / count) * np.sqrt(found)) < _LEVEL:
            return True
        # A mean of squares is about χ²; pairs that share samples leave it fewer degrees of freedom.
        freedom = 1 / (1 / found + 1 / count)
        ratio = ESTIMATORS["matheron"](pairs, bins, [(values, values)]).semivariance[0, 1]
        if special.chdtr(freedom, freedom * ratio * (1 - terms / count)) < _LEVEL:
            return True
    return False
