"""Where a search for the maximum begins."""

import itertools
from contextlib import suppress
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, quietly
from geoxr.fitting.least_squares.automatic_bins import fit_samples
from geoxr.fitting.likelihood.hypothesis import (
    TRANSFORM_NAMES,
    Hypothesis,
    is_sill,
    part_of,
    value_in,
    with_parameters,
)
from geoxr.fitting.likelihood.relative_nugget import RELATIVE_NUGGET
from geoxr.fitting.likelihood.unknowns import Unknowns
from geoxr.models.base import structure_of, structures_of, time_unit
from geoxr.models.covariance.scaled import standardised_samples
from geoxr.models.family import is_nugget, shapes
from geoxr.models.parameters import Constraints, Parameter

# A search cannot see the range of a structure that has no sill, so each starts with this share.
_LEAST_SHARE = 0.01


def given_start(unknowns: Unknowns) -> FloatArray:
    """The model's own values, and typical ones for the rest."""
    return _start(unknowns, {p: p.given for p in unknowns.parameters if p.given is not None})


def variogram_starts(unknowns: Unknowns) -> list[FloatArray]:
    """The least-squares fit to the largest replicate's variogram, if there is one."""
    stack, constraints = unknowns.stack, unknowns.constraints
    largest = stack.replicate == np.bincount(stack.replicate).argmax()
    samples = tuple(each.take(largest[stack.variable == k]) for k, each in enumerate(stack.samples))
    unknown = (*TRANSFORM_NAMES, RELATIVE_NUGGET.name)
    limits = {name: ends for name, ends in constraints.limits.items() if name not in unknown}
    with quietly(), suppress(InputError):
        if stack.variance_function is not None:
            samples = standardised_samples(samples, stack.variance_function.name)
        found = fit_samples(
            samples, unknowns.template.model, Constraints(constraints.fixed, limits)
        )
        hypothesis = Hypothesis(found.model, stack.transforms)
        return [_start(unknowns, {p: value_in(hypothesis, p) for p in unknowns.parameters})]
    return []


def spread_starts(unknowns: Unknowns, count: int) -> list[FloatArray]:
    """`count` ranges from short to long, each with little and much nugget, and every way round.

    Samples that fill little of their extent get further, shorter ones.
    """
    turning = any(parameter.name == "azimuth" for parameter in unknowns.parameters)
    stack = unknowns.stack
    filled = stack.local_extent / stack.extent if stack.extent else 1.0
    return [
        _start(unknowns, {}, reach, nugget, azimuth)
        for reach in np.geomspace(0.02 * filled, 0.7, count - round(np.log(filled)))
        for nugget, azimuth in zip(
            itertools.cycle((0.1, 0.5)), (0, 45, 90, 135) if turning else (0, 0), strict=False
        )
    ]


def _start(
    unknowns: Unknowns,
    known: dict[Parameter, Any],
    reach: float = 0.1,
    nugget: float = 0.2,
    azimuth: float = 45,
) -> FloatArray:
    """`reach` is the longest range, in extents of the data, and `nugget` a share of the sill."""
    model = unknowns.template.model
    shaped = with_parameters(
        unknowns.template,
        {
            p: known[p] if p in known else _typical(unknowns, p, reach, azimuth)
            for p in unknowns.parameters
            if not is_sill(p)
        },
    )
    sills = {}
    for p in unknowns.sills:
        units, structure = unknowns.units(shaped, p), structure_of(model, p)
        noise = p.name == "nugget" if structure is None else is_nugget(structure)
        alike = 1 if structure is None else sum(is_nugget(s) == noise for s in structures_of(model))
        # Slightly correlated variables leave no loading at the saddle point that 0 is.
        whole = np.sqrt(np.outer(units, units)) * (0.9 * np.eye(len(units)) + 0.1)
        sill = whole * (nugget if noise else 1 - nugget) / alike
        if p in known:
            sill = np.array(known[p], ndmin=2)
            if np.linalg.eigvalsh(sill / np.sqrt(np.outer(units, units)))[0] < _LEAST_SHARE:
                sill = sill + _LEAST_SHARE * whole
        sills[p] = sill if len(units) > 1 else sill.item()
    return unknowns.point(with_parameters(shaped, sills))


def _typical(unknowns: Unknowns, parameter: Parameter, reach: float, azimuth: float) -> float:
    stack, model, part = unknowns.stack, unknowns.template.model, part_of(parameter)
    if parameter.of_transform:
        return getattr(stack.transforms[parameter.position], parameter.name)
    extent = stack.extent or 1.0
    # Series are mostly long beside their memory, unlike regions beside their ranges.
    span = stack.duration / time_unit(model, stack.metric) / 4 or 1.0
    if parameter.name == "range":
        later = sum(
            p.name == "range" and part_of(p) == part and p.position > parameter.position
            for p in unknowns.parameters
        )
        return reach * (span if part == "time" else extent) / 4**later
    typical = {
        "azimuth": azimuth,
        "ratio": 0.5,
        "psill": 0.2,
        "interaction": 0.5,
        "time_range": reach * span,
        "time_scale": extent / span,
        "exponent": 1.0,
        "time_exponent": 1.0,
        "k": 1 / stack.own_variances[0],
    }
    if (structure := structure_of(model, parameter)) is not None:
        typical |= {shape.name: shape.start for shape in shapes(structure)}
    return typical.get(parameter.name, parameter.given)
