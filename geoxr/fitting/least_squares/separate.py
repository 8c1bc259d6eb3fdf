"""Fitting each direct and cross variogram on its own.

A cross variogram's sills may be negative. So it is fitted with each choice of their signs, as if
it were the variogram of one variable.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing, warn
from geoxr.fitting.least_squares.best_fit import best_fit, doubtful_bounds, read_models
from geoxr.fitting.least_squares.evidence import Evidence, fittable_rows
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.models import Coregionalization
from geoxr.models.model import Structure
from geoxr.models.parameters import ANYWHERE, Constraints, parameters_of
from geoxr.samples import Samples


@dataclass(frozen=True, eq=False)
class _Signed(Evidence):
    signs: tuple[int, ...]

    def design(self, structures: Sequence[Structure]) -> FloatArray:
        return super().design(structures) * np.array(self.signs)[:, None, None]


def fit_separately(
    curves: dict[str, pd.DataFrame],
    samples: tuple[Samples, ...],
    spec: object,
    constraints: Constraints,
    weights: str,
) -> pd.DataFrame:
    """A row of parameters for each of the named `Evidence.rows`, with its objective."""
    models = (
        [] if isinstance(spec, Coregionalization) else read_models(spec, samples[:1], constraints)
    )
    if len(models) != 1:
        raise InputError(
            "fit_each fits the same structures to every variogram, so model must be one family or "
            f"one model of a single variable, as in Nugget() + Spherical(), not {spec!r}."
        )
    constraints.check_names(models)
    found, doubtful = {}, []
    for name, rows in curves.items():
        signs, fit = _best_signs(rows, samples, models[0], constraints, weights)
        found[name] = {
            p.label: p.given * signs[p.position] if p.name == "psill" and p.given else p.given
            for p in parameters_of(fit.model.structures, ANYWHERE.space)
        } | {"objective": fit.objective}
        if doubtful_bounds(fit) or not fit.converged:
            doubtful.append(name)
    if doubtful:
        warn(
            f"The fits of {listing(doubtful)} ended at a limit or did not converge. Try another "
            "family, or hold parameters with fixed=."
        )
    return pd.DataFrame.from_dict(found, orient="index").rename_axis("variables")


def _best_signs(
    rows: pd.DataFrame,
    samples: tuple[Samples, ...],
    structures: Sequence[Structure],
    constraints: Constraints,
    weights: str,
) -> tuple[tuple[int, ...], VariogramFit]:
    """A sill that is fixed or has limits stays positive. A pseudo-cross variogram is direct."""
    first, second, form = rows[["first", "second", "form"]].iloc[0]
    cross = first != second and form != "pseudo"
    if cross and weights == "cressie":
        raise InputError(
            "weights='cressie' divides by the model's value, which a cross-variogram may bring "
            "to 0. Use weights='pairs/distance2'."
        )
    rows = rows.assign(first=0, second=0, form=form.replace("pseudo", "semivariance"))
    rows, fits = fittable_rows(rows, [structures]), []
    free = constraints.free(structures, Evidence(rows, samples).ranges)
    sills = [p for p in free if cross and p.name == "psill"]
    either = [p.position for p in sills if p.names.isdisjoint(constraints.limits)]
    choices = [(1, -1) if position in either else (1,) for position in range(len(structures))]
    for signs in itertools.product(*choices):
        evidence = _Signed(rows, (samples[first],), signs)
        fits.append((signs, best_fit(evidence, [structures], constraints, weights)[1]))
    return min(fits, key=lambda each: each[1].objective)
