"""The covariances of a fit's estimates and residuals, with their labels."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, check_choice
from geoxr.inference.exact import check_size
from geoxr.inference.likelihood import is_bounded
from geoxr.inference.sampling import QUANTITIES, Sampling
from geoxr.jobs.fitting.bayes import Bayes
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.robust import Robust
from geoxr.jobs.fitting.trends import coefficient_table, spelling
from geoxr.memory import check_fits


def sampling_covariance(fitted: Fitted, first: str, second: str) -> pd.DataFrame:
    names = [check_choice("Each quantity", each, QUANTITIES) for each in (first, second)]
    if isinstance(fitted, Bayes):
        raise InputError(
            "A sampling covariance is that under one model, and a Bayesian fit has many. Use "
            "coefficient_covariance, draw_parameters or simulate."
        )
    if not is_bounded(fitted.model) and {"coefficients", "latent_error"} & set(names):
        raise InputError(
            "A model without a sill leaves the field's level open. Use prediction_covariance for "
            "the errors of trend and field together, or coefficient_covariance."
        )
    labels = [_labels(fitted, name) for name in names]
    check_fits(8 * len(labels[0]) * len(labels[1]), "The matrix", "Fit to a subsample.")
    matrix, change = np.zeros((len(labels[0]), len(labels[1]))), spelling(fitted)
    use = "residuals" if any(name.endswith("residuals") for name in names) else "effects"
    for k, (rows, sampling) in enumerate(_replicates(fitted, use)):
        block, terms = sampling.covariance(first, second), k * len(change) + np.arange(len(change))
        block = change @ block if first == "coefficients" else block
        block = block @ change.T if second == "coefficients" else block
        matrix[np.ix_(*(terms if name == "coefficients" else rows for name in names))] = block
    return pd.DataFrame(matrix, *labels)


def standardized_latent(fitted: Fitted) -> FloatArray:
    """0 where the model leaves the field no variance."""
    latent, deviations = fitted.residuals.latent, np.empty(len(fitted.stack))
    for rows, sampling in _replicates(fitted, "effects"):
        deviations[rows] = np.sqrt(np.abs(sampling.covariance("latent", "latent").diagonal()))
    return np.divide(latent, deviations, out=np.zeros(len(latent)), where=deviations > 0)


def _replicates(fitted: Fitted, use: str) -> Iterator[tuple[IndexArray, Sampling]]:
    stack = fitted.stack
    check_size(stack, "Use standardized_residuals, or fit to a subsample.")
    for rows in stack.blocks:
        if isinstance(fitted, Robust):
            moments = fitted.settings.moments(use)
            yield rows, Sampling.robust(fitted.field.setting, stack.error_variance, moments)
        else:
            yield rows, Sampling.gaussian(stack, rows, fitted.model)


def _labels(fitted: Fitted, quantity: str) -> pd.Index:
    if quantity == "coefficients":
        return coefficient_table(fitted).index
    index = fitted.data.table.index
    rows = {each.name: pd.Series(0, index[each.rows]) for each in fitted.data.samples}
    return index[fitted.stack.specimen] if len(rows) == 1 else pd.concat(rows).index
