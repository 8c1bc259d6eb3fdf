"""Expectation propagation for any number of samples, in linear time.

A pseudo-value stands for one sample's likelihood, and depends only weakly on the other samples. So
each patch is solved with a margin around it, and the kriging of all pseudo-values joins them.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, warn
from geoxr.kernels.tree import spatial_order
from geoxr.likelihoods.approximations import Propagated, Pseudo, propagate
from geoxr.likelihoods.observation import Readings
from geoxr.models.covariance.base import Covariance
from geoxr.parallel import map_threads, single_threaded_blas
from geoxr.samples import Samples

MOST_AT_ONCE = 1000
_PATCH, _MARGIN = 128, 96


class SitePosterior(NamedTuple):
    """For each sample: its pseudo-value, and the field there given the others."""

    pseudo: Pseudo
    cavity: Pseudo

    @classmethod
    def of(cls, table: FloatArray) -> Self:
        """From the four rows of its `table`."""
        return cls(Pseudo(*table[:2]), Pseudo(*table[2:]))

    @property
    def table(self) -> FloatArray:
        return np.array([*self.pseudo, *self.cavity])

    @property
    def mean(self) -> FloatArray:
        (z, r), (mean, variance) = self
        return z + (mean - z) * r / np.maximum(variance + r, np.finfo(float).tiny)


def site_posterior(readings: Readings, samples: Samples, covariance: Covariance) -> SitePosterior:
    """The `samples` give the places, the trend and the measurement errors."""
    if not covariance.bounded:
        raise InputError(UNBOUNDED)
    offset, trend, unsettled = samples.sites.offset, samples.sites.trend, []

    def solve(rows: IndexArray, error: float = 1e-3) -> Propagated:
        matrix = covariance.among(samples.take(rows))
        found = propagate(readings.take(rows), matrix, offset[rows], trend[rows], error=error)
        if found is None:
            raise InputError(
                "The samples' covariance matrix is singular under this model. Add a Nugget, or a "
                "MeasurementError if samples share a site."
            )
        unsettled.append(0 if found.converged else len(rows))
        return found

    def in_patch(core: IndexArray) -> FloatArray:
        margin = nearest(tree, positions[core], len(core) + _MARGIN)
        found = solve(np.r_[core, np.setdiff1d(margin, core)])
        return SitePosterior(found.pseudo, found.cavity).table[:, : len(core)]

    with single_threaded_blas():
        if len(samples) <= MOST_AT_ONCE:
            found = solve(np.arange(len(samples)), 1e-6)
            whole = SitePosterior(found.pseudo, found.cavity)
        else:
            positions = _positions(samples, covariance)
            order = np.lexsort((readings.values, *positions.T))
            cores = [order[each] for each in compact_patches(positions[order], _PATCH)]
            order, tree = np.concatenate(cores), KDTree(positions)
            if trend.size:  # A patch may be all zeros, so the coefficients come from all over.
                rows = _spread(order, trend, readings)
                found = solve(rows)
                columns = np.column_stack([trend[rows], found.pseudo.values - offset[rows]])
                whitened = linalg.solve_triangular(found.root, columns, lower=True)
                offset = offset + trend @ np.linalg.lstsq(whitened[:, :-1], whitened[:, -1])[0]
                trend = trend[:, :0]
            parts = map_threads(in_patch, cores)
            whole = SitePosterior.of(np.hstack(parts)[:, np.argsort(order)])
    if any(unsettled):
        warn(
            f"The posterior did not settle around {min(sum(unsettled), len(samples)):,} samples, "
            "so it is rough there. Add a Nugget, or use a less smooth model."
        )
    return whole


UNBOUNDED = (
    "likelihood needs a model with a sill, since the level of the field matters to it. Use a "
    "family such as 'exponential'."
)


def compact_patches(positions: FloatArray, size: int) -> list[IndexArray]:
    return np.split(spatial_order(positions, size), range(size, len(positions), size))


def nearest(tree: KDTree, points: FloatArray, count: int, before: int | None = None) -> IndexArray:
    """The tree's `count` nearest to any of these points, among its first `before` if given."""
    for k in (16, 64, 4 * count):
        distances, found = (each.ravel() for each in tree.query(points, min(k, tree.n)))
        found = found[np.argsort(distances, kind="stable")]
        rows, first = np.unique(found[found < (before or tree.n)], return_index=True)
        if len(rows) >= count:
            break
    return rows[np.argsort(first)[:count]]


def _positions(samples: Samples, covariance: Covariance) -> FloatArray:
    points, time = samples.metric.cartesian(samples.sites.coordinates), samples.sites.time
    if covariance.time_scale is None or time is None:
        return points
    return np.column_stack([points, time * covariance.time_scale])


def _spread(order: IndexArray, trend: FloatArray, readings: Readings) -> IndexArray:
    """Samples from all over, and for each sort of value some that span the trend."""
    chosen = [order[np.linspace(0, len(order) - 1, MOST_AT_ONCE * 3 // 4).astype(np.intp)]]
    sides = readings.model._sides(readings.values, readings.auxiliary)[order]
    for rows in (order[sides == side] for side in np.unique(sides)):
        chosen.append(rows[linalg.qr(trend[rows].T, mode="r", pivoting=True)[1][: trend.shape[1]]])
    return np.unique(np.concatenate(chosen))
