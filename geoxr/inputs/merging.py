"""The ``merge=`` argument: trend coefficients that several variables share."""

from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.inputs.observations import Observations


def merged_columns(merge: Any, data: Observations) -> tuple[FloatArray, ...] | None:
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
