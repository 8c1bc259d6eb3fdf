"""What ``model="auto"`` tries for one variable. Each candidate starts from a simpler one's fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.fitting.likelihood.fisher_scoring import fisher_scoring
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.likelihood.log_likelihood import LogLikelihood
from geoxr.fitting.likelihood.maximum import SINGULAR, Maximum, check_fittable, highest_points
from geoxr.fitting.likelihood.penalty import NuggetFloor, Penalised
from geoxr.fitting.likelihood.starts import given_start, spread_starts
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.models import Anisotropy, Exponential, Matern, Model, Nugget, Spherical
from geoxr.models.base import structures_of
from geoxr.models.family import is_nugget
from geoxr.models.parameters import Constraints
from geoxr.transforms import Transforms

_SMOOTHNESS = (0.25, 3.5)
_SECOND_SMOOTHNESS, _ENOUGH_FOR_SECOND_SMOOTHNESS = 1.5, 500
# The exponential's share of a sill that is split, and the factors on its range and the other's.
_SPLITS = (
    *((share, *factors) for share in (0.2, 0.6) for factors in ((0.1, 0.5), (0.5, 1.5))),
    *((share, *factors) for share in (0.6, 0.9) for factors in ((3, 0.03), (3, 0.15))),
)
# What a candidate must gain in log-likelihood, beyond what the priors take. Held-out samples
# reward a second structure at once, but an anisotropy only if the evidence is strong.
_FOR_ANY_STRUCTURE = 0.5
_FOR_A_SPHERICAL = 1.0
_FOR_AN_ANISOTROPY = 3.0
# Enough to rank candidates: in all, and for each sample.
_TOLERANCE, _TOLERANCE_EACH = 0.02, 2e-5


def score(maximum: Maximum) -> float:
    """The log-likelihood less a penalty: under the priors the one above, and otherwise AIC's."""
    if not isinstance(maximum.likelihood, Penalised):
        return maximum.peak.loglik - len(maximum.unknowns)
    spatial = [each for each in structures_of(maximum.trial.model) if not is_nugget(each)]
    return maximum.peak.loglik - (
        _FOR_ANY_STRUCTURE * bool(spatial)
        + _FOR_A_SPHERICAL * any(each.family == "spherical" for each in spatial)
        + _FOR_AN_ANISOTROPY * sum(each.anisotropy is not None for each in spatial)
    )


def narrowed(constraints: Constraints) -> Constraints:
    """The user's limits, and those of the shortlist, whose one given smoothness is held."""
    return Constraints(("smoothness",), {"smoothness": _SMOOTHNESS, **constraints.limits})


class Shortlist:
    """Rough maxima of the candidates. Those that the sites refuse are passed over."""

    def __init__(
        self, likelihood: LogLikelihood, transforms: Transforms, constraints: Constraints
    ) -> None:
        self._likelihood, self._transforms = likelihood, transforms
        self._constraints = narrowed(constraints)
        self._maxima: list[Maximum] = []
        self._refusals: list[InputError] = []

    def maxima(self) -> list[Maximum]:
        self._try(Nugget())
        rough = self._try(Nugget() + Exponential())
        singles = [rough, self._try(Nugget() + Spherical()), self._try(Nugget() + Matern())]
        single = max(filter(None, singles), key=score, default=None)
        if rough and single:
            turned = self._turn(single, 1) or single
            nested = self._nest(rough)
            if nested and max(score(nested), score(turned)) > score(single):
                self._turn(max(nested, self._turn(nested, 2) or nested, key=score), 1)
        if not self._maxima:
            raise self._refusals[0]
        return self._maxima

    def _nest(self, rough: Maximum) -> Maximum | None:
        """The exponential's fit, split into a short structure and a long one, either way round."""
        nugget, whole = structures_of(rough.trial.model)
        held = Matern(smoothness=_SECOND_SMOOTHNESS)
        many = len(self._likelihood.stack) > _ENOUGH_FOR_SECOND_SMOOTHNESS
        for second, start in ((Matern() if many else held, held), (Spherical(), Spherical())):
            starts = [
                Nugget(0.7 * nugget.psill + 1e-3 * whole.psill)
                + Exponential(share * whole.psill, own * whole.range)
                + replace(start, psill=(1 - share) * whole.psill, range=other * whole.range)
                for share, own, other in _SPLITS
            ]
            if nested := self._try(Nugget() + Exponential() + second, starts, rough):
                return nested
        return None

    def _turn(self, before: Maximum, position: int) -> Maximum | None:
        """With an anisotropy in one structure."""
        template = _with(before.unknowns.template, position, anisotropy=Anisotropy())
        longer = 1.25 * structures_of(before.trial.model)[position].range
        starts = [
            _with(before.trial, position, range=longer, anisotropy=each)
            for each in _anisotropies(self._likelihood.stack.metric.dimension)
        ]
        return self._try(template, starts, before)

    def _try(
        self, model: Model, starts: Sequence[Model] = (), before: Maximum | None = None
    ) -> Maximum | None:
        likelihood = self._likelihood
        kind = NuggetFloor if isinstance(likelihood, Penalised) else Unknowns
        unknowns = kind(likelihood.stack, Hypothesis(model, self._transforms), self._constraints)
        try:
            check_fittable(likelihood, unknowns, unknowns.trial(given_start(unknowns)))
        except InputError as refusal:
            self._refusals.append(refusal)
            return None
        points = (
            [unknowns.point(replace(before.trial, model=start)) for start in starts]
            if before
            else _first_starts(unknowns)
        )
        tolerance = max(_TOLERANCE, _TOLERANCE_EACH * min(len(likelihood.stack), 20_000))
        (highest,) = highest_points(likelihood, unknowns, points, 1)
        peak = fisher_scoring(likelihood, unknowns, highest, tolerance)
        if peak.loglik == -math.inf:
            self._refusals.append(InputError(SINGULAR))
            return None
        self._maxima.append(Maximum(likelihood, unknowns, peak))
        return self._maxima[-1]


def _first_starts(unknowns: Unknowns) -> list[FloatArray]:
    family = structures_of(unknowns.template.model)[-1].family
    if family == "nugget":
        return [given_start(unknowns)]
    return spread_starts(unknowns, 8 if family == "spherical" else 3)


def _with(hypothesis: Hypothesis, position: int, **changes: object) -> Model:
    structures = list(structures_of(hypothesis.model))
    structures[position] = replace(structures[position], **changes)  # type: ignore[arg-type]
    return Model(tuple(structures))


def _anisotropies(dimension: int) -> Iterator[Anisotropy]:
    for azimuth in (0, 45, 90, 135):
        for vertical_ratio in (1, 0.3, 0.05)[: 3 if dimension == 3 else 1]:
            yield Anisotropy(azimuth, 0.65, vertical_ratio=vertical_ratio)
