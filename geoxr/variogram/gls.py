"""Generalised least squares on the variogram cloud."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.models.covariance import Covariance
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples
from geoxr.variogram.cloud import Cloud
from geoxr.variogram.least_squares import Problem
from geoxr.variogram.losses import Generalized
from geoxr.variogram.parameters import Constraints
from geoxr.variogram.partners import places
from geoxr.variogram.report import VariogramFit
from geoxr.variogram.selection import fit_variogram

_MOST_PAIRS = 4000
_MOST_ROUNDS = 30
_SETTLED = 1e-4


def fit_cloud(
    cloud: Cloud,
    samples: Samples,
    spec: object,
    constraints: Constraints,
    groups: IndexArray | None,
) -> VariogramFit:
    """Start from ordinary least squares, and weigh by each fit's covariances until they settle."""
    if (count := len(cloud.distance)) > _MOST_PAIRS:
        raise InputError(
            f"The cloud has {count:,} pairs, whose covariances fill {8 * count**2 / 1e9:,.1f} GB; "
            f"a fit takes at most {_MOST_PAIRS:,}. Lower max_distance, or fit variogram()."
        )

    def reweigh(problem: Problem, fit: VariogramFit) -> VariogramFit:
        with single_threaded_blas():
            settled = _settle(problem, fit, cloud, samples, groups)
        return replace(settled, scores=fit.scores)

    rows = _rows(cloud, samples)
    return fit_variogram(rows, (samples,), spec, constraints, "equal", groups, reweigh)


def _rows(cloud: Cloud, samples: Samples) -> pd.DataFrame:
    """The pairs as bins of one, each in its own direction."""
    positions = samples.metric.plane(samples.sites.coordinates)
    east, north, up = (positions[cloud.right] - positions[cloud.left]).T
    columns = {
        "distance": cloud.distance,
        "semivariance": cloud.semivariance,
        "direction": np.degrees(np.arctan2(east, north)),
        "dip": np.degrees(np.arctan2(up, np.hypot(east, north))),
    }
    return pd.DataFrame(columns).assign(pairs=1, first=0, second=0, form="semivariance")


def _settle(
    problem: Problem, fit: VariogramFit, cloud: Cloud, samples: Samples, groups: IndexArray | None
) -> VariogramFit:
    """Refit until the model gives back the covariances that it was fitted with.

    Those move only part of the way to each new model's, and less once the fits swing to and fro.
    """
    pairs = Cloud(*(column[problem.evidence.rows.index] for column in cloud))
    assumed = _difference_covariances(pairs, samples, fit, groups)
    pace, last_change = 1.0, np.zeros(len(assumed))
    for _ in range(_MOST_ROUNDS):
        loss = Generalized(problem.evidence.observed, _factor_of_squares(assumed))
        fit = problem.fit(loss, fit.model.structures)
        step = _difference_covariances(pairs, samples, fit, groups) - assumed
        change = step.diagonal() / (assumed.diagonal() + 1e-10 * assumed.max())
        if np.abs(change).max() < _SETTLED:
            return fit
        if change @ last_change < -0.3 * last_change @ last_change:
            pace *= 0.6
        assumed, last_change = assumed + pace * step, change
    return replace(fit, converged=False)


def _difference_covariances(
    cloud: Cloud, samples: Samples, fit: VariogramFit, groups: IndexArray | None
) -> FloatArray:
    """The covariances of the pairs' differences. Groups and instants are independent fields."""
    used, ends = np.unique([cloud.left, cloud.right], return_inverse=True)
    left, right = ends.reshape(2, -1)
    covariance = Covariance(fit.model, samples.metric).among(samples.take(used))
    covariance = covariance[left] - covariance[right]
    covariance = covariance[:, left] - covariance[:, right]
    fields = places(samples, groups).groups[cloud.left]
    covariance *= fields[:, None] == fields
    return covariance


def _factor_of_squares(differences: FloatArray) -> FloatArray:
    """The Cholesky factor of cov(d² / 2, e² / 2), which is cov(d, e)² / 2 for Gaussian d and e."""
    covariance = differences**2 / 2
    # The small addition lets a very smooth model, whose matrix is nearly singular, through.
    covariance[np.diag_indices(len(covariance))] += 1e-10 * covariance.max()
    return linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
