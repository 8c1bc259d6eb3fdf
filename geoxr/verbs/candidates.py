"""From the options of ``cross_validate`` to the data and the estimator to validate."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from geoxr.errors import InputError, check_choice, check_flag, listing
from geoxr.estimators.base import Estimator
from geoxr.estimators.report import Report
from geoxr.estimators.statistics import Neighborhood
from geoxr.fitting.fitted import Fitted
from geoxr.inputs.data import Data
from geoxr.keywords import check_keywords
from geoxr.kriging.options import Options
from geoxr.models.base import is_joint
from geoxr.models.parameters import Constraints
from geoxr.samples import Samples
from geoxr.validation.folds import Holdout
from geoxr.verbs.arguments import OF_THE_FIT, READING, REPORTING, Arguments
from geoxr.verbs.interpolate import INTERPOLATORS, interpolator_call, keywords_of, read_for

HOLDOUT = tuple(each.name for each in fields(Holdout))
_MEASURED = "what is validated is always a new measurement, with its nugget and its error"
WITHOUT_MEANING = {
    name: f"Validation has no use for {name!r}: {reason}."
    for name, reason in {
        **dict.fromkeys(["signal", "include_error", "trend_only", "block"], _MEASURED),
        "contrasts": "each variable is scored by itself",
        "collocated": "leave_out='variable' keeps the other variables at a site",
    }.items()
}
# The options that have a meaning when each interpolator is validated.
VALIDATED = {
    "kriging": ["model", "neighbors", "merge", *READING, *REPORTING, "refit", "fixed"],
    **{
        name: [each for each in keywords_of(kind) if each not in WITHOUT_MEANING]
        for name, kind in INTERPOLATORS.items()
    },
}


@dataclass(frozen=True, eq=False)
class Candidate:
    """An estimator that has been fitted to all the data.

    Attributes
    ----------
    refit
        What is fitted anew to each training set, in its place.
    """

    data: Data
    estimator: Estimator
    report: Report
    fitted: Fitted | None = None
    refit: Estimator | None = None

    @property
    def samples(self) -> Sequence[Samples]:
        return self.fitted.measured if self.fitted else self.data.measured


def read_candidate(
    source: Any,
    formula: Any,
    interpolator: str = "kriging",
    refit: bool = False,
    fixed: Any = (),
    **options: Any,
) -> Candidate:
    allowed = VALIDATED[check_choice("interpolator", interpolator, VALIDATED)]
    check_keywords(f"Validating {interpolator}", options, allowed, WITHOUT_MEANING)
    constraints = Constraints.read(() if fixed is None else fixed)
    if check_flag("refit", refit) and interpolator != "kriging":
        raise InputError(f"refit is for kriging's model, and {interpolator} has none.")
    if constraints.fixed and not refit:
        raise InputError("fixed names what refit=True leaves as it is. Pass both, or neither.")
    if interpolator == "kriging":
        return kriging_candidate(Arguments.of(source, formula, options), refit, constraints.fixed)
    asked, arguments = interpolator_call(interpolator, source, formula, options)
    data, classes = read_for(asked, arguments)
    if classes:
        raise InputError(f"Only numbers are scored, but {listing(classes)} holds classes.")
    estimator = asked.fit(data)[0]
    if not isinstance(asked, Neighborhood):
        return Candidate(data, estimator, asked.report(data.names))
    if {"std", "diversity", "count"} & set(asked.names) or len(asked.names) + len(asked.levels) > 1:
        raise InputError("Validate one statistic that predicts a value, such as 'median'.")
    return Candidate(data, estimator, Report.of(data.names))


def kriging_candidate(arguments: Arguments, refit: bool, fixed: tuple[str, ...] = ()) -> Candidate:
    data = arguments.read()
    report, fitted = arguments.report(data), arguments.fit(data)[1]
    kriging = replace(arguments.kriging, options=Options(include_error=True))
    candidate = Candidate(data, kriging.under(fitted), report, fitted)
    if not check_flag("refit", refit):
        return candidate
    if data.reading.error_weights is not None:
        raise InputError(
            "refit cannot go with error_weights: a held-out sample's error is that of the fit to "
            "all the data. Leave out refit, or fit with error_variance."
        )
    if len(data.names) > 1 and not is_joint(fitted.model):
        raise InputError(
            "refit would fit one model to several variables. Validate them one at a time, or "
            "pass a Coregionalization."
        )
    if arguments.fitted is not None and fixed:
        raise InputError(OF_THE_FIT["fixed"])
    if fixed or type(fitted) is Fitted:  # A complete model gives the starting values.
        kriging = replace(
            kriging, procedure=replace(kriging.procedure, constraints=Constraints(fixed))
        )
    return replace(candidate, refit=kriging)
