"""``method="robust"``: REML and kriging that bound the influence of outlying measurements."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_count, listing, warn
from geoxr.fitting.fitted import Coefficients, Fitted, Procedure, Score, check_replicates
from geoxr.fitting.likelihood.exact import check_size
from geoxr.fitting.likelihood.hypothesis import Hypothesis, check_names
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.fitting.residuals import Residuals, Sampling
from geoxr.fitting.robust.field import Linearised, RobustField, pseudo_samples
from geoxr.fitting.robust.likelihood import LongTailedErrors, RobustSettings
from geoxr.fitting.robust.reml import Root, Solved, robust_reml
from geoxr.fitting.separate import Separate, with_candidates
from geoxr.fitting.stack import Stack
from geoxr.inputs.data import Data
from geoxr.inputs.locator import Locator
from geoxr.likelihoods.base import Likelihood
from geoxr.models import MeasurementError, Model, from_dict
from geoxr.models.base import is_bounded, parameters_in, with_structures
from geoxr.models.parameters import Constraints

# georob integrates over blocks and areas exactly. These come within about 1 % of its variances.
_NODES_PER_SIDE, _POINTS_PER_AREA = 8, 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class Robust(Fitted):
    """`template` is the candidate that won, as it was before the fit."""

    options: ClassVar[tuple[str, ...]] = ("psi", "tuning", "error_family", "start")

    template: Model
    parameters: int

    @classmethod
    def fit(cls, procedure: Procedure, data: Data) -> Fitted:
        if len(data.names) > 1:
            return Separate.by(cls, procedure, data)
        settings = RobustSettings.read(**procedure.options).for_rows(data.table)
        procedure, data = with_candidates(procedure, data), data.estimable()
        constraints, stack = procedure.constraints, Stack.of(data)
        models = [_with_error(each, constraints) for each in procedure.model]
        check_size(stack, "Fit to a subsample, or to a variogram with estimator='qn'.")
        check_names(constraints, models, data.transforms)
        check_replicates(data, stack)
        stack.check_variation()
        root = robust_reml(
            [Unknowns(stack, Hypothesis(each, data.transforms), constraints) for each in models],
            settings.equations(stack),
        )
        _warn_of_doubts(root)
        procedure = replace(procedure, model=models, options=settings.to_dict())
        found = root.model, root.converged, root.held
        return cls(procedure, data, *found, template=root.template, parameters=root.parameters)

    def on(self, data: Data) -> Self:
        """A `start` is one for each row, so it holds for the same rows only."""
        if data.table.index.equals(self.data.table.index):
            return super().on(data)
        options = replace(self.settings, start=None).to_dict()
        return replace(self, data=data, procedure=replace(self.procedure, options=options))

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
        settings = RobustSettings.read(**state["options"]).for_rows(fields["data"].table)
        fields["procedure"] = replace(fields["procedure"], options=settings.to_dict())
        fields["template"] = from_dict(state.get("template", fields["model"].to_dict()))
        return cls(parameters=check_count("parameters", state["parameters"], least=0), **fields)

    @cached_property
    def settings(self) -> RobustSettings:
        return RobustSettings.read(**self.procedure.options)

    @cached_property
    def fields(self) -> list[RobustField]:
        """That of each instant."""
        covariance, (samples,) = self.stack.bind(self.model), self.data.samples
        return [self.settings.field(samples.take(rows), covariance) for rows in self.stack.blocks]

    @property
    def weights(self) -> FloatArray:
        return self.stack.joined(field.weights for field in self.fields)

    @property
    def likelihoods(self) -> tuple[Likelihood, ...]:
        solved, moments = None, self.settings.moments("effects")
        if self.data.table.clock is None and not self.data.partial:
            solved = self.measured[0], pseudo_samples(self.data.samples[0], self.fields[0], moments)
        return (LongTailedErrors(self.data.transforms[0], settings=self.settings, solved=solved),)

    @cached_property
    def coefficients(self) -> Coefficients:
        parts = [Linearised(field, self.settings.moments("effects")) for field in self.fields]
        open_ended = False if is_bounded(self.model) else np.isinf(super().coefficients.covariance)
        covariance = np.where(open_ended, np.inf, [each.coefficient_covariance for each in parts])
        return Coefficients(np.array([each.coefficients for each in parts]), covariance)

    @cached_property
    def residuals(self) -> Residuals:
        stack, moments = self.stack, self.settings.moments("residuals")
        parts = [
            astuple(Linearised(field, moments).residuals(stack.error_variance[rows]))
            for field, rows in zip(self.fields, stack.blocks, strict=True)
        ]
        return Residuals(*map(stack.joined, zip(*parts, strict=True)))

    def sampling(self, use: str) -> Iterator[Sampling]:
        errors, moments = self.stack.error_variance, self.settings.moments(use)
        pairs = zip(self.fields, self.stack.blocks, strict=True)
        return (field.problem.sampling(errors[rows], moments) for field, rows in pairs)

    @cached_property
    def score(self) -> Score | None:
        if not is_bounded(self.model):
            return None
        jacobian = self.stack.log_jacobian(self.data.transforms)
        return Score(sum(field.loglik() for field in self.fields) + jacobian, self.parameters)

    def estimates(self) -> Solved:
        if self.score is None:
            raise InputError(
                "A robust profile follows the unrestricted likelihood, which a model without a "
                "sill does not have. Fit with fixed= at each value, or use another family."
            )
        stack, transforms = self.stack, self.data.transforms
        unknowns = Unknowns(
            stack, Hypothesis(self.template, transforms), self.procedure.constraints
        )
        settings = self.settings.equations(stack)
        return Solved(settings, unknowns, Hypothesis(self.model, transforms), self.score.loglik)

    def for_comparing_trends(self) -> Fitted:
        """Only the winner among candidates is kept, so that all trends meet the same family."""
        return replace(self, procedure=self.procedure.for_one(self.template, self.stack))

    def facts(self) -> list[str]:
        psi, low = self.settings.psi, int((self.weights < 0.5).sum())
        return [f"{psi.name} psi at tuning {psi.tuning:g}", f"weights below 0.5: {low:,}"]

    def locator(self, locator: Locator) -> Locator:
        block = locator.block and locator.block.refined(_NODES_PER_SIDE)
        return replace(locator, block=block, points_per_area=_POINTS_PER_AREA)


def _with_error(model: Model, constraints: Constraints) -> Model:
    """Only a measurement error can take up an outlier, so a lone nugget becomes one."""
    if all(each.family != "measurement_error" for each in model.structures):
        parts = (MeasurementError(s.psill) if s.family == "nugget" else s for s in model.structures)
        model = with_structures(model, tuple(parts))
    free = {p.label for p in parameters_in(model, constraints=constraints)}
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
