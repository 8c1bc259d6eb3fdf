"""The default for space and time: REML, starting from a variogram's fit.

The variogram settles the kind and the families quickly, but it says little about the shortest
lags, on which the gaps in a series turn. One climb from there bounds the time.
"""

import math
from collections.abc import Sequence
from typing import Any

from geoxr.errors import InputError, warn
from geoxr.inference.choice import predicts_better, rank_in_time
from geoxr.inference.likelihood import Likelihood, Trial
from geoxr.inference.maximum import SINGULAR, Maximum, check_fittable
from geoxr.inference.models import AnyModel, quietly
from geoxr.inference.scoring import climb
from geoxr.inference.selection import APPROXIMATIONS, Candidate, Selection
from geoxr.inference.shortlist import score
from geoxr.inference.stack import Stack
from geoxr.inference.starts import given_start
from geoxr.inference.unknowns import Unknowns
from geoxr.models import Metric, Nugget
from geoxr.models.choices import is_automatic
from geoxr.models.parameters import is_timed
from geoxr.parallel import single_threaded_blas
from geoxr.samples import Samples
from geoxr.variogram.parameters import Constraints

_MOST_EXACT = 500
# Ordering more readings than this would take far longer than the variogram's fit.
_MOST_READINGS = 1_000_000
# In log-likelihood: in all, and for each sample.
_TOLERANCE, _TOLERANCE_EACH = 0.01, 2e-5
_NOISE = Metric(Nugget(), time_scale=1.0)


def select_in_time(
    spec: Any, samples: Sequence[Samples], constraints: Constraints
) -> Selection | None:
    """None if the default is the variogram's fit, as when each instant is best kriged alone."""
    if len(samples) > 1 or not is_automatic(spec) or constraints.fixed or constraints.limits:
        return None
    (readings,) = samples
    if readings.sites.time is None or len(readings) > _MOST_READINGS:
        return None
    with quietly():
        models = [fit.model for fit in rank_in_time(readings)]
        if (start := next(filter(is_timed, models), None)) is None:
            return None
        try:
            found = refine(Stack.plain(readings), start, approximation_for(readings))
        except InputError:  # A variogram copes with constant values and singular matrices.
            return None
        model = found.best.trial.model
        if start is not models[0] and not predicts_better(readings, model, models[0]):
            return None
    if found.best.unknowns.template.model is _NOISE:
        warn(
            f"No structure in space or time was found in {readings.name!r}, so the model is a "
            "pure nugget, and kriging gives the mean or the trend."
        )
    return found


def approximation_for(samples: Samples) -> str:
    return "vecchia" if len(samples) > _MOST_EXACT else "exact"


def refine(stack: Stack, start: AnyModel, approximation: str) -> Selection:
    """The result has to beat white noise, in which a variogram finds some structure too."""
    stack.check_variation()
    likelihood = APPROXIMATIONS[approximation](stack, True)
    with single_threaded_blas():
        maxima = [_climbed(likelihood, model) for model in (_NOISE, start)]
    maxima.sort(key=score, reverse=True)
    return Selection(maxima[0], tuple(map(Candidate.of, maxima)))


def _climbed(likelihood: Likelihood, model: AnyModel) -> Maximum:
    stack = likelihood.stack
    unknowns = Unknowns(stack, Trial(model, stack.transforms), Constraints())
    start = given_start(unknowns)
    check_fittable(likelihood, unknowns, unknowns.trial(start))
    tolerance = max(_TOLERANCE, _TOLERANCE_EACH * min(len(stack), 20_000))
    peak = climb(likelihood, unknowns, start, tolerance)
    if peak.loglik == -math.inf:
        raise InputError(SINGULAR)
    return Maximum(likelihood, unknowns, peak)
