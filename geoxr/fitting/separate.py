"""What the robust and the Bayesian method share: their candidates, and each variable by itself."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
from scipy import linalg

from geoxr.errors import InputError
from geoxr.fitting.fitted import Coefficients, Fitted, Procedure, Score, check_replicates
from geoxr.fitting.residuals import Residuals
from geoxr.inputs.data import Data, per_variable
from geoxr.inputs.locator import Locator
from geoxr.models.base import is_timed
from geoxr.models.choices import candidates, for_variables, is_automatic
from geoxr.models.coregionalization import unrelated
from geoxr.models.families.decaying import Exponential
from geoxr.models.families.matern import Matern
from geoxr.models.families.nuggets import Nugget

_AUTOMATIC = [Nugget() + Exponential(), Nugget() + Matern(smoothness=1.5)]


def with_candidates(procedure: Procedure, data: Data) -> Procedure:
    """The procedure with a list of spatial models. ``"auto"`` is a rough and a smooth one."""
    method, reading = procedure.method, data.reading
    if reading.error_weights is not None or procedure.approximation not in ("auto", "exact"):
        raise InputError(
            f"method={method!r} has no error_weights and no approximation. Leave them out, or use "
            "method='reml'."
        )
    refuse_variance_function(method, reading.variance_function)
    if is_automatic(procedure.model):
        if "smoothness" in procedure.constraints.limits:
            raise InputError(
                f"limits has 'smoothness', which model='auto' holds under method={method!r}. "
                "Pass model='matern' to have it fitted."
            )
        fixed = (*procedure.constraints.fixed, "smoothness")
        constraints = replace(procedure.constraints, fixed=fixed)
        return replace(procedure, model=_AUTOMATIC, constraints=constraints)
    models = candidates(for_variables(procedure.model, data.names))
    if any(map(is_timed, models)):
        raise InputError(
            f"method={method!r} fits a spatial model, under which each instant is kriged by "
            "itself. Pass one, or use method='reml'."
        )
    return replace(procedure, model=models)


def refuse_variance_function(method: str, variance_function: str | None) -> None:
    if variance_function is not None:
        raise InputError(
            f"variance_function rests on a least-squares trend, which method={method!r} does not "
            "use. Leave it out, and fit with transform= instead."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Separate(Fitted):
    """Several variables, each fitted by itself. In the `model` they are unrelated."""

    fits: tuple[Fitted, ...]

    @classmethod
    def by(cls, method: type[Fitted], procedure: Procedure, data: Data) -> Self:
        """An option may be a dict by variable."""
        fits = []
        for k, name in enumerate(data.names):
            options = {
                key: per_variable(key, value, data.names)[k] if isinstance(value, dict) else value
                for key, value in procedure.options.items()
                if not isinstance(value, dict) or name in value or not {*value} <= {*data.names}
            }
            fits.append(method.fit(replace(procedure, options=options), data.variable(k)))
        return cls.of(procedure, data, fits)

    @classmethod
    def of(cls, procedure: Procedure, data: Data, fits: Sequence[Fitted]) -> Self:
        named = dict(zip(data.names, fits, strict=True))
        return cls(
            procedure,
            data.under(tuple(each.data.transforms[0] for each in fits)),
            unrelated({name: each.model for name, each in named.items()}),
            all(each.converged for each in fits),
            tuple(f"{name}: {label}" for name, each in named.items() for label in each.at_bound),
            fits=tuple(fits),
        )

    def refit(self, data: Data | None = None, **changes: Any) -> Self:
        return self.by(type(self.fits[0]), replace(self.procedure, **changes), data or self.data)

    def on(self, data: Data) -> Self:
        if data is self.data:
            return self
        fits = (each.on(data.variable(k)) for k, each in enumerate(self.fits))
        return replace(self, data=data, fits=tuple(fits))

    @property
    def parts(self) -> Sequence[Fitted]:
        return self.fits

    @cached_property
    def coefficients(self) -> Coefficients:
        check_replicates(self.data, self.stack)
        estimates, covariances = zip(*(each.coefficients for each in self.fits), strict=True)
        blocks = [linalg.block_diag(*each) for each in zip(*covariances, strict=True)]
        return Coefficients(np.hstack(estimates), np.array(blocks))

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(*np.hstack([astuple(each.residuals) for each in self.fits]))

    @property
    def score(self) -> Score | None:
        scores = [each.score for each in self.fits if each.score is not None]
        if len(scores) < len(self.fits):
            return None
        return Score(sum(each.loglik for each in scores), sum(each.parameters for each in scores))

    def maximum(self) -> NoReturn:
        raise self.of_one_only()

    def sampling(self, use: str) -> NoReturn:
        raise self.of_one_only()

    def of_one_only(self) -> InputError:
        return InputError(
            f"method={self.procedure.method!r} fits each variable by itself. Ask the fit of one, "
            f"such as fit[{self.data.names[0]!r}]."
        )

    def facts(self) -> list[str]:
        return ["each variable by itself"]

    def locator(self, locator: Locator) -> Locator:
        return self.fits[0].locator(locator)

    def lean(self) -> Self:
        return replace(self, fits=tuple(each.lean() for each in self.fits))
