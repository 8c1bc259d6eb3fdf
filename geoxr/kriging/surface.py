"""A trend fitted by ordinary least squares, as if the residuals were independent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.kriging.estimate import Estimate, point_estimate
from geoxr.kriging.neighbors import Neighbors, unlimited
from geoxr.kriging.predictor import Layer
from geoxr.kriging.report import Report
from geoxr.kriging.vicinity import Vicinity
from geoxr.samples import Samples
from geoxr.sites import Query, Sites

_UNREACHED = (
    "{count} targets are NaN: the samples cannot estimate the trend there, as when they lack "
    "its class."
)
_TOO_FEW = (
    "{count} targets are NaN: their neighbours are too few to leave a residual about the trend. "
    "Use a wider neighbourhood or a simpler trend."
)
_RANK_TOLERANCE = 1e-12
_REACH_TOLERANCE = 1e-7


class Surface:
    """The fit to one variable's samples.

    Attributes
    ----------
    variance
        That of the residuals, s².
    root
        (p, rank): the coefficients' covariance is s² times this times its transpose.
    """

    def __init__(self, samples: Samples) -> None:
        trend, self._values = samples.sites.trend, samples.values
        lengths = np.linalg.norm(trend, axis=0)
        lengths[lengths == 0] = 1
        orthonormal, upper = np.linalg.qr(trend / lengths)
        left, singular, right = np.linalg.svd(upper)
        rank = int((singular > _RANK_TOLERANCE).sum())
        self._basis, self._blind = orthonormal @ left[:, :rank], (right[rank:] / lengths).T
        self.root = (right[:rank] / lengths).T / singular[:rank]
        self.freedom = _check_freedom(len(samples), rank)
        values = samples.values - samples.sites.offset
        self.coefficients = self.root @ (values @ self._basis)
        self.residuals = values - self._basis @ (values @ self._basis)
        self.variance = float(self.residuals @ self.residuals) / self.freedom

    def at(self, sites: Sites, tally: Tally) -> FloatArray:
        lost = (np.abs(sites.trend @ self._blind) > _REACH_TOLERANCE).any(axis=1)
        return _blanked(sites.offset + (sites.trend * self.coefficients).sum(axis=1), lost, tally)

    def estimate(self, sites: Sites, tally: Tally, trend_only: bool = False) -> Estimate:
        """Of a new value, or of the surface itself."""
        leverage = (np.einsum("np,pr->nr", sites.trend, self.root) ** 2).sum(axis=1)
        return _estimate(self.at(sites, tally), self.variance, leverage, trend_only)

    def leave_one_out(self, tally: Tally) -> Estimate:
        """Each sample as a new value under the fit to the others, from its leverage h."""
        _check_freedom(len(self._values) - 1, self.root.shape[1])
        rest = 1 - (self._basis**2).sum(axis=1)
        rest = _blanked(rest, rest < 1e-10, tally)
        errors = self.residuals / rest
        squares = np.maximum(self.variance * self.freedom - errors * self.residuals, 0)
        return _estimate(self._values - errors, squares / (self.freedom - 1), 1 / rest - 1, False)


class LocalSurface:
    """A fit to each target's neighbours, with a residual variance of its own."""

    def __init__(self, samples: Samples, rule: Neighbors, labels: IndexArray | None = None) -> None:
        if rule.smooth:
            raise InputError(
                "Least squares count every neighbour alike, so smooth has no meaning. For a "
                "surface that fades, use krige with a Nugget as the model."
            )
        self._vicinity = Vicinity(samples, rule, labels)
        ordered = samples.take(self._vicinity.search.order)
        trend = ordered.sites.trend
        _check_freedom(min(rule.max_points or len(samples), len(samples)), trend.shape[1])
        # The last row, of zeros, stands for no sample.
        self._trend = np.vstack([trend, np.zeros(trend.shape[1])])
        self._values = np.append(ordered.values - ordered.sites.offset, 0)

    def estimate(
        self,
        sites: Sites,
        tally: Tally,
        trend_only: bool = False,
        excluded: IndexArray | None = None,
    ) -> Estimate:
        fits = np.empty((3, len(sites)))
        for rows, own, near in self._vicinity.batches(Query((sites,), excluded=excluded)):
            fits[:, rows] = self._fitted(near.rows, own.trend, tally)
        mean, variance, leverage = fits
        return _estimate(mean + sites.offset, variance, leverage, trend_only)

    def _fitted(self, rows: IndexArray, targets: FloatArray, tally: Tally) -> FloatArray:
        """The surface, the residual variance and the leverage, for each row of neighbours."""
        trend, values = self._trend[rows], self._values[rows]
        lengths = np.linalg.norm(trend, axis=1)
        lengths[lengths == 0] = 1
        left, singular, right = np.linalg.svd(trend / lengths[:, None], full_matrices=False)
        kept, targets = singular > _RANK_TOLERANCE, targets / lengths
        along = np.einsum("tkr,tk->tr", left, values) * kept
        reach = np.einsum("trp,tp->tr", right, targets) * kept
        weights = np.divide(reach, singular, out=np.zeros_like(reach), where=kept)
        residuals = values - np.einsum("tkr,tr->tk", left, along)
        freedom = (rows >= 0).sum(axis=1) - kept.sum(axis=1)
        tally[_TOO_FEW] += int((freedom < 1).sum())
        variance = (residuals**2).sum(axis=1) / np.where(freedom < 1, np.nan, freedom)
        blind = np.abs(targets - np.einsum("trp,tr->tp", right, reach)) > _REACH_TOLERANCE
        mean = np.where(freedom < 1, np.nan, (weights * along).sum(axis=1))
        mean = _blanked(mean, blind.any(axis=1) & (freedom > 0), tally)
        return np.array([mean, variance, (weights**2).sum(axis=1)])


def surface_of(samples: Samples, rule: Neighbors) -> Surface | LocalSurface:
    takes_all = unlimited(rule) and rule.min_points <= len(samples)
    return Surface(samples) if takes_all else LocalSurface(samples, rule)


@dataclass(frozen=True, eq=False)
class SurfaceMapper:
    """A surface for each variable, as a `Predictor`."""

    surfaces: Sequence[Surface | LocalSurface]
    report: Report
    trend_only: bool

    @property
    def layers(self) -> tuple[Layer, ...]:
        return self.report.layers(joint=False)

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        results: dict[str, FloatArray] = {}
        for variable, surface in enumerate(self.surfaces):
            estimate = surface.estimate(query.sites[variable], tally, self.trend_only)
            results.update(self.report.values(estimate, [variable], tally))
        return results


def _estimate(
    mean: FloatArray, variance: FloatArray | float, leverage: FloatArray, trend_only: bool
) -> Estimate:
    of_trend = np.where(np.isnan(mean), np.nan, variance * leverage)
    prior = np.zeros(len(mean)) + (0 if trend_only else variance)
    return point_estimate(mean, prior + of_trend, prior, mean, of_trend)


def _blanked(values: FloatArray, lost: BoolArray, tally: Tally) -> FloatArray:
    tally[_UNREACHED] += int(lost.sum())
    return np.where(lost, np.nan, values)


def _check_freedom(samples: int, coefficients: int) -> int:
    if samples <= coefficients:
        raise InputError(
            f"A trend of {coefficients} coefficients leaves {samples} samples no residual, and so "
            "no variance. Use a simpler trend."
        )
    return samples - coefficients
