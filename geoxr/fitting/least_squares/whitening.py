"""Weighing the pairs of one Gaussian field by the inverse of their covariance.

For differences d and e, cov(d² / 2, e² / 2) = cov(d, e)² / 2: a matrix V over the pairs.
If those are all the pairs of n sites, V need not be formed: rᵀV⁻¹r = tr(P R P R) / 2, where the
n × n matrix R holds each pair's r, and P is the inverse of the sites' covariance among contrasts.
For some of the pairs, rᵀV⁻¹r is the least such trace over the entries of R that are absent. So the
matrix to factor is that of the present pairs or that of the absent ones, whichever is smaller.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from geoxr.arrays import FloatArray, IndexArray

# From columns (pairs, k) to columns whose sums of products are those under V⁻¹.
Whitener = Callable[[FloatArray], FloatArray]

# As a part of V's largest entry. It lets a very smooth model, whose V is nearly singular, through.
_JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class PairGraph:
    """Distinct pairs, whose ends `left` < `right` are positions in `sites`."""

    sites: IndexArray
    left: IndexArray
    right: IndexArray

    @classmethod
    def of(cls, left: IndexArray, right: IndexArray) -> Self:
        sites, ends = np.unique([left, right], return_inverse=True)
        return cls(sites, *ends.reshape(2, -1))

    @property
    def absent(self) -> int:
        """How many pairs of its sites it lacks."""
        return len(self.sites) * (len(self.sites) - 1) // 2 - len(self.left)

    @property
    def order(self) -> int:
        """That of the matrix that `whitener` factors."""
        return min(len(self.left), self.absent)

    def variances(self, covariance: FloatArray) -> FloatArray:
        """Those of the pairs' differences, given the covariance matrix of the sites."""
        own = covariance.diagonal()
        return own[self.left] + own[self.right] - 2 * covariance[self.left, self.right]

    def whitener(self, covariance: FloatArray, largest: float) -> Whitener:
        """`largest` is the greatest of the `variances` in any field of the cloud."""
        by = self._by_absent if self.absent < len(self.left) else self._by_present
        return by(covariance, largest)

    def _by_present(self, covariance: FloatArray, largest: float) -> Whitener:
        squares = covariance[self.left] - covariance[self.right]
        squares = squares[:, self.left] - squares[:, self.right]
        squares *= squares
        squares /= 2
        factor = _factor(squares, _JITTER * largest**2 / 2)
        return lambda r: linalg.solve_triangular(factor, r, lower=True, check_finite=False)

    def _by_absent(self, covariance: FloatArray, largest: float) -> Whitener:
        """With P = GᵀG, the trace is the sum of the squares of G R Gᵀ."""
        n, contrasts = len(self.sites), linalg.helmert(len(self.sites))
        variances, axes = np.linalg.eigh(contrasts @ covariance @ contrasts.T / largest)
        # V's eigenvalues are products of two of these, so their floor is a root of the jitter.
        root = (axes / np.sqrt(np.maximum(variances, _JITTER**0.5 / n))).T @ contrasts
        precision, lacking = root.T @ root, ~np.tri(n, dtype=bool)
        lacking[self.left, self.right] = False
        i, j = np.nonzero(lacking)
        factor = _factor_of_absent(precision, i, j)
        upper = np.triu_indices(n - 1)
        scale = np.where(upper[0] == upper[1], 0.5**0.5, 1) / largest

        def whiten(r: FloatArray) -> FloatArray:
            matrices = np.zeros((r.shape[1], n, n))
            matrices[:, self.left, self.right] = matrices[:, self.right, self.left] = r.T
            if len(i):
                slopes = (precision @ matrices @ precision)[:, i, j].T
                best = -linalg.cho_solve((factor, True), slopes, check_finite=False)
                matrices[:, i, j] = matrices[:, j, i] = best.T
            return np.transpose((root @ matrices @ root.T)[:, *upper] * scale)

        return whiten


def _factor_of_absent(precision: FloatArray, i: IndexArray, j: IndexArray) -> FloatArray:
    """That of the trace's curvature in the entries (i, j) and (k, l) of R: Pik Pjl + Pil Pjk."""
    curvature = precision[np.ix_(i, j)]
    curvature = curvature * curvature.T
    alike = precision[np.ix_(i, i)]
    alike *= precision[np.ix_(j, j)]
    curvature += alike
    return _factor(curvature, 1e-12 * curvature.diagonal())


def _factor(matrix: FloatArray, jitter: FloatArray | float) -> FloatArray:
    """The lower Cholesky factor, in place of the symmetric matrix."""
    matrix[np.diag_indices(len(matrix))] += jitter
    columns = matrix if matrix.flags.f_contiguous else matrix.T
    return linalg.cholesky(columns, lower=True, overwrite_a=True, check_finite=False)
