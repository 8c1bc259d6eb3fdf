"""Simulation of classes or thresholds."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.estimators.indicators import band_quantiles
from geoxr.estimators.wrappers import PerInstant
from geoxr.exploration.declustering import sample_weights
from geoxr.inputs.targets import Targets
from geoxr.kriging.neighbors import Automatic, Neighbors, read_neighbors, unlimited
from geoxr.models.base import bind
from geoxr.models.covariance.base import Covariance
from geoxr.outputs.layouts import layout_of, points_with_trends
from geoxr.samples import Samples
from geoxr.simulation.earlier import NEIGHBORS, check_few, check_for_path, check_path_fits
from geoxr.simulation.indicator import (
    IndicatorData,
    IndicatorSource,
    weighted_coefficients,
    with_uncertain_trend,
)
from geoxr.simulation.indicator_path import numbers_per_neighbor
from geoxr.sites import Sites
from geoxr.verbs.arguments import Arguments
from geoxr.verbs.drawing import Drawing
from geoxr.verbs.indicator_krige import IndicatorGroup, IndicatorKriging, indicator_attrs


def simulate_indicators(drawing: Drawing, arguments: Arguments) -> Any:
    refuse_gaussian_options(arguments)
    thresholds, declustering = map(arguments.rest.get, ("thresholds", "declustering"))
    (rule,), mean = read_path_rules(arguments.kriging.neighbors), arguments.reading.mean
    if declustering is not None and mean is not None and thresholds is None:
        raise InputError(
            f"declustering weights the classes' proportions, which mean={mean!r} replaces. "
            "Leave one of them out."
        )
    data, target, labels, samples, means, groups = IndicatorKriging(
        for_path(arguments), thresholds
    ).fit()
    measured, bands = data.samples[0], None
    if means is None:
        coefficients = weighted_coefficients(
            samples, sample_weights(declustering, data, samples[0])
        )
    else:
        coefficients = means[None]
    known = IndicatorData(samples, covariances_of(groups), coefficients)
    if thresholds is not None:
        bands = band_quantiles(
            measured.values, sample_weights(declustering, data, measured), labels
        )
    known = with_uncertain_trend(known) if is_drawn(mean) else known
    return realize_indicators(
        drawing, known, target, rule, indicator_attrs(groups, labels), labels, measured, bands
    )


def for_path(arguments: Arguments) -> Arguments:
    """Its rule counts the path's points too, so it is not to be held against the samples alone."""
    drawn = is_drawn(arguments.reading.mean)
    return (arguments.with_reading(mean=None) if drawn else arguments).with_kriging(
        neighbors="auto"
    )


def is_drawn(mean: Any) -> bool:
    return isinstance(mean, str) and mean == "drawn"


def refuse_gaussian_options(arguments: Arguments) -> None:
    reading, kriging = arguments.reading, arguments.kriging
    options = {
        "transform": reading.transform,
        "signal": kriging.options.signal or None,
        "include_error": kriging.options.include_error or None,
        "variance_function": reading.variance_function,
        "merge": kriging.merge,
        "collocated": arguments.rest.get("collocated"),
    }
    if given := [name for name, value in options.items() if value is not None]:
        raise InputError(
            f"{listing(given)} is for Gaussian fields, not for classes or thresholds. Leave it out."
        )


def read_path_rules(neighbors: Any, names: Sequence[str] = ("indicator",)) -> list[Neighbors]:
    """Each variable's neighbourhood among the samples and the points that have been drawn."""
    # The points that have been drawn count as samples, so there is no end to those.
    rules = read_neighbors(neighbors, names, [sys.maxsize] * len(names))
    if any(map(unlimited, rules)):
        raise InputError(
            "method='indicator' takes a number of neighbors, or a geoxr.Neighbors with "
            f"max_points, radius or per_sector, not {neighbors!r}."
        )
    for rule in rules:
        check_few(rule.max_points or rule.per_sector or rule.min_points)
    default = Neighbors(NEIGHBORS, anisotropic=True)
    return [default if isinstance(rule, Automatic) else check_for_path(rule) for rule in rules]


def points_of_path(
    known: IndicatorData, target: Targets, rules: Sequence[Neighbors]
) -> list[Sites]:
    """The targets' points with each variable's trend, if a path through them fits in memory."""
    size = layout_of((), target, known.samples[0].sites.time is not None).size
    most = max(rule.max_points or 1 for rule in rules)
    check_path_fits(size, numbers_per_neighbor(known.groups, len(rules)) * most)
    return points_with_trends(target)


def realize_indicators(
    drawing: Drawing,
    known: IndicatorData,
    target: Targets,
    rule: Neighbors,
    attrs: dict[str, str],
    labels: Sequence[Any],
    measured: Samples,
    bands: Sequence[FloatArray] | None = None,
) -> Any:
    if target.extended and bands is None:
        raise InputError(
            "Classes have no mean over blocks or areas. Simulate points, and count each "
            "class's share of them."
        )
    points = points_of_path(known, target, [rule])[0]
    source = IndicatorSource(known, measured, bands, points, rule, drawing.stream)
    attrs = attrs | {"neighbors": repr(rule)}
    attrs["classes" if bands is None else "thresholds"] = json.dumps(labels)
    return drawing.realize(source, [measured.name], len(points), target, attrs)


def covariances_of(groups: Sequence[IndicatorGroup]) -> list[tuple[list[int], Covariance]]:
    if any(isinstance(each.estimator, PerInstant) for each in groups):
        raise InputError(
            "method='indicator' simulates instants only under a space-time model. For "
            "separate instants, make a call for each."
        )
    bound = [(members, bind(own.model, own.data.space.metric)) for members, _, own in groups]
    if not all(covariance.bounded for _, covariance in bound):
        raise InputError("An indicator's variance has a limit, so its model needs a sill.")
    return bound
