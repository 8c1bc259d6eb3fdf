"""What the robust and the Bayesian method both ask of a request: one variable, in space alone."""

from dataclasses import fields, replace
from typing import Any

from pandas.api.types import is_list_like

from geoxr.errors import InputError
from geoxr.inputs.observations import Observations
from geoxr.jobs.fitting.request import Request
from geoxr.jobs.kriging import Plan
from geoxr.models import Exponential, Matern, Model, Nugget
from geoxr.models.choices import candidates, is_automatic

_AUTOMATIC = [Nugget() + Exponential(), Nugget() + Matern(smoothness=1.5)]


def with_candidates(request: Request) -> Request:
    """The request with a list of spatial models. ``"auto"`` is a rough and a smooth one."""
    if request.error_weights is not None or request.approximation not in ("auto", "exact"):
        raise InputError(
            f"method={request.method!r} has no error_weights and no approximation. Leave them "
            "out, or use method='reml'."
        )
    if is_list_like(request.formula) and len(request.formula) > 1:
        raise InputError(
            f"method={request.method!r} fits one variable, not {len(request.formula)}. Fit them "
            "one at a time, or together with method='reml'."
        )
    if is_automatic(request.model):
        if "smoothness" in request.constraints.limits:
            raise InputError(
                f"limits has 'smoothness', which model='auto' holds under method="
                f"{request.method!r}. Pass model='matern' to have it fitted."
            )
        fixed = (*request.constraints.fixed, "smoothness")
        constraints = replace(request.constraints, fixed=fixed)
        return replace(request, model=_AUTOMATIC, constraints=constraints)
    models = candidates(request.model)
    if not all(isinstance(each, Model) for each in models):
        raise _no_time(request)
    return replace(request, model=models)


def read_field(request: Request) -> Observations:
    data = request.read(request.transform)
    if data.table.clock is not None:
        raise _no_time(request)
    return data


def parts_of(plan: Plan, method: str) -> dict[str, Any]:
    """The fields with which a method makes a plan of its own kind."""
    if plan.options.variance_function is not None:
        raise InputError(
            f"variance_function changes the covariances that method={method!r} has fitted. "
            "Leave it out, and fit with transform= instead."
        )
    return {each.name: getattr(plan, each.name) for each in fields(Plan)}


def _no_time(request: Request) -> InputError:
    return InputError(
        f"method={request.method!r} fits a spatial model to the data of one instant. Select one, "
        "or use method='reml'."
    )
