"""``method="robust"``: REML and kriging that bound the influence of outlying measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, check_count, listing, warn
from geoxr.inference.exact import check_size
from geoxr.inference.likelihood import Trial
from geoxr.inference.parameters import check_names
from geoxr.inference.residuals import Residuals
from geoxr.inference.robust_field import (
    Linearised,
    RobustField,
    Setting,
    pseudo_samples,
    unheeded_error,
)
from geoxr.inference.robust_reml import Root, Solved, robust_reml
from geoxr.inference.unknowns import Unknowns
from geoxr.inputs.locator import Locator
from geoxr.jobs.fitting.fitted import Coefficients, Fitted, Score
from geoxr.jobs.fitting.one_field import parts_of, read_field, with_candidates
from geoxr.jobs.fitting.request import Request
from geoxr.jobs.fitting.robust_settings import Settings
from geoxr.jobs.kriging import Plan
from geoxr.kriging.mapper import KrigingMapper
from geoxr.models import MeasurementError, Model, from_dict
from geoxr.samples import Samples
from geoxr.validation.methods import Forecaster, Method

# georob integrates over blocks and areas exactly. These come within about 1 % of its variances.
_NODES_PER_SIDE, _POINTS_PER_AREA = 8, 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class Robust(Fitted):
    """`template` is the candidate that won, as it was before the fit."""

    options: ClassVar[tuple[str, ...]] = ("psi", "tuning", "error_family", "start")

    model: Model
    template: Model
    parameters: int

    @classmethod
    def fit(cls, request: Request) -> Self:
        settings, request = Settings.read(**request.options), with_candidates(request)
        request = replace(request, model=[_with_error(each, request) for each in request.model])
        data, constraints = read_field(request), request.constraints
        settings = settings.for_rows(data.table)
        request = replace(request, options=settings.to_dict())
        stack = request.stack(data)
        check_size(stack, "Fit to a subsample, or to a variogram with estimator='qn'.")
        check_names(constraints, [each.structures for each in request.model], data.transforms)
        stack.check_variation()
        root = robust_reml(
            [Unknowns(stack, Trial(each, data.transforms), constraints) for each in request.model],
            settings.estimator(data.samples[0]),
        )
        _warn_of_doubts(root)
        return cls(
            request=request,
            data=data,
            model=root.model,
            template=root.template,
            converged=root.converged,
            at_bound=root.held,
            parameters=root.parameters,
        )

    def state(self) -> dict[str, Any]:
        return {
            "options": self.settings.to_dict(),
            "parameters": self.parameters,
            "template": self.template.to_dict(),
        }

    @classmethod
    def restore(cls, state: Mapping[str, Any], **fields: Any) -> Self:
        if not any(s.family == "measurement_error" and s.psill for s in fields["model"].structures):
            raise ValueError("a robust fit's model has a measurement error")
        settings = Settings.read(**state["options"]).for_rows(fields["data"].table)
        fields["request"] = replace(fields["request"], options=settings.to_dict())
        fields["template"] = from_dict(state.get("template", fields["model"].to_dict()))
        return cls(parameters=check_count("parameters", state["parameters"], least=0), **fields)

    @cached_property
    def settings(self) -> Settings:
        return Settings.read(**self.request.options)

    @cached_property
    def field(self) -> RobustField:
        return self._solve(self.data.samples[0])

    def field_of(self, samples: Samples) -> RobustField:
        return self.field if samples is self.data.samples[0] else self._solve(samples)

    def _solve(self, samples: Samples) -> RobustField:
        psi, start = self.settings.psi, self.settings.first_signal(samples)
        field = RobustField.solve(Setting.of(samples, self.model), psi, start)
        if not field.converged:
            warn("The robustness weights did not settle. Use psi='logistic', or a larger tuning.")
        return field

    @cached_property
    def coefficients(self) -> Coefficients:
        linear = Linearised(self.field, self.settings.moments("effects"))
        open_ended = np.isinf(super().coefficients.covariance) if self._intrinsic else False
        covariance = np.where(open_ended, np.inf, linear.coefficient_covariance[None])
        return Coefficients(linear.coefficients[None], covariance)

    @cached_property
    def residuals(self) -> Residuals:
        linear = Linearised(self.field, self.settings.moments("residuals"))
        return linear.residuals(self.stack.error_variance)

    @cached_property
    def score(self) -> Score | None:
        if self._intrinsic:
            return None
        jacobian = self.stack.log_jacobian(self.data.transforms)
        return Score(self.field.loglik() + jacobian, self.parameters)

    def estimates(self) -> Solved:
        if self.score is None:
            raise InputError(
                "A robust profile follows the unrestricted likelihood, which a model without a "
                "sill does not have. Fit with fixed= at each value, or use another family."
            )
        stack, transforms = self.stack, self.data.transforms
        unknowns = Unknowns(stack, Trial(self.template, transforms), self.request.constraints)
        estimator = self.settings.estimator(self.data.samples[0])
        return Solved(estimator, unknowns, Trial(self.model, transforms), self.score.loglik)

    def for_comparing_trends(self) -> Fitted:
        """Only the winner among candidates is kept, so that all trends meet the same family."""
        return replace(self, request=self.request.for_one(self.template, self.stack))

    def facts(self) -> list[str]:
        psi, low = self.settings.psi, int((self.field.weights < 0.5).sum())
        return [f"{psi.name} psi at tuning {psi.tuning:g}", f"weights below 0.5: {low:,}"]

    def locator(self, locator: Locator) -> Locator:
        block = locator.block and locator.block.refined(_NODES_PER_SIDE)
        return replace(locator, block=block, points_per_area=_POINTS_PER_AREA)

    def plan(self, plan: Plan) -> "RobustPlan":
        return RobustPlan(**parts_of(plan, "robust"), fitted=self)

    def for_simulation(self, plan: Plan) -> Plan:
        return self.plan(plan).linear()

    def for_weights(self, plan: Plan) -> Plan:
        """Kriging of the data themselves, with each error's variance divided by its weight."""
        field = self.field_of(samples := plan.data.samples[0])
        errors = samples.error_variance + field.setting.error * (1 / field.weights - 1)
        return _plain(plan, replace(samples, error_variance=errors))

    def validation(self, plan: Plan) -> Method:
        return _Validation(self.plan(plan))

    @property
    def _intrinsic(self) -> bool:
        return not all(each.bounded for each in self.model.structures)


@dataclass(frozen=True, eq=False)
class RobustPlan(Plan):
    fitted: Robust

    def mapper(
        self, samples: Sequence[Samples] | None = None, labels: Sequence[IndexArray] | None = None
    ) -> KrigingMapper:
        return self.linear(samples).mapper(labels=labels)

    def linear(self, samples: Sequence[Samples] | None = None) -> Plan:
        """The same prediction, as plain kriging of pseudo-values."""
        (own,) = self.data.samples if samples is None else samples
        field, moments = self.fitted.field_of(own), self.fitted.settings.moments("effects")
        options = replace(self.options, unheeded_error=unheeded_error(field.setting.error, moments))
        return replace(_plain(self, pseudo_samples(own, field, moments)), options=options)


@dataclass(frozen=True, eq=False)
class _Validation(Method):
    """The weights are found anew from each training set."""

    plan: RobustPlan

    def train(self, samples: Sequence[Samples]) -> Forecaster:
        linear = self.plan.linear(samples)
        return Fitted.validation(self.plan.fitted, linear).train(linear.data.samples)


def _plain(plan: Plan, samples: Samples) -> Plan:
    return replace(Plan(**parts_of(plan, "robust")), data=replace(plan.data, samples=(samples,)))


def _with_error(model: Model, request: Request) -> Model:
    """Only a measurement error can take up an outlier, so a lone nugget becomes one."""
    if all(each.family != "measurement_error" for each in model.structures):
        parts = (MeasurementError(s.psill) if s.family == "nugget" else s for s in model.structures)
        model = Model(tuple(parts))
    free = {p.label for p in request.constraints.free(model.structures, (1.0, 2.0))}
    usable = [
        each.psill or f"{position}.psill" in free
        for position, each in enumerate(model.structures)
        if each.family == "measurement_error"
    ]
    if len(usable) != 1 or not usable[0]:
        raise InputError(
            "A robust fit takes outliers for large measurement errors, so the model needs one "
            "MeasurementError or Nugget that is not held at 0, as in Nugget() + Exponential()."
        )
    return model


def _warn_of_doubts(root: Root) -> None:
    """A ratio of 1 is an ordinary result."""
    held = [
        label for label in root.held if not label.endswith(".ratio") or _is_elongated(root, label)
    ]
    if not root.converged:
        warn(
            "No root of the robust equations was found: the search did not converge. Use a "
            "larger tuning, another family or other starting values, or hold some with fixed=."
        )
    elif held:
        error = [each.family for each in root.model.structures].index("measurement_error")
        advice = (
            "With next to no error, the field takes up any outliers. Try psi='t', keep the error "
            "up with limits={'relative_nugget': (1, None)}, or hold it with fixed='nugget'"
            if f"{error}.psill" in held
            else "Try a trend or another family, or hold it with fixed="
        )
        warn(
            f"The robust equations have no root within the limits, so {listing(held)} stayed at a "
            f"bound, without an equation. {advice}."
        )


def _is_elongated(root: Root, label: str) -> bool:
    anisotropy = root.model.structures[int(label.split(".")[0])].anisotropy
    return anisotropy is not None and anisotropy.ratio != 1
