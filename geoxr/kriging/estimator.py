"""Kriging on the model's own scale: samples and a model in, means and covariances out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.estimate import Estimate
from geoxr.kriging.factor import PANEL
from geoxr.kriging.kronecker import KroneckerSystem, kronecker_shape
from geoxr.kriging.neighbors import Neighbors, unlimited, widened
from geoxr.kriging.options import Options, check_meaning
from geoxr.kriging.predictor import batches
from geoxr.kriging.problem import Known, Solution, Wanted, join_sites
from geoxr.kriging.scaling import Scaling
from geoxr.kriging.search import Search, canonical_order
from geoxr.kriging.systems import GlobalTrend, LocalSystems, SharedSystem, System
from geoxr.models.coregionalization import Coregionalization
from geoxr.models.covariance import Covariance
from geoxr.models.model import Model
from geoxr.models.spacetime import SpaceTimeModel
from geoxr.samples import Samples
from geoxr.sites import Query, Rows, Sites

# Covariances in a batch of targets: few enough for the cache, or enough for matrix products.
_LOCAL_BATCH = 150_000
_SHARED_BATCH = 1 << 19


class Kriging:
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
    """

    def __init__(
        self,
        samples: Sequence[Samples],
        model: Model | Coregionalization | SpaceTimeModel,
        neighbors: Sequence[Neighbors],
        options: Options,
        more_responses: Sequence[Samples] = (),
        labels: Sequence[IndexArray] | None = None,
    ) -> None:
        self.options, self.metric = options, samples[0].metric
        self.covariance = Covariance(model, self.metric)
        check_meaning(samples, self.covariance, neighbors, options)
        self._columns = options.columns or _own_columns(samples)
        self._scaling = Scaling.of(options.variance_function, samples)

        moving = labels is not None or not all(map(_takes_all, neighbors, samples))
        searches = self._searches(samples, neighbors, labels) if moving else []
        # The systems number the samples in an order that the rows' own order does not affect.
        orders = [search.order for search in searches] or [canonical_order(s) for s in samples]
        starts = np.cumsum([0, *map(len, samples)])
        self.order = np.concatenate(
            [order + start for order, start in zip(orders, starts, strict=False)]
        )
        ordered = [each.take(order) for each, order in zip(samples, orders, strict=True)]
        self.known = self._stack(ordered, [each.take(orders[0]) for each in more_responses])

        self.system: System
        # Where a search finds mere candidates, this many of them are kept.
        rules = zip(neighbors, searches, strict=False)
        kept = [None if rule == search.neighbors else rule.max_points for rule, search in rules]
        if not searches and (shape := kronecker_shape(samples, model, options)):
            self.system = KroneckerSystem(self.known, shape, ordered[0].sites.take(slice(1)))
        elif not searches:
            self.system = SharedSystem(self.known)
        elif self.known.trend.shape[1] and any(rule.trend == "global" for rule in neighbors):
            self.system = GlobalTrend(self.known, searches, kept)
        else:
            self.system = LocalSystems(self.known, searches, kept)

    def batch_size(self, query: Query, pointwise: bool = False) -> int:
        """How many targets to hand to `estimate` at once."""
        support = query.sites[0].support
        outputs = len(self._columns) * (support.weights.shape[1] if support and pointwise else 1)
        budget = _SHARED_BATCH if isinstance(self.system, SharedSystem) else _LOCAL_BATCH
        each = outputs * (self.system.width + outputs)
        # Eight targets fill the solver's vectors, if they fit.
        return max(budget // each, min(8, 64 * budget // each), 1)

    def batches(self, query: Query, pointwise: bool = False) -> Iterator[tuple[Rows, Query]]:
        """The targets in groups for `estimate`: compact ones, but for a small shared system."""
        size = self.batch_size(query, pointwise)
        if type(self.system) is not SharedSystem or self.system.width > 4 * PANEL:
            return batches(query, self.metric, size, self.covariance.time_scale)
        runs = (slice(start, start + size) for start in range(0, len(query), size))
        return ((rows, query.take(rows)) for rows in runs)

    def estimate(
        self, query: Query, tally: Tally, with_trend: bool = False, pointwise: bool = False
    ) -> list[Estimate]:
        """One estimate for each response. `pointwise` keeps the points of blocks and areas apart.

        The query has sites for each variable, or for each response if there are several.
        """
        variables = len(self._columns)
        wanted = self.wanted(query.sites[:variables], with_trend, pointwise)
        solution = self.system.solve(wanted, tally, query.excluded)
        if self._scaling is not None:
            lost = self._scaling.undefined(wanted, tally)
            solution.prediction[lost] = solution.covariance[lost] = np.nan
        offsets = np.array([sites.offset for sites in query.sites]).T
        if query.collocated is not None:
            self.take_in(solution, (query.collocated - offsets)[:, :, None])
        first = self._as_estimate(solution, wanted, offsets[:, :variables])
        if self.options.unheeded_error:
            first = self._with_unheeded_error(first, wanted)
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
        wanted = self.wanted(sites)
        weights = self.system.weights(wanted, tally)
        if self._scaling is not None:
            weights[self._scaling.undefined(wanted, tally)] = np.nan
        return weights

    def wanted(
        self, sites: Sequence[Sites], with_trend: bool = False, pointwise: bool = False
    ) -> Wanted:
        """The right-hand side for targets, given once for each variable."""
        targets, parts = sites[0], 1
        nugget = np.full(len(targets), not self.options.signal)
        if pointwise and targets.support is not None:
            parts = targets.support.weights.shape[1]
            nugget = np.repeat(~targets.support.extended & nugget, parts)
            targets = targets.points()
        trend = np.stack(
            [
                _spread(each.trend, columns)
                for each, columns in zip(sites, self._columns, strict=True)
            ],
            axis=1,
        )
        parts = 0 if self.options.trend_only else parts
        rows = [np.repeat(trend, parts, axis=1), *([trend] if with_trend or not parts else [])]
        scale = None if self._scaling is None else self._scaling.at(sites)
        placed = self.covariance.place(targets, nugget)
        return Wanted(self.covariance, sites[0], placed, parts, np.concatenate(rows, axis=1), scale)

    def with_point_trends(self, wanted: Wanted, sites: Sequence[Sites]) -> Wanted:
        """Give each point of a pointwise right-hand side its own trend, in place of its site's."""
        pairs = zip(sites, self._columns, strict=True)
        trends = [each.point_terms()[..., :-1] @ columns for each, columns in pairs]
        return replace(wanted, trend=np.concatenate(trends, axis=1))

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

    def _stack(self, samples: Sequence[Samples], more_responses: Sequence[Samples]) -> Known:
        variable = np.repeat(np.arange(len(samples)), [len(each) for each in samples])
        trends = zip(samples, self._columns, strict=True)
        values = np.concatenate([each.values - each.sites.offset for each in samples])
        scale = None if self._scaling is None else self._scaling.of_samples(samples)
        errors = self.covariance.error.diagonal()[variable] * (1 if scale is None else scale**2)
        return Known(
            self.covariance,
            self.covariance.place(join_sites([each.sites for each in samples])),
            variable,
            np.vstack([_spread(each.sites.trend, columns) for each, columns in trends]),
            np.column_stack(
                [values, *(each.values - each.sites.offset for each in more_responses)]
            ),
            errors + np.concatenate([each.error_variance for each in samples]),
            np.concatenate([each.rows for each in samples]),
            scale,
        )

    @property
    def collocated_noise(self) -> FloatArray:
        """A collocated value is a reading like the samples: with their error and the nugget."""
        nuggets = self.covariance.nugget.diagonal()
        errors = self.known.errors[self.known.variable.searchsorted(np.arange(len(nuggets)))]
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

    def _as_estimate(self, solution: Solution, wanted: Wanted, offsets: FloatArray) -> Estimate:
        parts, support = wanted.parts or 1, wanted.centres.support
        size = wanted.variables * parts
        variable = np.arange(size) // parts
        prediction = solution.prediction[:, :, 0]
        covariance, prior = solution.covariance[:, :size, :size], wanted.prior[:, :size, :size]
        scale = np.ones((1, size)) if wanted.scale is None else wanted.scale[:, variable]
        if self.options.include_error:
            error = self.covariance.error * scale[:, :, None] * scale[:, None]
            covariance, prior = covariance + error, prior + error
        hidden = np.zeros((len(prediction), size))
        if support is not None and wanted.parts:
            point = self.covariance.continuous + self.covariance.nugget * (not self.options.signal)
            hidden = point.diagonal()[variable] * scale**2 - np.einsum("taa->ta", prior)
        shares = support.weights if support and parts > 1 else np.ones((len(prediction), 1))
        estimate = Estimate(
            prediction[:, :size] + offsets[:, variable], covariance, prior, hidden, shares
        )
        if prediction.shape[1] == size:
            return estimate
        trend = prediction[:, size + variable] + offsets[:, variable]
        return replace(
            estimate, trend=trend, lagrange=solution.covariance[:, :size, size + variable]
        )

    def _with_unheeded_error(self, estimate: Estimate, wanted: Wanted) -> Estimate:
        """Add the samples' error that the weights did not allow for.

        It adds to the predictor's own variance, but not to its covariance with the truth. The
        back-transforms take the difference of those two from the Lagrange term.
        """
        weights = self.system.weights(wanted, Tally())[:, : estimate.mean.shape[1]]
        more = self.options.unheeded_error * (weights @ weights.swapaxes(1, 2))
        lagrange = None if estimate.lagrange is None else estimate.lagrange + more
        return replace(estimate, covariance=estimate.covariance + more, lagrange=lagrange)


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
