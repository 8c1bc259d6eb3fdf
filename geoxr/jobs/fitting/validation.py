"""Cross-validation with the data, the model and the method of a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

from geoxr.errors import InputError, check_flag
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.prediction import FittedArguments, check_options
from geoxr.jobs.folds import Holdout
from geoxr.jobs.kriging import Plan
from geoxr.jobs.methods import Candidate, takes
from geoxr.samples import Samples
from geoxr.validation.methods import Refitted, Settled


def candidate_of(fitted: Fitted, refit: bool, options: Mapping[str, Any]) -> Candidate:
    """`options` lack those of the `Holdout`, which are named here for the message alone."""
    holdout = [each.name for each in fields(Holdout)]
    check_options("cross_validate", options, [*holdout, *takes("kriging")])
    if check_flag("refit", refit) and fitted.request.error_weights is not None:
        raise InputError(
            "refit cannot go with error_weights: a held-out sample's error is that of the fit to "
            "all the data. Leave out refit, or fit with error_variance."
        )
    how = FittedArguments.of(fitted, options)
    plan = how.plan(how.read())
    method = Refitted(partial(_refitted, fitted, plan)) if refit else fitted.validation(plan)
    return Candidate(plan.data, method, plan.report, plan.model, how.error_variance)


def _refitted(fitted: Fitted, plan: Plan, samples: Sequence[Samples]) -> Settled:
    again = fitted.refit(rows=tuple(each.rows for each in samples))
    pairs = zip(samples, again.data.samples, strict=True)
    data = replace(again.data, samples=tuple(replace(old, values=new.values) for old, new in pairs))
    method = again.validation(replace(plan, data=data, model=again.model))
    return Settled(method, data.samples, again.lean())
