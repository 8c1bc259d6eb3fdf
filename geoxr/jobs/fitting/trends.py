"""A fit's coefficients as the formulas spell them, and what they add up to at the samples."""

import numpy as np
import pandas as pd
from scipy import linalg

from geoxr.arrays import FloatArray
from geoxr.jobs.fitting.fitted import Coefficients, Fitted, instants
from geoxr.jobs.fitting.terms import columns_by_term


def spelled(fitted: Fitted) -> Coefficients:
    """The coefficients of the formulas' own columns, which are not centred."""
    estimates, covariance = fitted.coefficients
    change, undefined = spelling(fitted), np.isinf(covariance)
    changed = change @ np.where(undefined, 0, covariance) @ change.T
    return Coefficients(estimates @ change.T, np.where(undefined, np.inf, changed))


def spelling(fitted: Fitted) -> FloatArray:
    """The matrix that turns the samples' coefficients into those of the formulas' own columns."""
    return np.asarray(np.linalg.inv(_basis(fitted)), dtype=float)


def coefficient_table(fitted: Fitted) -> pd.DataFrame:
    tables = [
        fitted.data.coefficient_table(*each) for each in zip(*fitted.coefficients, strict=True)
    ]
    labels = instants(fitted.data, fitted.stack)
    return (
        tables[0] if labels is None else pd.concat(tables, keys=labels, names=[labels.name, None])
    )


def trend_values(fitted: Fitted) -> FloatArray:
    stack = fitted.stack
    return stack.offset + (stack.trend * fitted.coefficients.estimates[stack.replicate]).sum(axis=1)


def contributions(fitted: Fitted) -> list[dict[str, FloatArray]]:
    """For each variable, what each term and the offset add to the trend at its samples."""
    stack, start, found = fitted.stack, 0, []
    parts = (stack.trend @ _basis(fitted)) * spelled(fitted).estimates[stack.replicate]
    for variable, trend in enumerate(fitted.data.trends):
        rows = stack.variable == variable
        own = parts[rows, start : start + len(trend.column_names)]
        terms = {term.text: own[:, k].sum(axis=1) for term, k in columns_by_term(trend).items()}
        found.append(terms | ({"offset": stack.offset[rows]} if trend.offsets else {}))
        start += own.shape[1]
    return found


def _basis(fitted: Fitted) -> FloatArray:
    trends = fitted.data.trends
    return linalg.block_diag(
        *(np.eye(len(each.column_names)) if each.basis is None else each.basis for each in trends)
    )
