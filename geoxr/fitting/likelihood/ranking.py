"""The best of the models that ``model=`` names, by a likelihood that suits the samples' number."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geoxr.errors import InputError, listing, those_that_work, warn
from geoxr.fitting.least_squares.best_fit import read_models
from geoxr.fitting.least_squares.best_kind import timed_models
from geoxr.fitting.likelihood.exact import ExactLikelihood
from geoxr.fitting.likelihood.fisher_scoring import fisher_scoring
from geoxr.fitting.likelihood.hypothesis import Hypothesis, check_names
from geoxr.fitting.likelihood.log_likelihood import LogLikelihood
from geoxr.fitting.likelihood.maximum import SINGULAR, Maximum, check_fittable, maximise
from geoxr.fitting.likelihood.penalty import NuggetFloor, Penalised, prior_scores
from geoxr.fitting.likelihood.shortlist import Shortlist, score
from geoxr.fitting.likelihood.starts import given_start
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.likelihood.vecchia import MOST_EXACT, VecchiaLikelihood, is_large
from geoxr.fitting.stack import Stack
from geoxr.models import Metric, Nugget
from geoxr.models.base import CovarianceModel, structures_of, with_structures
from geoxr.models.choices import candidates, is_automatic, model_of
from geoxr.models.family import is_nugget
from geoxr.models.parameters import Constraints
from geoxr.parallel import single_threaded_blas
from geoxr.transforms import Transforms

# In log-likelihood: in all, and for each sample.
_TOLERANCE, _TOLERANCE_EACH = 0.01, 2e-5
WHITE_NOISE = Metric(Nugget(), time_scale=1.0)

# With more samples than this, Vecchia's likelihood is the quicker way to rank many candidates.
_MOST_FOR_EXACT_RANKING = 500
# Its maximum is then so near the exact one that a step or two gets this close to that.
_AFTER_RANKING = 0.05


def _by_size(stack: Stack, restricted: bool) -> LogLikelihood:
    return (VecchiaLikelihood if is_large(stack) else ExactLikelihood)(stack, restricted)


# For each value of ``approximation``: a likelihood of the samples, given whether it is restricted.
APPROXIMATIONS: dict[str, Callable[[Stack, bool], LogLikelihood]] = {
    "auto": _by_size,
    "exact": ExactLikelihood,
    "vecchia": VecchiaLikelihood,
}


class RankedModel(NamedTuple):
    """A fitted model. Of several, the one with the highest `score` is taken."""

    model: CovarianceModel
    loglik: float
    parameters: int
    score: float

    @classmethod
    def of(cls, maximum: Maximum) -> "RankedModel":
        hypothesis, loglik = maximum.trial, maximum.peak.loglik
        if isinstance(maximum.likelihood, Penalised):
            loglik += float(np.sum(prior_scores(hypothesis, maximum.likelihood.stack) ** 2) / 2)
        return cls(hypothesis.model, float(loglik), len(maximum.unknowns), float(score(maximum)))


@dataclass(frozen=True, eq=False)
class Ranking:
    """`candidates` has the highest score first; `best` is that one, taken on to the very top."""

    best: Maximum
    candidates: tuple[RankedModel, ...]


def select(
    stack: Stack,
    spec: Any,
    transforms: Transforms,
    constraints: Constraints,
    *,
    restricted: bool = True,
    approximation: str = "auto",
    penalised: bool = False,
) -> Ranking:
    """Fit the candidates, under the weak priors if `penalised`. It warns at most once."""
    models = _templates(spec, stack, constraints)
    check_names(constraints, models, transforms)
    final = first = APPROXIMATIONS[approximation](stack, restricted)
    stack.check_variation()
    shortlisted = is_automatic(spec) and len(stack.samples) == 1
    hurried = approximation == "auto" and (shortlisted or penalised) and not is_large(stack)
    if hurried and is_large(stack, _MOST_FOR_EXACT_RANKING):
        first = VecchiaLikelihood(stack, restricted)
    ranking = Penalised(first) if penalised else first
    with _threads_for(first):
        if shortlisted:
            maxima = Shortlist(ranking, transforms, constraints).maxima()
        else:
            kind = NuggetFloor if penalised else Unknowns
            each = [kind(stack, Hypothesis(model, transforms), constraints) for model in models]
            maxima = those_that_work(partial(maximise, ranking), each, lenient=is_automatic(spec))
    maxima.sort(key=score, reverse=True)
    best = maxima[0]
    with _threads_for(final):
        if first is not final:
            best = _finished(best, Penalised(final) if penalised else final, _AFTER_RANKING)
        elif shortlisted:
            best = _finished(best, ranking, min(max(len(stack) / 1e5, 3e-4), 0.2) ** 2)
        _warn_of_doubts(best, is_automatic(spec), penalised)
    return Ranking(best, tuple(map(RankedModel.of, maxima)))


def _threads_for(likelihood: LogLikelihood) -> AbstractContextManager[None]:
    """On small matrices, BLAS's threads spend longer waiting for each other than working."""
    largest = max(map(len, likelihood.stack.blocks))
    worthwhile = isinstance(likelihood, ExactLikelihood) and largest > MOST_EXACT
    return nullcontext() if worthwhile else single_threaded_blas()


def _templates(spec: Any, stack: Stack, constraints: Constraints) -> Sequence[CovarianceModel]:
    if timed := timed_models(spec, stack.samples):
        return timed
    if len(stack.samples) == 1:
        return [with_structures(each, each.structures) for each in candidates(spec)]
    return [model_of(each, stack.names) for each in read_models(spec, stack.samples, constraints)]


def _finished(rough: Maximum, likelihood: LogLikelihood, tolerance: float) -> Maximum:
    peak = fisher_scoring(likelihood, rough.unknowns, rough.peak.point, tolerance)
    return replace(rough, likelihood=likelihood, peak=peak) if peak.loglik > -np.inf else rough


def _warn_of_doubts(best: Maximum, automatic: bool, penalised: bool) -> None:
    stack, noise = best.likelihood.stack, all(map(is_nugget, structures_of(best.trial.model)))
    finding = f"No spatial structure was found in {listing(stack.names)}"
    if automatic and noise:
        warn(f"{finding}, so the model is a pure nugget, and kriging gives the mean or the trend.")
    elif penalised and not automatic and not noise and _is_no_better_than_noise(best):
        warn(f"{finding}, so the fitted model may describe nothing but noise.")
    elif not (penalised and automatic):
        best.warn_of_doubts(automatic)


def _is_no_better_than_noise(best: Maximum) -> bool:
    """The priors keep a sill from 0, so a comparison has to tell. Given values prove nothing."""
    unknowns, stack = best.unknowns, best.likelihood.stack
    if len(unknowns.sills) < len(structures_of(best.trial.model)):
        return False
    flat = best.likelihood.at(Hypothesis(Nugget(stack.own_variances.item()), stack.transforms))
    return flat is not None and RankedModel.of(best).loglik < flat.loglik + 1


def refine(stack: Stack, start: CovarianceModel, approximation: str) -> Ranking:
    """REML in space and time, from a variogram's fit. It has to beat white noise.

    The variogram chooses the kind and the families quickly, but it says little about the shortest
    lags, on which the gaps in a series turn. One search from there bounds the time.
    """
    stack.check_variation()
    likelihood = APPROXIMATIONS[approximation](stack, True)
    with single_threaded_blas():
        maxima = [_maximised(likelihood, model) for model in (WHITE_NOISE, start)]
    maxima.sort(key=score, reverse=True)
    return Ranking(maxima[0], tuple(map(RankedModel.of, maxima)))


def _maximised(likelihood: LogLikelihood, model: CovarianceModel) -> Maximum:
    stack = likelihood.stack
    unknowns = Unknowns(stack, Hypothesis(model, stack.transforms), Constraints())
    start = given_start(unknowns)
    check_fittable(likelihood, unknowns, unknowns.trial(start))
    tolerance = max(_TOLERANCE, _TOLERANCE_EACH * min(len(stack), 20_000))
    peak = fisher_scoring(likelihood, unknowns, start, tolerance)
    if peak.loglik == -math.inf:
        raise InputError(SINGULAR)
    return Maximum(likelihood, unknowns, peak)
