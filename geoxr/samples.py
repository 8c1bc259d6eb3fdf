"""The measurements of one variable, as plain arrays."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from geoxr.arrays import FloatArray, IndexArray
from geoxr.metric import DistanceMetric
from geoxr.sites import Rows, Sites


@dataclass(frozen=True, eq=False)
class Samples:
    """Finite values of one variable at sites, in the source's row order.

    Several variables travel as a tuple of these, which share their metric.

    Attributes
    ----------
    name
        The response, as the formula spells it.
    values
        (n,).
    error_variance
        (n,): each sample's own measurement error, apart from the model's.
    rows
        (n,): each sample's position in the source; the first of them for averaged duplicates.
    excess_error_variance
        For pseudo-values: how much more variance each one's error has than its weight assumes.
    auxiliary
        (n,), under a likelihood: the exposure, the trials, or −1 and 1 for a value that is only
        known to lie below or above the one given.
    """

    name: str
    sites: Sites
    values: FloatArray
    error_variance: FloatArray
    rows: IndexArray
    metric: DistanceMetric
    excess_error_variance: float = 0.0
    auxiliary: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Rows) -> Self:
        return replace(
            self,
            sites=self.sites.take(rows),
            values=self.values[rows],
            error_variance=self.error_variance[rows],
            rows=self.rows[rows],
            auxiliary=None if self.auxiliary is None else self.auxiliary[rows],
        )

    def residuals(self) -> FloatArray:
        """The values less their known offset and their least-squares trend."""
        values = self.values - self.sites.offset
        basis = np.linalg.qr(self.sites.trend)[0]
        return values - basis @ (basis.T @ values)


def estimable(samples: Samples) -> Samples:
    """Without the trend columns that these samples cannot tell apart, as of an absent class."""
    trend = samples.sites.trend
    if not trend.size or (trend.shape[1] == 1 and trend.any()):
        return samples
    scaled = trend / np.maximum(np.linalg.norm(trend, axis=0), np.finfo(float).tiny)
    upper, order = linalg.qr(scaled, mode="r", pivoting=True)
    kept = np.sort(order[: (np.abs(upper.diagonal()) > 1e-10).sum()])
    return replace(samples, sites=replace(samples.sites, trend=trend[:, kept]))
