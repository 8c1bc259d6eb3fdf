"""Telling numbers, text and missing values apart, column by column."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import pandas as pd

from geoxr.errors import InputError
from geoxr.inputs.files.names import find_column
from geoxr.inputs.files.numbers import MARKS, fitting_marks, is_number, plain, to_numbers
from geoxr.inputs.files.options import ReadOptions

# Among words, "none" or "-" can be a class of its own; among numbers it cannot.
_MISSING_TEXT = frozenset(["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>"])
_MISSING_NUMBER = re.compile(
    r"|[-–—.?*]+|<?n[./]?a\.?>?|-?nan|<?null>?|nil|none|missing|no ?data|\\N|#[^\W\d][^ ]*[!?]|#NV",
    re.IGNORECASE,
)
_CENSORED = re.compile(r"[<>≤≥].+|n\.?d\.?|b\.?d\.?l\.?|lo[dq]", re.IGNORECASE)
_UNDECODED = "\ufffd"


@dataclass(frozen=True, eq=False)
class _Column:
    """The cells that are not missing, by line, and the decimal marks that make them all numbers."""

    name: str
    words: pd.Series
    numbers: pd.Series
    marks: frozenset[str]

    @classmethod
    def of(cls, cells: pd.Series, options: ReadOptions) -> Self:
        words = cells[~cells.isin(_MISSING_TEXT.union(options.missing or ()))]
        allowed = options.decimal or MARKS
        numbers, marks = words, fitting_marks(words.tolist(), allowed)
        if not marks:
            numbers = words[[not _MISSING_NUMBER.fullmatch(word) for word in words]].map(plain)
            marks = fitting_marks(numbers.tolist(), allowed)
        return cls(str(cells.name), words, numbers, marks)

    def first(self, pattern: str) -> tuple[int, str] | None:
        search = re.compile(pattern).search
        return next(((line, word) for line, word in self.words.items() if search(word)), None)


def parse_cells(
    table: pd.DataFrame, coordinates: Collection[str], delimiter: str | None, options: ReadOptions
) -> pd.DataFrame:
    """Give each column of strings its type. The `coordinates` have to be numbers."""
    as_text = [find_column(name, [*table], "text_columns") for name in options.text_columns or ()]
    columns = [_Column.of(table[name], options) for name in table]
    # Columns that can be read in only one way show how the rest of the file was written.
    shown = {mark for column in columns if len(column.marks) == 1 for mark in column.marks}
    parsed = {}
    for column in columns:
        coordinate = column.name in coordinates
        try:
            _check_decoded(column, options)
            if column.name in as_text and not coordinate:
                values = column.words
            else:
                values = _values(column, coordinate, shown, delimiter, options)
        except InputError:
            if coordinate or options.needed(column.name):
                raise
            values = column.words
        parsed[column.name] = values.reindex(table.index).infer_objects()
    return pd.DataFrame(parsed)


def _values(
    column: _Column, coordinate: bool, shown: set[str], delimiter: str | None, options: ReadOptions
) -> pd.Series:
    if column.marks:
        mark = _decimal_mark(column, shown, delimiter)
        return pd.Series(to_numbers(column.numbers.tolist(), mark), column.numbers.index)
    numeric = column.numbers.map(is_number).astype(bool)
    censored = column.numbers.map(_CENSORED.fullmatch).notna()
    if not coordinate and (not numeric.any() or (numeric | censored).mean() < 0.5):
        return column.words
    if numeric.all():
        raise _mixed_marks(column, options)
    line, word = next(iter(column.words[numeric.index[~numeric]].items()))
    as_text = "" if coordinate else f", or text_columns={column.name!r} if these are labels"
    raise InputError(
        f"Column {column.name!r} has {word!r} on line {line}, which is not a number "
        f"({(~numeric).sum():,} of its {len(numeric):,} values are not). Correct it, or pass "
        f"missing={word!r} to leave it out{as_text}."
    )


def _decimal_mark(column: _Column, shown: set[str], delimiter: str | None) -> str:
    if len(column.marks) == 1:
        return min(column.marks)
    # Those who write a decimal comma separate their cells with semicolons or tabs.
    comma_is_usual = delimiter in (";", "\t")
    if shown == {"."} or (shown == {","} and comma_is_usual):
        return min(shown)
    doubtful = column.first(r"\d[.,]" if shown or comma_is_usual else r"\d,")
    if doubtful is None:
        return "."
    line, word = doubtful
    raise InputError(
        f"In {word!r} (column {column.name!r}, line {line}) the mark could set off decimals or "
        "thousands. Pass decimal='.' or decimal=','."
    )


def _mixed_marks(column: _Column, options: ReadOptions) -> InputError:
    mark = options.decimal or "."
    line, word = next(cell for cell in column.numbers.items() if not is_number(cell[1], mark))
    if options.decimal:
        way_out = f"which does not fit decimal={mark!r}. Correct it, or omit that."
    else:
        way_out = "among numbers with a decimal point. Write them all with the same mark."
    return InputError(f"Column {column.name!r} has {word!r} on line {line}, {way_out}")


def _check_decoded(column: _Column, options: ReadOptions) -> None:
    """Code pages cannot be told apart from a few words, and a wrong guess would go unnoticed."""
    cell = None if column.marks and len(column.numbers) else column.first(_UNDECODED)
    if cell is None and _UNDECODED not in column.name:
        return
    place = f"The name {column.name!r}" if cell is None else f"{cell[1]!r} on line {cell[0]}"
    raise InputError(
        f"{place} is not valid {options.encoding or 'UTF-8'}. Name the file's code page, such as "
        "encoding='cp1252' for Windows in Western Europe and the Americas."
    )
