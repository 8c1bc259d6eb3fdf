"""From ``prior=``, the model and the data to a prior with nothing left open."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.fitting.bayes.conjugate import ParameterDistribution
from geoxr.fitting.bayes.posterior import ModelForm
from geoxr.fitting.bayes.prior import Prior, distribution_of
from geoxr.fitting.likelihood.relative_nugget import relative_nugget
from geoxr.fitting.stack import Stack
from geoxr.inputs.trends import Trend
from geoxr.models.base import parameters_in
from geoxr.models.parameters import Constraints

RANGE_COUNT = 30
# Shares of the sill that crowd towards 0, where a small change in the nugget matters most.
_NUGGET_SHARES = ((np.arange(12) + 0.5) / 12) ** 2
_NODES = ("range", "relative_nugget")


def settle_prior(
    given: Prior | None, form: ModelForm, constraints: Constraints, stack: Stack
) -> Prior:
    """Without a prior, the model's values count only if they are fixed."""
    structures = form.model.structures
    free = {p.label for p in parameters_in(form.model, constraints=constraints)}
    position, noise = structures.index(form.spatial), form.noise
    range_held = f"{position}.range" not in free
    nugget_held = noise is not None and f"{1 - position}.psill" not in free
    prior = Prior() if given is None else given

    if f"{position}.psill" not in free:
        _check_not_given(prior, "psill", "fixed")
        prior = replace(prior, psill="fixed")
    if prior.psill == "fixed" and not form.spatial.psill:
        raise InputError("A fixed psill is the model's. Give one above 0, as in Exponential(2).")

    if range_held:
        _check_not_given(prior, "range", "fixed")
    if (limits := _range_limits(constraints, position)) is not None:
        _check_not_given(prior, "range", "limits")
    if prior.range is None:
        own = form.spatial.range and (range_held or given is not None) and limits is None
        ranges = [form.spatial.range] if own else _default_ranges(form, stack, limits)
        prior = replace(prior, range=ranges)

    if nugget_held:
        _check_not_given(prior, "relative_nugget", "fixed")
        if noise and noise.psill and prior.psill != "fixed":
            raise InputError(
                "The nugget is a multiple of the psill here, so it cannot be fixed alone. Hold "
                "their ratio with Prior(relative_nugget=...), or fix the psill too."
            )
    if prior.relative_nugget is None:
        prior = replace(prior, relative_nugget=_nuggets(form, nugget_held or given is not None))
    if noise is None and any(prior.relative_nugget):
        raise InputError("The prior has a relative_nugget, but the model no Nugget. Add one.")
    return prior


def prior_distribution(prior: Prior, form: ModelForm, trend: Trend) -> ParameterDistribution:
    """A settled prior, for the coefficients of the samples' own trend columns."""
    parameters = distribution_of(prior, trend.column_names, form.spatial.psill)
    return parameters if trend.basis is None else parameters.in_basis(trend.basis)


def as_spelled(parameters: ParameterDistribution, trend: Trend) -> ParameterDistribution:
    """For the coefficients of the formula's own columns."""
    if trend.basis is None:
        return parameters
    return parameters.in_basis(np.asarray(np.linalg.inv(trend.basis), dtype=float))


def dataset_of(
    posterior: ParameterDistribution, prior: ParameterDistribution, trend: Trend
) -> xr.Dataset:
    parameters, names = as_spelled(posterior, trend), list(trend.column_names)
    return xr.Dataset(
        {
            "probability": (_NODES, parameters.probability),
            "prior_probability": (_NODES, prior.probability),
            "psill": (_NODES, parameters.psill),
            "psill_scale": (_NODES, parameters.scale),
            "psill_df": parameters.freedom,
            "coefficients": ((*_NODES, "term"), parameters.coefficients),
            "coefficient_covariance": (
                (*_NODES, "term", "other_term"),
                parameters.relative_covariance,
            ),
        },
        {
            "range": parameters.ranges,
            "relative_nugget": parameters.nuggets,
            "term": names,
            "other_term": names,
        },
    ).copy(deep=True)


def read_prior(given: Any, form: ModelForm, trend: Trend) -> Prior | None:
    """A `Prior`, or the one that an earlier posterior amounts to."""
    if given is None or isinstance(given, Prior):
        return given
    by_node = (*_NODES, "probability", "psill_scale", "coefficients", "coefficient_covariance")
    if not (
        isinstance(given, xr.Dataset)
        and {*by_node, "term", "psill_df"} <= set(given.variables)
        and set(_NODES) <= set(given.dims)
    ):
        raise InputError(
            "prior must be a geoxr.Prior or the whole posterior of another fit, "
            f"not this {type(given).__name__}."
        )
    if (terms := given["term"].values.tolist()) != list(trend.column_names):
        raise InputError(
            f"The posterior has the coefficients {listing(terms)}, but this trend has "
            f"{listing(trend.column_names)}. Use the same formula, and data with the same classes."
        )
    arrays: dict[str, Any] = {
        name: given[name].transpose(*_NODES, ..., missing_dims="ignore").values for name in by_node
    }
    freedom, scale = float(given["psill_df"]), arrays.pop("psill_scale")
    prior = Prior(weights=arrays.pop("probability"), **arrays)
    if math.isfinite(freedom):
        return replace(prior, psill="inverse_chi2", psill_df=freedom, psill_scale=scale)
    if form.spatial.psill != scale.max():
        raise InputError(f"The posterior holds the psill at {scale.max():g}. Give the model that.")
    return replace(prior, psill="fixed")


def _check_not_given(prior: Prior, name: str, argument: str) -> None:
    if getattr(prior, name) not in (getattr(Prior, name), "fixed"):
        raise InputError(
            f"Both the prior and {argument}= settle the {name}. Leave out one of them."
        )


def _range_limits(constraints: Constraints, position: int) -> tuple[Any, Any] | None:
    if sills := [n for n in constraints.limits if n.endswith(("psill", "nugget", "error"))]:
        raise InputError(
            f"limits cannot bound {sills[0]!r} in a Bayesian fit. Use the Prior's psill and "
            "relative_nugget."
        )
    return constraints.limits.get(f"{position}.range", constraints.limits.get("range"))


def _default_ranges(form: ModelForm, stack: Stack, limits: tuple[Any, Any] | None) -> FloatArray:
    """Practical ranges from below the samples' spacing to twice their extent, by equal ratios."""
    if not stack.extent:
        raise InputError("All samples are at one site, so they say nothing of a range.")
    unit = stack.extent / replace(form.spatial, psill=1.0, range=1.0).practical_range
    ends = unit / max(50, 2 * math.sqrt(max(map(len, stack.blocks)))), 2 * unit
    low, high = (
        end if end and 0 < end < math.inf else default
        for end, default in zip(limits or ends, ends, strict=True)
    )
    if low >= high:
        raise InputError(f"The limits of 'range' come to {low:g} and {high:g}. Give both ends.")
    return np.geomspace(low, high, RANGE_COUNT)


def _nuggets(form: ModelForm, as_given: bool) -> Any:
    noise, psill = form.noise, form.spatial.psill
    if noise is None or (as_given and noise.psill == 0):
        return [0.0]
    if as_given and noise.psill and psill:
        return [relative_nugget(form.model)]
    if as_given and noise.psill:
        raise InputError(
            "The model's nugget counts only relative to a psill, and it has none. Give one, or "
            "leave out the nugget's value, or use Prior(relative_nugget=...)."
        )
    return _NUGGET_SHARES / (1 - _NUGGET_SHARES)
