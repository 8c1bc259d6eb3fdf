"""What indicator simulation does alike with data and without."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.jobs.indicators import describe_plans
from geoxr.jobs.kriging import Plan
from geoxr.jobs.simulation.layouts import layout_of, points_with_trends
from geoxr.jobs.simulation.request import Request
from geoxr.kriging.neighbors import Automatic, Neighbors, read_neighbors, unlimited
from geoxr.models.covariance import Covariance
from geoxr.samples import Samples
from geoxr.simulation.earlier import NEIGHBORS, check_few, check_for_path, check_path_fits
from geoxr.simulation.ensemble import Ensemble
from geoxr.simulation.indicator import Indicators, IndicatorSource
from geoxr.simulation.indicator_path import numbers_per_neighbor
from geoxr.sites import Sites

Plans = Sequence[tuple[list[int], Plan]]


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


def covariances_of(plans: Plans) -> list[tuple[list[int], Covariance]]:
    """Each group of indicators, with the covariance of its model."""
    if any(plan.each_instant for _, plan in plans):
        raise InputError(
            "method='indicator' simulates instants only under a space-time model. For "
            "separate instants, make a call for each."
        )
    groups = [(members, Covariance(p.model, p.data.samples[0].metric)) for members, p in plans]
    if not all(covariance.bounded for _, covariance in groups):
        raise InputError("An indicator's variance has a limit, so its model needs a sill.")
    return groups


def points_of_path(
    known: Indicators, target: RasterTarget | RowTarget, rules: Sequence[Neighbors]
) -> list[Sites]:
    """The targets' points with each variable's trend, if a path through them fits in memory."""
    size = layout_of((), target, known.samples[0].sites.time is not None).size
    most = max(rule.max_points or 1 for rule in rules)
    check_path_fits(size, numbers_per_neighbor(known.groups, len(rules)) * most)
    return points_with_trends(target)


def realize_indicators(
    request: Request,
    known: Indicators,
    target: RasterTarget | RowTarget,
    rule: Neighbors,
    plans: Plans,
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
    source = IndicatorSource(known, measured, bands, points, rule, request.stream)
    ensemble = Ensemble((measured.name,), request.count, request.stream, [source], len(points))
    attrs = describe_plans(plans, labels) | {"neighbors": repr(rule)}
    attrs["classes" if bands is None else "thresholds"] = json.dumps(labels)
    return request.realize(ensemble, target, attrs, "indicator")
