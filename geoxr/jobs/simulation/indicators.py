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
from geoxr.kriging.neighbors import Neighbors, read_neighbors
from geoxr.models.covariance import Covariance
from geoxr.simulation.ensemble import Ensemble
from geoxr.simulation.indicator import Indicators, IndicatorSource
from geoxr.simulation.paths import NEIGHBORS, check_few, check_path_fits

Plans = Sequence[tuple[list[int], Plan]]


def read_path_rule(neighbors: Any) -> Neighbors:
    """The neighbourhood among the samples and the points that have been drawn."""
    if isinstance(neighbors, str) and neighbors == "auto":
        return Neighbors(NEIGHBORS, anisotropic=True)
    # The points that have been drawn count as samples, so there is no end to those.
    (rule,) = read_neighbors(neighbors, ["indicator"], [sys.maxsize])
    followed = Neighbors(rule.max_points, radius=rule.radius, anisotropic=rule.anisotropic)
    if not rule.max_points or rule != followed:
        raise InputError(
            "method='indicator' takes a number of neighbors, or a geoxr.Neighbors with "
            f"max_points and at most radius and anisotropic, not {neighbors!r}."
        )
    return rule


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
    # Each point keeps its neighbours, and a set of weights for each pair of linked indicators.
    sets = sum(covariance.nugget.size for _, covariance in known.groups)
    check_path_fits(size, (sets + 1) * check_few(rule.max_points or NEIGHBORS))
    source = IndicatorSource(known, points_with_trend(target), rule, request.stream)
    ensemble = Ensemble((known.measured.name,), request.count, request.stream, [source], size)
    attrs = describe_plans(plans, labels) | {"neighbors": repr(rule)}
    attrs["classes" if known.bands is None else "thresholds"] = json.dumps(labels)
    return request.realize(ensemble, target, attrs, "indicator")
