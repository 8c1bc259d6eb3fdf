"""``method="ml"`` and ``"reml"``: the Gaussian likelihood, plain or restricted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from geoxr.errors import InputError, check_choice, check_count, check_number
from geoxr.inference.exact import ExactLikelihood
from geoxr.inference.likelihood import Likelihood, Trial
from geoxr.inference.maximum import Maximum, maximise
from geoxr.inference.models import AnyModel, for_variables, has_measurement_error, quietly
from geoxr.inference.parameters import check_names, model_of
from geoxr.inference.scoring import Peak
from geoxr.inference.stack import Stack
from geoxr.inference.unknowns import Unknowns
from geoxr.jobs.fitting.fitted import Coefficients, Fitted, Score, check_replicates
from geoxr.jobs.fitting.request import Request
from geoxr.models import MeasurementError, Nugget, from_dict
from geoxr.models.parameters import is_nugget
from geoxr.variogram.parameters import Constraints
from geoxr.variogram.selection import read_models

# For each value of ``approximation``: a likelihood of the samples, given whether it is restricted.
APPROXIMATIONS: dict[str, Callable[[Stack, bool], Likelihood]] = {
    "auto": ExactLikelihood,
    "exact": ExactLikelihood,
}


@dataclass(frozen=True, eq=False, kw_only=True)
class MaximumLikelihood(Fitted):
    """`template` is the candidate that won, as it was before the fit."""

    template: AnyModel
    loglik: float
    parameters: int

    @classmethod
    def fit(cls, request: Request) -> Self:
        check_choice("approximation", request.approximation, APPROXIMATIONS)
        data, constraints = request.read(request.transform), request.constraints
        models = read_models(for_variables(request.model, data.names), data.samples, constraints)
        transforms, stack = request.open_transforms(data), request.stack(data)
        check_names(constraints, models, transforms)
        likelihood = _likelihood(request, stack)
        check_replicates(data, stack)
        stack.check_variation()
        templates = [Trial(model_of(each, data.names), transforms) for each in models]
        automatic = isinstance(request.model, str) and request.model == "auto"
        best = _best(likelihood, [Unknowns(stack, t, constraints) for t in templates], automatic)
        best.warn_of_doubts(automatic)
        found = best.trial
        return cls(
            request=request,
            data=data if found.transforms == data.transforms else request.reread(found.transforms),
            model=found.model,
            converged=best.peak.converged,
            at_bound=best.at_bound,
            template=best.unknowns.template.model,
            loglik=best.peak.loglik,
            parameters=len(best.unknowns),
        )

    def state(self) -> dict[str, Any]:
        return {"template": self.template.to_dict(), **self.score._asdict()}

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        return cls(
            template=from_dict(state["template"]),
            loglik=check_number("loglik", state["loglik"]),
            parameters=check_count("parameters", state["parameters"], least=0),
            **fields,
        )

    @cached_property
    def coefficients(self) -> Coefficients:
        return self._least_squares(exact=True)

    @property
    def score(self) -> Score:
        return Score(self.loglik, self.parameters)

    def maximum(self) -> Maximum:
        template = Trial(self.template, self.request.open_transforms(self.data))
        unknowns = Unknowns(self.stack, template, self.request.constraints)
        point = unknowns.point(Trial(self.model, self.data.transforms))
        peak = Peak(point, self.loglik, self.converged)
        return Maximum(_likelihood(self.request, self.stack), unknowns, peak)

    def non_spatial(self) -> Fitted | None:
        if all(map(is_nugget, self.model.structures)):
            return None
        # The samples must stay the same, and only a measurement error keeps duplicates apart.
        noise = MeasurementError() if has_measurement_error(self.request.model) else Nugget()
        limits = self.request.constraints.limits
        kept = {name: limits[name] for name in ("power", "shift") if name in limits}
        with quietly():
            return self.refit(model=noise, constraints=Constraints(limits=kept))

    def for_comparing_trends(self) -> Fitted:
        if self.request.method == "ml":
            return self
        if not all(structure.bounded for structure in self.model.structures):
            raise InputError(
                "Trends are compared by the unrestricted likelihood, which a model without a sill "
                "does not have. Use wald_test, or a family such as 'exponential'."
            )
        with quietly():
            return self.fit(replace(self.request, method="ml"))


def _likelihood(request: Request, stack: Stack) -> Likelihood:
    return APPROXIMATIONS[request.approximation](stack, request.method == "reml")


def _best(likelihood: Likelihood, candidates: list[Unknowns], automatic: bool) -> Maximum:
    """The lowest AIC. An `automatic` choice passes over the candidates that these sites refuse."""
    maxima, refusals = [], []
    for unknowns in candidates:
        try:
            maxima.append(maximise(likelihood, unknowns))
        except InputError as refusal:
            if not automatic:
                raise
            refusals.append(refusal)
    if not maxima:
        raise refusals[0]
    return min(maxima, key=lambda maximum: maximum.aic)
