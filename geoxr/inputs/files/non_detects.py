"""Results that a laboratory gives only as a limit: how they are written, and what stands in."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoxr.errors import InputError, warn
from geoxr.inputs.files.names import bare
from geoxr.inputs.files.options import CENSORED_SHARES, ReadOptions

BELOW, ESTIMATED, ABOVE = -1, 0, 1

_THRESHOLD = r"(?:lo[dqr]|[mi]?[dr]l|[pm]ql|l[dq]|bg|nwg|detection(?: limit)?)"
_UNDETECTED = (
    rf"(?:n[./]? ?d\.?|n\.n\.?|b\.?d\.?l?\.?|b[qr]l|bl[dq]|(?:below |b)?{_THRESHOLD}"
    r"|no[tn][- ]?detect(?:ed)?|undetected)"
)
_LESS, _MORE = r"(?:<=?|≤|lt|less than)", r"(?:>=?|≥|gt|(?:greater|more) than)"
_LIMIT = r"(?P<limit>[-+]?[.,]?\d(?:[\d.,' ]*\d)?(?:e[-+]?\d+)?)"
# U and J are the US EPA's qualifiers for "undetected" and "estimated".
_FORMS = [
    (side, re.compile(form, re.IGNORECASE))
    for side, form in (
        (BELOW, rf"{_LESS} ?{_LIMIT} ?\*?(?:\(?(?:{_UNDETECTED}|uj?)\)?)?"),
        (BELOW, rf"(?:{_LESS} ?)?{_UNDETECTED} ?(?:[:=@]|at)? ?[(\[]?(?:{_LESS} ?)?{_LIMIT}[)\]]?"),
        (BELOW, rf"{_LIMIT} ?\(?(?:{_UNDETECTED}|uj?)\)?"),
        (BELOW, rf"(?:{_LESS} ?)?{_UNDETECTED}|<|trace"),
        (ABOVE, rf"{_MORE} ?{_LIMIT}"),
        (ABOVE, rf"{_MORE} ?(?:u?{_THRESHOLD}|ul|max|range)|>|tntc"),
        (ESTIMATED, rf"{_LIMIT} ?\(?j[-+]?\)?"),
    )
]
_MAYBE_NOT_DETERMINED = re.compile(r"n[./]? ?d\.?", re.IGNORECASE)
_FLAG = (
    r"(?:lab)?(?:flag|q|qual(?:ifier)?|remark|rmk|sign|prefix|cens?(?:ored)?|operator)(?:code|cd)?"
)
_RESULT = r"(?:result|conc(?:entration)?)?(?:measure)?(?:value|va)?"
_SIGNS = {"<": BELOW, "<=": BELOW, "≤": BELOW, ">": ABOVE, ">=": ABOVE, "≥": ABOVE}


class Limit(NamedTuple):
    """The side of a limit on which the true value lies, and that limit; "" if it is not given."""

    side: int
    number: str


def read_limit(cell: str) -> Limit | None:
    """None if the cell is no such result.

    >>> read_limit("ND (<0.5)"), read_limit("b.d.l."), read_limit("0.5")
    (Limit(side=-1, number='0.5'), Limit(side=-1, number=''), None)
    """
    for side, form in _FORMS:
        if found := form.fullmatch(cell):
            return Limit(side, found.groupdict().get("limit") or "")
    return None


def flagged_limits(
    table: pd.DataFrame, coordinates: Collection[str], options: ReadOptions
) -> dict[str, pd.DataFrame]:
    """For each column that has its signs in another, the `side` and `word` of the limits' rows."""
    names, limits = [name for name in table if name not in coordinates], {}
    for flag in names:
        if not pd.api.types.is_string_dtype(table[flag].dtype):
            continue
        named = re.fullmatch(rf"(.*?){_FLAG}", bare(flag))
        if not named and not table[flag].isin(["<"]).any():
            continue
        words = table[flag].dropna().astype(str).str.strip()
        words = words[~words.isin(options.missing_in(flag))]
        distinct = {word: _side_of_flag(word) for word in words.unique()}
        sides = words.map(distinct).dropna()
        if len(sides) and (name := _flagged_column(flag, named and named[1], table[names])):
            told = [f"{word!r} in {flag!r}" for word in words[sides.index]]
            limits[name] = pd.DataFrame({"side": sides, "word": told})
    return {name: rows for name, rows in limits.items() if options.needed(name)}


def uncensored(values: pd.Series, limits: pd.DataFrame, options: ReadOptions) -> pd.Series:
    """Give a value below its limit its share of that. One above keeps it, or is missing.

    `values` has the limits among the results, and NaN for a limit that is not given.
    """
    estimates, limits = limits[limits["side"] == ESTIMATED], limits[limits["side"] != ESTIMATED]
    below, policy = limits["side"] == BELOW, options.censored_in(str(values.name))
    # Beside a flag, 0 or -9999 only fills the cell.
    lacking = ~(values[limits.index] > 0) & below & (policy != "limit")
    lacking |= values[limits.index].isna()
    unmet = lacking & ~(below & (policy == "zero"))
    if unmet.any() and policy != "missing":
        raise _without_limit(values, limits[unmet])
    if len(limits) and policy is None:
        raise InputError(
            f"{_place(values, limits)}, a limit and not a value ({len(limits):,} of "
            f"{len(values):,} are). Pass censored='keep' for likelihood=geoxr.Censored; or "
            "censored='half' for half the limit, 'limit' or 'zero'."
        )
    if len(estimates) and options.needed(str(values.name)):
        warn(f"{_place(values, estimates)}: {len(estimates):,} such estimates were read as values.")
    if policy is None or not len(limits):
        return values
    rows = limits.index if policy == "missing" else limits.index[below]
    values = values.astype(float)
    values[rows] = np.nan_to_num(values[rows]) * CENSORED_SHARES[policy]
    return values


def limit_marks(
    name: str, limits: pd.DataFrame, table: pd.DataFrame, options: ReadOptions
) -> dict[str, pd.Series]:
    """If limits are kept: a column for each side that has some, which is true in their rows."""
    if options.censored_in(name) != "keep":
        return {}
    marks = {
        f"{name}_{word}": pd.Series(
            table.index.isin(limits.index[limits["side"] == side]), table.index
        )
        for word, side in (("below", BELOW), ("above", ABOVE))
        if (limits["side"] == side).any()
    }
    if taken := [mark for mark in marks if mark in table]:
        raise InputError(
            f"The limits in {name!r} would be marked in {taken[0]!r}, but the file has a column of "
            "that name. Rename it."
        )
    return marks


def _side_of_flag(word: str) -> int | None:
    limit = read_limit("<" if word.upper() in ("U", "UJ", "LT") else word)
    return _SIGNS.get(word, limit.side if limit and not limit.number else None)


def _flagged_column(flag: str, stem: str | None, table: pd.DataFrame) -> str | None:
    """The one that the flag is named after, or else its only neighbour with numbers."""
    numeric = [name for name in table if name != flag and _has_numbers(table[name])]
    at = [*table].index(flag)
    beside = [name for name in numeric if abs([*table].index(name) - at) == 1]
    signs = table[flag].isin(["<"]).any()
    of_a_laboratory = re.search("lab|qual|cen", bare(flag))  # A remark may be about anything.
    general = stem is not None and re.fullmatch(_RESULT, stem)
    for found in (
        [name for name in numeric if stem and bare(name) == stem],
        [name for name in numeric if general and re.fullmatch(_RESULT, bare(name))],
        beside if signs or (stem == "" and (of_a_laboratory or len(numeric) == 1)) else [],
    ):
        if len(found) == 1:
            return found[0]
    if (signs or stem == "") and beside and not _has_numbers(table[flag]):
        warn(
            f"Column {flag!r} marks values as limits, but not "
            f"whose, so they were read as results. Name it after theirs, as in '{beside[-1]}_flag'."
        )
    return None


def _has_numbers(column: pd.Series) -> bool:
    cells = column.dropna().astype(str)
    return bool(cells.str.fullmatch(r"[-+<>]?[\d.,]+(?:[eE][-+]?\d+)?").any())


def _place(values: pd.Series, limits: pd.DataFrame) -> str:
    return f"Column {values.name!r} has {limits['word'].iloc[0]} on line {limits.index[0]}"


def _without_limit(values: pd.Series, limits: pd.DataFrame) -> InputError:
    side, word = limits["side"].iloc[0], limits["word"].iloc[0].partition(" in ")[0]
    way_out = "such as >100" if side == ABOVE else "such as <0.5, or pass censored='zero'"
    if _MAYBE_NOT_DETERMINED.fullmatch(word.strip("'")):
        way_out += f". Only if it means that nothing was measured, pass missing={word}"
    return InputError(
        f"{_place(values, limits)}, a result beyond a limit that is not given ({len(limits):,} of "
        f"{len(values):,} are). Leaving them out would bias the map: write the limit, {way_out}."
    )
