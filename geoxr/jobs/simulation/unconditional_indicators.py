"""Simulation of classes without data, from their proportions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geoxr.errors import InputError, check_number, listing
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.jobs.classes import plain_label
from geoxr.jobs.kriging import Plan
from geoxr.jobs.simulation.indicators import covariances_of, read_path_rules, realize_indicators
from geoxr.jobs.simulation.request import Request
from geoxr.models import Coregionalization
from geoxr.simulation.indicator import Indicators


def realize_classes(
    request: Request, plan: Plan, targets: RasterTarget | RowTarget, mean: Any, neighbors: Any
) -> Any:
    shares = _read_shares(mean, plan.model)
    (rule,) = read_path_rules("auto" if neighbors is None else neighbors)
    plans = [(list(range(len(shares))), plan)]
    empty = replace(plan.data.samples[0].take(slice(0)), name="value")
    proportions = np.array([list(shares.values())])
    known = Indicators([empty] * len(shares), covariances_of(plans), proportions)
    return realize_indicators(request, known, targets, rule, plans, list(shares), empty)


def _read_shares(mean: Any, model: Any) -> dict[Any, float]:
    """Each class's proportion, in the order of a `Coregionalization`'s variables."""
    by_class = isinstance(mean, Mapping | pd.Series)
    pairs = mean.items() if by_class else enumerate(np.atleast_1d(np.array(mean, dtype=object)))
    shares = {plain_label(label): check_number("mean", share) for label, share in pairs}
    if len(shares) < 2 or min(shares.values()) < 0 or abs(sum(shares.values()) - 1) > 1e-6:
        raise InputError(
            "method='indicator' needs samples, or in mean= the proportions of two classes or more, "
            f"which add up to 1, as in {{'sand': 0.3, 'clay': 0.7}}. It is {mean!r}."
        )
    if not isinstance(model, Coregionalization):
        return shares
    names = [str(label) for label in shares] if by_class else model.variables
    if len(shares) != len(model.variables) or set(names) != set(model.variables):
        raise InputError(
            f"mean needs a proportion for each of {listing(model.variables)}, but is {mean!r}."
        )
    by_name = dict(zip(names, shares.values(), strict=True))
    return {name: by_name[name] for name in model.variables}
