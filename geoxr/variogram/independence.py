"""Telling spatial structure from white noise."""

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray, IndexArray
from geoxr.samples import Samples
from geoxr.variogram.bins import LagBins
from geoxr.variogram.estimators import ESTIMATORS, PairSummary
from geoxr.variogram.pairs import Budget, Pairs
from geoxr.variogram.partners import by_instant, places
from geoxr.variogram.residuals import residuals

# Of each single test. Together they take about 5 in 100 sets of white noise for structured.
_LEVEL = 0.006
_BUDGET = Budget(limit=4e6, sample=2e6)
_STEPS = 8
_MOST_SAMPLES = 200_000


def has_structure(samples: Samples, reach: float, groups: IndexArray | None = None) -> bool:
    """Whether close pairs, out to twice `reach`, are more alike than chance allows.

    Distances double from that of close neighbours, and closer pairs weigh more. At each, the
    pairs' mean product (Moran's statistic) detects weak structure in many samples, and their mean
    squared difference (Geary's) a smooth field in a few.
    """
    if len(samples) > _MOST_SAMPLES:
        lots = np.random.default_rng(0).random(len(samples))
        samples = samples.take(lots < _MOST_SAMPLES / len(samples))
    values, count = residuals(samples), len(samples)
    if not values.any():
        return False
    # The same statistics of the trend's columns tell what fitting the trend does to white noise.
    basis = np.linalg.qr(samples.sites.trend)[0].T
    values = _normal_scores(values)
    values -= basis.T @ (basis @ values)
    values *= np.sqrt((count - len(basis)) / (values @ values or 1.0))
    # Removing each instant's own mean makes its samples differ by this much more.
    lost = (len(by_instant(samples)) - 1) * min(len(basis), 1)
    excess = lost / (count - lost)
    columns = [(column, column) for column in (values, *basis)]
    level = _LEVEL * np.clip(30 / count, 1, 3) ** 2  # Few samples make both tests too shy.
    for halvings in range(int(np.log2(count) / 2), -2, -1):
        bins = LagBins(tuple(np.linspace(0, reach / 2.0**halvings, _STEPS + 1)))
        pairs = Pairs(places(samples, groups), None, samples.metric, bins.reach, _BUDGET)
        products, found = _weighted_means(ESTIMATORS["covariance"](pairs, bins, columns), bins)
        if not found:
            continue
        variance = max(1 / found - 2 / count**2, 0.5 / found)
        if special.ndtr(-(products.sum() + excess) / np.sqrt(variance)) < level:
            return True
        squares, _ = _weighted_means(ESTIMATORS["matheron"](pairs, bins, columns), bins)
        # A mean of squares is about χ²; pairs that share samples leave it fewer degrees of freedom.
        freedom, expected = 1 / (1 / found + 0.5 / count), 1 + excess - squares[1:].sum()
        if expected > 0 and special.chdtr(freedom, freedom * squares[0] / expected) < level:
            return True
    return False


def _normal_scores(values: FloatArray) -> FloatArray:
    """Gaussian values in the same order, so that outliers neither hide nor feign structure."""
    rounded = np.round(values / np.abs(values).max(), 10)
    _, ranks, ties = np.unique(rounded, return_inverse=True, return_counts=True)
    return special.ndtri((np.cumsum(ties) - ties / 2) / len(values))[ranks]


def _weighted_means(summary: PairSummary, bins: LagBins) -> tuple[FloatArray, float]:
    """The mean of each column over the pairs, and the number of equal pairs that is as precise."""
    filled = (summary.distance > 0) & (summary.distance < bins.reach)
    weights, pairs = (1 - summary.distance[filled] / bins.reach) ** 2, summary.pairs[filled]
    if not filled.any():
        return np.zeros(len(summary.semivariance)), 0.0
    total = float(weights @ pairs)
    means = summary.semivariance[:, filled] @ (weights * pairs) / total
    return means, total**2 / float(weights**2 @ pairs)
