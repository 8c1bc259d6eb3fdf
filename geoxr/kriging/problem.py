"""A kriging problem as matrices: its left side, of the samples, and its right, of the targets.

Simple, ordinary, universal, block and cokriging differ only in these matrices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.models.covariance.base import Covariance, Placed
from geoxr.sites import Sites


@dataclass(frozen=True, eq=False)
class LeftSide:
    """The n samples of all variables, one variable after the other.

    Attributes
    ----------
    variable
        (n,): each sample's variable.
    trend
        (n, p): the columns of all variables' trends.
    responses
        (n, q): sets of values, less their offsets, that share all the rest.
    errors
        (n,): the variance of measurement error.
    specimen
        (n,): each sample's row in the source.
    """

    covariance: Covariance
    placed: Placed
    variable: IndexArray
    trend: FloatArray
    responses: FloatArray
    errors: FloatArray
    specimen: IndexArray

    def __len__(self) -> int:
        return len(self.variable)

    def variable_of(self, rows: IndexArray) -> IndexArray | int:
        return self.variable[rows] if len(self.covariance.nugget) > 1 else 0

    def between(self, i: IndexArray, j: IndexArray) -> FloatArray:
        """The covariances of samples `i` and `j`, errors included."""
        variables = self.variable_of(i), self.variable_of(j)
        values = self.covariance.between(self.placed, self.placed, i, j, variables)
        if self._errors_correlate:
            values += self._shared_error(i, j)
        if self._has_errors:
            np.add(values, self.errors[i], out=values, where=i == j)
        return values

    def _shared_error(self, i: IndexArray, j: IndexArray) -> FloatArray:
        """Two variables measured on one specimen share their errors as the model says."""
        same = (self.specimen[i] == self.specimen[j]) & (i != j)
        variables = self.variable[i], self.variable[j]
        return same * self.covariance.error_between(self.placed, i, j, variables)

    @cached_property
    def _has_errors(self) -> bool:
        return bool(self.errors.any())

    @cached_property
    def _errors_correlate(self) -> bool:
        return bool(np.triu(self.covariance.error, 1).any())


@dataclass(frozen=True, eq=False)
class RightSide:
    """The r quantities wanted at each of t targets.

    They are each variable's field at each of the target's `parts`, then `trends` values of the
    trend alone, which the field does not enter.

    Attributes
    ----------
    placed
        The t · `parts` sites. There are no parts when only the trend is wanted.
    trend
        (t, r, p).
    """

    covariance: Covariance
    centres: Sites
    placed: Placed
    parts: int
    trend: FloatArray

    @property
    def variables(self) -> int:
        return len(self.covariance.nugget)

    @property
    def fields(self) -> int:
        return self.variables * self.parts

    @cached_property
    def prior(self) -> FloatArray:
        """(t, r, r): the covariances among each target's quantities."""
        count, outputs = self.trend.shape[:2]
        support = self.centres.support
        alike = support is None or (support.congruent and not self.covariance.metric.geographic)
        alike &= self.covariance.stationary
        sites = np.arange((1 if alike else count) * self.parts).reshape(-1, 1, self.parts or 1)
        each = np.arange(self.variables)
        prior = np.zeros((count, outputs, outputs))
        if self.parts:
            values = self.covariance.between(
                self.placed,
                self.placed,
                sites[..., None, None],
                sites[:, None, None],
                (each[:, None, None, None], each[:, None]),
            ).reshape(-1, self.fields, self.fields)
            prior[:, : self.fields, : self.fields] = values
        return prior

    def cross(self, lhs: LeftSide, rows: IndexArray) -> FloatArray:
        """(t, r, k): the covariances with each target's (t or 1, k) samples."""
        count, outputs = self.trend.shape[:2]
        if not self.parts:
            return np.zeros((count, outputs, rows.shape[1]))
        sites = np.arange(count * self.parts).reshape(count, 1, self.parts, 1)
        samples = rows[:, None, None]
        variables = np.arange(self.variables)[:, None, None], lhs.variable_of(samples)
        values = self.covariance.between(self.placed, lhs.placed, sites, samples, variables)
        values = values.reshape(count, self.fields, -1)
        if outputs == self.fields:
            return values
        return np.pad(values, ((0, 0), (0, outputs - self.fields), (0, 0)))

    def errors(self) -> FloatArray:
        """(t, variables, variables): those of a new measurement of each variable at each target."""
        sites, each = np.arange(len(self.trend))[:, None, None], np.arange(self.variables)
        errors = self.covariance.error_between(self.placed, sites, sites, (each[:, None], each))
        return np.broadcast_to(errors, (len(sites), len(each), len(each)))


@dataclass(frozen=True, eq=False)
class Solution:
    """Predictions (t, r, q) and the covariances of their errors (t, r, r); NaN where none exist."""

    prediction: FloatArray
    covariance: FloatArray

    def discard(self, lost: BoolArray) -> None:
        """Blank the (t, r) quantities."""
        self.prediction[lost] = np.nan
        self.covariance[lost] = np.nan
        self.covariance.swapaxes(1, 2)[lost] = np.nan

    def honour_data(
        self, lhs: LeftSide, rhs: RightSide, rows: IndexArray, cross: FloatArray
    ) -> None:
        """Where a quantity is a sample itself, remove all rounding: the datum, with variance 0."""
        variance = np.einsum("taa->ta", rhs.prior)[:, : rhs.fields]
        alike = cross[:, : rhs.fields] == variance[:, :, None]
        if not alike.any():
            return
        target, output, column = np.nonzero(alike)
        sample = np.broadcast_to(rows, (len(cross), rows.shape[1]))[target, column]
        target, output, sample = (index[sample >= 0] for index in (target, output, sample))
        same = lhs.between(sample, sample) == variance[target, output]
        same &= np.isclose(lhs.trend[sample], rhs.trend[target, output], 1e-12, 0).all(axis=1)
        target, output = target[same], output[same]
        self.prediction[target, output] = lhs.responses[sample[same]]
        self.covariance[target, output] = self.covariance[target, :, output] = 0
