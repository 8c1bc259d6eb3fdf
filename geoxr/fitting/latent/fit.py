"""``likelihood=``: maximum likelihood for the field behind values that are not Gaussian."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.distributions.distribution import Normal
from geoxr.errors import InputError, check_choice, warn
from geoxr.fitting.estimates import thinned_fit
from geoxr.fitting.fitted import Coefficients, Fitted, Procedure, Score, check_replicates
from geoxr.fitting.latent import marginal
from geoxr.fitting.latent.marginal import MarginalLikelihood
from geoxr.fitting.latent.search import ROUGHLY, constrained, rough_maxima, score
from geoxr.fitting.least_squares.best_kind import timed_models
from geoxr.fitting.likelihood.exact import check_size
from geoxr.fitting.likelihood.fisher_scoring import Peak, fisher_scoring
from geoxr.fitting.likelihood.fit import MaximumLikelihood
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.likelihood.maximum import SINGULAR, Maximum
from geoxr.fitting.likelihood.penalty import Penalised, prior_scores
from geoxr.fitting.likelihood.ranking import APPROXIMATIONS, RankedModel
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.likelihood.vecchia import is_large
from geoxr.fitting.residuals import Residuals, Sampling
from geoxr.fitting.separate import Separate
from geoxr.fitting.stack import Stack
from geoxr.inputs.data import Data
from geoxr.likelihoods.base import Likelihood
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.likelihoods.observation import auxiliary_of, open_parameters
from geoxr.likelihoods.posterior import MOST_AT_ONCE, SitePosterior
from geoxr.models.base import (
    CovarianceModel,
    is_joint,
    is_timed,
    missing,
    structures_of,
    with_structures,
)
from geoxr.models.choices import for_variables, is_automatic
from geoxr.models.family import is_nugget
from geoxr.samples import Samples

# The likelihood of so many samples ranks the candidates, and that of so many fits the best.
_RANKED, _FITTED = 2048, 8192
_MOST_FOR_EXACT_RANKING = 400
_LEAST_SILL = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class LatentField(MaximumLikelihood):
    """`likelihood` is the data's, with its parameters fitted."""

    likelihood: NonGaussian

    @classmethod
    def fit(cls, procedure: Procedure, data: Data) -> Any:
        _check(procedure, data)
        if procedure.method == "auto":
            procedure = replace(procedure, method="ml", penalised=is_automatic(procedure.model))
        if len(data.names) > 1:
            return Separate.by(cls, procedure, data)
        spec, asked = for_variables(procedure.model, data.names), _asked(data)
        given = isinstance(spec, CovarianceModel) and not missing(spec)
        settled = not open_parameters(asked.model) and data.open_transforms == data.transforms
        if given and settled and procedure.constraints.keep_given:
            return Fitted(procedure, data, spec)
        return cls._maximised(procedure, data.estimable(), spec)

    @classmethod
    def _maximised(cls, procedure: Procedure, data: Data, spec: Any) -> Self:
        asked, weighed = _asked(data), Penalised if procedure.penalised else lambda plain: plain
        stack = Stack.of(data, timed=bool(timed_models(spec, data.samples)))
        check_replicates(data, stack)
        _check_each_instant(data, stack)
        stack = _searched(stack, asked.started(data.measured[0]))
        stack.check_variation()

        final = _marginal(stack, asked, procedure.approximation, _FITTED)
        many = len(stack) > _RANKED or is_large(stack, _MOST_FOR_EXACT_RANKING)
        hurried = procedure.approximation == "auto" and many
        first = _marginal(stack, asked, "vecchia" if hurried else procedure.approximation, _RANKED)
        first.tolerance, automatic = ROUGHLY / 10, is_automatic(spec)
        maxima = rough_maxima(weighed(first), spec, _open(data), procedure.constraints)
        final.coefficients, unknowns = first.coefficients, maxima[0].unknowns
        peak = fisher_scoring(weighed(final), unknowns, maxima[0].peak.point, 100 * final.tolerance)
        if peak.loglik == -np.inf:
            raise InputError(SINGULAR)
        best = Maximum(weighed(final), unknowns, peak)
        _warn_of_doubts(best, automatic)

        how: Any = best.trial.transforms[0]
        return cls(
            procedure,
            data if asked.linked else data.under((how,)),
            _with_some_variance(best.trial.model),
            peak.converged,
            best.at_bound,
            template=unknowns.template.model,
            loglik=RankedModel.of(best).loglik,
            parameters=len(unknowns),
            candidates=tuple(RankedModel.of(m)._replace(score=score(m, automatic)) for m in maxima),
            likelihood=NonGaussian(how) if asked.linked else asked,
        )

    def state(self) -> dict[str, Any]:
        return super().state() | {"likelihood": self.likelihood.to_dict()}

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        likelihood = NonGaussian.from_dict(state["likelihood"])
        if open_parameters(likelihood.model):
            raise ValueError("a fit's likelihood has all its parameters")
        return super().restore(state, likelihood=likelihood, **fields)

    @property
    def likelihoods(self) -> tuple[Likelihood, ...]:
        return (self._observed,)

    @property
    def approximated(self) -> bool:
        return _is_approximated(self.stack, self.procedure.approximation)

    @cached_property
    def coefficients(self) -> Coefficients:
        """From all samples, however many the search used."""
        stack, approximation = self.stack, self.procedure.approximation
        likelihood = _marginal(stack, self.likelihood, approximation, len(stack), keep=False)
        if (found := likelihood.at(self._trial)) is None:
            raise InputError(SINGULAR)
        uppers = (
            basis.T @ stack.trend[rows]
            for rows, basis in zip(stack.blocks, stack.bases, strict=True)
        )
        change = np.linalg.inv(list(uppers))
        estimates = np.einsum("rab,rb->ra", change, found.coefficients)
        return Coefficients(estimates, change @ found.covariance @ change.swapaxes(1, 2))

    @cached_property
    def residuals(self) -> Residuals:
        """The standardised ones are randomised quantile residuals (Dunn and Smyth, 1996)."""
        stack, every = self.stack, np.arange(len(self.stack))
        trend = (stack.trend * self.coefficients.estimates[stack.replicate]).sum(axis=1)
        latent = self._posterior.mean - stack.offset - trend
        sills = stack.bind(self.model).on_pairs(stack.pairs(every, every))
        normals = Normal(*self._posterior.cavity), Normal(stack.offset + trend, sills)
        return Residuals(latent, stack.values - trend - latent, *map(self._standardized, normals))

    def sampling(self, use: str) -> Iterator[Sampling]:
        """That of the pseudo-values."""
        (samples,), errors = self.stack.samples, self._posterior.pseudo.variances
        noisy = replace(samples, error_variance=samples.error_variance + errors)
        stack = replace(self.stack, samples=(noisy,))
        return (Sampling.gaussian(stack, rows, self.model) for rows in stack.blocks)

    def for_variogram(self) -> tuple[Samples, ...]:
        """A seeded draw from the field's posterior. A model that is right has its variogram."""
        return (cast(Self, thinned_fit(self, MOST_AT_ONCE))._draw(),)

    def _draw(self) -> Samples:
        stack, (z, r), random = self.stack, self._posterior.pseudo, np.random.default_rng(0)
        trend = stack.offset + (stack.trend * self.coefficients.estimates[stack.replicate]).sum(1)
        draws = []
        for rows in stack.blocks:
            matrix = stack.matrix(self.model, rows)
            values, vectors = np.linalg.eigh(matrix)
            field, noise = random.standard_normal((2, len(rows)))
            field = trend[rows] + vectors @ (np.sqrt(values.clip(0)) * field)
            misfit = z[rows] - field - np.sqrt(r[rows]) * noise
            draws.append(field + matrix @ np.linalg.solve(matrix + np.diag(r[rows]), misfit))
        return replace(stack.samples[0], values=stack.joined(draws))

    @property
    def score(self) -> Score:
        return Score(self.loglik, self.parameters)

    def facts(self) -> list[str]:
        how = "Laplace's approximation" if self.likelihood.linked else "expectation propagation"
        facts = [f"likelihood {self.likelihood.model!r}, by {how}"]
        facts += ["with weak priors"] * self.procedure.penalised
        if self.approximated:
            facts.append(f"Vecchia's approximation by patches of {marginal.PATCH}")
            if len(self.stack) > _FITTED:
                facts[-1] += f", from the likelihood of about {_FITTED:,} of the samples"
        return facts

    def hints(self) -> list[str]:
        return []

    def maximum(self) -> Maximum:
        stack, procedure = _searched(self.stack, self.likelihood), self.procedure
        likelihood = _marginal(stack, self.likelihood, procedure.approximation, _FITTED)
        likelihood.tolerance = 1e-12  # The curvature comes from differences of slopes.
        template = Hypothesis(self.template, _open(self.data))
        unknowns = Unknowns(stack, template, constrained(procedure.model, procedure.constraints))
        peak = Peak(unknowns.point(self._trial), self.loglik, self.converged)
        if not self.procedure.penalised:
            return Maximum(likelihood, unknowns, peak)
        height = self.loglik - np.sum(prior_scores(self._trial, stack) ** 2) / 2
        return Maximum(Penalised(likelihood), unknowns, replace(peak, loglik=height))

    def at(self, trial: Hypothesis) -> Self:
        how: Any = trial.transforms[0]
        if self.likelihood.linked:
            return replace(self, model=trial.model, likelihood=NonGaussian(how))
        return super().at(trial)

    @property
    def _observed(self) -> NonGaussian:
        return replace(self.likelihood, scale=self.data.transforms[0])

    @property
    def _trial(self) -> Hypothesis:
        return Hypothesis(self.model, _searched(self.stack, self.likelihood).transforms)

    @cached_property
    def _posterior(self) -> SitePosterior:
        stack, (samples,), covariance = self.stack, self.measured, self.stack.bind(self.model)
        parts = [self._observed.posterior(samples.take(rows), covariance) for rows in stack.blocks]
        return SitePosterior.of(
            np.hstack([each.table for each in parts])[:, np.concatenate(stack.blocks).argsort()]
        )

    def _standardized(self, latent: Normal) -> FloatArray:
        (samples,) = self.measured
        levels = self._observed.observable(latent, auxiliary_of(samples)).pit(samples.values)
        return special.ndtri(np.clip(levels, 1e-9, 1 - 1e-9))


def _check(procedure: Procedure, data: Data) -> None:
    check_choice("approximation", procedure.approximation, APPROXIMATIONS)
    if procedure.method not in ("auto", "ml"):
        raise InputError(
            f"method={procedure.method!r} is for Gaussian values. A model with a likelihood is "
            "fitted by method='ml'."
        )
    if is_joint(procedure.model) and len(data.names) > 1:
        raise InputError(
            "Under a likelihood each variable is fitted and predicted by itself, so there is no "
            "cokriging. Pass the model of one variable, and put the others in its trend."
        )


def _asked(data: Data) -> NonGaussian:
    (asked,) = data.likelihoods
    assert isinstance(asked, NonGaussian)
    return asked


def _open(data: Data) -> Any:
    """What a search takes for the transforms, with None for each number that it is to find."""
    return (_asked(data).model,) if _asked(data).linked else data.open_transforms


def _searched(stack: Stack, likelihood: NonGaussian) -> Stack:
    """The same, with those numbers."""
    own: Any = likelihood.model
    return replace(stack, transforms=(own,)) if likelihood.linked else stack


def _is_approximated(stack: Stack, asked: str) -> bool:
    many = len(stack) > _FITTED or is_large(stack, MOST_AT_ONCE)
    return asked == "vecchia" or (asked == "auto" and many)


def _marginal(
    stack: Stack, likelihood: NonGaussian, approximation: str, most: int, keep: bool = True
) -> MarginalLikelihood:
    if _is_approximated(stack, approximation):
        used = marginal.subsample(marginal.patches(stack), most)
    else:
        check_size(stack, "Use approximation='vecchia'.")
        used = marginal.whole_replicates(stack)
    # Many samples make for a sharp peak, so the estimates stay as precise.
    tolerance = min(1e-8 * max(len(stack) / 150, 1) ** 4, 1e-4 if keep else 0.05)
    return MarginalLikelihood(stack, likelihood, used, tolerance, keep)


def _check_each_instant(data: Data, stack: Stack) -> None:
    if not stack.trend.size:
        return
    for rows in stack.blocks:
        where = ""
        if len(stack.blocks) > 1 and (clock := data.table.clock):
            where = f" at {data.table.column(clock.name).iloc[stack.specimen[rows[0]]]}"
        _asked(data).check_informative(data.measured[0].take(rows), where)


def _with_some_variance(model: CovarianceModel) -> CovarianceModel:
    """Counts may be all noise, but kriging needs a field."""
    first, *others = structures_of(model)
    if is_timed(model) or any(each.psill for each in (first, *others)):
        return model
    return with_structures(model, (replace(first, psill=_LEAST_SILL), *others))


def _warn_of_doubts(best: Maximum, automatic: bool) -> None:
    """A size without end is an ordinary result: the counts are Poisson's."""
    if automatic and all(map(is_nugget, structures_of(best.trial.model))):
        warn(
            f"No spatial structure was found in {best.likelihood.stack.names[0]!r}, so the model "
            "is a pure nugget, and kriging gives the mean or the trend."
        )
    else:
        best.warn_of_doubts(automatic)
