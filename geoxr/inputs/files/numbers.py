"""Numbers as people write them, with either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{grouping} '’])\d{{3}}(?:\1\d{{3}})*"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|(?a:inf|infinity))", re.IGNORECASE)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
MARKS = frozenset(_PATTERNS)


def plain(cell: str) -> str:
    """Replace full-width digits, no-break spaces and the typographic minus."""
    if cell.isascii() or re.search("[²³¹⁰-₉]", cell):
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-")


def as_cells(column: pd.Series) -> pd.Series:
    """A column of any type as a text table would have it."""
    return column.astype(object).where(column.notna(), "").map(lambda cell: str(cell).strip())


def is_number(cell: str, marks: Iterable[str] = MARKS) -> bool:
    return any(_PATTERNS[mark].fullmatch(cell) for mark in marks)


def fitting_marks(cells: list[str], marks: Iterable[str]) -> frozenset[str]:
    """The decimal marks under which every cell is a number.

    >>> sorted(fitting_marks(["1,234", "12"], MARKS)), sorted(fitting_marks(["1,23"], MARKS))
    ([',', '.'], [','])
    """
    return frozenset(mark for mark in marks if all(map(_PATTERNS[mark].fullmatch, cells)))


def to_numbers(cells: list[str], mark: str) -> np.ndarray:
    """Integers where all are written as such, and floats otherwise."""
    spelled = "\n".join(cells).translate(_TO_PYTHON[mark]).splitlines()
    try:
        return np.array(spelled, dtype=np.int64)
    except (ValueError, OverflowError):
        return np.array(spelled, dtype=float)
