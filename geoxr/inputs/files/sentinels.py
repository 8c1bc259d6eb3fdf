"""Numbers, such as -9999, that stand for a missing value."""

from collections.abc import Collection

import pandas as pd

from geoxr.errors import InputError
from geoxr.inputs.files.numbers import is_number
from geoxr.inputs.files.options import ReadOptions

_USUAL = (-99.0, -99.9, -99.99, -999.0, -999.25, -999.9, -999.99, -9999.0, -99999.0, -32768.0)
# Programs also use huge numbers, such as -3.4e38, GSLIB's -1e21 and Geo-EAS's 1e31.
_ABSURD = 1e21


def mask_sentinels(
    table: pd.DataFrame, coordinates: Collection[str], options: ReadOptions
) -> pd.DataFrame:
    """Blank out the values in ``missing``; without it, refuse what looks like such a code."""
    table = table.copy()
    if options.missing is None:
        for name in table.select_dtypes("number"):
            if name in coordinates or options.needed(name):
                _refuse_sentinel(table[name])
        return table
    codes = [float(word) for word in options.missing if _is_plain_number(word)]
    for name in table.select_dtypes(exclude="geometry"):
        numeric = pd.api.types.is_numeric_dtype(table[name])
        table[name] = table[name].mask(table[name].isin(codes if numeric else options.missing))
    return table


def _is_plain_number(word: str) -> bool:
    return is_number(word, ".") and not set(word) & set(", '’")


def _refuse_sentinel(column: pd.Series) -> None:
    """A usual code is suspect when no other value comes near it."""
    values = column.dropna().astype(float)
    lowest, highest = values.min(), values.max()
    coded = lowest in _USUAL and values[values > lowest].min() > lowest / 2
    # True values can be huge too, such as counts of atoms, but then others are as well.
    huge = [
        extreme
        for extreme in (lowest, highest)
        if _ABSURD <= abs(extreme) < float("inf")
        and not (values[values != extreme].abs() > abs(extreme) / 1e9).any()
    ]
    if coded or huge:
        suspect = lowest if coded else huge[0]
        code = str(suspect).removesuffix(".0")
        raise InputError(
            f"Column {column.name!r} holds {code} in {(values == suspect).sum():,} of its rows, "
            f"which looks like a code for no data. Pass missing={code} if it is, or missing='' "
            "if it is a true value."
        )
