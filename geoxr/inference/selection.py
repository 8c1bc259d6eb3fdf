"""The best of the models that ``model=`` names, by a likelihood that suits the samples' number."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geoxr.errors import InputError, listing, warn
from geoxr.inference.caution import Cautious, Cushioned, oddities
from geoxr.inference.exact import ExactLikelihood
from geoxr.inference.likelihood import Likelihood, Trial, structures_of
from geoxr.inference.maximum import Maximum, maximise
from geoxr.inference.models import AnyModel
from geoxr.inference.parameters import check_names, model_of
from geoxr.inference.scoring import climb
from geoxr.inference.shortlist import Shortlist, score
from geoxr.inference.stack import Stack, Transforms
from geoxr.inference.unknowns import Unknowns
from geoxr.inference.vecchia import MOST_EXACT, VecchiaLikelihood, is_large
from geoxr.models import Nugget
from geoxr.models.choices import is_automatic
from geoxr.models.parameters import is_nugget, is_timed
from geoxr.parallel import single_threaded_blas
from geoxr.variogram.parameters import Constraints
from geoxr.variogram.selection import read_models
from geoxr.variogram.spacetime.selection import timed_models

# With more samples than this, Vecchia's likelihood is the quicker way to rank many candidates.
_MOST_FOR_EXACT_RANKING = 500
# Its maximum is then so near the exact one that a step or two gets this close to that.
_AFTER_RANKING = 0.05


def _by_size(stack: Stack, restricted: bool) -> Likelihood:
    return (VecchiaLikelihood if is_large(stack) else ExactLikelihood)(stack, restricted)


# For each value of ``approximation``: a likelihood of the samples, given whether it is restricted.
APPROXIMATIONS: dict[str, Callable[[Stack, bool], Likelihood]] = {
    "auto": _by_size,
    "exact": ExactLikelihood,
    "vecchia": VecchiaLikelihood,
}


class Candidate(NamedTuple):
    """A fitted model. Of several, the one with the highest `score` is taken."""

    model: AnyModel
    loglik: float
    parameters: int
    score: float

    @classmethod
    def of(cls, maximum: Maximum) -> "Candidate":
        trial, loglik = maximum.trial, maximum.peak.loglik
        if isinstance(maximum.likelihood, Cautious):
            loglik += float(np.sum(oddities(trial, maximum.likelihood.stack) ** 2) / 2)
        return cls(trial.model, float(loglik), len(maximum.unknowns), float(score(maximum)))


@dataclass(frozen=True, eq=False)
class Selection:
    """`candidates` has the highest score first; `best` is that one, taken on to the very top."""

    best: Maximum
    candidates: tuple[Candidate, ...]


def select(
    stack: Stack,
    spec: Any,
    transforms: Transforms,
    constraints: Constraints,
    *,
    restricted: bool = True,
    approximation: str = "auto",
    cautious: bool = False,
) -> Selection:
    """Fit the candidates, under the weak priors if `cautious`. It warns at most once."""
    models = _templates(spec, stack, constraints)
    check_names(constraints, [m if is_timed(m) else m.structures for m in models], transforms)
    final = first = APPROXIMATIONS[approximation](stack, restricted)
    stack.check_variation()
    shortlisted = is_automatic(spec) and len(stack.samples) == 1
    hurried = approximation == "auto" and (shortlisted or cautious) and not is_large(stack)
    if hurried and is_large(stack, _MOST_FOR_EXACT_RANKING):
        first = VecchiaLikelihood(stack, restricted)
    ranking = Cautious(first) if cautious else first
    with _threads_for(first):
        if shortlisted:
            maxima = Shortlist(ranking, transforms, constraints).maxima()
        else:
            kind = Cushioned if cautious else Unknowns
            each = [kind(stack, Trial(model, transforms), constraints) for model in models]
            maxima = _maxima(ranking, each, lenient=is_automatic(spec))
    maxima.sort(key=score, reverse=True)
    best = maxima[0]
    with _threads_for(final):
        if first is not final:
            best = _finished(best, Cautious(final) if cautious else final, _AFTER_RANKING)
        elif shortlisted:
            best = _finished(best, ranking, min(max(len(stack) / 1e5, 3e-4), 0.2) ** 2)
        _warn_of_doubts(best, is_automatic(spec))
    return Selection(best, tuple(map(Candidate.of, maxima)))


def _threads_for(likelihood: Likelihood) -> AbstractContextManager[None]:
    """On small matrices, BLAS's threads spend longer waiting for each other than working."""
    largest = max(map(len, likelihood.stack.blocks))
    worthwhile = isinstance(likelihood, ExactLikelihood) and largest > MOST_EXACT
    return nullcontext() if worthwhile else single_threaded_blas()


def _templates(spec: Any, stack: Stack, constraints: Constraints) -> Sequence[AnyModel]:
    return timed_models(spec, stack.samples) or [
        model_of(each, stack.names) for each in read_models(spec, stack.samples, constraints)
    ]


def _maxima(likelihood: Likelihood, candidates: list[Unknowns], lenient: bool) -> list[Maximum]:
    """A `lenient` search passes over the candidates that these sites refuse."""
    maxima, refusals = [], []
    for unknowns in candidates:
        try:
            maxima.append(maximise(likelihood, unknowns))
        except InputError as refusal:
            if not lenient:
                raise
            refusals.append(refusal)
    if not maxima:
        raise refusals[0]
    return maxima


def _finished(rough: Maximum, likelihood: Likelihood, tolerance: float) -> Maximum:
    peak = climb(likelihood, rough.unknowns, rough.peak.point, tolerance)
    return replace(rough, likelihood=likelihood, peak=peak) if peak.loglik > -np.inf else rough


def _warn_of_doubts(best: Maximum, automatic: bool) -> None:
    stack, noise = best.likelihood.stack, all(map(is_nugget, structures_of(best.trial.model)))
    finding = f"No spatial structure was found in {listing(stack.names)}"
    if automatic and noise:
        warn(f"{finding}, so the model is a pure nugget, and kriging gives the mean or the trend.")
    elif not isinstance(best.likelihood, Cautious):
        best.warn_of_doubts(automatic)
    elif not automatic and not noise and _is_no_better_than_noise(best):
        warn(f"{finding}, so the fitted model may describe nothing but noise.")
    elif not automatic:
        best.warn_of_doubts(automatic)


def _is_no_better_than_noise(best: Maximum) -> bool:
    """The priors keep a sill from 0, so a comparison has to tell. Given values prove nothing."""
    unknowns, stack = best.unknowns, best.likelihood.stack
    if len(unknowns.sills) < len(structures_of(best.trial.model)):
        return False
    flat = best.likelihood.at(
        Trial(Nugget(stack.variances(stack.transforms).item()), stack.transforms)
    )
    return flat is not None and Candidate.of(best).loglik < flat.loglik + 1
