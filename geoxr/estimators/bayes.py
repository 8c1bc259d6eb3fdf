"""Kriging, validation and simulation under a posterior."""

import functools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn, Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.distributions.estimate import point_estimate
from geoxr.distributions.mixture import Mixture
from geoxr.errors import InputError, Tally
from geoxr.estimators.base import (
    Conditioned,
    Estimator,
    HeldOut,
    Labels,
    Prediction,
    Simulator,
    respond,
)
from geoxr.fitting.bayes.conjugate import ParameterDistribution
from geoxr.fitting.bayes.fit import Bayes
from geoxr.fitting.bayes.posterior import ModelForm, Posterior
from geoxr.fitting.bayes.predictive import Predictive
from geoxr.inputs.transforms import apply_transform
from geoxr.kriging.block_trend import has_varying_trend, trend_departures, with_departures
from geoxr.kriging.neighbors import Automatic, Neighbors, unlimited
from geoxr.kriging.options import Options
from geoxr.kriging.solver import Solver
from geoxr.kriging.systems.removal import stacked_folds
from geoxr.likelihoods.base import NormalErrors
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Sampler, Source
from geoxr.simulation.gaussian import GaussianSource
from geoxr.simulation.noise import Stream
from geoxr.simulation.unconditional import Fields
from geoxr.sites import Query


@dataclass(frozen=True, eq=False, kw_only=True)
class BayesianKriging(Estimator):
    """Conditioning on samples turns the `prior` into their posterior, unless that is `known`."""

    form: ModelForm
    prior: ParameterDistribution
    likelihood: NormalErrors
    options: Options
    known: tuple[Samples, Posterior] | None = None

    @classmethod
    def of(cls, fitted: Bayes, rule: Neighbors, options: Options, back_transform: str) -> Self:
        if not (unlimited(rule) or isinstance(rule, Automatic)):
            raise InputError(
                "A posterior comes from all the samples, and so does a Bayesian prediction. Leave "
                "out neighbors, or pass the fit's model to the accessor's krige."
            )
        if back_transform not in ("auto", "predictive"):
            raise InputError(
                f"back_transform={back_transform!r} is for a known model. A Bayesian "
                "prediction is a distribution: use 'predictive', which is the default."
            )
        return cls(
            rules=(Neighbors(),),
            form=ModelForm(fitted.model),
            prior=fitted.before,
            likelihood=NormalErrors(fitted.data.transforms[0]),
            options=options,
            known=(fitted.measured[0], fitted.posterior) if fitted.posterior else None,
        )

    def posterior(self, samples: Samples) -> Posterior:
        if self.known is not None and samples is self.known[0]:
            return self.known[1]
        scores = apply_transform(self.likelihood.transform, samples)
        return Posterior.of(scores, self.form, self.prior)

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> Conditioned:
        return _Mixed(Predictive(self.posterior(samples[0]), self.options), self.likelihood)

    def leave_out(self, held: HeldOut) -> Iterator[Prediction]:
        if held.many_and_small:
            posterior, folds = self.posterior(held.samples[0]), stacked_folds(held.folds[0])
            found = [(rows.ravel(), posterior.left_out(rows)) for rows in folds]
            if all(mixture is not None for _, mixture in found):
                return (self._left_out(rows, each, held.tally) for rows, each in found if each)
        return super().leave_out(held)

    def _left_out(self, rows: IndexArray, mixture: Mixture, tally: Tally) -> Prediction:
        unknown = np.full(len(rows), np.nan)
        estimate = point_estimate(*mixture.moments(), unknown, unknown, unknown)
        return respond(rows, estimate, [self.likelihood], "predictive", tally, mixture)

    def simulator(self, fields: Fields) -> Simulator:
        return partial(self._source, fields.for_any(self.form.model))

    def _source(self, fields: Fields, samples: Sequence[Samples]) -> Source:
        posterior = self.posterior(samples[0])
        known = posterior.samples, posterior.parameters
        return _PosteriorDraws(replace(self, known=None), fields, *known)

    def solver(self, samples: Sequence[Samples], of_data: bool = False) -> NoReturn:
        raise InputError(
            "A Bayesian prediction is a mixture of krigings, with no one system of weights. Use "
            "simulate for the joint distribution, or pass the fit's model to the accessor."
        )


@dataclass(frozen=True, eq=False)
class _Mixed:
    predictive: Predictive
    likelihood: NormalErrors

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        transformed = self.likelihood.transform is not None
        for rows, estimate, mixture in self.predictive.estimates(query, tally, transformed):
            if transformed and has_varying_trend(batch := query.take(rows)):
                estimate = with_departures(estimate, trend_departures(batch, self._means), batch)
            yield respond(rows, estimate, [self.likelihood], "predictive", tally, mixture)

    def _means(self, query: Query) -> FloatArray:
        means = np.empty((len(query), 1))
        for rows, estimate, _ in self.predictive.estimates(query, Tally()):
            means[rows] = estimate.mean
        return means


@dataclass(frozen=True, eq=False)
class _PosteriorDraws:
    """Each realisation has parameters of its own. It is set up in its task: graphs stay small."""

    estimator: BayesianKriging
    fields: Fields
    samples: Samples
    parameters: ParameterDistribution

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        return partial(_one_by_one, list(map(self._sampler, streams)))

    def _sampler(self, stream: Stream) -> Sampler:
        random = self.fields.stream.branch("parameters").branch(*stream.labels).generator()
        (a,), (nugget,), psill, coefficients = self.parameters.draw(random, 1)
        assert psill is not None and coefficients is not None
        own = self.estimator
        field = self.fields.of(own.form.at(a, nugget * psill[0], psill[0]))
        samples = [replace(self.samples, sites=self.samples.sites.given(coefficients[0]))]
        with single_threaded_blas():
            solver = Solver(samples, field.covariance, own.rules, own.options)
        source = GaussianSource(field, [own.likelihood.transform], own.options, solver)
        return partial(_with_known_trend, source.draw([stream]), coefficients[0])


def _with_known_trend(
    sampler: Sampler, coefficients: FloatArray, query: Query, tally: Tally
) -> FloatArray:
    return sampler(Query((query.sites[0].given(coefficients),)), tally)


def _one_by_one(samplers: Sequence[Sampler], query: Query, tally: Tally) -> FloatArray:
    """What befalls a target counts once, however many realisations it is in."""
    tallies = [Tally() for _ in samplers]
    values = np.hstack(
        [sampler(query, own) for sampler, own in zip(samplers, tallies, strict=True)]
    )
    tally.update(functools.reduce(operator.or_, tallies))
    return values
