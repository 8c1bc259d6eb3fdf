"""What is to be kriged, and which combinations of that have a meaning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_flag, listing
from geoxr.inputs.data import Data
from geoxr.kriging.neighbors import Neighbors, check_in_space, unlimited
from geoxr.kriging.search import MOST_NEIGHBORS
from geoxr.models.covariance.base import Covariance
from geoxr.samples import Samples

Crowd = tuple[FloatArray, int] | None


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of ``krige`` that change the equations.

    Attributes
    ----------
    columns
        Where variables share trend coefficients: for each, the matrix that takes its trend
        columns to the columns of all.
    variance
        False where only the predictions are used. A system may then give NaN for the rest.
    crowd
        Where the targets are points that need not be exact: their (2, 2) box, and their number.
    """

    signal: bool = False
    include_error: bool = False
    trend_only: bool = False
    columns: tuple[FloatArray, ...] | None = None
    variance: bool = True
    crowd: Crowd = None

    def __post_init__(self) -> None:
        flags = ("signal", "include_error", "trend_only")
        chosen = [name for name in flags if check_flag(name, getattr(self, name))]
        if len(chosen) > 1:
            raise InputError(
                f"{' and '.join(chosen)} each choose what is predicted: the field without its "
                "nugget, a new measurement, or the trend alone. Pass one of them."
            )


def check_meaning(
    samples: Sequence[Samples],
    covariance: Covariance,
    neighbors: Sequence[Neighbors],
    options: Options,
) -> None:
    """Refuse options and neighbourhoods that this model or these trends cannot go with."""
    if not covariance.bounded:
        _check_unbounded(samples, covariance, neighbors, options)
    limited = not all(map(unlimited, neighbors))
    all_local = all(rule.trend == "local" for rule in neighbors)
    for each, rule in zip(samples, neighbors, strict=True):
        if covariance.time_scale is None:
            check_in_space(rule)
        needs_own = each.sites.trend.shape[1] and not options.columns
        if rule.max_points == 0 and needs_own and all_local:
            raise InputError(
                f"With no neighbours, the mean of {each.name!r} cannot be estimated locally. "
                "Give it in mean=, or use Neighbors(..., trend='global')."
            )
        count = min(rule.max_points or len(each), len(each))
        if limited and count > MOST_NEIGHBORS and not (rule.radius or rule.per_sector):
            raise InputError(
                f"A moving neighbourhood holds at most {MOST_NEIGHBORS:,} samples, not {count:,}. "
                "Use fewer, or neighbors='all' for every variable."
            )


def _check_unbounded(
    samples: Sequence[Samples],
    covariance: Covariance,
    neighbors: Sequence[Neighbors],
    options: Options,
) -> None:
    """A model without a sill gives variances only to differences that filter the mean."""
    refused = {
        "trend_only": options.trend_only,
        "Neighbors(trend='global')": any(rule.trend == "global" for rule in neighbors),
        "merge": options.columns,
        "mean": any(not each.sites.trend.shape[1] for each in samples),
    }
    for name, given in refused.items():
        if given:
            raise InputError(
                f"{name} needs a model with a sill, and this one is unbounded. "
                "Leave it out, or use a family such as 'exponential'."
            )
    spline = any(unit.family == "spline" for unit, _ in covariance.structures)
    for each in samples:
        coordinates = each.sites.coordinates
        needed = np.ones((len(each), 1))
        if spline:
            needed = np.hstack([needed, coordinates - coordinates.mean(axis=0)])
        basis = np.linalg.qr(each.sites.trend)[0]
        left = np.linalg.norm(needed - basis @ (basis.T @ needed), axis=0)
        if (left > 1e-6 * np.linalg.norm(needed, axis=0)).any():
            terms = "every coordinate, as in '~ x + y'" if spline else "an intercept"
            raise InputError(
                f"With this unbounded model, the trend of {each.name!r} needs {terms}."
            )


def merged_columns(merge: Any, data: Data) -> tuple[FloatArray, ...] | None:
    """For each variable, the matrix that takes its trend columns to those of all variables.

    `merge` is a coefficient's name, a dict of them by variable, or a list of either.
    """
    if merge is None:
        return None
    terms = {
        name: trend.column_names if trend.mean is None else []
        for name, trend in zip(data.names, data.trends, strict=True)
    }
    own = [(name, term) for name in terms for term in terms[name]]
    column = np.arange(len(own))
    groups = merge if isinstance(merge, list | tuple) and merge else [merge]
    for group in groups:
        if isinstance(group, dict):
            members = list(group.items())
        else:
            members = [(name, term) for name, term in own if term == group]
        if len(members) < 2 or any(member not in own for member in members):
            has = "; ".join(f"{name}: {listing(names)}" for name, names in terms.items())
            raise InputError(
                f"merge needs a coefficient that at least two variables estimate, not {group!r}. "
                f"They have {has}."
            )
        joined = column[[own.index(member) for member in members]]
        column[np.isin(column, joined)] = joined.min()
    selection = (column[:, None] == np.unique(column)).astype(float)
    parts = np.split(selection, np.cumsum([len(names) for names in terms.values()])[:-1])
    return tuple(
        part if trend.basis is None else trend.basis @ part
        for part, trend in zip(parts, data.trends, strict=True)
    )
