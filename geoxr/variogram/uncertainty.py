"""Standard errors of the parameters of a least-squares fit."""

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.variogram.losses import Loss


def standard_errors(
    loss: Loss, fitted: FloatArray, slopes: dict[str, FloatArray]
) -> dict[str, float]:
    """The roots of the diagonal of s² (JᵀJ)⁻¹; infinite for a parameter that J does not show.

    `slopes` holds the derivative of the fitted values by each parameter.
    """
    residuals, size = loss.residuals(fitted), np.abs(fitted).max() or 1.0
    errors = dict.fromkeys(slopes, np.inf)
    seen = {name: slope for name, slope in slopes.items() if slope.any()}
    if not seen or (freedom := len(fitted) - len(seen)) <= 0:
        return errors
    steps = np.array([1e-6 * size / np.abs(slope).max() for slope in seen.values()])
    moves = np.array(list(seen.values())) * steps[:, None]
    jacobian = np.array([loss.residuals(fitted + move) - residuals for move in moves]).T
    norms = np.linalg.norm(jacobian, axis=0)
    _, strengths, axes = np.linalg.svd(jacobian / norms, full_matrices=False)
    shown = strengths > 1e-7
    spread = np.linalg.norm(axes[shown] / strengths[shown, None], axis=0) * steps
    spread *= np.sqrt(residuals @ residuals / freedom) / norms
    spread[(np.abs(axes[~shown]) > 1e-4).any(axis=0)] = np.inf
    return errors | dict(zip(seen, spread.tolist(), strict=True))
