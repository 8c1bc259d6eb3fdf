"""``method="ml"`` and ``"reml"``: the Gaussian likelihood, plain or restricted."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from geoxr.errors import InputError, check_choice, check_count, check_flag, check_number
from geoxr.inference.caution import Cautious, Cushioned
from geoxr.inference.default import select_by_default
from geoxr.inference.hints import hints
from geoxr.inference.jacobian import for_search
from geoxr.inference.likelihood import Trial, is_bounded
from geoxr.inference.maximum import Maximum
from geoxr.inference.models import AnyModel, for_variables, has_measurement_error, quietly
from geoxr.inference.precision import SparsePrecision
from geoxr.inference.residuals import Residuals, residuals
from geoxr.inference.scoring import Peak, climb
from geoxr.inference.selection import APPROXIMATIONS, Candidate, Selection, select
from geoxr.inference.shortlist import narrowed
from geoxr.inference.stack import Stack
from geoxr.inference.unknowns import Unknowns
from geoxr.inference.vecchia import MOST_SETS, NEIGHBORS, is_large
from geoxr.inputs.observations import Observations
from geoxr.jobs.fitting.fitted import Coefficients, Fitted, Score, check_replicates
from geoxr.jobs.fitting.request import Request
from geoxr.models import MeasurementError, Nugget, from_dict
from geoxr.models.choices import is_automatic
from geoxr.models.parameters import is_nugget, is_timed
from geoxr.variogram.parameters import Constraints
from geoxr.variogram.spacetime.selection import timed_models


@dataclass(frozen=True, eq=False, kw_only=True)
class MaximumLikelihood(Fitted):
    """The model at the highest peak.

    Attributes
    ----------
    template
        The candidate that won, as it was before the fit.
    cautious
        Whether this is the default: on a scale that was settled before, so that `loglik` lacks the
        transform's Jacobian, and under weak priors unless the model is of space and time.
    """

    template: AnyModel
    loglik: float
    parameters: int
    cautious: bool
    candidates: tuple[Candidate, ...]

    @classmethod
    def fit(cls, request: Request) -> Self:
        return cls.of(request, request.read(request.transform))

    @classmethod
    def of(cls, request: Request, data: Observations) -> Self:
        check_choice("approximation", request.approximation, APPROXIMATIONS)
        spec = for_variables(request.model, data.names)
        stack = request.stack(data, timed=bool(timed_models(spec, data.samples)))
        check_replicates(data, stack)
        restricted = request.method == "reml"
        found = select(
            for_search(stack, restricted),
            spec,
            request.open_transforms(data),
            request.constraints,
            restricted=restricted,
            approximation=request.approximation,
        )
        if (transforms := found.best.trial.transforms) == data.transforms:
            return cls.selected(request, data, found, cautious=False)
        fitted = cls.selected(request, request.reread(transforms), found, cautious=False)
        return fitted._with_whole_jacobian() if restricted else fitted

    @classmethod
    def by_default(cls, request: Request, data: Observations) -> Self:
        """The very model that ``krige`` fits."""
        check_choice("approximation", request.approximation, APPROXIMATIONS)
        spec = for_variables(request.model, data.names)
        weights = None if request.error_weights is None else request.stack(data).error_weights
        found = select_by_default(
            spec, data.samples[0], request.constraints, request.approximation, weights
        )
        return cls.selected(request, data, found, cautious=True)

    @classmethod
    def selected(
        cls, request: Request, data: Observations, found: Selection, *, cautious: bool
    ) -> Self:
        best, winner = found.best, Candidate.of(found.best)
        return cls(
            request=request,
            data=data,
            model=winner.model,
            converged=best.peak.converged,
            at_bound=best.at_bound,
            template=best.unknowns.template.model,
            loglik=winner.loglik,
            parameters=winner.parameters,
            cautious=cautious,
            candidates=found.candidates,
        )

    def _with_whole_jacobian(self) -> Self:
        """The search's heights rest on the transform that it began with; see `for_search`."""
        maximum = self.maximum()
        found = maximum.likelihood.at(maximum.trial)
        gap = 0.0 if found is None else found.loglik - self.loglik
        raised = (c._replace(loglik=c.loglik + gap, score=c.score + gap) for c in self.candidates)
        return replace(self, loglik=self.loglik + gap, candidates=tuple(raised))

    def refit(self, **changes: Any) -> Self:
        request = replace(self.request, **changes)
        again = self.by_default if self.cautious else self.of
        return again(request, request.read(request.transform))

    def state(self) -> dict[str, Any]:
        return {
            "template": self.template.to_dict(),
            "loglik": self.loglik,
            "parameters": self.parameters,
            "cautious": self.cautious,
            "candidates": [c._asdict() | {"model": c.model.to_dict()} for c in self.candidates],
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        return cls(
            template=from_dict(state["template"]),
            loglik=check_number("loglik", state["loglik"]),
            parameters=check_count("parameters", state["parameters"], least=0),
            cautious=check_flag("cautious", state.get("cautious", False)),
            candidates=tuple(map(_restored, state.get("candidates", ()))),
            **fields,
        )

    @property
    def _has_priors(self) -> bool:
        return self.cautious and not is_timed(self.model)

    @property
    def approximated(self) -> bool:
        asked = self.request.approximation
        return asked == "vecchia" or (asked == "auto" and is_large(self.stack))

    @cached_property
    def coefficients(self) -> Coefficients:
        if not (self.approximated and is_bounded(self.model)):
            return self._least_squares(exact=not self.approximated)
        precision = SparsePrecision(self.stack, self.model)
        return Coefficients(precision.coefficients, precision.covariance)

    @cached_property
    def residuals(self) -> Residuals:
        return residuals(self.stack, self.model, exact=not self.approximated)

    @property
    def score(self) -> Score | None:
        if not self.cautious:
            return Score(self.loglik, self.parameters)
        with suppress(InputError):  # A value at the very end of a transform has no density.
            share = min(MOST_SETS / len(self.stack), 1) if self.approximated else 1
            jacobian = share * self.stack.log_jacobian(self.data.transforms)
            return Score(self.loglik + jacobian, self.parameters)
        return None

    def facts(self) -> list[str]:
        facts = ["with weak priors"] if self._has_priors else []
        if self.approximated:
            facts.append(f"Vecchia's approximation with {NEIGHBORS} neighbours")
            if len(self.stack) > MOST_SETS:
                facts[-1] += f", from the likelihood of {MOST_SETS:,} of the samples"
        return facts

    def hints(self) -> list[str]:
        return hints(self.stack, self.model)

    def ranking(self) -> pd.DataFrame:
        labels = pd.Index([_label(each.model) for each in self.candidates], name="candidate")
        return pd.DataFrame(list(self.candidates), labels, list(Candidate._fields))

    def maximum(self) -> Maximum:
        request, stack, constraints = self.request, self.stack, self.request.constraints
        if is_automatic(request.model) and len(stack.samples) == 1:
            constraints = narrowed(constraints)
        if self.cautious:
            stack = Stack.plain(stack.samples[0], stack.error_weights)
        restricted = request.method == "reml"
        stack = for_search(stack, restricted)
        likelihood = APPROXIMATIONS[request.approximation](stack, restricted)
        transforms = stack.transforms if self.cautious else request.open_transforms(self.data)
        kind = Cushioned if self._has_priors else Unknowns
        unknowns = kind(stack, Trial(self.template, transforms), constraints)
        point = unknowns.point(Trial(self.model, stack.transforms))
        if not self._has_priors:
            return Maximum(likelihood, unknowns, Peak(point, self.loglik, self.converged))
        height = climb(Cautious(likelihood), unknowns, point, tolerance=1.0).loglik
        return Maximum(Cautious(likelihood), unknowns, Peak(point, height, self.converged))

    def non_spatial(self) -> Fitted | None:
        # Under a spatial model each instant has its own trend, which is no fair comparison.
        if is_timed(self.model) or all(map(is_nugget, self.model.structures)):
            return None
        # The samples must stay the same, and only a measurement error keeps duplicates apart.
        noise = MeasurementError() if has_measurement_error(self.request.model) else Nugget()
        limits = self.request.constraints.limits
        kept = {name: limits[name] for name in ("power", "shift") if name in limits}
        with quietly():
            return self.refit(model=noise, constraints=Constraints(limits=kept))

    def for_comparing_trends(self) -> Fitted:
        """Only the winner among candidates is kept, so that the fits of two trends are nested."""
        chosen = len(self.candidates) > 1
        if self.request.method == "ml" and not chosen:
            return self
        if not is_bounded(self.model):
            raise InputError(
                "Trends are compared by the unrestricted likelihood, which a model without a sill "
                "does not have. Use wald_test, or a family such as 'exponential'."
            )
        request = self.request.for_one(self.template, self.stack) if chosen else self.request
        with quietly():
            return self.fit(replace(request, method="ml"))


def _label(model: AnyModel) -> str:
    if is_timed(model):
        return model.kind
    return " + ".join("anisotropic " * bool(s.anisotropy) + s.family for s in model.structures)


def _restored(stored: Mapping[str, Any]) -> Candidate:
    return Candidate(
        from_dict(stored["model"]),
        check_number("loglik", stored["loglik"]),
        check_count("parameters", stored["parameters"], least=0),
        check_number("score", stored["score"]),
    )
