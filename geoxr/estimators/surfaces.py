"""A trend fitted by ordinary least squares, as if the residuals were independent."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.distributions.back_transforms import check_back_transform, warn_of_no_mean
from geoxr.distributions.estimate import Estimate, point_estimate
from geoxr.errors import InputError, Tally, check_flag
from geoxr.estimators.base import HeldOut, Labels, Prediction, respond
from geoxr.estimators.interpolator import Interpolator, Vicinity
from geoxr.estimators.report import Report
from geoxr.inputs.data import Data
from geoxr.inputs.transforms import apply_transform
from geoxr.kriging.factor import TrendBasis
from geoxr.kriging.neighbors import Neighbors, read_neighbors, unlimited
from geoxr.likelihoods.base import NormalErrors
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
        self._values, self._design = (
            samples.values,
            TrendBasis(samples.sites.trend, _RANK_TOLERANCE),
        )
        self._basis, self.root = self._design.columns, self._design.to_basis
        self.freedom = _check_freedom(len(samples), self.root.shape[1])
        values = samples.values - samples.sites.offset
        self.coefficients = self.root @ (values @ self._basis)
        self.residuals = values - self._basis @ (values @ self._basis)
        self.variance = float(self.residuals @ self.residuals) / self.freedom

    def at(self, sites: Sites, tally: Tally) -> FloatArray:
        lost = self._design.out_of_reach(sites.trend)
        return _blanked(sites.offset + (sites.trend * self.coefficients).sum(axis=1), lost, tally)

    def estimate(self, query: Query, tally: Tally, trend_only: bool) -> Estimate:
        """Of a new value, or of the surface itself."""
        (sites,) = query.sites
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

    def __init__(self, samples: Samples, rule: Neighbors, labels: Labels = None) -> None:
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

    def estimate(self, query: Query, tally: Tally, trend_only: bool) -> Estimate:
        fits = np.empty((3, len(query)))
        for rows, own, near in self._vicinity.batches(query):
            fits[:, rows] = self._fitted(near.rows, own.trend, tally)
        mean, variance, leverage = fits
        return _estimate(mean + query.sites[0].offset, variance, leverage, trend_only)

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


@dataclass(frozen=True, eq=False, kw_only=True)
class Regression(Interpolator):
    """The polynomial of a `degree` is a part of the formula, once the data are read."""

    name = "trend_surface"
    takes_trend = True
    degree: int | None = None
    neighbors: Any = "all"
    back_transform: str = "auto"
    quantiles: Any = None
    thresholds: Any = None
    trend_only: bool = False

    def read_rules(self, data: Data) -> Sequence[Neighbors]:
        """``"auto"`` is all samples, since one surface takes any number of them."""
        if check_flag("trend_only", self.trend_only) and any(data.transforms):
            raise InputError(
                "trend_only cannot go with transform, since the surface lives on the transformed "
                "scale. Put the transform in the formula, as in 'log(zinc)'."
            )
        if self.back_transform == "permanence":
            raise InputError("back_transform='permanence' is for blocks. Use 'unbiased'.")
        check_back_transform(self.back_transform, data.transforms)
        warn_of_no_mean(self.back_transform, data.transforms)
        return read_neighbors(self.neighbors, data.names, data.counts_at_once, most=math.inf)

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> "_FittedSurface":
        (rule,), scores = self.rules, apply_transform(self.transform, samples[0])
        takes_all = unlimited(rule) and rule.min_points <= len(scores) and labels is None
        return _FittedSurface(
            self, Surface(scores) if takes_all else LocalSurface(scores, rule, labels)
        )

    def leave_out(self, held: HeldOut) -> Iterator[Prediction]:
        samples, folds, tally, _ = held
        if np.bincount(folds[0]).max() > 1:
            return held.fold_by_fold(self.condition)
        if not unlimited(self.rules[0]) or self.rules[0].min_points >= len(samples[0]):
            return held.each_excluded(self.condition(samples, folds))
        estimate = Surface(apply_transform(self.transform, samples[0])).leave_one_out(tally)
        return iter([self.in_units(estimate, tally)])

    def in_units(self, estimate: Estimate, tally: Tally) -> Prediction:
        likelihoods = [NormalErrors(self.transform)]
        return respond(slice(None), estimate, likelihoods, self.back_transform, tally)

    def report(self, names: Sequence[str]) -> Report:
        return Report.of(names, self.quantiles, self.thresholds)

    def class_layers(self, classes: Collection[str], extended: bool) -> Sequence[str]:
        if extended:
            raise InputError(
                "A trend surface is evaluated at points. Pass the areas' centroids, or use krige "
                "for their means."
            )
        return super().class_layers(classes, extended)


@dataclass(frozen=True, eq=False)
class _FittedSurface:
    asked: Regression
    surface: Surface | LocalSurface

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        yield self.asked.in_units(self.surface.estimate(query, tally, self.asked.trend_only), tally)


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
