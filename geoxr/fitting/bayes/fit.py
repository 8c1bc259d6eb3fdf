"""``method="bayes"``: a posterior of the range, the nugget, the psill and the trend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from geoxr.errors import InputError, quietly, warn
from geoxr.fitting.bayes.conjugate import ParameterDistribution
from geoxr.fitting.bayes.default_prior import (
    RANGE_COUNT,
    prior_distribution,
    read_prior,
    settle_prior,
)
from geoxr.fitting.bayes.posterior import ModelForm, Posterior, check_size
from geoxr.fitting.bayes.prior import Prior, arguments_of
from geoxr.fitting.estimates import trend_values
from geoxr.fitting.fitted import Coefficients, Fitted, Procedure
from geoxr.fitting.likelihood.fit import MaximumLikelihood
from geoxr.fitting.likelihood.hypothesis import Hypothesis, check_names, value_in
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.residuals import Residuals
from geoxr.fitting.separate import Separate, with_candidates
from geoxr.fitting.stack import Stack
from geoxr.inputs.data import Data
from geoxr.inputs.duplicates import check_distinct
from geoxr.models import Model
from geoxr.models.base import missing, parameters_in, with_structures
from geoxr.models.family import is_nugget, valid_range
from geoxr.models.parameters import Constraints, with_values
from geoxr.models.validity import check_valid

_WITH_PRIORS = ("psill", "range")


@dataclass(frozen=True, eq=False, kw_only=True)
class Bayes(Fitted):
    """`model` has the posterior means, and `prior` leaves nothing open.

    Each instant has a posterior of its own under that prior, and `model` is their mean.
    `computed` is the posterior of all the samples, if the fit has it at hand.
    """

    options: ClassVar[tuple[str, ...]] = ("prior",)

    model: Model
    prior: Prior
    computed: Posterior | None = field(default=None, repr=False)

    @classmethod
    def fit(cls, procedure: Procedure, data: Data) -> Fitted:
        if len(data.names) > 1:
            return Separate.by(cls, procedure, data)
        procedure = with_candidates(procedure, data)
        for model in procedure.model:
            _check_model(model)
        _check_data(data)
        check_names(procedure.constraints, procedure.model, data.open_transforms)
        _check_limits(procedure)
        stack, ranges = Stack.of(data), getattr(procedure.options.get("prior"), "range", None)
        check_size(max(map(len, stack.blocks)), RANGE_COUNT if ranges is None else np.size(ranges))
        form, data, converged = _form(procedure, data)
        if not (form.noise and form.noise.family == "measurement_error"):
            check_distinct(data.samples)
        (stack := Stack.of(data)).check_variation()
        given = read_prior(procedure.options.get("prior"), form, data.trends[0])
        prior = settle_prior(given, form, procedure.constraints, stack)
        check_valid(form.at(max(prior.range), 1, 1), stack.metric, stack.coordinates)
        procedure = replace(procedure, options={"prior": given})
        return cls(
            procedure, data, model=form.model, converged=converged, prior=prior
        )._with_means()

    def _with_means(self) -> Self:
        form, means = ModelForm(self.model), []
        for after in self.after:
            ranges, nuggets = np.meshgrid(after.ranges, after.nuggets, indexing="ij")
            means.append(after.mean(np.dstack([ranges, nuggets * after.psill, after.psill])))
        a, nugget, psill = np.mean(means, axis=0)
        model = form.at(a, nugget, form.spatial.psill if self.prior.psill == "fixed" else psill)
        at_bound = _warn_of_doubts(self.before, self.after, form)
        return replace(self, model=model, at_bound=at_bound, computed=self.posterior)

    def on(self, data: Data) -> Self:
        _check_data(data)
        return super().on(data)

    def state(self) -> dict[str, Any]:
        given = self.procedure.options["prior"]
        return {"prior": arguments_of(self.prior), "given": given and arguments_of(given)}

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        given = None if state["given"] is None else Prior(**state["given"])
        fields["procedure"] = replace(fields["procedure"], options={"prior": given})
        _check_model(fields["model"])
        restored = cls(prior=Prior(**state["prior"]), **fields)
        return replace(restored, computed=restored.posterior)

    @cached_property
    def before(self) -> ParameterDistribution:
        return prior_distribution(self.prior, ModelForm(self.model), self.data.trends[0])

    @cached_property
    def posterior(self) -> Posterior | None:
        """None if there are instants, whose matrices are too many to keep."""
        (samples,) = self.data.samples
        if self.instants is not None:
            return None
        if self.computed is not None and self.computed.samples is samples:
            return self.computed
        return Posterior.of(samples, ModelForm(self.model), self.before)

    @cached_property
    def after(self) -> list[ParameterDistribution]:
        """The posterior of the parameters at each instant."""
        if self.posterior is not None:
            return [self.posterior.parameters]
        (samples,), form = self.data.samples, ModelForm(self.model)
        parts = (samples.take(rows) for rows in self.stack.blocks)
        return [Posterior.of(each, form, self.before).parameters for each in parts]

    @cached_property
    def coefficients(self) -> Coefficients:
        moments = (each.coefficient_moments() for each in self.after)
        return Coefficients(*map(np.array, zip(*moments, strict=True)))

    @cached_property
    def residuals(self) -> Residuals:
        """Those of the mean model, with the field taken around the posterior's trend."""
        plain, rest = super().residuals, self.stack.values + self.stack.offset - trend_values(self)
        return replace(plain, latent=rest - plain.errors)

    def lean(self) -> Self:
        return replace(self, computed=None)

    def sampling(self, use: str) -> NoReturn:
        raise InputError(
            "A sampling covariance is that under one model, and a Bayesian fit has many. Use "
            "coefficient_covariance, draw_parameters or simulate."
        )

    def facts(self) -> list[str]:
        ranges, nuggets = self.before.log_weights.shape
        return [f"posterior means over {ranges} x {nuggets} ranges and relative nuggets"]


def _check_data(data: Data) -> None:
    if data.reading.error_variance is not None:
        raise InputError(
            "method='bayes' takes every variance to be a multiple of the psill, which an "
            "error_variance is not. Use a MeasurementError, or method='reml'."
        )
    if data.trends[0].mean is not None:
        raise InputError("mean belongs to the prior here. Fit with Prior(coefficients=...).")


def _check_model(model: Model) -> None:
    spatial = [each for each in model.structures if not is_nugget(each)]
    if not (
        len(spatial) == 1
        and len(model.structures) <= 2
        and spatial[0].bounded
        and valid_range(spatial[0])
    ):
        raise InputError(
            "method='bayes' needs one structure with a sill and a range, and at most one Nugget "
            f"or MeasurementError, not {' + '.join(each.family for each in model.structures)}. "
            "Use such a model, or method='reml'."
        )


def _check_limits(procedure: Procedure) -> None:
    """A shape or an anisotropy that the model gives is held, so its limits would go unheeded."""
    every = [p for model in procedure.model for p in parameters_in(model)]
    for name in procedure.constraints.limits:
        named = [p for p in every if name in p.names and p.name not in _WITH_PRIORS]
        if named and all(p.given is not None for p in named):
            raise InputError(
                f"limits has {name!r}, but a Bayesian fit holds that at the model's value. Leave "
                "the value out of the model to have it fitted."
            )


def _form(procedure: Procedure, data: Data) -> tuple[ModelForm, Data, bool]:
    """What has no prior is the model's; what that leaves open comes from the likelihood."""
    transforms = data.open_transforms
    lacking = [
        name for m in procedure.model for name in missing(m) if not name.endswith(_WITH_PRIORS)
    ]
    if len(procedure.model) == 1 and not lacking and transforms == data.transforms:
        return ModelForm(procedure.model[0]), data, True
    stack, fits = Stack.of(data), []
    for model in procedure.model:
        every = Unknowns(stack, Hypothesis(model, transforms), Constraints()).parameters
        shapes = [p for p in every if p.name not in _WITH_PRIORS and not p.of_transform]
        fixed = (*procedure.constraints.fixed, *(p.label for p in shapes if p.given is not None))
        constraints = Constraints(
            tuple(n for n in fixed if n != "smoothness"), procedure.constraints.limits
        )
        method = "reml" if transforms == data.transforms else "ml"
        asked = replace(procedure, model=model, method=method, constraints=constraints, options={})
        with quietly():
            fits.append((MaximumLikelihood.fit(asked, data), model, shapes))
    best, model, shapes = min(fits, key=lambda each: each[0].parameters - each[0].loglik)
    if not best.converged:
        warn("The likelihood's search for the model's shape did not converge. Give its values.")
    values = [value_in(Hypothesis(best.model, transforms), p) for p in shapes]
    form = ModelForm(with_structures(model, with_values(model.structures, shapes, values)))
    return form, data.under(best.data.transforms), best.converged


def _warn_of_doubts(
    before: ParameterDistribution, after: Sequence[ParameterDistribution], form: ModelForm
) -> tuple[str, ...]:
    """Give the parameters whose posterior presses on an end of its values. No nugget is fine."""
    lost = np.any([np.isinf(each.log_weights) for each in after], axis=0)
    if singular := int(np.sum(lost & np.isfinite(before.log_weights))):
        warn(
            f"{singular:,} pairs of range and relative nugget make the covariance matrix singular, "
            "and were given probability 0. Keep the relative nugget above 0."
        )
    position, pressed = form.model.structures.index(form.spatial), {}
    axes = (
        ("range", f"{position}.range", before.ranges),
        ("relative nugget", f"{1 - position}.psill", before.nuggets),
    )
    for axis, (name, label, values) in enumerate(axes):
        old = before.probability.sum(axis=1 - axis)
        new = np.mean([each.probability.sum(axis=1 - axis) for each in after], axis=0)
        mode = new.argmax()
        at_end = values[mode] == values.max() or (name == "range" and values[mode] == values.min())
        if len(values) > 2 and at_end and new[mode] > max(0.25, 2 * old[mode]):
            pressed[label] = f"{new[mode]:.0%} on the {name} {values[mode]:g}"
    if pressed:
        warn(
            f"The posterior puts {' and '.join(pressed.values())}, at the bound of the prior's "
            "values. Give the Prior values beyond that, or try a trend."
        )
    return tuple(pressed)
