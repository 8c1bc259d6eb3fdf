"""Kriged values on the model's scale, with all that a back-transform needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.sites import Rows


@dataclass(frozen=True, eq=False)
class Estimate:
    """Kriged values of r quantities at t targets: each variable at each part of the target.

    Attributes
    ----------
    mean, covariance
        The predictions (t, r), and the covariances of their errors (t, r, r).
    prior
        (t, r, r): the covariances of the quantities themselves.
    within_block
        (t, r): the variance of a point that averages out in the target.
    shares
        (t, parts): each part's weight in the target's mean.
    trend, lagrange
        If asked for: the estimated trend (t, r), and the covariance (t, r, r) of each quantity's
        error with the error of each one's trend.
    """

    mean: FloatArray
    covariance: FloatArray
    prior: FloatArray
    within_block: FloatArray
    shares: FloatArray
    trend: FloatArray | None = None
    lagrange: FloatArray | None = None

    @property
    def variance(self) -> FloatArray:
        return np.maximum(np.einsum("taa->ta", self.covariance), 0)

    def of_one(
        self, output: int, rows: Rows = slice(None), shift: Any = 0, noise: Any = 0
    ) -> "Estimate":
        """One quantity at some targets, with a known offset and an independent error added."""
        mean, variance = self.mean[rows, output], self.covariance[rows, output, output]
        trend = lagrange = np.full(len(mean), np.nan)
        if self.trend is not None and self.lagrange is not None:
            trend, lagrange = self.trend[rows, output], self.lagrange[rows, output, output]
        prior = self.prior[rows, output, output]
        return point_estimate(
            mean + shift, variance + noise, prior + noise, trend + shift, lagrange
        )


def point_estimate(
    mean: FloatArray,
    variance: FloatArray,
    prior: FloatArray,
    trend: FloatArray,
    lagrange: FloatArray,
) -> Estimate:
    """An `Estimate` from one number of each kind for each point."""
    return Estimate(
        mean=mean[:, None],
        covariance=variance[:, None, None],
        prior=prior[:, None, None],
        within_block=np.zeros((len(mean), 1)),
        shares=np.ones((len(mean), 1)),
        trend=trend[:, None],
        lagrange=lagrange[:, None, None],
    )
