"""A fit's estimates with their labels: coefficients, what they add up to, and their uncertainty."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import linalg, special

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, check_choice, check_flag
from geoxr.fitting.fitted import Coefficients, Fitted
from geoxr.fitting.likelihood import profiles
from geoxr.fitting.likelihood.exact import check_size
from geoxr.fitting.residuals import QUANTITIES, Sampling
from geoxr.fitting.terms import columns_by_term
from geoxr.memory import check_fits
from geoxr.models.base import is_bounded
from geoxr.models.shapes import Interval


def spelled(fitted: Fitted) -> Coefficients:
    """The coefficients of the formulas' own columns, which are not centred."""
    estimates, covariance = fitted.coefficients
    change, undefined = np.linalg.inv(fitted.data.basis), np.isinf(covariance)
    changed = change @ np.where(undefined, 0, covariance) @ change.T
    return Coefficients(estimates @ change.T, np.where(undefined, np.inf, changed))


def coefficient_table(fitted: Fitted) -> pd.DataFrame:
    pairs = zip(*fitted.coefficients, strict=True)
    return with_instants(fitted, [fitted.data.coefficient_table(*each) for each in pairs])


def with_instants(fitted: Fitted, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The tables of the replicates as one, under their instants if they have any."""
    if (labels := fitted.instants) is None:
        return tables[0]
    return pd.concat(tables, keys=labels, names=[labels.name, None])


def trend_values(fitted: Fitted) -> FloatArray:
    stack = fitted.stack
    return stack.offset + (stack.trend * fitted.coefficients.estimates[stack.replicate]).sum(axis=1)


def contributions(fitted: Fitted) -> list[dict[str, FloatArray]]:
    """For each variable, what each term and the offset add to the trend at its samples."""
    stack, start, found = fitted.stack, 0, []
    parts = (stack.trend @ fitted.data.basis) * spelled(fitted).estimates[stack.replicate]
    for variable, trend in enumerate(fitted.data.trends):
        rows = stack.variable == variable
        if trend.mean is not None:
            found.append({"offset": stack.offset[rows]})
            continue
        own = parts[rows, start : start + len(trend.column_names)]
        terms = {term.text: own[:, k].sum(axis=1) for term, k in columns_by_term(trend).items()}
        found.append(terms | ({"offset": stack.offset[rows]} if trend.offsets else {}))
        start += own.shape[1]
    return found


def thinned_fit(fitted: Fitted, most: int) -> Fitted:
    """With a seeded subsample that still determines the trend, as of a rare class or instant."""
    stack = fitted.stack
    largest = max(map(len, stack.blocks))
    if largest <= most:
        return fitted
    kept = np.random.default_rng(0).random(len(fitted.data.table)) < most / largest
    for rows, basis in zip(stack.blocks, stack.bases, strict=True):
        if basis.size:
            spanning = linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
            kept[stack.specimen[rows[spanning]]] = True
    return fitted.on(fitted.data.take(kept))


def confint(fitted: Fitted, level: float, method: str, coefficients: bool) -> pd.DataFrame:
    level = Interval(0, 1).check("level", level)
    by_profile = check_choice("method", method, ("wald", "profile")) == "profile"
    if not check_flag("coefficients", coefficients):
        found = profiles.intervals(fitted.maximum(), level, by_profile)
        return pd.DataFrame.from_dict(found, "index", float, ["lower", "upper"])
    if by_profile:
        raise InputError("The coefficients' intervals come from their errors. Use method='wald'.")
    table = coefficient_table(fitted)
    reach = special.stdtrit(fitted.stack.freedom, (1 + level) / 2) * table["std_error"]
    return pd.DataFrame({"lower": table["estimate"] - reach, "upper": table["estimate"] + reach})


def parameter_covariance(fitted: Fitted) -> pd.DataFrame:
    names, matrix = profiles.covariance(fitted.maximum())
    return pd.DataFrame(matrix, names, names)


def sampling_covariance(fitted: Fitted, first: str, second: str) -> pd.DataFrame:
    names = [check_choice("Each quantity", each, QUANTITIES) for each in (first, second)]
    if not is_bounded(fitted.model) and {"coefficients", "latent_error"} & set(names):
        raise InputError(
            "A model without a sill leaves the field's level open. Use prediction_covariance for "
            "the errors of trend and field together, or coefficient_covariance."
        )
    labels = [_labels(fitted, name) for name in names]
    check_fits(8 * len(labels[0]) * len(labels[1]), "The matrix", "Fit to a subsample.")
    matrix, change = np.zeros((len(labels[0]), len(labels[1]))), np.linalg.inv(fitted.data.basis)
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
    return zip(stack.blocks, fitted.sampling(use), strict=True)


def _labels(fitted: Fitted, quantity: str) -> pd.Index:
    if quantity == "coefficients":
        return coefficient_table(fitted).index
    index = fitted.data.table.index
    rows = {each.name: pd.Series(0, index[each.rows]) for each in fitted.data.samples}
    return index[fitted.stack.specimen] if len(rows) == 1 else pd.concat(rows).index
