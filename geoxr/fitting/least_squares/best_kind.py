"""Fitting the space-time models that ``model=`` names, and choosing the best."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geoxr.errors import InputError, check_choice, listing, those_that_work, warn
from geoxr.fitting.least_squares.evidence import Evidence, fittable_rows
from geoxr.fitting.least_squares.losses import WEIGHTS, Loss, Relative, Weighted
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.fitting.least_squares.space_time_problem import SpaceTimeProblem
from geoxr.fitting.least_squares.time_scales import linear_scale
from geoxr.models import SpaceTimeModel
from geoxr.models.base import parameters_in, structures_of
from geoxr.models.choices import candidates, names_a_kind
from geoxr.models.parameters import Constraints
from geoxr.models.spacetime import KINDS
from geoxr.models.spacetime.numbers import SIMPLER_AT_LIMIT
from geoxr.models.validity import check_valid
from geoxr.samples import Samples

_WEIGHTS = (
    *WEIGHTS,
    *("pairs/space2", "pairs/time2", "1/semivariance2", "1/distance2", "1/space2", "1/time2"),
)
_ORDINARY_ENDS = (*SIMPLER_AT_LIMIT, "exponent", "ratio")


def timed_models(spec: object, samples: Sequence[Samples]) -> list[SpaceTimeModel]:
    """The space-time models that `spec` names; none if it names spatial ones."""
    items = spec if isinstance(spec, list | tuple) else [spec]
    timed = [each for each in items if names_a_kind(each)]
    if not timed:
        return []
    if len(timed) < len(items):
        raise InputError(
            "model lists spatial and space-time models, which are fitted to different variograms. "
            "List one sort, or choose between them with compare() or model='auto'."
        )
    if samples[0].sites.time is None:
        raise InputError(
            "The model is one of space and time, but the data have no instants. "
            "Name their column in time=, or pass a spatial model."
        )
    if len(samples) > 1:
        raise InputError(
            f"A space-time model is of one variable, but there are {len(samples)} formulas. "
            "Give one at a time, or a spatial model, which takes each instant on its own."
        )
    return candidates(spec)


def best_kind(fits: list[VariogramFit], automatic: bool) -> VariogramFit:
    """The best of what `fit_kinds` gave; it warns at most once."""
    best = min(fits, key=lambda fit: fit.objective)
    stuck = [name for name in best.at_bound if name.rpartition(".")[2] not in _ORDINARY_ENDS]
    if stuck and not automatic:
        warn(
            f"The fit left {listing(stuck)} at a limit. Try a trend, longer lags, or another kind "
            "or family; limits= moves the limits."
        )
    elif not best.converged:
        warn("The fit did not converge. Use fewer structures, or hold parameters with fixed=.")
    return replace(best, scores={fit.model: fit.objective for fit in fits})


def fit_kinds(
    rows: pd.DataFrame,
    samples: tuple[Samples, ...],
    models: list[SpaceTimeModel],
    constraints: Constraints,
    weights: str = "pairs/distance2",
    time_scale: float | None = None,
) -> list[VariogramFit]:
    """Fit each model, without warnings. Given none, fit roughly every kind that can be fitted."""
    chosen = models or [kind() for kind in KINDS.values()]
    constraints.check([p for model in chosen for p in parameters_in(model)])
    evidence = Evidence(_fittable(rows, chosen), samples)
    if not evidence.observed.any():
        raise InputError(
            f"{samples[0].name!r} does not vary about its trend, so there is nothing to fit a "
            "space-time model to. Give a complete model, or a spatial one."
        )
    loss = _loss(evidence, weights, time_scale)

    def attempt(model: SpaceTimeModel) -> VariogramFit:
        check_valid(model, samples[0].metric, samples[0].sites.coordinates)
        return SpaceTimeProblem(evidence, model, constraints).fit(loss, rough=not models)

    return those_that_work(attempt, chosen, lenient=not models)


def _fittable(rows: pd.DataFrame, models: list[SpaceTimeModel]) -> pd.DataFrame:
    for column, what in (("distance", "one site"), ("mean_time_lag", "one instant")):
        if not (rows[column] > 0).any():
            raise InputError(
                f"Every pair of the variogram lies within {what}, which is too little for a "
                "space-time model. Use longer lags or more data, or a spatial model."
            )
    return fittable_rows(rows, list(map(structures_of, models)))


def _loss(evidence: Evidence, weights: str, time_scale: float | None) -> Loss:
    """In ``distance2``, time counts by `time_scale` or its linear estimate, whatever the model."""
    check_choice("weights", weights, _WEIGHTS)
    if time_scale is not None and not weights.endswith("/distance2"):
        raise InputError(
            f"weights={weights!r} does not join distance and time, so weights_time_scale would do "
            "nothing. Leave it out, or use weights='pairs/distance2' or '1/distance2'."
        )
    rows, h = evidence.rows, evidence.distance
    above, _, below = ("pairs/semivariance2" if weights == "cressie" else weights).partition("/")
    roots = np.sqrt(rows["pairs"].to_numpy()) if above == "pairs" else np.ones(len(rows))
    if below == "semivariance2":
        if (rows["form"] != "semivariance").any():
            raise InputError(
                f"weights={weights!r} divides by the model's value, which a covariance may bring "
                "to 0. Use weights='pairs/distance2'."
            )
        return Relative(evidence.observed, roots)
    if below:
        u, scale = rows["mean_time_lag"].to_numpy(), time_scale or linear_scale(rows)
        scale = h.max() / u.max() if np.isnan(scale) else scale
        lags = {"space2": h, "time2": u, "distance2": np.hypot(h, scale * u)}[below]
        roots = roots / np.maximum(lags, lags[lags > 0].min())
    return Weighted(evidence.observed, roots)
