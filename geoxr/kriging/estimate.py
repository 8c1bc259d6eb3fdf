"""Kriged values on the model's scale, with all that a back-transform needs."""

from dataclasses import dataclass

import numpy as np

from geoxr.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Estimate:
    """Kriged values of r quantities at t targets: each variable at each part of the target.

    Attributes
    ----------
    mean, covariance
        The predictions (t, r), and the covariances of their errors (t, r, r).
    prior
        (t, r, r): the covariances of the quantities themselves.
    hidden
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
    hidden: FloatArray
    shares: FloatArray
    trend: FloatArray | None = None
    lagrange: FloatArray | None = None

    @property
    def variance(self) -> FloatArray:
        return np.maximum(np.einsum("taa->ta", self.covariance), 0)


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
        hidden=np.zeros((len(mean), 1)),
        shares=np.ones((len(mean), 1)),
        trend=trend[:, None],
        lagrange=lagrange[:, None, None],
    )
