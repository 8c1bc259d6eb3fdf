"""The highest peak of a likelihood, and what is to be said about it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing, warn
from geoxr.fitting.likelihood.fisher_scoring import Peak, evaluate, fisher_scoring
from geoxr.fitting.likelihood.hypothesis import Hypothesis, label_of, value_in, with_parameters
from geoxr.fitting.likelihood.log_likelihood import LogLikelihood
from geoxr.fitting.likelihood.starts import given_start, spread_starts, variogram_starts
from geoxr.fitting.likelihood.unknowns import Unknowns, positions_of
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Options, check_meaning
from geoxr.likelihoods.counts import POISSON_SIZE
from geoxr.models.base import is_timed, structure_of, structures_of, with_plain_azimuths
from geoxr.models.evaluation import formula_at
from geoxr.models.family import is_nugget
from geoxr.models.model import Structure
from geoxr.models.parameters import Parameter
from geoxr.models.spacetime.numbers import SIMPLER_AT_LIMIT
from geoxr.models.validity import check_valid

SINGULAR = (
    "The samples' covariance matrix is singular under this model, so it has no likelihood. "
    "Add a Nugget, or a MeasurementError if samples share a site."
)
# With fewer samples than this, even a smooth family's likelihood may have several peaks.
_FEW_SAMPLES = 300
# Enough to tell peaks apart; only the highest is then scored to convergence.
_ROUGHLY = 1e-3
# With more samples than this, the best of the starts lies on the highest peak.
_MANY_SAMPLES = 2000
_PLAIN = (("psill", 0), ("relative_nugget", 0), ("ratio", 1), ("shift", 0), ("size", POISSON_SIZE))


@dataclass(frozen=True, eq=False)
class Maximum:
    likelihood: LogLikelihood
    unknowns: Unknowns
    peak: Peak

    @cached_property
    def trial(self) -> Hypothesis:
        hypothesis = self.unknowns.trial(self.peak.point)
        model = with_plain_azimuths(hypothesis.model, self.unknowns.parameters)
        return replace(hypothesis, model=model)

    @property
    def aic(self) -> float:
        return 2 * (self.likelihood.stack.coefficient_count + len(self.unknowns) - self.peak.loglik)

    @property
    def at_bound(self) -> tuple[str, ...]:
        return tuple(map(label_of, self.unknowns.at_bound(self.peak.point)))

    @property
    def loglik(self) -> float:
        return self.peak.loglik

    def again(self, unknowns: Unknowns, starts: Sequence[FloatArray]) -> Peak:
        """The maximum over fewer unknowns."""
        peaks = (fisher_scoring(self.likelihood, unknowns, point) for point in starts)
        peak = max(peaks, key=lambda each: each.loglik)
        if peak.loglik == -math.inf:
            return fisher_scoring(self.likelihood, unknowns, given_start(unknowns))
        return peak

    def warn_of_doubts(self, automatic: bool) -> None:
        """One warning at most. A nugget of 0 and a ratio of 1 are ordinary results."""
        structures = structures_of(self.trial.model)
        spatial = [structure for structure in structures if not is_nugget(structure)]
        stuck = [
            label_of(p)
            for p in self.unknowns.at_bound(self.peak.point)
            if (p.name, value_in(self.trial, p)) not in _PLAIN
            and (p.of_transform or not automatic)
            and not (is_timed(self.trial.model) and p.name in SIMPLER_AT_LIMIT)
        ]
        if not self.peak.converged:
            warn(
                "The likelihood's maximum was not reached: the search did not converge. Add a "
                "Nugget, use fewer or less smooth structures, or hold parameters with fixed=."
            )
        elif spatial and self.unknowns.sills and not any(np.any(s.psill) for s in spatial):
            warn(
                f"No spatial structure was found in {listing(self.likelihood.stack.names)}: the "
                "fit is a pure nugget, with the other sills at their bound of 0."
            )
        elif stuck:
            warn(
                f"The likelihood is highest with {listing(stuck)} at a bound. Try a trend or "
                "another family, hold a value with fixed=, or move the bound with limits=."
            )


def maximise(likelihood: LogLikelihood, unknowns: Unknowns) -> Maximum:
    """Search from the best of several starts, and from more where there may be several peaks."""
    start = given_start(unknowns)
    hypothesis = unknowns.trial(start)
    check_fittable(likelihood, unknowns, hypothesis)
    rough = [
        k
        for k, p in zip(positions_of(unknowns, ["range"]), _named(unknowns, "range"), strict=True)
        if _is_rough(structure_of(hypothesis.model, p))
    ]
    starts, tries = [start], 1
    if len(unknowns) > unknowns.scalable:
        starts += variogram_starts(unknowns)
        several = len(positions_of(unknowns, ["range", "azimuth"])) > 1
        if rough or several or len(likelihood.stack) < _FEW_SAMPLES:
            starts += spread_starts(unknowns, 6)
            tries = 4 if rough or several else 2
    if tries == 1:
        peak = fisher_scoring(
            likelihood, unknowns, highest_points(likelihood, unknowns, starts, 1)[0]
        )
    else:
        tries = 1 if len(likelihood.stack) > _MANY_SAMPLES else tries
        starts = highest_points(likelihood, unknowns, starts, tries)
        peak = _explore(likelihood, unknowns, starts, rough)
    if peak.loglik == -math.inf:  # Short ranges keep the matrix sound.
        peak = _explore(likelihood, unknowns, spread_starts(unknowns, 2), rough)
    if peak.loglik == -math.inf:
        raise InputError(SINGULAR)
    return Maximum(likelihood, unknowns, peak)


def _explore(
    likelihood: LogLikelihood, unknowns: Unknowns, starts: list[FloatArray], rough: list[int]
) -> Peak:
    """`rough` are the places in a point of the ranges along which the likelihood has ripples."""

    def best(points: Iterable[FloatArray], *others: Peak) -> Peak:
        peaks = (fisher_scoring(likelihood, unknowns, point, _ROUGHLY) for point in points)
        return max([*others, *peaks], key=lambda peak: peak.loglik)

    peak = best(starts)
    for k in rough:
        peak = best(_other_ranges(likelihood, unknowns, peak.point, k), peak)
    peak = best(quarter_turns(unknowns, peak.point), peak)
    final = fisher_scoring(likelihood, unknowns, peak.point)
    # Beside singular matrices, rounding can make a point that was sound fail the next time.
    return final if final.loglik > -math.inf else replace(peak, converged=False)


def highest_points(
    likelihood: LogLikelihood, unknowns: Unknowns, points: list[FloatArray], count: int
) -> list[FloatArray]:
    """The `count` points with the highest likelihood."""
    if len(points) <= count:
        return points
    order = np.argsort(-_heights(likelihood, unknowns, points), kind="stable")
    return [points[k] for k in order[:count]]


def _heights(
    likelihood: LogLikelihood, unknowns: Unknowns, points: Iterable[FloatArray]
) -> FloatArray:
    found = (evaluate(likelihood, unknowns, point)[1] for point in points)
    return np.array([-math.inf if each is None else each.loglik for each in found])


def _other_ranges(
    likelihood: LogLikelihood, unknowns: Unknowns, point: FloatArray, k: int
) -> list[FloatArray]:
    """The highest other summits along a range, whose sill goes with it to keep the first slope."""
    shifts = np.linspace(-1.2, 1.6, 57)
    direction = np.eye(len(point))[k]
    if len(unknowns.stack.samples) == 1 and k - 1 in positions_of(unknowns, ["psill"]):
        direction[k - 1] = 1
    points = np.clip(point + np.outer(shifts, direction), unknowns.low, unknowns.high)
    heights = _heights(likelihood, unknowns, points)
    padded = np.pad(heights, 1, constant_values=-math.inf)
    summits = (heights > padded[:-2]) & (heights >= padded[2:]) & (np.abs(shifts) > 0.01)
    return list(points[summits][np.argsort(-heights[summits])[:3]])


def quarter_turns(unknowns: Unknowns, point: FloatArray) -> Iterator[FloatArray]:
    """A ratio that has come to 1 wants to go past it, which is the ellipse at a right angle."""
    hypothesis = unknowns.trial(point)
    for azimuth in _named(unknowns, "azimuth"):
        for ratio in _named(unknowns, "ratio"):
            together = ratio.label.removesuffix("ratio") == azimuth.label.removesuffix("azimuth")
            if together and value_in(hypothesis, ratio) == 1:
                values = {azimuth: value_in(hypothesis, azimuth) + 90, ratio: 0.9}
                yield unknowns.point(with_parameters(hypothesis, values))


def _is_rough(structure: Structure | None) -> bool:
    """A correlation that reaches 0 makes ripples as its range passes the pairs' distances."""
    if structure is None:
        return False
    correlations = formula_at(replace(structure, range=1.0), np.linspace(0, 8, 65))
    return structure.bounded and bool((correlations <= 0).any())


def _named(unknowns: Unknowns, name: str) -> list[Parameter]:
    return [parameter for parameter in unknowns.parameters if parameter.name == name]


def check_fittable(likelihood: LogLikelihood, unknowns: Unknowns, start: Hypothesis) -> None:
    """Refuse a model that these samples cannot determine, or that is not valid at their sites."""
    stack = likelihood.stack
    if len(stack) < stack.coefficient_count + len(unknowns):
        raise InputError(
            f"{len(stack):,} samples are too few for {stack.coefficient_count} coefficients and "
            f"{len(unknowns)} parameters. Use a simpler trend or model, or hold some with fixed=."
        )
    if not stack.extent and not all(map(is_nugget, structures_of(start.model))):
        raise InputError("All samples are at one site, so they say nothing of a spatial model.")
    if is_timed(start.model) and not stack.duration:
        raise InputError("All samples are of one instant, so they need a spatial model.")
    check_valid(start.model, stack.metric, stack.coordinates)
    unbounded = [each.family for each in structures_of(start.model) if not each.bounded]
    if unbounded and not likelihood.restricted:
        raise InputError(
            f"The {unbounded[0]} family has no sill, so only differences of the samples have a "
            "likelihood. Use method='reml'."
        )
    rules = [Neighbors(1)] * len(stack.samples)
    check_meaning(stack.samples, stack.bind(start.model), rules, Options())
