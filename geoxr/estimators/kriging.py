"""Kriging: of one variable, of several together, or of many that share a model."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.distributions.back_transforms import check_back_transform, is_pointwise, needs_trend
from geoxr.distributions.estimate import Estimate
from geoxr.errors import InputError, Tally
from geoxr.estimators.base import (
    Conditioned,
    Estimator,
    HeldOut,
    Labels,
    Prediction,
    Simulator,
    measure,
    respond,
)
from geoxr.estimators.bayes import BayesianKriging
from geoxr.estimators.compositions import Parts
from geoxr.estimators.wrappers import wrapped
from geoxr.fitting.bayes.fit import Bayes
from geoxr.fitting.fitted import Fitted, Procedure
from geoxr.fitting.methods import fit_model
from geoxr.inputs.data import Data
from geoxr.kriging.block_trend import has_varying_trend, trend_departures, with_departures
from geoxr.kriging.neighbors import (
    AUTO_ALL,
    VALIDATED_NEAREST,
    Automatic,
    Iterated,
    Layered,
    Neighbors,
    read_neighbors,
)
from geoxr.kriging.options import Crowd, Options, merged_columns
from geoxr.kriging.solver import Solver, can_iterate
from geoxr.kriging.systems.global_trend import GlobalTrend
from geoxr.kriging.systems.kronecker import kronecker_shape
from geoxr.kriging.systems.removal import TrendWithoutFolds, estimate_without_folds
from geoxr.kriging.systems.shared import SharedSystem
from geoxr.likelihoods.base import Likelihood
from geoxr.models.base import CovarianceModel, bind, is_bounded, is_joint, is_timed
from geoxr.models.covariance.base import Covariance
from geoxr.models.covariance.scaled import VarianceFunction, scaled
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Source
from geoxr.simulation.gaussian import GaussianSource
from geoxr.simulation.unconditional import Fields, Unconditional
from geoxr.sites import Query
from geoxr.transforms import Transforms


@dataclass(frozen=True, eq=False, kw_only=True)
class Kriging(Estimator):
    """The best linear prediction of the pseudo-values that the `likelihoods` make of the samples.

    The first five attributes are the user's arguments. `fit` settles the others.
    """

    procedure: Procedure
    neighbors: Any = "auto"
    options: Options = field(default_factory=Options)
    merge: Any = None
    back_transform: str = "auto"
    model: Any = None
    likelihoods: tuple[Likelihood, ...] = ()
    variance_function: str | None = None

    def fit(self, data: Data) -> tuple[Estimator, Fitted]:
        # Wrong arguments are refused before the fit takes its time.
        read_neighbors(self.neighbors, data.names, [len(each) for each in data.samples])
        merged_columns(self.merge, data)
        fitted = fit_model(self.procedure, data)
        return self.under(fitted), fitted

    def under(self, fitted: Fitted) -> Estimator:
        """With the model and the method of a fit."""
        data, model, timed = fitted.data, fitted.model, is_timed(fitted.model)
        if timed and data.table.clock is None:
            raise InputError(
                "The model is one of space and time, but the data have no instants. "
                "Name their column in time=, or pass a spatial model."
            )
        self._check_back_transform(data.transforms, model)
        if self.options.trend_only and (data.linked or data.composition):
            raise InputError(
                "trend_only cannot go with a link or with log-ratios, since the trend lives on "
                "their scale. Use the fit's coefficients."
            )
        counts = [len(each) for each in data.samples] if timed else data.counts_at_once
        # A few neighbours say little about a covariate's coefficient, or lack its class.
        covariates = any(each.sites.trend.shape[1] > 1 for each in data.samples)
        global_trend = covariates and bind(model, data.space.metric).bounded
        rules = read_neighbors(self.neighbors, data.names, counts, global_trend, layered=not timed)
        if fitted.parts:
            estimators = [self._of(part, [0], [rules[k]]) for k, part in enumerate(fitted.parts)]
        elif is_joint(model):
            estimators = [self._of(fitted, range(len(rules)), rules)]
        else:
            estimators = [self._of(fitted, [k], [rule]) for k, rule in enumerate(rules)]
        whole = wrapped(estimators, each_instant=data.table.clock is not None and not timed)
        if data.composition is None:
            return whole
        return Parts(ratios=whole, composition=data.composition, rules=whole.rules)

    def _of(
        self, fitted: Fitted, variables: Sequence[int], rules: Sequence[Neighbors]
    ) -> Estimator:
        if self.merge is not None and not is_joint(fitted.model):
            raise not_cokriged()
        if isinstance(fitted, Bayes):
            return BayesianKriging.of(fitted, rules[0], self.options, self.back_transform)
        likelihoods, data = fitted.likelihoods, fitted.data
        served = can_iterate(data.samples, bind(fitted.model, data.space.metric))
        if served and type(rules[0]) is Layered and not data.reading.variance_function:
            rules = [Iterated(**vars(rules[0]))]
        return replace(
            self,
            rules=tuple(rules),
            options=replace(self.options, columns=merged_columns(self.merge, fitted.data)),
            model=fitted.model,
            likelihoods=tuple(likelihoods[k] for k in variables),
            variance_function=fitted.data.reading.variance_function,
            # A rate's prediction is its posterior mean.
            back_transform="predictive" if fitted.data.linked else self.back_transform,
        )

    def _check_back_transform(self, transforms: Transforms, model: CovarianceModel) -> None:
        check_back_transform(self.back_transform, transforms)
        if self.options.trend_only and any(transforms):
            raise InputError(
                "trend_only cannot go with transform, since the trend lives on the transformed "
                "scale. Put the transform in the formula, as in 'log(zinc) ~ dist'."
            )
        if self.back_transform in ("unbiased", "permanence", "delta") and not is_bounded(model):
            raise InputError(
                f"back_transform={self.back_transform!r} needs the mean of the field, which an "
                "unbounded model does not define. Use 'auto' or 'predictive'."
            )

    @property
    def joint(self) -> bool:
        return is_joint(self.model)

    def covariance(self, samples: Sequence[Samples]) -> Covariance:
        function = VarianceFunction.of(self.variance_function, samples)
        return scaled(bind(self.model, samples[0].metric), function)

    def solver(
        self,
        samples: Sequence[Samples],
        of_data: bool = False,
        labels: Labels = None,
        iterate: bool = False,
    ) -> Solver:
        covariance = self.covariance(samples)
        pairs = zip(self.likelihoods, samples, strict=True)
        own = [(k.reweighted if of_data else k.linearise)(each, covariance) for k, each in pairs]
        return Solver(own, covariance, self.rules, self.options, labels=labels, iterate=iterate)

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> "Kriged":
        solver = self.solver(samples, labels=labels, iterate=True)
        return Kriged(solver, self.likelihoods, self.back_transform)

    @classmethod
    def condition_each(
        cls, estimators: Sequence[Self], samples: Sequence[Samples], instants: bool = False
    ) -> Iterator[tuple[list[int], Conditioned]]:
        """Variables that have the same weights share one solve."""
        if not all(each._weights_ignore_values for each in estimators):
            yield from super().condition_each(estimators, samples)
            return
        groups: dict[Hashable, list[int]] = {}
        for i, (estimator, own) in enumerate(zip(estimators, samples, strict=True)):
            key = estimator.model, estimator.rules, *_layout(own, is_timed(estimator.model))
            groups.setdefault(key, []).append(i)
        for group in groups.values():
            first, covariance = estimators[group[0]], estimators[group[0]].covariance(samples)
            own, *more = (
                estimators[i].likelihoods[0].linearise(samples[i], covariance) for i in group
            )
            solver = Solver([own], covariance, first.rules, first.options, more, iterate=True)
            likelihoods = [estimators[i].likelihoods[0] for i in group]
            repeats = len(group) if instants else 1
            yield group, Kriged(solver, likelihoods, first.back_transform, repeats)

    @property
    def _weights_ignore_values(self) -> bool:
        return not self.variance_function and all(each.local for each in self.likelihoods)

    def asked(self, variance: bool, crowd: Crowd = None) -> Estimator:
        plain = all(each.local and each.transform is None for each in self.likelihoods)
        variance = variance or self.joint or not plain
        crowd = crowd if isinstance(self.neighbors, str) and self.neighbors == "auto" else None
        return replace(self, options=replace(self.options, variance=variance, crowd=crowd))

    def for_maps(self, samples: Sequence[Samples]) -> Estimator:
        """All samples in place of automatic neighbours, if a Kronecker product affords it.

        Weights, simulation and validation would need the whole matrix, so they keep theirs.
        """
        if not all(isinstance(rule, Automatic) for rule in self.rules):
            return self
        shape = kronecker_shape(samples, self.covariance(samples), self.options)
        return replace(self, rules=(Neighbors(),)) if shape and max(shape) <= AUTO_ALL else self

    def leave_out(self, held: HeldOut) -> Iterator[Prediction]:
        samples, folds, *_ = held
        known_mean = not any(each.sites.trend.size for each in samples)
        local = all(k.local or (k.nearly_local and held.many_and_small) for k in self.likelihoods)
        if local and (known_mean or not self.variance_function):
            solver = self.solver(samples)
            if isinstance(solver.system, SharedSystem):
                if self._can_remove(solver, folds):
                    return self._removed(solver, held)
            elif held.many_and_small and all(rule.max_points != 0 for rule in self.rules):
                return held.each_excluded(self._labelled(solver, held))
        return super().leave_out(held)

    def _can_remove(self, solver: Solver, folds: Sequence[IndexArray]) -> bool:
        fewest = [len(each) - np.bincount(each).max() for each in folds]
        if any(rule.min_points > n for rule, n in zip(self.rules, fewest, strict=True)):
            return False  # The inverse knows of no fold that leaves too few samples.
        # Nor may it predict the error that a specimen's values share.
        ordered, correlated = (
            np.concatenate(folds)[solver.order],
            np.triu(solver.covariance.error, 1),
        )
        return not (correlated.any() and _splits(ordered, solver.lhs.specimen))

    def _removed(self, solver: Solver, held: HeldOut) -> Iterator[Prediction]:
        samples, folds, tally, _ = held
        assert isinstance(solver.system, SharedSystem)
        ordered = np.concatenate(folds)[solver.order]
        estimate = estimate_without_folds(solver.system.factor, solver.lhs, ordered, tally)
        ends = np.cumsum([len(each) for each in samples])[:-1]
        for i, rows in enumerate(np.split(np.argsort(solver.order), ends)):
            # A pseudo-value's error is no part of what is predicted.
            noise = samples[i].error_variance - solver.error_variance[rows]
            own = estimate.of_one(0, rows, samples[i].sites.offset, noise)
            how = self.likelihoods[i], self.back_transform, tally, samples[i].auxiliary
            yield measure(slice(None), own, *how).among([i])

    def _labelled(self, solver: Solver, held: HeldOut) -> "Kriged":
        """The same kriging, in which each target can leave a fold out."""
        wider: Any = {"max_points": VALIDATED_NEAREST} if type(self.rules[0]) is Iterated else {}
        local = replace(self, rules=tuple(replace(r, trend="local", **wider) for r in self.rules))
        labelled = local.condition(held.samples, held.folds)
        if isinstance(solver.system, GlobalTrend):
            own: Any = labelled.solver
            own.system = TrendWithoutFolds(own.system, np.concatenate(held.folds)[own.order])
        return labelled

    def simulator(self, fields: Fields) -> Simulator:
        return partial(self._source, fields.of(self.model))

    def _source(self, field: Unconditional, samples: Sequence[Samples]) -> Source:
        transforms = [each.transform for each in self.likelihoods]
        with single_threaded_blas():  # The factor then rounds alike on any number of cores.
            own = replace(self, options=replace(self.options, variance=self.joint))
            solver = own.solver(samples, iterate=True) if samples else None
        return GaussianSource(field, transforms, self.options, solver)


@dataclass(frozen=True, eq=False)
class Kriged:
    """The solver's variables together, or its responses one by one; each has a likelihood.

    What befalls a target counts `repeats` times, as when the responses are instants.
    """

    solver: Solver
    likelihoods: Sequence[Likelihood]
    back_transform: str
    repeats: int = 1

    @property
    def rules(self) -> tuple[Neighbors, ...]:
        return self.solver.rules * (len(self.likelihoods) // len(self.solver.rules))

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        transforms, solver = [each.transform for each in self.likelihoods], self.solver
        with_trend = any(transforms) and needs_trend(transforms, self.back_transform)
        pointwise = is_pointwise(transforms, self.back_transform) and query.variable is None
        for rows, batch in solver.batches(query, pointwise):
            events = Tally()
            estimates = solver.estimate(batch, events, with_trend, pointwise)
            if any(transforms) and has_varying_trend(batch):
                estimates = _with_block_trends(solver, batch, estimates)
            for message, count in events.items():
                tally[message] += count * self.repeats
            for estimate, variables in self._subjects(estimates, batch):
                likelihoods = [self.likelihoods[i] for i in variables]
                how = self.back_transform, tally
                if batch.variable is None:
                    found = respond(rows, estimate, likelihoods, *how)
                else:
                    found = measure(rows, estimate, likelihoods[0], *how, batch.auxiliary)
                yield found.among(variables)

    def _subjects(
        self, estimates: Sequence[Estimate], query: Query
    ) -> list[tuple[Estimate, Sequence[int]]]:
        """Each estimate that is asked for, with the variables that it is about."""
        together = len(estimates) == 1
        if (i := query.variable) is not None:
            estimate, output = (estimates[0], i) if together else (estimates[i], 0)
            return [(estimate.of_one(output, noise=query.error_variance), [i])]
        if together:
            return [(estimates[0], range(len(self.likelihoods)))]
        return [(estimate, [i]) for i, estimate in enumerate(estimates)]


def not_cokriged() -> InputError:
    return InputError(
        "merge and collocated are for cokriging. Pass several formulas with a "
        "Coregionalization, or with model='auto'."
    )


def _with_block_trends(
    solver: Solver, query: Query, estimates: Sequence[Estimate]
) -> list[Estimate]:
    def means(targets: Query) -> FloatArray:
        return np.hstack([each.mean for each in solver.estimate(targets, Tally())])

    parts = np.split(trend_departures(query, means), len(estimates), axis=1)
    return [with_departures(*pair, query) for pair in zip(estimates, parts, strict=True)]


def _layout(samples: Samples, timed: bool) -> list[bytes]:
    """All about the samples that their weights depend on."""
    sites = samples.sites
    arrays = [sites.coordinates, sites.trend, samples.error_variance]
    if timed and sites.time is not None:
        arrays.append(sites.time)
    if sites.support is not None:
        arrays.append(sites.support.points)
    return [array.tobytes() for array in arrays]


def _splits(folds: IndexArray, specimens: IndexArray) -> bool:
    """Whether the values of some specimen lie in different folds."""
    return len(np.unique([folds, specimens], axis=1).T) > len(np.unique(specimens))
