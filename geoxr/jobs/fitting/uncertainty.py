"""A fit's confidence intervals and profiles, with their labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, check_flag, listing, warn
from geoxr.inference import profiles
from geoxr.inference.likelihood import structures_of
from geoxr.inference.maximum import Maximum
from geoxr.inference.parameters import value_in
from geoxr.inference.relative_nugget import RELATIVE_NUGGET, lone_nugget
from geoxr.jobs.fitting.fitted import Fitted
from geoxr.jobs.fitting.trends import coefficient_table
from geoxr.models.shapes import Interval
from geoxr.variogram.parameters import Parameter

# An automatic grid spans the interval of this level, with so many values for one name or two.
_GRID_LEVEL = 0.998
_GRID_SIZES = (25, 13)


def confint(fitted: Fitted, level: float, method: str, coefficients: bool) -> pd.DataFrame:
    level = Interval(0, 1).check("level", level)
    by_profile = check_choice("method", method, ("wald", "profile")) == "profile"
    if not check_flag("coefficients", coefficients):
        found = profiles.intervals(fitted.maximum(), level, by_profile)
        return pd.DataFrame.from_dict(found, "index", float, ["lower", "upper"])
    if by_profile:
        raise InputError("The coefficients' intervals come from their errors. Use method='wald'.")
    table, freedom = coefficient_table(fitted), len(fitted.stack) - fitted.stack.coefficient_count
    reach = special.stdtrit(freedom, (1 + level) / 2) * table["std_error"]
    return pd.DataFrame({"lower": table["estimate"] - reach, "upper": table["estimate"] + reach})


def parameter_covariance(fitted: Fitted) -> pd.DataFrame:
    names, matrix = profiles.covariance(fitted.maximum())
    return pd.DataFrame(matrix, names, names)


def profile(fitted: Fitted, names: Sequence[str], values: Mapping[str, Any]) -> xr.DataArray:
    maximum, asked = fitted.maximum(), [*((name, None) for name in names), *values.items()]
    parameters = [profiles.parameter_named(maximum, name) for name, _ in asked]
    if len(asked) not in (1, 2) or len(set(parameters)) < len(asked):
        raise InputError(
            "A profile is of one parameter or two different ones, as in profile('range') or "
            f"profile(psill=[1, 2], range=[100, 200]), not of {listing(n for n, _ in asked)}."
        )
    if RELATIVE_NUGGET in parameters and _split(maximum)[0] in parameters:
        raise InputError("relative_nugget sets the nugget. Pair it with another parameter.")
    grids = {
        p: _automatic(maximum, p, _GRID_SIZES[len(asked) - 1])
        if given is None
        else _grid(p, name, given)
        for p, (name, given) in zip(parameters, asked, strict=True)
    }
    heights, others = profiles.profile(maximum, grids)
    if count := int(np.isinf(heights).sum()):
        warn(f"{count:,} values of the profile are -inf: the covariance matrix is singular there.")
    coords = {
        name: (name, grids[p], {"estimate": _estimate(maximum, p)})
        for p, (name, _) in zip(parameters, asked, strict=True)
    }
    found = xr.DataArray(heights, coords, list(coords), "loglik", {"maximum": maximum.peak.loglik})
    return found.assign_coords({name: (found.dims, each) for name, each in others.items()})


def _split(maximum: Maximum) -> tuple[Parameter, float]:
    """The nugget's parameter, and the sum of the other sills."""
    nugget = lone_nugget(maximum.likelihood.stack, maximum.trial)
    structures = structures_of(maximum.trial.model)
    others = sum(each.psill for k, each in enumerate(structures) if k != nugget.position)
    if not others:
        raise InputError("This fit is all nugget, so it has no relative_nugget. Profile 'psill'.")
    return nugget, others


def _estimate(maximum: Maximum, parameter: Parameter) -> float:
    if parameter != RELATIVE_NUGGET:
        return value_in(maximum.trial, parameter)
    nugget, others = _split(maximum)
    return value_in(maximum.trial, nugget) / others


def _automatic(maximum: Maximum, parameter: Parameter, size: int) -> FloatArray:
    if parameter == RELATIVE_NUGGET:
        # The other sills fall as the nugget grows, so the ratio reaches further than the nugget.
        nugget, others = _split(maximum)
        return _automatic(maximum, nugget, size) / others * np.linspace(1, 3, size)
    low, high = profiles.profile_interval(maximum, parameter, _GRID_LEVEL)
    if parameter.valid.low < 0:
        return np.linspace(low, high, size)
    return np.geomspace(low, high, size) if low > 0 else np.linspace(0, 1, size) ** 2 * high


def _grid(parameter: Parameter, name: str, given: Any) -> FloatArray:
    if np.ndim(given) > 1 or not np.size(given):
        raise InputError(f"{name} must list the values at which to hold it, not {given!r}.")
    return np.array([parameter.valid.check(name, each) for each in np.atleast_1d(given).tolist()])
