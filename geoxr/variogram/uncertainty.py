"""Standard errors and correlations of the parameters of a least-squares fit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.variogram.losses import Loss


class Uncertainty(NamedTuple):
    std_errors: dict[str, float]
    correlations: pd.DataFrame


def uncertainty(loss: Loss, fitted: FloatArray, slopes: dict[str, FloatArray]) -> Uncertainty:
    """From the covariance s² (JᵀJ)⁻¹, where JᵀJ is half the Gauss–Newton Hessian of the loss.

    `slopes` holds the derivative of the fitted values by each parameter. One that J does not show
    has an infinite error, and no correlations.
    """
    residuals, size = loss.residuals(fitted), np.abs(fitted).max() or 1.0
    errors = dict.fromkeys(slopes, np.inf)
    seen = {name: slope for name, slope in slopes.items() if slope.any()}
    if not seen or (freedom := len(fitted) - len(seen)) <= 0:
        return Uncertainty(errors, pd.DataFrame())
    steps = np.array([1e-6 * size / np.abs(slope).max() for slope in seen.values()])
    moves = np.array(list(seen.values())) * steps[:, None]
    jacobian = np.array([loss.residuals(fitted + move) - residuals for move in moves]).T
    norms = np.linalg.norm(jacobian, axis=0)
    _, strengths, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
    shown = strengths > 1e-7
    known = (np.abs(axes[~shown]) <= 1e-4).all(axis=0)
    names = [name for name, kept in zip(seen, known, strict=True) if kept]
    root = axes[shown][:, known] / strengths[shown, None]
    lengths = np.linalg.norm(root, axis=0)
    spread = lengths * steps[known] * (np.sqrt(residuals @ residuals / freedom) / norms[known])
    correlations = np.clip(root.T @ root / np.outer(lengths, lengths), -1, 1)
    np.fill_diagonal(correlations, 1)
    errors |= zip(names, spread.tolist(), strict=True)
    return Uncertainty(errors, pd.DataFrame(correlations, names, names))
