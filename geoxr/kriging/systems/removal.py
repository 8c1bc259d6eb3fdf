"""Leaving folds out of a system that is factorised already.

Let Q be the samples' block of the inverse kriging matrix, and G the weights that estimate the
trend's coefficients β. Kriged from the rest, the samples F of a fold have the errors
e = Q_FF⁻¹ (Qy)_F, with covariance Q_FF⁻¹, and β becomes β − G_F e.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.distributions.estimate import Estimate, point_estimate
from geoxr.errors import Tally
from geoxr.kernels.solve import REACH_TOLERANCE
from geoxr.kriging.factor import Factor
from geoxr.kriging.problem import LeftSide, RightSide, Solution
from geoxr.kriging.systems.global_trend import trend_rows
from geoxr.kriging.systems.local import LocalSystems
from geoxr.kriging.systems.shared import factorise

UNREACHED = (
    "{count} samples have no prediction: the other folds cannot estimate the trend there, as "
    "when they lack its class. Merge rare classes, or use other folds."
)
_ELEMENTS_AT_ONCE = 1 << 19


@dataclass(frozen=True, eq=False)
class Removal:
    """g folds of m samples each, under a trend of p columns.

    Attributes
    ----------
    rows, errors, covariance
        The samples (g, m), their values less their predictions, and the (g, m, m) covariances.
    influence
        (g, m, p): the fold's part of Gᵀ.
    coefficients
        (g, p), without the fold.
    blind
        (g, p, rank): directions in the coefficients that only the fold says anything about.
    """

    rows: IndexArray
    errors: FloatArray
    covariance: FloatArray
    influence: FloatArray
    coefficients: FloatArray
    blind: FloatArray


def removals(
    factor: Factor, trend: FloatArray, values: FloatArray, folds: IndexArray
) -> Iterator[Removal]:
    whitener, basis = factor.whitener, factor.basis
    influence = factor.weights(np.zeros(trend.shape[::-1]), np.eye(trend.shape[1])).T
    coefficients = values @ influence
    whitened = whitener @ (values - trend @ coefficients)
    explained = whitener.T @ basis
    axes, upper = np.linalg.qr(trend @ factor.to_basis)
    to_axes = factor.to_basis @ np.linalg.inv(upper)
    for rows in stacked_folds(folds):
        root = whitener.T[rows] - explained[rows] @ basis.T  # Q is the product of these rows.
        precision = root @ root.swapaxes(1, 2)
        shares, directions = np.linalg.eigh(axes[rows].swapaxes(1, 2) @ axes[rows])
        blind = directions * (shares > 1 - 1e-10)[:, None]
        if blind.any():
            # Q_FF is singular along these. Filling them in changes no estimable quantity.
            null = axes[rows] @ blind
            size = (whitener.T[rows] ** 2).sum(axis=2).mean(axis=1)
            precision += size[:, None, None] * (null @ null.swapaxes(1, 2))
        covariance = np.linalg.inv(precision)
        errors = np.einsum("gij,gj->gi", covariance, root @ whitened)
        without = coefficients - np.einsum("gi,gip->gp", errors, influence[rows])
        yield Removal(rows, errors, covariance, influence[rows], without, to_axes @ blind)


def estimate_without_folds(
    factor: Factor, lhs: LeftSide, folds: IndexArray, tally: Tally
) -> Estimate:
    """Each known measurement, less its offset, as all the samples of other folds give it."""
    values, everything = lhs.responses[:, 0], np.arange(len(lhs))
    mean, variance, trend, lagrange = columns = np.empty((4, len(lhs)))
    for each in removals(factor, lhs.trend, values, folds):
        rows, design = each.rows, lhs.trend[each.rows]
        mean[rows] = values[rows] - each.errors
        variance[rows] = np.einsum("gii->gi", each.covariance)
        trend[rows] = np.einsum("gip,gp->gi", design, each.coefficients)
        lagrange[rows] = np.einsum("gip,gip->gi", each.covariance @ each.influence, design)
        lost = rows[_out_of_reach(design, each.blind)]
        columns[:, lost] = np.nan
        tally[UNREACHED] += len(lost)
    return point_estimate(mean, variance, lhs.between(everything, everything), trend, lagrange)


class TrendWithoutFolds:
    """A `GlobalTrend` whose coefficients, too, do without the fold that a target leaves out."""

    def __init__(self, system: LocalSystems, folds: IndexArray) -> None:
        lhs, rows = system.lhs, trend_rows(system.lhs.trend)
        responses = np.hstack([lhs.responses, lhs.trend])
        self._local = LocalSystems(
            replace(lhs, trend=lhs.trend[:, :0], responses=responses),
            system.searches,
            system.kept,
        )
        self.width = self._local.width
        self._factor = factor = factorise(lhs, rows)
        values, spread = lhs.responses[rows, 0], factor.coefficient_covariance
        # The first entry serves the folds that have no sample among the trend's.
        coefficients, covariances = [(factor.estimator @ values)[None]], [spread[None]]
        blind, labels = [np.zeros((1, *factor.to_basis.shape))], []
        for each in removals(factor, lhs.trend[rows], values, folds[rows]):
            influence = each.influence
            coefficients.append(each.coefficients)
            covariances.append(spread + influence.swapaxes(1, 2) @ each.covariance @ influence)
            blind.append(each.blind)
            labels.append(folds[rows[each.rows[:, 0]]])
        self._coefficients, self._covariances = map(np.concatenate, (coefficients, covariances))
        self._blind = np.concatenate(blind)
        self._entry = np.zeros(folds.max() + 1, dtype=np.intp)
        self._entry[np.concatenate(labels)] = np.arange(1, len(self._blind))

    def solve(self, rhs: RightSide, tally: Tally, excluded: IndexArray) -> Solution:
        local = self._local.solve(replace(rhs, trend=rhs.trend[:, :, :0]), tally, excluded)
        left_over, entry = rhs.trend - local.prediction[:, :, 1:], self._entry[excluded]
        solution = Solution(
            local.prediction[:, :, :1] + left_over @ self._coefficients[entry, :, None],
            local.covariance + left_over @ self._covariances[entry] @ left_over.swapaxes(1, 2),
        )
        lost = _out_of_reach(rhs.trend, self._blind[entry])
        lost |= self._factor.out_of_reach(rhs.trend)
        solution.discard(lost)
        tally[UNREACHED] += int(lost.any(axis=1).sum())
        return solution


def _out_of_reach(trend: FloatArray, blind: FloatArray) -> BoolArray:
    return np.abs(trend @ blind).max(axis=-1, initial=0) > REACH_TOLERANCE


def stacked_folds(folds: IndexArray) -> Iterator[IndexArray]:
    """The rows (g, m) of folds of one size, a bounded number at a time."""
    sizes = np.bincount(folds)[folds]
    order = np.lexsort((folds, sizes))
    for size in np.unique(sizes):
        stack = order[sizes[order] == size].reshape(-1, size)
        step = max(_ELEMENTS_AT_ONCE // (size * len(folds)), 1)
        yield from np.split(stack, range(step, len(stack), step))
