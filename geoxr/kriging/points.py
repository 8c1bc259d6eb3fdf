"""Estimates of a single quantity at each of several points."""

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kriging.estimator import Estimate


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
