"""A fit made again with some parameters held at each node of a grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing, quietly, warn
from geoxr.fitting.estimates import coefficient_table
from geoxr.fitting.fitted import Fitted
from geoxr.fitting.likelihood import profiles
from geoxr.fitting.likelihood.hypothesis import Hypothesis, short_name, value_in
from geoxr.fitting.likelihood.maximum import Maximum
from geoxr.fitting.likelihood.profiles import Estimates
from geoxr.fitting.likelihood.relative_nugget import (
    RELATIVE_NUGGET,
    is_relative,
    lone_nugget,
    other_sills,
)
from geoxr.models.parameters import Parameter

# An automatic grid spans the interval of this level, with so many values for 1, 2 or more names.
_GRID_LEVEL = 0.998
_GRID_SIZES = (25, 13, 7)


def profile(fitted: Fitted, names: Sequence[str], values: Mapping[str, Any]) -> xr.DataArray:
    if odd := [name for name in names if not isinstance(name, str)]:
        raise InputError(
            f"A profile takes each name as a text of its own, as in profile('psill', 'range'), not "
            f"{odd[0]!r}. Values go by keyword, as in profile(range=[100, 200])."
        )
    estimates, asked = fitted.estimates(), [*((name, None) for name in names), *values.items()]
    held = {name: profiles.parameter_named(estimates, name) for name, _ in asked}
    if not asked or len(set(held.values())) < len(asked):
        raise InputError(
            "A profile is of one parameter or several different ones, as in profile('range') or "
            f"profile(psill=[1, 2], range=[100, 200]), not of {listing(n for n, _ in asked)}."
        )
    _check(estimates, list(held.values()))
    size = _GRID_SIZES[min(len(asked), len(_GRID_SIZES)) - 1]
    grids = {
        p: _automatic(estimates, p, size) if given is None else _grid(p, name, given)
        for p, (name, given) in zip(held.values(), asked, strict=True)
    }
    with quietly():
        nodes = list(profiles.profile(estimates, grids))
        others = pd.DataFrame(
            _others(fitted, estimates, node.hypothesis, list(grids))
            if node.loglik > -math.inf
            else {}
            for node in nodes
        )
    _warn_of_doubts(nodes)
    dims, shape = list(held), [len(grid) for grid in grids.values()]
    coords: dict[Any, Any] = {
        name: (name, grids[p], {"estimate": value_in(estimates.trial, p)})
        for name, p in held.items()
    }
    coords |= {name: (dims, others[name].to_numpy().reshape(shape)) for name in others}
    heights = np.reshape([node.loglik for node in nodes], shape)
    return xr.DataArray(heights, coords, dims, "loglik", {"maximum": estimates.loglik})


def _check(estimates: Estimates, held: list[Parameter]) -> None:
    if not isinstance(estimates, Maximum) and any(p.of_transform for p in held):
        raise InputError("A robust fit takes its transform as given. Fit with each transform=.")
    if not any(map(is_relative, [*held, *estimates.unknowns.varied])):
        return
    model = estimates.trial.model
    if lone_nugget(model).label in [p.label for p in held]:
        raise InputError(
            "relative_nugget sets the nugget, here by its values or by the fit's limits. Pair it "
            "with another parameter, or profile it in the nugget's place."
        )
    if not other_sills(model):
        raise InputError("This fit is all nugget, so it has no relative_nugget. Profile 'psill'.")


def _others(
    fitted: Fitted, estimates: Estimates, hypothesis: Hypothesis, held: list[Parameter]
) -> dict[str, float]:
    """The numbers that were fitted at a node, and the coefficients unless there are replicates."""
    known = [(p.label, p.names) for p in held]
    found = {
        short_name(p, estimates.unknowns.stack, hypothesis): value_in(hypothesis, p)
        for p in estimates.unknowns.parameters
        if (p.label, p.names) not in known and not np.ndim(value_in(hypothesis, p))
    }
    if len(fitted.stack.blocks) > 1:
        return found
    same = hypothesis.transforms == estimates.trial.transforms
    there = replace(fitted, model=hypothesis.model) if same else fitted.at(hypothesis)
    coefficients = coefficient_table(there)["estimate"]
    return found | coefficients.add_prefix("coefficient_").to_dict()


def _warn_of_doubts(nodes: Sequence[profiles.Node]) -> None:
    singular = sum(node.loglik == -math.inf for node in nodes)
    if singular:
        warn(
            f"{singular:,} values of the profile are -inf: the covariance matrix is singular there."
        )
    elif count := sum(not node.converged for node in nodes):
        warn(f"At {count:,} values of the profile the search did not converge. Narrow the grid.")


def _automatic(estimates: Estimates, parameter: Parameter, size: int) -> FloatArray:
    if not isinstance(estimates, Maximum):
        raise InputError(
            "A robust fit has no intervals from which to choose a grid. Give the values, as in "
            "profile(range=[100, 200, 400])."
        )
    if parameter == RELATIVE_NUGGET and not any(map(is_relative, estimates.unknowns.varied)):
        # The other sills fall as the nugget grows, so the ratio reaches further than the nugget.
        model = estimates.trial.model
        nuggets = _automatic(estimates, lone_nugget(model), size)
        return nuggets / other_sills(model) * np.linspace(1, 3, size)
    low, high = profiles.profile_interval(estimates, parameter, _GRID_LEVEL)
    if parameter.valid.low < 0:
        return np.linspace(low, high, size)
    return np.geomspace(low, high, size) if low > 0 else np.linspace(0, 1, size) ** 2 * high


def _grid(parameter: Parameter, name: str, given: Any) -> FloatArray:
    values = np.array(given, dtype=object, ndmin=1)
    if values.ndim > 1 or not values.size:
        raise InputError(f"{name} must list the values at which to hold it, not {given!r}.")
    return np.array([parameter.valid.check(name, each) for each in values])
