"""Generalised least squares for many samples, with Vecchia's sparse A in V⁻¹ ≈ AᵀA."""

from functools import cached_property

import numpy as np
from scipy import sparse

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.fitting.likelihood.ordering import Ordering
from geoxr.fitting.likelihood.vecchia import NEIGHBORS, ConditioningSets, in_batches
from geoxr.fitting.stack import Stack
from geoxr.models.base import CovarianceModel
from geoxr.parallel import map_threads


class SparsePrecision:
    """That of all samples under a bounded model.

    Attributes
    ----------
    whitener
        A, with a row for each sample.
    coefficients, covariance
        (replicates, p) and (replicates, p, p).
    basis
        (n, p): for each replicate, orthonormal columns that span its whitened trend.
    """

    def __init__(self, stack: Stack, model: CovarianceModel) -> None:
        self.stack, self.model = stack, model
        self.whitener = _whitener(stack, model)
        trend, values = self.whitener @ stack.trend, self.whitener @ stack.values
        self.basis, coefficients, covariance = np.empty(trend.shape), [], []
        for rows in stack.blocks:
            self.basis[rows], upper = np.linalg.qr(trend[rows])
            inverse = np.linalg.inv(upper)
            coefficients.append(inverse @ (values[rows] @ self.basis[rows]))
            covariance.append(inverse @ inverse.T)
        self.coefficients, self.covariance = np.array(coefficients), np.array(covariance)

    @cached_property
    def rest(self) -> FloatArray:
        """The values less their trend."""
        stack = self.stack
        return stack.values - (stack.trend * self.coefficients[stack.replicate]).sum(axis=1)

    def rest_variance(self) -> FloatArray:
        stack, each = self.stack, np.arange(len(self.stack))
        variance = stack.bind(self.model).on_pairs(stack.pairs(each, each))
        for rows, covariance in zip(stack.blocks, self.covariance, strict=True):
            variance[rows] -= (stack.trend[rows] @ covariance * stack.trend[rows]).sum(axis=1)
        return variance

    def times_covariance(self, noise: CovarianceModel, values: FloatArray) -> FloatArray:
        """Under a model that links only samples at one place, which are nearest neighbours."""
        each, covariance = np.arange(len(values)), self.stack.bind(noise)
        product = covariance.on_pairs(self.stack.pairs(each, each)) * values
        if len(self.stack.samples) == 1:  # Only different variables can share their noise.
            return product
        for other in self.whitener.indices.reshape(len(each), -1).T.astype(np.intp):
            shared = covariance.on_pairs(self.stack.pairs(each, other)) * (other != each)
            product += shared * values[other] + np.bincount(other, shared * values, len(each))
        return product


def _whitener(stack: Stack, model: CovarianceModel) -> sparse.csr_array:
    """Each row has the same number of entries; where neighbours lack, the sample fills in."""
    ordering, width, covariance = Ordering(stack), NEIGHBORS + 1, stack.bind(model)
    sets = ordering.sets(ordering.nearby, NEIGHBORS)
    entries, columns = np.empty(sets.shape), np.empty(sets.shape, dtype=np.int32)

    def fill(part: IndexArray) -> None:
        if (found := ConditioningSets(stack, part).innovations(covariance)) is None:
            raise InputError(
                "The covariance matrix of some neighbouring samples is singular under this model. "
                "Add a Nugget, or a MeasurementError if samples share a site."
            )
        entries[part[:, -1]] = found.weights[0] / np.sqrt(found.variances[0])[:, None]
        columns[part[:, -1]] = np.where(part < 0, part[:, -1:], part)

    map_threads(fill, in_batches(sets))
    starts = np.arange(0, sets.size + 1, width, dtype=np.int32 if sets.size < 2**31 else np.intp)
    return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape=(len(stack),) * 2)
