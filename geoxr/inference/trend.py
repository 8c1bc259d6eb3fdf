"""The trend's coefficients under a given model."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from geoxr.arrays import FloatArray
from geoxr.inference.models import AnyModel
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.systems import factorise, trend_rows
from geoxr.samples import Samples


def estimate_trend(
    samples: Sequence[Samples], model: AnyModel, exact: bool = False
) -> tuple[FloatArray, FloatArray]:
    """Generalised least-squares coefficients of all variables, and their covariance.

    Unless they must be `exact`, large data are thinned as for ``Neighbors(trend="global")``. An
    unbounded model leaves the mean's level open, so that variance is infinite.
    """
    known = Kriging(samples, model, [Neighbors(1)] * len(samples), Options()).known
    rows = np.arange(len(known)) if exact else trend_rows(known.trend)
    factor = factorise(known, rows)
    estimator, covariance = factor.estimator, factor.coefficient_covariance
    if not known.covariance.bounded:
        # Only weights that add up to 0 for every variable have a variance.
        sums = estimator @ linalg.block_diag(
            *(np.ones((n, 1)) for n in np.bincount(known.variable[rows]))
        )
        open_ended = np.flatnonzero(np.abs(sums).max(axis=1) > 1e-8 * np.abs(estimator).sum(axis=1))
        covariance[open_ended, open_ended] = np.inf
    return estimator @ known.responses[rows, 0], covariance
