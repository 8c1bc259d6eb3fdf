"""``method="bayes"``: a posterior of the range, the nugget, the psill and the trend."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from geoxr.errors import InputError, warn
from geoxr.inference.belief import Belief
from geoxr.inference.likelihood import Trial
from geoxr.inference.models import quietly
from geoxr.inference.parameters import check_names, of_transform, value_in
from geoxr.inference.posterior import Posterior, Shape, check_size
from geoxr.inference.prior import Prior, arguments_of
from geoxr.inference.residuals import Residuals
from geoxr.inference.unknowns import Unknowns
from geoxr.inputs.observations import Observations
from geoxr.jobs.fitting import priors
from geoxr.jobs.fitting.bayes_prediction import BayesPlan, BayesValidation
from geoxr.jobs.fitting.fitted import Coefficients, Fitted
from geoxr.jobs.fitting.likelihood import MaximumLikelihood
from geoxr.jobs.fitting.one_field import read_field, with_candidates
from geoxr.jobs.fitting.request import Request
from geoxr.jobs.kriging import Plan, check_distinct
from geoxr.jobs.simulation.request import Parameters
from geoxr.models import Model
from geoxr.models.parameters import is_nugget, missing, valid_range
from geoxr.models.validity import check_valid
from geoxr.simulation.noise import Stream
from geoxr.validation.methods import Method
from geoxr.variogram.parameters import Constraints, parameters_of, with_values

_WITH_PRIORS = ("psill", "range")


@dataclass(frozen=True, eq=False, kw_only=True)
class Bayes(Fitted):
    """`model` has the posterior means, and `prior` leaves nothing open.

    `computed` is the posterior, if the fit has it at hand.
    """

    options: ClassVar[tuple[str, ...]] = ("prior",)

    model: Model
    prior: Prior
    computed: Posterior | None = field(default=None, repr=False)

    @classmethod
    def fit(cls, request: Request) -> Self:
        request = with_candidates(request)
        for model in request.model:
            _check_model(model)
        data = _read(request)
        check_names(
            request.constraints,
            [m.structures for m in request.model],
            request.open_transforms(data),
        )
        _check_limits(request)
        shape, data, converged = _shape(request, data)
        (trend,), stack = data.trends, request.stack(data)
        if not (shape.noise and shape.noise.family == "measurement_error"):
            check_distinct(data.samples)
        stack.check_variation()
        given = priors.read_prior(request.options.get("prior"), shape, trend)
        prior = priors.settle_prior(given, shape, request.constraints, stack)
        check_valid(shape.at(max(prior.range), 1, 1), stack.metric, stack.coordinates)
        before = priors.prior_belief(prior, shape, trend)
        data = _with_all_terms(request, data)
        posterior = Posterior.of(data.samples[0], shape, before)
        after = posterior.belief
        ranges, nuggets = np.meshgrid(after.ranges, after.nuggets, indexing="ij")
        means = after.mean(np.dstack([ranges, nuggets * after.psill, after.psill]))
        if prior.psill == "fixed":
            means[2] = shape.spatial.psill
        return cls(
            request=replace(request, options={"prior": given}),
            data=data,
            model=shape.at(*means),
            converged=converged,
            at_bound=_warn_of_doubts(before, after, shape),
            prior=prior,
            computed=posterior,
        )

    def state(self) -> dict[str, Any]:
        given = self.request.options["prior"]
        return {"prior": arguments_of(self.prior), "given": given and arguments_of(given)}

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        given = None if state["given"] is None else Prior(**state["given"])
        fields["request"] = replace(fields["request"], options={"prior": given})
        _check_model(fields["model"])
        restored = cls(prior=Prior(**state["prior"]), **fields)
        return replace(restored, computed=restored.posterior)

    @cached_property
    def before(self) -> Belief:
        return priors.prior_belief(self.prior, Shape(self.model), self.data.trends[0])

    @cached_property
    def posterior(self) -> Posterior:
        (samples,) = self.data.samples
        if self.computed is not None and self.computed.samples is samples:
            return self.computed
        return Posterior.of(samples, Shape(self.model), self.before)

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients(*(each[None] for each in self.posterior.belief.coefficient_moments()))

    @cached_property
    def residuals(self) -> Residuals:
        """Those of the mean model, with the field taken around the posterior's trend."""
        plain, stack = super().residuals, self.stack
        rest = stack.values - stack.trend @ self.coefficients.estimates[0]
        return replace(plain, latent=rest - plain.errors)

    def lean(self) -> Self:
        return replace(self, computed=None)

    def facts(self) -> list[str]:
        ranges, nuggets = self.before.log_weights.shape
        return [f"posterior means over {ranges} x {nuggets} ranges and relative nuggets"]

    def plan(self, plan: Plan) -> BayesPlan:
        return BayesPlan.of(plan, self.posterior)

    def simulated_parameters(self, count: int, stream: Stream) -> list[Parameters]:
        belief, shape, found = self.posterior.belief, self.posterior.shape, []
        for i in range(count):
            (a,), (nugget,), psill, coefficients = belief.draw(stream.branch(i).generator(), 1)
            assert psill is not None and coefficients is not None
            found.append(Parameters(shape.at(a, nugget * psill[0], psill[0]), coefficients[0]))
        return found

    def validation(self, plan: Plan) -> Method:
        return BayesValidation(self.plan(plan), self.before)


def _read(request: Request) -> Observations:
    if request.error_variance is not None:
        raise InputError(
            "method='bayes' takes every variance to be a multiple of the psill, which an "
            "error_variance is not. Use a MeasurementError, or method='reml'."
        )
    data, ranges = read_field(request), getattr(request.options.get("prior"), "range", None)
    check_size(len(data.samples[0]), priors.RANGE_COUNT if ranges is None else np.size(ranges))
    return data


def _with_all_terms(request: Request, data: Observations) -> Observations:
    """A fold's samples get back the trend columns that they cannot estimate, as the prior can."""
    if request.rows is None:
        return data
    (fold,), (whole,) = data.samples, replace(request, rows=None).reread((None,)).samples
    sites = whole.take(np.isin(whole.rows, fold.rows)).sites
    return replace(data, samples=(replace(fold, sites=sites),))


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


def _check_limits(request: Request) -> None:
    """A shape or an anisotropy that the model gives is held, so its limits would go unheeded."""
    every = [p for model in request.model for p in parameters_of(model.structures, (1.0, 2.0))]
    for name in request.constraints.limits:
        named = [p for p in every if name in p.names and p.name not in _WITH_PRIORS]
        if named and all(p.given is not None for p in named):
            raise InputError(
                f"limits has {name!r}, but a Bayesian fit holds that at the model's value. Leave "
                "the value out of the model to have it fitted."
            )


def _shape(request: Request, data: Observations) -> tuple[Shape, Observations, bool]:
    """What has no prior is the model's; what that leaves open comes from the likelihood."""
    transforms = request.open_transforms(data)
    lacking = [
        name for m in request.model for name in missing(m) if not name.endswith(_WITH_PRIORS)
    ]
    if len(request.model) == 1 and not lacking and transforms == data.transforms:
        return Shape(request.model[0]), data, True
    stack, fits = request.stack(data), []
    for model in request.model:
        every = Unknowns(stack, Trial(model, transforms), Constraints()).parameters
        shapes = [p for p in every if p.name not in _WITH_PRIORS and not of_transform(p)]
        fixed = (*request.constraints.fixed, *(p.label for p in shapes if p.given is not None))
        constraints = Constraints(
            tuple(n for n in fixed if n != "smoothness"), request.constraints.limits
        )
        method = "reml" if transforms == data.transforms else "ml"
        asked = replace(request, model=model, method=method, constraints=constraints, options={})
        with quietly():
            fits.append((MaximumLikelihood.fit(asked), model, shapes))
    best, model, shapes = min(fits, key=lambda each: each[0].parameters - each[0].loglik)
    if not best.converged:
        warn("The likelihood's search for the model's shape did not converge. Give its values.")
    values = [value_in(Trial(best.model, transforms), p) for p in shapes]
    return Shape(Model(with_values(model.structures, shapes, values))), best.data, best.converged


def _warn_of_doubts(before: Belief, after: Belief, shape: Shape) -> tuple[str, ...]:
    """Give the parameters whose posterior presses on an end of its values. No nugget is fine."""
    if singular := int(np.sum(np.isinf(after.log_weights) & np.isfinite(before.log_weights))):
        warn(
            f"{singular:,} pairs of range and relative nugget make the covariance matrix singular, "
            "and were given probability 0. Keep the relative nugget above 0."
        )
    position, pressed = shape.model.structures.index(shape.spatial), {}
    axes = (
        ("range", f"{position}.range", after.ranges),
        ("relative nugget", f"{1 - position}.psill", after.nuggets),
    )
    for axis, (name, label, values) in enumerate(axes):
        old, new = (each.probability.sum(axis=1 - axis) for each in (before, after))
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
