"""The model that prediction uses: the one given, or one fitted in its image."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inference.choice import rank_in_time
from geoxr.inference.likelihood import is_bounded
from geoxr.inference.models import AnyModel, for_variables
from geoxr.inference.refinement import refine, select_in_time
from geoxr.inference.selection import Selection, select
from geoxr.inference.stack import Stack
from geoxr.models import Coregionalization, Model, Nugget
from geoxr.models.choices import candidates, is_automatic
from geoxr.models.parameters import is_timed, missing
from geoxr.samples import Samples
from geoxr.variogram.automatic import fit_samples
from geoxr.variogram.parameters import Constraints
from geoxr.variogram.report import VariogramFit


def settle_model(spec: Any, samples: Sequence[Samples], between_instants: bool = False) -> AnyModel:
    """Fit whatever ``model=`` leaves open, and keep what it gives.

    `between_instants` says that there are targets at instants without readings, which only a
    space-time model reaches.
    """
    spec = for_variables(spec, [each.name for each in samples])
    if isinstance(spec, AnyModel) and not missing(spec):
        return spec if isinstance(spec, Coregionalization) else candidates(spec)[0]
    if any(each.sites.support is not None for each in samples):
        raise InputError(
            "The data are means over areas, whose variogram is smoother than that of points, so "
            "no model is fitted to them. Pass a complete model of the points."
        )
    return fit_model(spec, samples, Constraints(keep_given=True), between_instants)


def fit_model(
    spec: Any, samples: Sequence[Samples], constraints: Constraints, between_instants: bool = False
) -> AnyModel:
    """By the default method."""
    if suits_the_likelihood(spec, samples):
        with suppress(InputError):  # A variogram copes with constant values and singular matrices.
            return select_by_default(spec, samples[0], constraints).best.trial.model
    # Whole instants are predicted from longer lags, which a variogram's fit follows better.
    if not between_instants and (found := select_in_time(spec, samples, constraints)):
        return found.best.trial.model
    return fit_by_variogram(spec, samples, constraints, between_instants).model


def suits_the_likelihood(spec: Any, samples: Sequence[Samples]) -> bool:
    """Whether the default is REML: for one variable at one instant, and a model with a sill."""
    if len(samples) > 1 or samples[0].sites.time is not None:
        return False
    return all(is_bounded(model) and not is_timed(model) for model in candidates(spec))


def select_by_default(
    spec: Any,
    samples: Samples,
    constraints: Constraints,
    approximation: str = "auto",
    error_weights: FloatArray | None = None,
) -> Selection:
    """REML on the scale that the values are on: under weak priors, or from a space-time fit."""
    stack = Stack.plain(samples, error_weights)
    if stack.duration:
        return refine(stack, spec, approximation)
    return select(stack, spec, (None,), constraints, approximation=approximation, cautious=True)


def fit_by_variogram(
    spec: Any, samples: Sequence[Samples], constraints: Constraints, between_instants: bool = False
) -> VariogramFit:
    fixed, limits = constraints.fixed, constraints.limits
    in_time = len(samples) == 1 and samples[0].sites.time is not None
    if in_time and is_automatic(spec) and not (fixed or limits):
        found = rank_in_time(samples[0], between_instants)[0]
    else:
        found = fit_samples(
            tuple(samples), spec, fixed=fixed, limits=limits, keep_given=constraints.keep_given
        )
    if not isinstance(found.model, Model) or any(each.psill for each in found.model.structures):
        return found
    # The trend explains the data fully, so what is left has the variance of rounding.
    rounding = float(np.spacing(np.abs(samples[0].values).max() or 1.0)) ** 2
    return replace(found, model=Nugget(rounding))
