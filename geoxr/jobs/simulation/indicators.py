"""What indicator simulation does alike with data and without."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from geoxr.errors import InputError
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.jobs.indicators import describe_plans
from geoxr.jobs.kriging import Plan
from geoxr.jobs.simulation.layouts import layout_of, points_with_trend
from geoxr.jobs.simulation.request import Request
from geoxr.kriging.neighbors import Neighbors, read_neighbors, unlimited
from geoxr.models.covariance import Covariance
from geoxr.simulation.earlier import NEIGHBORS, check_few, check_for_path, check_path_fits
from geoxr.simulation.ensemble import Ensemble
from geoxr.simulation.indicator import Indicators, IndicatorSource

Plans = Sequence[tuple[list[int], Plan]]


def read_path_rule(neighbors: Any) -> Neighbors:
    """The neighbourhood among the samples and the points that have been drawn."""
    if isinstance(neighbors, str) and neighbors == "auto":
        return Neighbors(NEIGHBORS, anisotropic=True)
    # The points that have been drawn count as samples, so there is no end to those.
    (rule,) = read_neighbors(neighbors, ["indicator"], [sys.maxsize])
    if unlimited(rule):
        raise InputError(
            "method='indicator' takes a number of neighbors, or a geoxr.Neighbors with "
            f"max_points, radius or per_sector, not {neighbors!r}."
        )
    check_few(rule.max_points or rule.per_sector or rule.min_points)
    return check_for_path(rule)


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


def realize_indicators(
    request: Request,
    known: Indicators,
    target: RasterTarget | RowTarget,
    rule: Neighbors,
    plans: Plans,
    labels: Sequence[Any],
) -> Any:
    if target.extended and known.bands is None:
        raise InputError(
            "Classes have no mean over blocks or areas. Simulate points, and count each "
            "class's share of them."
        )
    size = layout_of((), target, known.measured.sites.time is not None).size
    check_path_fits(size, known.numbers_per_neighbor * (rule.max_points or 1))
    source = IndicatorSource(known, points_with_trend(target), rule, request.stream)
    ensemble = Ensemble((known.measured.name,), request.count, request.stream, [source], size)
    attrs = describe_plans(plans, labels) | {"neighbors": repr(rule)}
    attrs["classes" if known.bands is None else "thresholds"] = json.dumps(labels)
    return request.realize(ensemble, target, attrs, "indicator")
