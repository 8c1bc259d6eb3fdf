"""Simulation of several indicators, each of which has a formula of its own."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inference.models import has_measurement_error
from geoxr.inputs.observations import Observations
from geoxr.inputs.targets import Where
from geoxr.jobs.kriging import KrigingArguments
from geoxr.jobs.simulation.conditional_indicators import (
    is_drawn,
    least_squares,
    refuse_gaussian_options,
    with_uncertain_trend,
)
from geoxr.jobs.simulation.distribution import sample_weights
from geoxr.jobs.simulation.indicators import covariances_of, points_of_path, read_path_rules
from geoxr.jobs.simulation.request import Request
from geoxr.kriging.neighbors import describe
from geoxr.models import Coregionalization
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Ensemble
from geoxr.simulation.indicator import Indicators
from geoxr.simulation.noise import place_keys
from geoxr.simulation.separate_indicators import SeparateIndicators

_EXCLUSIVE = (
    "the indicators are of classes that exclude each other. For those of rising thresholds, "
    "pass nested=True"
)
_NESTED = (
    "with nested=True each is 1 only where those before it are. Put the lowest threshold first"
)


def simulate_separate_indicators(
    request: Request,
    how: KrigingArguments,
    nested: bool,
    declustering: Any,
    source: Any,
    formulas: Any,
    where: Where,
) -> Any:
    refuse_gaussian_options(how)
    drawn = is_drawn(how.mean)
    data = replace(how, mean=None if drawn else how.mean).read(source, formulas, where)
    if declustering is not None and (drawn or all(t.mean is not None for t in data.trends)):
        raise InputError(
            f"declustering weights the indicators' proportions, which mean={how.mean!r} replaces. "
            "Leave one of them out."
        )
    rules = read_path_rules(how.neighbors, data.names)
    _check_values(data)
    _check_relation(data, nested, has_measurement_error(how.model))
    _check_means(data, nested)
    coefficients, target = _coefficients(data, declustering), where.read(data)
    plan = replace(how, neighbors="auto").plan(data, target)
    members = list(range(len(data.names)))
    joint = isinstance(plan.model, Coregionalization)
    plans = [(members, plan)] if joint else [([each], plan) for each in members]
    known = Indicators(data.samples, covariances_of(plans), coefficients)
    known = with_uncertain_trend(known, plans) if drawn else known
    points = points_of_path(known, target, rules)
    indicators = SeparateIndicators(known, points, rules, nested, request.stream)
    held = len(points[0]) * len(members)
    ensemble = Ensemble(data.names, request.count, request.stream, [indicators], held)
    attrs = plan.attrs | {"neighbors": describe(rules, data.names)}
    return request.realize(ensemble, target, attrs, "indicator")


def _check_values(data: Observations) -> None:
    for samples in data.samples:
        if samples.sites.support is not None:
            raise InputError("The samples of indicators must be points. Use the areas' centroid.")
        low, high = samples.values.min(), samples.values.max()
        if low < 0 or high > 1:
            raise InputError(
                f"Each of several formulas is one indicator, from 0 to 1, but {samples.name!r} "
                f"runs from {low:g} to {high:g}. Write a test, as in 'I(zinc > 500) ~ dist'."
            )


def _check_relation(data: Observations, nested: bool, noisy: bool) -> None:
    """Where errors can tell the readings of one site apart, only those of one row must agree."""
    noisy = noisy or any(each.error_variance.any() for each in data.samples)

    def where_is(samples: Samples, value: int) -> np.ndarray:
        keys = samples.rows if noisy else place_keys(samples.sites, samples.metric)
        return keys[samples.values == value]

    value = 0 if nested else 1
    for first, later in itertools.combinations(data.samples, 2):
        if count := len(np.intersect1d(where_is(first, value), where_is(later, 1))):
            raise InputError(
                f"At {count:,} samples {first.name!r} is {value} and {later.name!r} is 1, but "
                f"{_NESTED if nested else _EXCLUSIVE}."
            )


def _check_means(data: Observations, nested: bool) -> None:
    """Those that are given and constant. A trend may stray, as the kriged chances do."""
    sites = [each.sites for each in data.samples]
    means = [float(s.offset[0]) for s in sites if not (s.trend.size or np.ptp(s.offset))]
    if not all(0 <= each <= 1 for each in means):
        raise InputError(f"mean gives each indicator's probability, from 0 to 1, not {means}.")
    if (np.diff(means) > 0).any() if nested else sum(means) > 1 + 1e-6:
        raise InputError(
            f"The means {means} {'rise' if nested else 'add up to more than 1'}, but "
            f"{_NESTED if nested else _EXCLUSIVE}."
        )


def _coefficients(data: Observations, declustering: Any) -> FloatArray:
    """(trend columns, indicators), with zeros below those of a shorter trend."""
    widths = [each.sites.trend.shape[1] for each in data.samples]
    coefficients = np.zeros((max(widths), len(widths)))
    for i, samples in enumerate(data.samples):
        if widths[i] or not (data.trends[i].mean is not None or samples.sites.offset.any()):
            rest = replace(samples, values=samples.values - samples.sites.offset)
            weights = sample_weights(declustering, data, samples)
            coefficients[: widths[i], i] = least_squares([rest], weights)[:, 0]
    return coefficients
