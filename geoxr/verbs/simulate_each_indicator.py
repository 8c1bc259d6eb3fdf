"""Simulation of several indicators, each of which has a formula of its own."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.exploration.declustering import sample_weights
from geoxr.inputs.data import Data
from geoxr.kriging.neighbors import describe_neighbors
from geoxr.models.choices import has_measurement_error
from geoxr.samples import Samples
from geoxr.simulation.indicator import IndicatorData, weighted_coefficients, with_uncertain_trend
from geoxr.simulation.noise import place_keys
from geoxr.simulation.separate_indicators import SeparateIndicators
from geoxr.verbs.arguments import Arguments, attrs_of
from geoxr.verbs.drawing import Drawing
from geoxr.verbs.indicator_krige import IndicatorGroup
from geoxr.verbs.simulate_indicators import (
    covariances_of,
    for_path,
    is_drawn,
    points_of_path,
    read_path_rules,
    refuse_gaussian_options,
)

_EXCLUSIVE = (
    "the indicators are of classes that exclude each other. For those of rising thresholds, "
    "pass nested=True"
)
_NESTED = (
    "with nested=True each is 1 only where those before it are. Put the lowest threshold first"
)


def simulate_each_indicator(drawing: Drawing, arguments: Arguments) -> Any:
    refuse_gaussian_options(arguments)
    nested, declustering = bool(arguments.rest.get("nested")), arguments.rest.get("declustering")
    mean, data = arguments.reading.mean, for_path(arguments).read()
    if declustering is not None and (
        is_drawn(mean) or all(t.mean is not None for t in data.trends)
    ):
        raise InputError(
            f"declustering weights the indicators' proportions, which mean={mean!r} replaces. "
            "Leave one of them out."
        )
    rules = read_path_rules(arguments.kriging.neighbors, data.names)
    _check_values(data)
    _check_relation(data, nested, has_measurement_error(arguments.model))
    _check_means(data, nested)
    coefficients, target = _coefficients(data, declustering), arguments.targets(data)
    estimator, fitted = for_path(arguments).fit(data, target)
    every = list(range(len(data.names)))
    members = [every] if estimator.joint else [[each] for each in every]
    covariances = covariances_of([IndicatorGroup(each, estimator, fitted) for each in members])
    known = IndicatorData(data.samples, covariances, coefficients)
    known = with_uncertain_trend(known) if is_drawn(mean) else known
    points = points_of_path(known, target, rules)
    source = SeparateIndicators(known, points, rules, nested, drawing.stream)
    attrs = attrs_of(data, estimator, fitted) | {"neighbors": describe_neighbors(rules, data.names)}
    return drawing.realize(source, data.names, len(points[0]) * len(every), target, attrs)


def _check_values(data: Data) -> None:
    for samples in data.samples:
        if samples.sites.support is not None:
            raise InputError("The samples of indicators must be points. Use the areas' centroid.")
        low, high = samples.values.min(), samples.values.max()
        if low < 0 or high > 1:
            raise InputError(
                f"Each of several formulas is one indicator, from 0 to 1, but {samples.name!r} "
                f"runs from {low:g} to {high:g}. Write a test, as in 'I(zinc > 500) ~ dist'."
            )


def _check_relation(data: Data, nested: bool, noisy: bool) -> None:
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


def _check_means(data: Data, nested: bool) -> None:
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


def _coefficients(data: Data, declustering: Any) -> FloatArray:
    """(trend columns, indicators), with zeros below those of a shorter trend."""
    widths = [each.sites.trend.shape[1] for each in data.samples]
    coefficients = np.zeros((max(widths), len(widths)))
    for i, samples in enumerate(data.samples):
        if widths[i] or not (data.trends[i].mean is not None or samples.sites.offset.any()):
            rest = replace(samples, values=samples.values - samples.sites.offset)
            weights = sample_weights(declustering, data, samples)
            coefficients[: widths[i], i] = weighted_coefficients([rest], weights)[:, 0]
    return coefficients
