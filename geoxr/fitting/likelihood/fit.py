"""``method="ml"`` and ``"reml"``: the Gaussian likelihood, plain or restricted."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, check_count, check_flag, check_number, quietly
from geoxr.fitting.fitted import Coefficients, Fitted, Procedure, Score, check_replicates
from geoxr.fitting.least_squares.best_kind import timed_models
from geoxr.fitting.likelihood.fisher_scoring import Peak, fisher_scoring
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.likelihood.log_likelihood import for_search
from geoxr.fitting.likelihood.maximum import Maximum
from geoxr.fitting.likelihood.penalty import NuggetFloor, Penalised
from geoxr.fitting.likelihood.precision import SparsePrecision
from geoxr.fitting.likelihood.ranking import APPROXIMATIONS, RankedModel, Ranking, refine, select
from geoxr.fitting.likelihood.shortlist import narrowed
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.likelihood.vecchia import MOST_SETS, NEIGHBORS, is_large
from geoxr.fitting.residuals import Residuals, residuals
from geoxr.fitting.stack import Stack
from geoxr.inputs.data import Data
from geoxr.models import MeasurementError, Nugget, from_dict
from geoxr.models.base import CovarianceModel, is_bounded, is_timed, structures_of
from geoxr.models.choices import for_variables, has_measurement_error, is_automatic
from geoxr.models.family import is_nugget
from geoxr.models.parameters import Constraints

_FEWEST, _MOST = 20, 1500
_STRONG_SKEW = 0.9
# Skew is judged with this share at each end pulled in, so that a few outliers do not feign it.
_TAIL = 0.025
# In robust standard deviations of the errors in predicting each sample from the others.
_GROSS = 5.0


@dataclass(frozen=True, eq=False, kw_only=True)
class MaximumLikelihood(Fitted):
    """The model at the highest peak.

    Attributes
    ----------
    template
        The candidate that won, as it was before the fit.
    loglik
        Under a `Procedure.penalised`, it lacks the transform's Jacobian.
    """

    template: CovarianceModel
    loglik: float
    parameters: int
    candidates: tuple[RankedModel, ...]

    @classmethod
    def fit(cls, procedure: Procedure, data: Data) -> Self:
        approximation = check_choice("approximation", procedure.approximation, APPROXIMATIONS)
        spec, data = for_variables(procedure.model, data.names), data.estimable()
        if data.reading.error_weights is not None and not has_measurement_error(spec):
            raise InputError(
                "error_weights divide the psill of a MeasurementError, and the model has none. "
                "Add one, as in MeasurementError() + Exponential()."
            )
        choose = partial(
            select, spec=spec, constraints=procedure.constraints, approximation=approximation
        )
        if procedure.penalised:
            if (stack := Stack.plain(data)).duration:
                return cls.of(procedure, data, refine(stack, spec, approximation))
            return cls.of(procedure, data, choose(stack, transforms=(None,), penalised=True))
        stack = Stack.of(data, timed=bool(timed_models(spec, data.samples)))
        check_replicates(data, stack)
        restricted = procedure.method == "reml"
        stack = for_search(stack, restricted)
        found = choose(stack, transforms=data.open_transforms, restricted=restricted)
        fitted = cls.of(procedure, data.under(found.best.trial.transforms), found)
        return fitted._with_whole_jacobian() if restricted and fitted.data is not data else fitted

    @classmethod
    def of(cls, procedure: Procedure, data: Data, found: Ranking) -> Self:
        best, winner = found.best, RankedModel.of(found.best)
        return cls(
            procedure,
            data,
            winner.model,
            best.peak.converged,
            best.at_bound,
            template=best.unknowns.template.model,
            loglik=winner.loglik,
            parameters=winner.parameters,
            candidates=found.candidates,
        )

    def _with_whole_jacobian(self) -> Self:
        """The search's heights rest on the transform that it began with; see `for_search`."""
        maximum = self.maximum()
        found = maximum.likelihood.at(maximum.trial)
        gap = 0.0 if found is None else found.loglik - self.loglik
        raised = (c._replace(loglik=c.loglik + gap, score=c.score + gap) for c in self.candidates)
        return replace(self, loglik=self.loglik + gap, candidates=tuple(raised))

    def state(self) -> dict[str, Any]:
        return {
            "template": self.template.to_dict(),
            "loglik": self.loglik,
            "parameters": self.parameters,
            "cautious": self.procedure.penalised,
            "candidates": [c._asdict() | {"model": c.model.to_dict()} for c in self.candidates],
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        penalised = check_flag("cautious", state.get("cautious", False))
        fields["procedure"] = replace(fields["procedure"], penalised=penalised)
        return cls(
            template=from_dict(state["template"]),
            loglik=check_number("loglik", state["loglik"]),
            parameters=check_count("parameters", state["parameters"], least=0),
            candidates=tuple(map(_restored, state.get("candidates", ()))),
            **fields,
        )

    @property
    def _has_priors(self) -> bool:
        return self.procedure.penalised and not is_timed(self.model)

    @property
    def approximated(self) -> bool:
        asked = self.procedure.approximation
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
        if not self.procedure.penalised:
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
        return pd.DataFrame(list(self.candidates), labels, list(RankedModel._fields))

    def maximum(self) -> Maximum:
        procedure, stack, constraints = self.procedure, self.stack, self.procedure.constraints
        if is_automatic(procedure.model) and len(stack.samples) == 1:
            constraints = narrowed(constraints)
        if self.procedure.penalised:
            stack = Stack.plain(self.data)
        restricted = procedure.method == "reml"
        stack = for_search(stack, restricted)
        likelihood = APPROXIMATIONS[procedure.approximation](stack, restricted)
        transforms = stack.transforms if self.procedure.penalised else self.data.open_transforms
        kind = NuggetFloor if self._has_priors else Unknowns
        unknowns = kind(stack, Hypothesis(self.template, transforms), constraints)
        point = unknowns.point(Hypothesis(self.model, stack.transforms))
        if not self._has_priors:
            return Maximum(likelihood, unknowns, Peak(point, self.loglik, self.converged))
        height = fisher_scoring(Penalised(likelihood), unknowns, point, tolerance=1.0).loglik
        return Maximum(Penalised(likelihood), unknowns, Peak(point, height, self.converged))

    def non_spatial(self) -> Fitted | None:
        # Under a spatial model each instant has its own trend, which is no fair comparison.
        if is_timed(self.model) or all(map(is_nugget, structures_of(self.model))):
            return None
        # Only a measurement error tells apart the samples that share a site.
        noise = MeasurementError() if has_measurement_error(self.procedure.model) else Nugget()
        limits = self.procedure.constraints.limits
        kept = {name: limits[name] for name in ("power", "shift") if name in limits}
        with quietly():
            return self.refit(model=noise, constraints=Constraints(limits=kept))

    def for_comparing_trends(self) -> Fitted:
        """Only the winner among candidates is kept, so that the fits of two trends are nested."""
        chosen = len(self.candidates) > 1
        if self.procedure.method == "ml" and not chosen:
            return self
        if not is_bounded(self.model):
            raise InputError(
                "Trends are compared by the unrestricted likelihood, which a model without a sill "
                "does not have. Use wald_test, or a family such as 'exponential'."
            )
        procedure = self.procedure.for_one(self.template, self.stack) if chosen else self.procedure
        with quietly():
            return self.fit(replace(procedure, method="ml", penalised=False), self.data.reread())


def _label(model: CovarianceModel) -> str:
    families = ("anisotropic " * bool(s.anisotropy) + s.family for s in structures_of(model))
    return getattr(model, "kind", None) or " + ".join(families)


def _restored(stored: Mapping[str, Any]) -> RankedModel:
    return RankedModel(
        from_dict(stored["model"]),
        check_number("loglik", stored["loglik"]),
        check_count("parameters", stored["parameters"], least=0),
        check_number("score", stored["score"]),
    )


def hints(stack: Stack, model: CovarianceModel) -> list[str]:
    """For one variable in one field. Of many samples, an evenly spread part is examined."""
    if len(stack.samples) > 1 or len(stack.blocks) > 1 or len(stack) < _FEWEST:
        return []
    name, skew = stack.names[0], _skew(stack.detrended(stack.values))
    if abs(skew) > _STRONG_SKEW and stack.transforms[0] is None:
        transform = "log" if skew > 0 and stack.measured[0].min() > 0 else "normal_score"
        return [
            f"{name!r} is strongly skewed, so symmetric intervals will mislead. "
            f'Try transform="{transform}".'
        ]
    rows = np.sort(np.lexsort(stack.coordinates.T)[:: -(-len(stack) // _MOST)])
    with quietly(), suppress(InputError):
        errors = np.abs(residuals(stack.take(rows), model).standardized)
        if count := int((errors > _GROSS * 1.4826 * np.median(errors)).sum()):
            return [
                f"{count:,} of {len(rows):,} values of {name!r} are gross outliers among their "
                'neighbours. Check them, or try fit(method="robust").'
            ]
    return []


def _skew(values: FloatArray) -> float:
    tamed = np.clip(values, *np.quantile(values, [_TAIL, 1 - _TAIL]))
    return float(np.mean((tamed - tamed.mean()) ** 3) / (tamed.std() ** 3 or 1.0))
