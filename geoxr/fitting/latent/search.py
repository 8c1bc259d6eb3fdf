"""The highest marginal likelihood among the models that ``model=`` names."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geoxr.errors import InputError, those_that_work
from geoxr.fitting.least_squares.best_kind import timed_models
from geoxr.fitting.likelihood import shortlist
from geoxr.fitting.likelihood.fisher_scoring import fisher_scoring
from geoxr.fitting.likelihood.hypothesis import Hypothesis, check_names
from geoxr.fitting.likelihood.log_likelihood import LogLikelihood
from geoxr.fitting.likelihood.maximum import SINGULAR, Maximum, check_fittable, highest_points
from geoxr.fitting.likelihood.starts import given_start, spread_starts
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.likelihoods.posterior import UNBOUNDED
from geoxr.models import Anisotropy, Exponential, Matern, Model, Nugget
from geoxr.models.base import CovarianceModel, is_bounded, structures_of, with_structures
from geoxr.models.choices import candidates, is_automatic
from geoxr.models.parameters import Constraints

# In log-likelihood: enough to rank candidates.
ROUGHLY = 0.01
# With fewer samples than this, a second start may find another peak.
_FEW_SAMPLES = 300
# Each evaluation is a search of its own, so the list is shorter than for Gaussian values.
_AUTOMATIC = [Nugget(), Nugget() + Exponential(), Nugget() + Matern(smoothness=1.5)]
# Noisy values hardly show smoothness, and a model that is too smooth gives too narrow intervals.
_FOR_A_MATERN = 2.0


def score(maximum: Maximum, automatic: bool) -> float:
    smooth = automatic and structures_of(maximum.trial.model)[-1].family == "matern"
    return shortlist.score(maximum) - _FOR_A_MATERN * smooth


def constrained(spec: Any, constraints: Constraints) -> Constraints:
    """The automatic Matérn keeps its smoothness, unless that has limits."""
    if not is_automatic(spec) or "smoothness" in constraints.limits:
        return constraints
    return replace(constraints, fixed=(*constraints.fixed, "smoothness"))


def rough_maxima(
    likelihood: LogLikelihood, spec: Any, transforms: Any, constraints: Constraints
) -> list[Maximum]:
    """The best comes first."""
    stack, automatic = likelihood.stack, is_automatic(spec)
    models: Sequence[CovarianceModel] = timed_models(spec, stack.samples) or [
        with_structures(m, m.structures) for m in candidates(_AUTOMATIC if automatic else spec)
    ]
    if not all(map(is_bounded, models)):
        raise InputError(UNBOUNDED)
    check_names(constraints, models, transforms)

    def unknowns_of(model: CovarianceModel) -> Unknowns:
        return Unknowns(stack, Hypothesis(model, transforms), constrained(spec, constraints))

    maxima = those_that_work(partial(_climb, likelihood), map(unknowns_of, models), automatic)
    best = max(maxima, key=partial(score, automatic=automatic))
    if automatic and len(structures_of(best.trial.model)) > 1:
        template = _turned(best.unknowns.template.model, Anisotropy())
        turns = (_turned(best.trial.model, Anisotropy(each, 0.6)) for each in range(0, 180, 45))
        starts = [replace(best.trial, model=each) for each in turns]
        with suppress(InputError):  # The sites may not allow one, as all over the globe.
            maxima.append(_climb(likelihood, unknowns_of(template), starts))
    return sorted(maxima, key=partial(score, automatic=automatic), reverse=True)


def _turned(model: CovarianceModel, anisotropy: Anisotropy) -> Model:
    *others, last = structures_of(model)
    return Model((*others, replace(last, anisotropy=anisotropy)))


def _climb(
    likelihood: LogLikelihood, unknowns: Unknowns, starts: Sequence[Hypothesis] = ()
) -> Maximum:
    check_fittable(likelihood, unknowns, unknowns.trial(given_start(unknowns)))
    points = list(map(unknowns.point, starts)) or [given_start(unknowns)]
    if not starts and any(each.name == "range" for each in unknowns.parameters):
        points += spread_starts(unknowns, 3)
    tries = 2 if len(likelihood.stack) < _FEW_SAMPLES and not starts else 1
    peaks = [
        fisher_scoring(likelihood, unknowns, point, ROUGHLY)
        for point in highest_points(likelihood, unknowns, points, tries)
    ]
    peak = max(peaks, key=lambda each: each.loglik)
    if peak.loglik == -np.inf:
        raise InputError(SINGULAR)
    return Maximum(likelihood, unknowns, peak)
