"""Kriging and cross-validation under a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, Tally
from geoxr.inference.belief import Belief
from geoxr.inference.posterior import Posterior
from geoxr.inference.predictive import BayesianKriging, Predictive
from geoxr.jobs.fitting.one_field import parts_of
from geoxr.jobs.kriging import Plan
from geoxr.kriging.estimate import Estimate, point_estimate
from geoxr.kriging.mapper import KrigingMapper
from geoxr.kriging.neighbors import Automatic, Neighbors, unlimited
from geoxr.kriging.options import Options
from geoxr.kriging.predictor import Predictor
from geoxr.samples import Samples
from geoxr.sites import Query
from geoxr.validation.forecasts import Forecast
from geoxr.validation.methods import Forecaster, Method, many_and_small
from geoxr.validation.removal import stacked_folds


@dataclass(frozen=True, eq=False)
class BayesPlan(Plan):
    posterior: Posterior

    @classmethod
    def of(cls, plan: Plan, posterior: Posterior) -> Self:
        (rule,), report = plan.neighbors, plan.report
        if not (unlimited(rule) or isinstance(rule, Automatic)):
            raise InputError(
                "A posterior comes from all the samples, and so does a Bayesian prediction. Leave "
                "out neighbors, or pass the fit's model to the accessor's krige."
            )
        if plan.data.trends[0].mean is not None:
            raise InputError("mean belongs to the prior here. Fit with Prior(coefficients=...).")
        if report.back_transform not in ("auto", "predictive"):
            raise InputError(
                f"back_transform={report.back_transform!r} is for a known model. A Bayesian "
                "prediction is a distribution: use 'predictive', which is the default."
            )
        if report.contrasts or (plan.options.trend_only and report.transformed):
            plan.mapper()  # It refuses these, as for any fit.
        report = replace(report, back_transform="predictive")
        plan = replace(plan, neighbors=(Neighbors(),), report=report)
        return cls(**parts_of(plan, "bayes"), posterior=posterior)

    def mapper(
        self, samples: Sequence[Samples] | None = None, labels: Sequence[IndexArray] | None = None
    ) -> KrigingMapper:
        raise InputError(
            "A Bayesian prediction is a mixture of krigings, with no one system of weights. Use "
            "simulate for the joint distribution, or pass the fit's model to the accessor."
        )

    def predictor(
        self, samples: Sequence[Samples] | None = None, labels: Sequence[IndexArray] | None = None
    ) -> Predictor:
        assert samples is None and labels is None, "Other samples have another posterior."
        return BayesianKriging(Predictive(self.posterior, self.options), self.report)


@dataclass(frozen=True, eq=False)
class BayesValidation(Method):
    """Each fold is forecast from the prior and the other folds, by the mixture's two moments."""

    plan: BayesPlan
    prior: Belief

    def train(self, samples: Sequence[Samples]) -> Forecaster:
        predictive = Predictive(self._posterior(samples[0]), Options(include_error=True))

        def trained(
            variable: int, targets: Samples, excluded: IndexArray | None, tally: Tally
        ) -> Forecast:
            found = predictive.estimates(Query((targets.sites,)), tally)
            return Forecast.gathered([(rows, self._forecast(e, tally)) for rows, e, _ in found])

        return trained

    def all_at_once(
        self, samples: Sequence[Samples], folds: Sequence[IndexArray], tally: Tally
    ) -> list[Forecast] | None:
        if not many_and_small(folds):
            return None
        posterior, moments = self._posterior(samples[0]), np.full((5, len(samples[0])), np.nan)
        for rows in stacked_folds(folds[0]):
            if (mixture := posterior.left_out(rows)) is None:
                return None
            moments[:2, rows.ravel()] = mixture.mean, mixture.variance
        return [self._forecast(point_estimate(*moments), tally)]

    def _posterior(self, samples: Samples) -> Posterior:
        known = self.plan.posterior
        return known if samples is known.samples else Posterior.of(samples, known.shape, self.prior)

    def _forecast(self, estimate: Estimate, tally: Tally) -> Forecast:
        return Forecast.of(estimate, self.plan.data.transforms[0], "predictive", tally)
