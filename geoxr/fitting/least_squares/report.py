"""A fitted variogram model, with the standard errors and correlations of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import listing
from geoxr.fitting.least_squares.losses import Loss
from geoxr.models.base import CovarianceModel

# The standard errors by name, and the table of correlations.
Uncertainty = tuple[dict[str, float], pd.DataFrame]


@dataclass(frozen=True, repr=False)
class VariogramFit:
    """A model fitted to a variogram by least squares, and how the fit went.

    Parameters are named after their structure's position, as in ``"1.range"``, and in a
    space-time model after their part too, as in ``"joint.1.range"``.

    Attributes
    ----------
    model
        A `Model`; a `Coregionalization` if there are several variables; or a `SpaceTimeModel`.
    objective
        The weighted sum of squares at `model`.
    converged
        Whether the search came to rest.
    at_bound
        The parameters that ended on a limit. For a nugget at 0 that is nothing unusual.
    std_errors
        The standard errors of the other fitted parameters; infinite where the variogram does not
        determine one. They take the residuals as independent, which those of bins are not, so
        they are too small: compare parameters by them, but draw no intervals.
    scores
        The objective of each fitted model among which `model` was chosen.
    correlations
        Those of the parameters with a finite standard error, under the same assumption, as a
        table. Near ±1, the variogram hardly tells the two parameters apart.

    Examples
    --------
    >>> import geoxr
    >>> variogram = geoxr.datasets.meuse().geostat.variogram("log(zinc)")
    >>> report = variogram.fit_report("exponential")
    >>> report.converged, report.at_bound, round(report.std_errors["1.range"], -1)
    (True, ('0.psill',), 30.0)
    >>> print(report.correlations.loc["1.psill", "1.range"].round(1))
    0.9
    """

    model: Any
    objective: float
    converged: bool
    at_bound: tuple[str, ...]
    std_errors: Mapping[str, float]
    scores: Mapping[CovarianceModel, float] = field(default_factory=dict)
    correlations: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)

    def __repr__(self) -> str:
        errors = ", ".join(f"{name} {error:.3g}" for name, error in self.std_errors.items())
        return (
            f"{self.model!r}\n"
            f"objective {self.objective:.6g}, {'' if self.converged else 'not '}converged\n"
            f"at a bound: {listing(self.at_bound)}\n"
            f"standard errors: {errors or 'none'}"
        )


def uncertainty(loss: Loss, fitted: FloatArray, slopes: dict[str, FloatArray]) -> Uncertainty:
    """From the covariance s² (JᵀJ)⁻¹, where JᵀJ is half the Gauss–Newton Hessian of the loss.

    `slopes` holds the derivative of the fitted values by each parameter. One that J does not show
    has an infinite error, and no correlations.
    """
    residuals, size = loss.residuals(fitted), np.abs(fitted).max() or 1.0
    errors = dict.fromkeys(slopes, np.inf)
    seen = {name: slope for name, slope in slopes.items() if slope.any()}
    if not seen or (freedom := len(fitted) - len(seen)) <= 0:
        return errors, pd.DataFrame()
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
    return errors, pd.DataFrame(correlations, names, names)
