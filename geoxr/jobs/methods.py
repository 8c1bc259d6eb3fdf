"""From an interpolator's name and options to the data and the method to validate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from geoxr.errors import InputError, check_choice, check_flag, listing
from geoxr.inference.default import fit_model, settle_model
from geoxr.inference.models import AnyModel, for_variables
from geoxr.inputs.observations import Observations, per_variable
from geoxr.inputs.targets import Where
from geoxr.inputs.transforms import apply_transform, learn_transform
from geoxr.jobs.interpolation import IdwArguments, NearestArguments, NeighborhoodArguments
from geoxr.jobs.kriging import KrigingArguments, Plan
from geoxr.jobs.surfaces import SurfaceArguments
from geoxr.kriging.report import Report, read_levels
from geoxr.kriging.vicinity import is_constant
from geoxr.models import Coregionalization
from geoxr.models.parameters import missing
from geoxr.samples import Samples
from geoxr.transforms import Transform
from geoxr.validation.instants import AtEachInstant
from geoxr.validation.kriged import Kriged
from geoxr.validation.methods import Method, Predicting, Refitted, Settled
from geoxr.validation.surfaces import Surfaces
from geoxr.variogram.parameters import Constraints

_ARGUMENTS: dict[str, Any] = {
    "kriging": KrigingArguments,
    "idw": IdwArguments,
    "nearest": NearestArguments,
    "neighborhood": NeighborhoodArguments,
    "trend_surface": SurfaceArguments,
}
INTERPOLATORS = tuple(_ARGUMENTS)

_MEASURED = "what is validated is always a new measurement, with its nugget and its error"
_WITHOUT_MEANING = {
    **dict.fromkeys(["signal", "include_error", "trend_only", "block"], _MEASURED),
    "contrasts": "each variable is scored by itself",
    "collocated": "leave_out='variable' keeps the other variables at a site",
}


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method and its data.

    Attributes
    ----------
    report
        The quantiles and thresholds that are asked for.
    model
        Kriging's, from all the data.
    """

    data: Observations
    method: Method
    report: Report
    model: AnyModel | None = None
    error_variance: Any = None


def takes(interpolator: str) -> list[str]:
    """The options that have a meaning when this interpolator is validated."""
    arguments = _ARGUMENTS[check_choice("interpolator", interpolator, INTERPOLATORS)]
    names = [field.name for field in fields(arguments) if field.name not in _WITHOUT_MEANING]
    return [*names, "refit", "fixed"] if interpolator == "kriging" else names


def read_candidate(
    source: Any,
    formula: Any,
    interpolator: str = "kriging",
    refit: bool = False,
    fixed: Any = (),
    **options: Any,
) -> Candidate:
    allowed = takes(interpolator)
    for name in options:
        if name not in allowed:
            reason = _WITHOUT_MEANING.get(name, f"it takes {listing(allowed)}")
            raise InputError(f"Validating {interpolator} has no use for {name!r}: {reason}.")
    if check_flag("refit", refit) and interpolator != "kriging":
        raise InputError(f"refit is for kriging's model, and {interpolator} has none.")
    constraints = Constraints.read(() if fixed is None else fixed)
    if constraints.fixed and not refit:
        raise InputError("fixed names what refit=True leaves as it is. Pass both, or neither.")
    how = _ARGUMENTS[interpolator](**options)
    if interpolator == "kriging":
        plan = how.plan(how.read(source, formula, Where()))
        method = _refitted(how, plan, constraints) if refit else kriged(plan, plan.data.transforms)
        return Candidate(plan.data, method, plan.report, plan.model, how.error_variance)
    if interpolator == "trend_surface":
        data = how.read(source, formula, Where())
        method = Surfaces(how.rules(data), data.transforms, how.back_transform)
        report = how.report(data)
    else:
        data, method = _interpolated(how, source, formula)
        report = Report.of(data.names, data.transforms)
    return Candidate(data, method if data.table.clock is None else AtEachInstant(method), report)


def _interpolated(how: Any, source: Any, formula: Any) -> tuple[Observations, Method]:
    data, classes = how.read(source, formula, Where())
    if classes:
        raise InputError(f"Only numbers are scored, but {listing(classes)} holds classes.")
    if isinstance(how, NeighborhoodArguments):
        how.builder(data)  # Wrong statistics and quantiles get their own refusal first.
        spreads = {"std", "diversity", "count"} & set(how.names)
        if spreads or len(how.names) + len(read_levels("quantiles", how.quantiles)) > 1:
            raise InputError("Validate one statistic that predicts a value, such as 'median'.")
    # A trend is fitted to the samples, so it must be fitted again without each fold.
    labelled = all(is_constant(each.sites) for each in data.samples)
    return data, Predicting(how.builder(data), labelled)


def kriged(plan: Plan, transforms: Sequence[Transform | None]) -> Method:
    """How the plan forecasts held-out samples, which are on the scales of `transforms`."""
    back_transform = plan.report.back_transform
    method = Kriged(plan.model, plan.neighbors, plan.options, transforms, back_transform)
    return AtEachInstant(method) if plan.each_instant else method


def _refitted(how: KrigingArguments, plan: Plan, constraints: Constraints) -> Method:
    if len(plan.data.samples) > 1 and not isinstance(plan.model, Coregionalization):
        raise InputError(
            "refit would fit one model to several variables. Validate them one at a time, or "
            "pass a Coregionalization."
        )
    return Refitted(partial(_settle, how, plan, constraints))


def _settle(
    how: KrigingArguments, plan: Plan, constraints: Constraints, samples: Sequence[Samples]
) -> Settled:
    """Estimate from training samples all that was estimated from the data."""
    asked = per_variable("transform", how.transform, plan.data.names)
    transforms, rescaled = [], []
    for each, spec, before in zip(samples, asked, plan.data.transforms, strict=True):
        raw = each if before is None else replace(each, values=before.inverse(each.values))
        transforms.append(learn_transform(spec, estimable(raw)))
        rescaled.append(apply_transform(transforms[-1], raw))
    spec = for_variables(how.model, plan.data.names)
    fitted_to = how.fitted_to([estimable(each) for each in rescaled])
    if constraints.fixed or (isinstance(spec, AnyModel) and not missing(spec)):
        model = fit_model(spec, fitted_to, constraints)
    else:
        model = settle_model(spec, fitted_to)
    return Settled(kriged(replace(plan, model=model), transforms), rescaled, model)


def estimable(samples: Samples) -> Samples:
    """Without the trend columns that these samples cannot tell apart, as of an absent class."""
    trend = samples.sites.trend
    if not trend.size:
        return samples
    scaled = trend / np.maximum(np.linalg.norm(trend, axis=0), np.finfo(float).tiny)
    upper, order = linalg.qr(scaled, mode="r", pivoting=True)
    kept = np.sort(order[: (np.abs(upper.diagonal()) > 1e-10).sum()])
    return replace(samples, sites=replace(samples.sites, trend=trend[:, kept]))


def as_options(spec: Any) -> dict[str, Any]:
    """One entry of ``compare``: an interpolator's name, a dict of options, or else a model."""
    if isinstance(spec, str) and spec in INTERPOLATORS:
        return {"interpolator": spec}
    return dict(spec) if isinstance(spec, Mapping) and "format" not in spec else {"model": spec}
