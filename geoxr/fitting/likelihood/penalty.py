"""Weak priors, which keep few samples from extreme models and which many samples overrule.

Each is a normal density of a logarithm without a unit. The sills' scale has none, unless it is
that of a link.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.fitting.likelihood.hypothesis import Hypothesis, value_in, with_parameters
from geoxr.fitting.likelihood.log_likelihood import Evaluation, LogLikelihood, Step
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.stack import Stack
from geoxr.likelihoods.observation import Linked
from geoxr.models.base import structures_of
from geoxr.models.family import is_nugget
from geoxr.models.model import Structure

# The median of each quantity, and the standard deviation of its logarithm.
_REACH = 0.3, 1.5  # In extents of the data.
_SMOOTHNESS = 1.0, 0.7
_RATIO = 1.0, 0.6
_VERTICAL_RATIO = 1.0, 2.0
_NUGGET_ODDS = 0.1, 2.5
_LINKED_SILL = 1.0, 1.5  # Without it, values of 0 and 1 may pass for noise around one certain rate.
# A nugget of 0 is as unlikely as this share of the sill, but no more.
_NO_NUGGET = 1e-4
# Beneath a smooth structure, this share of nugget keeps the kriging equations sound.
_LEAST_NUGGET = 1e-8
_ROUGH = ("nugget", "measurement_error", "exponential", "spherical")


class Penalised:
    """A `LogLikelihood` times the priors, for one variable under a bounded spatial model."""

    def __init__(self, likelihood: LogLikelihood) -> None:
        self.plain = likelihood
        self.stack, self.restricted = likelihood.stack, likelihood.restricted

    def at(self, hypothesis: Hypothesis, best_scale: bool = False) -> "_PenalisedEvaluation | None":
        if (found := self.plain.at(hypothesis, best_scale)) is None:
            return None
        scores = prior_scores(hypothesis, self.stack)
        loglik = found.loglik - float(scores @ scores) / 2
        return _PenalisedEvaluation(loglik, found.scale, found, self.stack, scores)


class NuggetFloor(Unknowns):
    """A free nugget never quite vanishes beneath a smooth structure."""

    def trial(self, point: FloatArray) -> Hypothesis:
        hypothesis = super().trial(point)
        structures = structures_of(hypothesis.model)
        smooth = sum(each.psill for each in structures if each.family not in _ROUGH)
        nuggets = [p for p in self.sills if is_nugget(structures[p.position])]
        if not (smooth and nuggets):
            return hypothesis
        raised = value_in(hypothesis, nuggets[0]) + _LEAST_NUGGET * smooth
        return with_parameters(hypothesis, {nuggets[0]: raised})


@dataclass(frozen=True, eq=False)
class _PenalisedEvaluation:
    loglik: float
    scale: float
    plain: Evaluation
    stack: Stack
    prior_scores: FloatArray

    def slopes(self, steps: Sequence[Step]) -> tuple[FloatArray, FloatArray]:
        gradient, information = self.plain.slopes(steps)
        changes = np.array(
            [
                (prior_scores(b, self.stack) - prior_scores(a, self.stack)) / width
                for a, b, width in steps
            ]
        )
        return gradient - changes @ self.prior_scores, information + changes @ changes.T


def prior_scores(hypothesis: Hypothesis, stack: Stack) -> FloatArray:
    """How many standard deviations each quantity is from its median."""
    structures = structures_of(hypothesis.model)
    spatial = [each for each in structures if not is_nugget(each)]
    judged = [pair for each in spatial for pair in _quantities(each, stack)]
    if 0 < len(spatial) < len(structures):
        total = sum(each.psill for each in structures)
        share = sum(each.psill for each in spatial) / total if total else 0.0
        judged.append(((1 - share + _NO_NUGGET) / (share + _NO_NUGGET), _NUGGET_ODDS))
    if isinstance(hypothesis.transforms[0], Linked):
        judged.append((sum(each.psill for each in structures) + _LEAST_NUGGET, _LINKED_SILL))
    return np.array([math.log(value / median) / spread for value, (median, spread) in judged])


def _quantities(structure: Structure, stack: Stack) -> list[tuple[float, tuple[float, float]]]:
    judged, reach = [], structure.range or stack.extent
    if structure.family in ("exponential", "matern"):
        smoothness = getattr(structure, "smoothness", 0.5)
        reach *= 1.3 * math.sqrt(8 * smoothness)  # About the practical range.
        judged += [(smoothness, _SMOOTHNESS)] if structure.family == "matern" else []
    if (turn := structure.anisotropy) is not None and not turn.zonal:
        ratio = turn.ratio or 1.0
        reach *= math.sqrt(ratio)
        judged += [(ratio, _RATIO), (turn.vertical_ratio, _VERTICAL_RATIO)]
    # Where the samples leave most of their extent empty, any extent down to theirs is as likely.
    extent = min(max(reach / _REACH[0], stack.local_extent), stack.extent)
    return [*judged, (reach / extent, _REACH)]
