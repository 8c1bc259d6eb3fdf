"""Simulation of classes without data, from their proportions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.errors import InputError, check_number, listing
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.jobs.kriging import Plan
from geoxr.jobs.simulation.indicators import covariances_of, realize_indicators
from geoxr.jobs.simulation.request import Request
from geoxr.kriging.neighbors import Neighbors
from geoxr.models import Coregionalization
from geoxr.simulation.indicator import Indicators
from geoxr.simulation.paths import NEIGHBORS


def realize_classes(
    request: Request,
    plan: Plan,
    targets: RasterTarget | RowTarget,
    shares: Mapping[Any, float],
    rule: Neighbors,
) -> Any:
    plans = [(list(range(len(shares))), plan)]
    empty = replace(plan.data.samples[0].take(slice(0)), name="value")
    proportions = np.array([list(shares.values())])
    known = Indicators([empty] * len(shares), covariances_of(plans), proportions, empty)
    rule = Neighbors(rule.max_points or NEIGHBORS, anisotropic=True)
    return realize_indicators(request, known, targets, rule, plans, list(shares))


def read_shares(mean: Any, model: Any) -> dict[Any, float]:
    """Each class's proportion, in the order of a `Coregionalization`'s variables."""
    by_class = isinstance(mean, Mapping)
    pairs = mean.items() if by_class else enumerate(np.ravel(mean).tolist())
    shares = {str(key) if by_class else key: check_number("mean", share) for key, share in pairs}
    if len(shares) < 2 or min(shares.values()) < 0 or abs(sum(shares.values()) - 1) > 1e-6:
        raise InputError(
            "method='indicator' needs samples, or in mean= the proportions of two classes or more, "
            f"which add up to 1, as in {{'sand': 0.3, 'clay': 0.7}}. It is {mean!r}."
        )
    if not isinstance(model, Coregionalization):
        return shares
    keys = list(model.variables if by_class else range(len(model.variables)))
    if set(keys) != set(shares):
        raise InputError(f"mean needs a proportion for each of {listing(model.variables)}.")
    return {name: shares[key] for name, key in zip(model.variables, keys, strict=True)}
