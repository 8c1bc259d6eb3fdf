"""The one solver: samples and a covariance in, means and covariances on the model's scale out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.distributions.estimate import Estimate
from geoxr.errors import Tally
from geoxr.kriging.all_samples.frames import has_frames
from geoxr.kriging.all_samples.system import IteratedSystem, all_samples_or
from geoxr.kriging.factor import PANEL
from geoxr.kriging.neighbors import (
    AUTO_ALL,
    AUTO_LAYERS,
    Iterated,
    Layered,
    Neighbors,
    unlimited,
    widened,
)
from geoxr.kriging.options import Options, check_meaning
from geoxr.kriging.problem import LeftSide, RightSide, Solution
from geoxr.kriging.search import Search, batches, canonical_order
from geoxr.kriging.systems.global_trend import GlobalTrend
from geoxr.kriging.systems.kronecker import KroneckerSystem, kronecker_shape
from geoxr.kriging.systems.local import LocalSystems
from geoxr.kriging.systems.patched import FEWEST_SAMPLES, FEWEST_TARGETS, PatchedSystem
from geoxr.kriging.systems.shared import COPIES, SharedSystem
from geoxr.memory import fits
from geoxr.models.covariance.base import Covariance
from geoxr.samples import Samples
from geoxr.sites import Query, Rows, Sites, join_sites

# Covariances in a batch of targets: few enough for the cache, or enough for matrix products.
_LOCAL_BATCH = 150_000
_SHARED_BATCH = 1 << 19

System = SharedSystem | LocalSystems | GlobalTrend | IteratedSystem


class Solver:
    """The best linear unbiased predictor of one variable, or of several under one model.

    Parameters
    ----------
    samples
        One for each of the model's variables.
    more_responses
        For one variable: further samples at the same sites with the same trend and errors, which
        share its weights.
    labels
        For each variable, a label for each sample, by which a query can leave samples out.
    iterate
        Whether all samples may be solved for without a matrix, which leaves no explicit weights.

    Attributes
    ----------
    rules
        The neighbourhoods that are in use.
    """

    def __init__(
        self,
        samples: Sequence[Samples],
        covariance: Covariance,
        neighbors: Sequence[Neighbors],
        options: Options,
        more_responses: Sequence[Samples] = (),
        labels: Sequence[IndexArray] | None = None,
        iterate: bool = False,
    ) -> None:
        self.options, self.metric, self.covariance = options, samples[0].metric, covariance
        self.excess_error = samples[0].excess_error_variance
        check_meaning(samples, self.covariance, neighbors, options)
        self._columns = options.columns or _own_columns(samples)
        if iterate := iterate and labels is None and can_iterate(samples, covariance):
            neighbors = [_by_size(neighbors[0], len(samples[0]))]
        moving = labels is not None or not all(map(_takes_all, neighbors, samples))
        searches = self._searches(samples, neighbors, labels) if moving else []
        # The systems number the samples in an order that the rows' own order does not affect.
        orders = [search.order for search in searches] or [canonical_order(s) for s in samples]
        starts = np.cumsum([0, *map(len, samples)])
        self.order = np.concatenate(
            [order + start for order, start in zip(orders, starts, strict=False)]
        )
        ordered = [each.take(order) for each, order in zip(samples, orders, strict=True)]
        self.sites = join_sites([each.sites for each in ordered])
        self.error_variance = np.concatenate([each.error_variance for each in ordered])
        self.lhs = self._stack(ordered, [each.take(orders[0]) for each in more_responses])

        self.system: System
        # Where a search finds mere candidates, this many of them are kept.
        rules = zip(neighbors, searches, strict=False)
        kept = [None if rule == search.neighbors else rule.max_points for rule, search in rules]
        if not searches and (shape := kronecker_shape(samples, covariance, options)):
            self.system = KroneckerSystem(self.lhs, shape, ordered[0].sites.take(slice(1)))
        elif not searches:
            self.system = self._shared()
        else:
            once = self.lhs.trend.shape[1] and any(rule.trend == "global" for rule in neighbors)
            local = partial(GlobalTrend if once else LocalSystems, self.lhs, searches, kept)
            if iterate and isinstance(neighbors[0], Iterated):
                self.system = all_samples_or(
                    local, self.lhs, self.sites.coordinates, options.variance
                )
            else:
                self.system = local()
        self.rules = tuple(neighbors)
        if isinstance(neighbors[0], Iterated) and not isinstance(self.system, IteratedSystem):
            self.rules = (Layered(**vars(neighbors[0])),)

    def _shared(self) -> SharedSystem:
        options, covariance = self.options, self.covariance
        plain = has_frames(covariance) and self.metric.dimension == 2 and not options.trend_only
        if plain and options.crowd and not self.excess_error:
            box, count = options.crowd
            many = len(self.lhs) >= FEWEST_SAMPLES and count >= FEWEST_TARGETS
            if many and self.sites.support is None and (box[1] > box[0]).any():
                return PatchedSystem(self.lhs, options.variance, self.sites, box, count)
        return SharedSystem(self.lhs, options.variance)

    def batch_size(self, query: Query, pointwise: bool = False) -> int:
        """How many targets to hand to `estimate` at once."""
        support = query.sites[0].support
        outputs = len(self._columns) * (support.weights.shape[1] if support and pointwise else 1)
        budget = _SHARED_BATCH if isinstance(self.system, SharedSystem) else _LOCAL_BATCH
        width = self.system.width
        if self._groups_targets:
            budget, width = _SHARED_BATCH, support.weights.shape[1] if support else 1
            width += self.lhs.responses.shape[1] + bool(self.excess_error) * len(self.lhs)
        each = outputs * (width + outputs)
        # Eight targets fill the solver's vectors, if they fit.
        return max(budget // each, min(8, 64 * budget // each), 1)

    def batches(self, query: Query, pointwise: bool = False) -> Iterator[tuple[Rows, Query]]:
        """The targets in groups for `estimate`: compact ones, where that saves work."""
        size = self.batch_size(query, pointwise)
        small = type(self.system) is SharedSystem and self.system.width <= 4 * PANEL
        if not (small or self._groups_targets):
            return batches(query, self.metric, size, self.covariance.time_scale)
        runs = (slice(start, start + size) for start in range(0, len(query), size))
        return ((rows, query.take(rows)) for rows in runs)

    @property
    def _groups_targets(self) -> bool:
        return isinstance(self.system, IteratedSystem | PatchedSystem)

    def estimate(
        self, query: Query, tally: Tally, with_trend: bool = False, pointwise: bool = False
    ) -> list[Estimate]:
        """One estimate for each response. `pointwise` keeps the points of blocks and areas apart.

        The query has sites for each variable, or for each response if there are several.
        """
        variables = len(self._columns)
        rhs = self.rhs(query.sites[:variables], with_trend, pointwise)
        solution = self.system.solve(rhs, tally, query.excluded)
        if (lost := self.covariance.undefined(rhs.placed, len(query), tally)) is not None:
            solution.prediction[lost] = solution.covariance[lost] = np.nan
        offsets = np.array([sites.offset for sites in query.sites]).T
        if query.collocated is not None:
            self.take_in(solution, (query.collocated - offsets)[:, :, None])
        first = self._as_estimate(solution, rhs, query.sites[:variables])
        if self.excess_error:
            first = self._with_excess_error(first, rhs)
        if solution.prediction.shape[2] == 1:
            return [first]
        # Further responses differ only in their means: the field's parts, and then the trend.
        means = np.add(solution.prediction.transpose(2, 0, 1), offsets.T[:, :, None], order="C")
        size = first.mean.shape[1]
        if first.trend is None:
            return [replace(first, mean=mean) for mean in means]
        return [
            replace(first, mean=m[:, :size], trend=m[:, size:].repeat(size, axis=1)) for m in means
        ]

    def weights(self, sites: Sequence[Sites], tally: Tally) -> FloatArray:
        """(t, variables, n), with the samples in `order`; NaN wherever `estimate` is."""
        rhs = self.rhs(sites)
        weights = self.system.weights(rhs, tally)
        if (lost := self.covariance.undefined(rhs.placed, len(weights), tally)) is not None:
            weights[lost] = np.nan
        return weights

    def rhs(
        self, sites: Sequence[Sites], with_trend: bool = False, pointwise: bool = False
    ) -> RightSide:
        """The right-hand side for targets, given once for each variable."""
        targets, parts = sites[0], 1
        nugget = np.full(len(targets), not self.options.signal)
        if pointwise and targets.support is not None:
            parts = targets.support.weights.shape[1]
            nugget = np.repeat(targets.is_point & nugget, parts)
        trend = np.stack(
            [
                _spread(each.trend, columns)
                for each, columns in zip(sites, self._columns, strict=True)
            ],
            axis=1,
        )
        parts = 0 if self.options.trend_only else parts
        rows = [np.repeat(trend, parts, axis=1), *([trend] if with_trend or not parts else [])]
        placed = self.covariance.of_targets(sites, nugget, pointwise)
        return RightSide(self.covariance, sites[0], placed, parts, np.concatenate(rows, axis=1))

    def with_point_trends(self, rhs: RightSide, sites: Sequence[Sites]) -> RightSide:
        """Give each point of a pointwise right-hand side its own trend, in place of its site's."""
        pairs = zip(sites, self._columns, strict=True)
        trends = [each.point_terms()[..., :-1] @ columns for each, columns in pairs]
        return replace(rhs, trend=np.concatenate(trends, axis=1))

    def _searches(
        self,
        samples: Sequence[Samples],
        neighbors: Sequence[Neighbors],
        labels: Sequence[IndexArray] | None,
    ) -> list[Search]:
        searches = []
        for i, (each, rule) in enumerate(zip(samples, neighbors, strict=True)):
            stretch = self.covariance.main_anisotropy if rule.anisotropic else None
            time_scale = rule.time_scale or self.covariance.time_scale
            candidates = widened(rule, timed=bool(time_scale))
            its_labels = labels[i] if labels else None
            searches.append(Search(each, candidates, stretch, its_labels, time_scale))
        return searches

    def _stack(self, samples: Sequence[Samples], more_responses: Sequence[Samples]) -> LeftSide:
        variable = np.repeat(np.arange(len(samples)), [len(each) for each in samples])
        trends = zip(samples, self._columns, strict=True)
        values = np.concatenate([each.values - each.sites.offset for each in samples])
        placed, rows = self.covariance.of_samples(samples), np.arange(len(variable))
        errors = self.covariance.error_between(placed, rows, rows, (variable, variable))
        return LeftSide(
            self.covariance,
            placed,
            variable,
            np.vstack([_spread(each.sites.trend, columns) for each, columns in trends]),
            np.column_stack(
                [values, *(each.values - each.sites.offset for each in more_responses)]
            ),
            errors + self.error_variance,
            np.concatenate([each.rows for each in samples]),
        )

    @property
    def collocated_noise(self) -> FloatArray:
        """A collocated value is a reading like the samples: with their error and the nugget."""
        nuggets = self.covariance.nugget.diagonal()
        errors = self.lhs.errors[self.lhs.variable.searchsorted(np.arange(len(nuggets)))]
        return errors + self.options.signal * nuggets

    def take_in(self, solution: Solution, collocated: FloatArray) -> None:
        """Condition on (t, variables, q) values at the targets, as if each were a neighbour."""
        for variable, noise in enumerate(self.collocated_noise):
            values, link = collocated[:, variable], solution.covariance[:, :, variable].copy()
            variance = link[:, variable] + noise
            at = np.isfinite(values[:, 0]) & (variance > 0)
            gain = link[at] / variance[at, None]
            surprise = values[at] - solution.prediction[at, variable]
            solution.prediction[at] += gain[:, :, None] * surprise[:, None]
            solution.covariance[at] -= gain[:, :, None] * link[at, None]

    def _as_estimate(self, solution: Solution, rhs: RightSide, sites: Sequence[Sites]) -> Estimate:
        parts, support = rhs.parts or 1, rhs.centres.support
        offsets = np.array([each.offset for each in sites]).T
        size = rhs.variables * parts
        variable = np.arange(size) // parts
        prediction = solution.prediction[:, :, 0]
        covariance, prior = solution.covariance[:, :size, :size], rhs.prior[:, :size, :size]
        if self.options.include_error:
            covariance, prior = covariance + rhs.errors(), prior + rhs.errors()
        within_block = np.zeros((len(prediction), size))
        if support is not None and rhs.parts:
            within_block = self._point_variances(sites, parts) - np.einsum("taa->ta", prior)
        shares = support.weights if support and parts > 1 else np.ones((len(prediction), 1))
        estimate = Estimate(
            prediction[:, :size] + offsets[:, variable], covariance, prior, within_block, shares
        )
        if prediction.shape[1] == size:
            return estimate
        trend = prediction[:, size + variable] + offsets[:, variable]
        return replace(
            estimate, trend=trend, lagrange=solution.covariance[:, :size, size + variable]
        )

    def _point_variances(self, sites: Sequence[Sites], parts: int) -> FloatArray:
        """(t, variables · parts): at each part of each block, or at the centre of a whole one."""
        points = sites if parts > 1 else [replace(each, support=None) for each in sites]
        placed = self.covariance.of_targets(points, not self.options.signal, parts > 1)
        rows, each = np.arange(len(placed)).reshape(-1, 1, parts), np.arange(len(sites))[:, None]
        variances = self.covariance.between(placed, placed, rows, rows, (each, each))
        return variances.reshape(len(rows), -1)

    def _with_excess_error(self, estimate: Estimate, rhs: RightSide) -> Estimate:
        """Add the samples' error that the weights did not allow for.

        It adds to the predictor's own variance, but not to its covariance with the truth. The
        back-transforms take the difference of those two from the Lagrange term.
        """
        weights = self.system.weights(rhs, Tally())[:, : estimate.mean.shape[1]]
        more = self.excess_error * (weights @ weights.swapaxes(1, 2))
        lagrange = None if estimate.lagrange is None else estimate.lagrange + more
        return replace(estimate, covariance=estimate.covariance + more, lagrange=lagrange)


def can_iterate(samples: Sequence[Samples], covariance: Covariance) -> bool:
    return has_frames(covariance) and all(each.sites.support is None for each in samples)


def _by_size(rule: Neighbors, count: int) -> Neighbors:
    """Few samples are factorised, as at a thin instant; too many for memory are iterated."""
    if isinstance(rule, Iterated) and count <= AUTO_ALL:
        return Neighbors()
    if unlimited(rule) and not fits(COPIES * 8 * count**2):
        return Iterated(AUTO_LAYERS[0], trend="global")
    return rule


def _takes_all(rule: Neighbors, samples: Samples) -> bool:
    plain = rule.radius is None and not rule.per_sector and not rule.smooth
    if rule.min_points > len(samples):
        return False
    return unlimited(rule) or (plain and (rule.max_points or 0) >= len(samples))


def _own_columns(samples: Sequence[Samples]) -> tuple[FloatArray, ...]:
    """Give each variable trend coefficients of its own."""
    counts = [each.sites.trend.shape[1] for each in samples]
    return tuple(np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1]))


def _spread(trend: FloatArray, columns: FloatArray) -> FloatArray:
    """One variable's trend in the columns of all variables."""
    return np.einsum("np,pq->nq", trend, columns)
