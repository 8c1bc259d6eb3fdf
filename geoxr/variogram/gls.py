"""Generalised least squares on the variogram cloud."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.models import Model
from geoxr.models.covariance import Covariance
from geoxr.samples import Samples
from geoxr.variogram.cloud import Cloud
from geoxr.variogram.evidence import Evidence
from geoxr.variogram.least_squares import Problem
from geoxr.variogram.losses import Generalized
from geoxr.variogram.parameters import Constraints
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
        evidence, scores = problem.evidence, fit.scores
        pairs = Cloud(*(column[evidence.rows.index] for column in cloud))
        before = _curve(evidence, fit)
        for _ in range(_MOST_ROUNDS):
            factor = _pair_factor(pairs, samples, Model(fit.model.structures), groups)
            fit = problem.fit(Generalized(evidence.observed, factor), fit.model.structures)
            curve = _curve(evidence, fit)
            if np.allclose(curve, before, rtol=_SETTLED, atol=0):
                return replace(fit, scores=scores)
            before = curve
        return replace(fit, converged=False, scores=scores)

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


def _curve(evidence: Evidence, fit: VariogramFit) -> FloatArray:
    structures = fit.model.structures
    return evidence.design(structures)[:, :, 0, 0] @ [s.psill for s in structures]


def _pair_factor(
    cloud: Cloud, samples: Samples, model: Model, groups: IndexArray | None
) -> FloatArray:
    """The Cholesky factor of the covariances of the pairs' semivariances.

    For Gaussian differences d and e, cov(d² / 2, e² / 2) = cov(d, e)² / 2.
    """
    used, ends = np.unique([cloud.left, cloud.right], return_inverse=True)
    left, right = ends.reshape(2, -1)
    covariance = Covariance(model, samples.metric).among(samples.take(used))
    covariance = covariance[left] - covariance[right]
    covariance = (covariance[:, left] - covariance[:, right]) ** 2 / 2
    if groups is not None:
        numbers = groups[samples.rows[cloud.left]]
        covariance *= numbers[:, None] == numbers
    # The small addition lets a very smooth model, whose matrix is nearly singular, through.
    covariance[np.diag_indices(len(left))] += 1e-10 * covariance.max()
    return linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
