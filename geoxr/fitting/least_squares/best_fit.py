"""Fitting whatever ``model=`` names, choosing the best, and saying what is doubtful about it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, listing, those_that_work, warn
from geoxr.fitting.least_squares.evidence import Evidence, fittable_rows
from geoxr.fitting.least_squares.losses import weighted_loss
from geoxr.fitting.least_squares.problem import Problem
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.models import Coregionalization, Model, Nugget, from_dict
from geoxr.models.base import CovarianceModel, is_stationary
from geoxr.models.choices import candidates, for_variables, is_automatic, names_a_kind
from geoxr.models.family import is_nugget
from geoxr.models.model import Structure
from geoxr.models.parameters import FREE, Constraints
from geoxr.models.validity import check_valid
from geoxr.samples import Samples
from geoxr.variogram.independence import has_structure

Structures = Sequence[Structure]

# Bins say little about smoothness, and kriging with too much of it overshoots between close
# samples. So "auto" keeps it moderate, keeps some nugget beneath it (as a part of the first bin's
# semivariance), and lets it win only by a margin (a factor on the objective).
_SMOOTHNESS = (0.3, 2.0)
_LEAST_NUGGET = 0.1
_MARGIN = 1.5


def fit_variogram(
    rows: pd.DataFrame,
    samples: tuple[Samples, ...],
    spec: object,
    constraints: Constraints,
    weights: str,
    groups: IndexArray | None = None,
    refine: Callable[[Problem, VariogramFit], VariogramFit] | None = None,
) -> VariogramFit:
    """The best fit to `Evidence.rows` of the models that `spec` names; it warns at most once.

    `refine` takes the winner further.
    """
    models = read_models(spec, samples, constraints)
    constraints.check_names(models)
    evidence = Evidence(fittable_rows(rows, models), samples)
    automatic = is_automatic(spec)
    structured = any(has_structure(each, evidence.distance.max(), groups) for each in samples)
    finding = f"No spatial structure was found in {listing(each.name for each in samples)}"
    if automatic and not structured:
        weighted_loss(evidence, weights)  # Bad weights are refused even so.
        warn(f"{finding}, so the model is a pure nugget, and kriging gives the mean or the trend.")
        return best_fit(evidence, [(Nugget(),)], FREE, "pairs")[1]

    problem, fit = best_fit(evidence, models, constraints, weights, automatic)
    if refine is not None and evidence.observed.any():
        fit = refine(problem, fit)
    _check_valid(fit.model.structures, samples)
    if not structured and not all(map(is_nugget, fit.model.structures)):
        warn(f"{finding}, so the fitted model may describe nothing but noise.")
    else:
        _warn_of_doubts(fit, automatic)
    return fit


def best_fit(
    evidence: Evidence,
    models: list[Structures],
    constraints: Constraints,
    weights: str = "pairs/distance2",
    automatic: bool = False,
) -> tuple[Problem, VariogramFit]:
    """Fit each model, without warnings. An `automatic` choice passes over those that fail."""
    loss = weighted_loss(evidence, weights)

    def attempt(structures: Structures) -> tuple[Problem, VariogramFit]:
        _check_valid(structures, evidence.samples)
        own = _narrowed(structures, evidence, constraints) if automatic else constraints
        problem = Problem(evidence, structures, own)
        return problem, problem.fit(loss)

    fits = those_that_work(attempt, models, lenient=automatic)
    scores = {fit.model: fit.objective for _, fit in fits}
    margins = [_MARGIN if automatic and _smooth(problem.structures) else 1 for problem, _ in fits]
    problem, fit = fits[np.argmin(np.multiply(margins, [fit.objective for _, fit in fits]))]
    return problem, replace(fit, scores=scores)


def read_models(
    spec: object, samples: tuple[Samples, ...], constraints: Constraints
) -> list[Structures]:
    """The structures of each candidate; for several variables, with sills in their order."""
    if any(map(names_a_kind, spec if isinstance(spec, list | tuple) else [spec])):
        raise InputError(
            "The model is one of space and time, but this variogram has no time lags. "
            "Take one with variogram(time=...), or pass a spatial model."
        )
    spec = getattr(spec, "model", spec)  # That of a fit.
    if isinstance(spec, CovarianceModel) and not is_stationary(spec):
        raise InputError(
            "This model is not stationary, so no variogram describes it. Fit it with "
            "method='reml' or 'ml'."
        )
    if len(samples) == 1:
        return [model.structures for model in candidates(spec)]
    names = [each.name for each in samples]
    if isinstance(spec, Mapping):
        spec = from_dict(spec)
    if isinstance(spec, list | tuple) and spec:
        return [each for item in spec for each in read_models(item, samples, constraints)]
    if isinstance(spec, Coregionalization):
        if sorted(spec.variables) != sorted(names):
            raise InputError(
                f"The model is of {listing(spec.variables)}, but the formulas are of "
                f"{listing(names)}. Use the same names in both."
            )
        return [for_variables(spec, names).structures]
    models = [spec] if isinstance(spec, Model) else candidates(spec)

    def usable(structure: Structure) -> Structure:
        mere_start = isinstance(structure.psill, float) and not constraints.keep_given
        return replace(structure, psill=None) if mere_start else structure

    return [Coregionalization(names, list(map(usable, m.structures))).structures for m in models]


def doubtful_bounds(fit: VariogramFit) -> list[str]:
    """The parameters left on a limit. A sill of 0 and a ratio of 1 are ordinary results."""
    structures = fit.model.structures

    def ordinary(label: str) -> bool:
        position, name = label.split(".")
        structure = structures[int(position)]
        if name == "ratio":
            return structure.anisotropy is not None and structure.anisotropy.ratio == 1
        return name == "psill" and structure.psill == 0

    return [label for label in fit.at_bound if not ordinary(label)]


def _warn_of_doubts(fit: VariogramFit, automatic: bool) -> None:
    stuck = [] if automatic else doubtful_bounds(fit)
    if stuck:
        advice = (
            "Where no sill is in sight, try a trend, a longer max_distance or another family"
            if any(label.endswith("range") for label in stuck)
            else "Try another family, or hold a value of your own with fixed="
        )
        warn(f"The fit left {listing(stuck)} at a limit. {advice}; limits= moves the limits.")
    elif not fit.converged:
        warn("The fit did not converge. Use fewer structures, or hold parameters with fixed=.")


def _smooth(structures: Structures) -> bool:
    return any(hasattr(structure, "smoothness") for structure in structures)


def _narrowed(structures: Structures, evidence: Evidence, constraints: Constraints) -> Constraints:
    if not _smooth(structures):
        return constraints
    limits: dict[str, tuple[float, float]] = {"smoothness": _SMOOTHNESS}
    if len(evidence.samples) == 1:
        apart = np.where(evidence.distance > 0, evidence.distance, np.inf)
        limits["nugget"] = (_LEAST_NUGGET * abs(evidence.observed[apart.argmin()]), math.inf)
    return replace(constraints, limits={**limits, **constraints.limits})


def _check_valid(structures: Structures, samples: tuple[Samples, ...]) -> None:
    if any(s.psill is None or np.any(s.psill) for s in structures):
        coordinates = np.concatenate([each.sites.coordinates for each in samples])
        check_valid(Model(tuple(structures)), samples[0].metric, coordinates)
