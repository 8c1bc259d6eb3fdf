"""The values that a variogram is taken of: what is left after the trend."""

import numpy as np
from scipy import linalg

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models import Model, SpaceTimeModel
from geoxr.models.base import bind, check_complete, is_timed
from geoxr.models.validity import check_valid
from geoxr.samples import Samples, estimable
from geoxr.variogram.partners import by_instant

_MOST_GLS_SAMPLES = 10_000
# A fit squares the semivariances, and the fourth powers of these still fit a float.
_SIZES = (1e-60, 1e60)


def residuals(
    samples: Samples, gls_model: Model | SpaceTimeModel | None = None, across_time: bool = False
) -> FloatArray:
    """Residuals of least squares: ordinary, or generalised with the covariances of a model.

    Each instant has a trend of its own, unless there is one `across_time` or the model is of time.
    """
    if not isinstance(gls_model, Model | SpaceTimeModel | None):
        raise InputError(
            f"gls_model must be a model with all of its parameters, not {gls_model!r}. "
            "Fit one to the variogram without gls_model first."
        )
    if across_time and isinstance(gls_model, Model):
        raise InputError(
            "gls_model is a spatial model, but this trend is one for all instants. "
            "Pass a space-time model, or leave it out."
        )
    if samples.sites.time is None or across_time or is_timed(gls_model):
        return _residuals(samples, gls_model)
    left = np.empty(len(samples))
    for rows in by_instant(samples):
        left[rows] = _residuals(estimable(samples.take(rows)), gls_model)
    return left


def _residuals(samples: Samples, gls_model: Model | SpaceTimeModel | None) -> FloatArray:
    size = np.abs(samples.values).max()
    if size and not _SIZES[0] <= size <= _SIZES[1]:
        raise InputError(
            f"The largest of {samples.name!r} has a size of {size:.3g}, but a variogram needs one "
            f"from {_SIZES[0]:g} to {_SIZES[1]:g}, or its squares are lost to the range of floats. "
            "Change the unit, or set values that stand for no data to NaN."
        )
    left = samples.residuals()
    if np.abs(left).max() <= 1e-13 * size:
        return np.zeros(len(left))  # Only rounding is left, which has no structure to find.
    return left if gls_model is None else left - _gls_trend(samples, left, gls_model)


def _gls_trend(samples: Samples, values: FloatArray, model: Model | SpaceTimeModel) -> FloatArray:
    count, name = len(samples), samples.name
    if not samples.sites.trend.shape[1]:
        raise InputError(
            f"gls_model is for estimating the trend, but that of {name!r} is known. "
            "Leave out gls_model or mean."
        )
    if count > _MOST_GLS_SAMPLES:
        raise InputError(
            f"gls_model needs a matrix of {8 * count**2 / 1e9:,.1f} GB for the {count:,} samples "
            f"of {name!r}; the most is {_MOST_GLS_SAMPLES:,} samples. Leave it out, or pass the "
            "trend's coefficients as mean=."
        )
    check_complete(model)
    check_valid(model, samples.metric, samples.sites.coordinates)
    covariance = bind(model, samples.metric).among(samples)
    basis = np.linalg.qr(samples.sites.trend)[0]
    # The bordered system of kriging also serves unbounded models, which have no Cholesky factor.
    corner = np.zeros((basis.shape[1],) * 2)
    system = np.block([[covariance / (np.abs(covariance).max() or 1), basis], [basis.T, corner]])
    factor, pivots, _ = linalg.lapack.dgetrf(system)
    if linalg.lapack.dgecon(factor, np.linalg.norm(system, 1))[0] < 1e-14:
        raise InputError(
            f"The covariances of gls_model among the samples of {name!r} are singular. "
            "Add a Nugget to it, or a MeasurementError if samples share a site."
        )
    solution = linalg.lu_solve((factor, pivots), np.concatenate([values, corner[0]]))
    return basis @ solution[count:]
