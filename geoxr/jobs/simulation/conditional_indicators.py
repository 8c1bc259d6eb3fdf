"""Simulation of classes or thresholds that honours the data."""

from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.inference.trend import estimate_trend
from geoxr.inputs.targets import Where
from geoxr.jobs.indicators import IndicatorArguments
from geoxr.jobs.kriging import KrigingArguments
from geoxr.jobs.simulation.distribution import band_quantiles, sample_weights
from geoxr.jobs.simulation.indicators import (
    Plans,
    covariances_of,
    read_path_rules,
    realize_indicators,
)
from geoxr.jobs.simulation.request import Request
from geoxr.models import Coregionalization
from geoxr.samples import Samples
from geoxr.simulation.indicator import Indicators
from geoxr.simulation.terms import loadings_of

_GAUSSIAN_ONLY = (
    "transform",
    "signal",
    "include_error",
    "variance_function",
    "merge",
    "collocated",
)


def simulate_indicators(
    request: Request,
    arguments: IndicatorArguments,
    declustering: Any,
    source: Any,
    formula: Any,
    where: Where,
) -> Any:
    how = arguments.how
    refuse_gaussian_options(how)
    (rule,) = read_path_rules(how.neighbors)
    drawn = is_drawn(how.mean)
    if declustering is not None and how.mean is not None and arguments.thresholds is None:
        raise InputError(
            f"declustering weights the classes' proportions, which mean={how.mean!r} replaces. "
            "Leave one of them out."
        )
    # The rule counts the path's points too, so it is not to be held against the samples alone.
    how = replace(how, neighbors="auto", mean=None if drawn else how.mean)
    arguments = replace(arguments, how=how)
    data, target, labels, samples, means, plans = arguments.plan(source, formula, where)
    groups, measured = covariances_of(plans), data.samples[0]
    if means is None:
        coefficients = least_squares(samples, sample_weights(declustering, data, samples[0]))
    else:
        coefficients = means[None]
    known, bands = Indicators(samples, groups, coefficients), None
    if arguments.thresholds is not None:
        weights = sample_weights(declustering, data, measured)
        bands = band_quantiles(measured.values, weights, labels)
    if drawn:
        known = with_uncertain_trend(known, plans)
    return realize_indicators(request, known, target, rule, plans, labels, measured, bands)


def is_drawn(mean: Any) -> bool:
    return isinstance(mean, str) and mean == "drawn"


def refuse_gaussian_options(how: KrigingArguments) -> None:
    unset = KrigingArguments()
    given = [
        name
        for name in _GAUSSIAN_ONLY
        if np.asarray(getattr(how, name) != getattr(unset, name)).any()
    ]
    if given:
        raise InputError(
            f"{listing(given)} is for Gaussian fields, not for classes or thresholds. Leave it out."
        )


def least_squares(indicators: list[Samples], weights: FloatArray) -> FloatArray:
    """(trend columns, indicators) coefficients; for a constant, the weighted proportions."""
    trend, roots = indicators[0].sites.trend, np.sqrt(weights)
    if not trend.shape[1]:
        raise InputError(
            "A formula with '~ 0' gives every indicator a probability of 0. Leave that out, "
            "and give known probabilities in mean=."
        )
    values = np.column_stack([each.values for each in indicators])
    return np.linalg.lstsq(roots[:, None] * trend, roots[:, None] * values)[0].astype(float)


def with_uncertain_trend(known: Indicators, plans: Plans) -> Indicators:
    """With generalised least-squares coefficients, and the loadings of their errors."""
    coefficients = known.coefficients.T.copy()
    covariance = np.zeros((coefficients.size,) * 2)
    positions = np.arange(coefficients.size).reshape(coefficients.shape)
    for members, plan in plans:
        joint = isinstance(plan.model, Coregionalization)
        for group in [members] if joint else [[each] for each in members]:
            samples = [known.samples[i] for i in group]
            own = np.concatenate(
                [positions[i, : known.samples[i].sites.trend.shape[1]] for i in group]
            )
            coefficients.flat[own], covariance[np.ix_(own, own)] = estimate_trend(
                samples, plan.model
            )
    loadings = loadings_of(covariance)[positions.T]
    return replace(known, coefficients=coefficients.T, loadings=loadings)
