"""Telling numbers, text and missing values apart, column by column."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import pandas as pd

from geoxr.errors import InputError
from geoxr.inputs.files.code_pages import UNDECODED
from geoxr.inputs.files.names import text_columns
from geoxr.inputs.files.numbers import MARKS, fitting_marks, is_number, plain, to_numbers
from geoxr.inputs.files.options import CENSORED_SHARES, ReadOptions

# Among words, "none" or "-" can be a class of its own; among numbers it cannot.
_MISSING_TEXT = frozenset(["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>"])
_MISSING_NUMBER = re.compile(
    r"|[-–—.?*]+|<?n[./]?a\.?>?|-?nan|<?null>?|nil|none|missing|no ?data|\\N|#[^\W\d][^ ]*[!?]|#NV",
    re.IGNORECASE,
)
_LIMIT = re.compile(r"^(?:[<>]=?|[≤≥]) ?(?=[-+.,\d])")
_NOT_DETECTED = re.compile(r"n\.?d\.?|b\.?d\.?l?\.?|<? ?(lo[dq]|m?dl)|<", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Column:
    """A column of strings, indexed by their line numbers.

    Attributes
    ----------
    words
        The cells that are not missing, if the column is text.
    numbers
        Those that are not missing if it is numbers, without signs such as ``<`` on request.
    marks
        The decimal marks under which all of `numbers` are numbers.
    """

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
            if options.censored == "missing":
                numbers = numbers[[not _NOT_DETECTED.fullmatch(word) for word in numbers]]
            if options.censored is not None:
                numbers = numbers.map(lambda word: _LIMIT.sub("", word))
            marks = fitting_marks(numbers.tolist(), allowed)
        return cls(str(cells.name), words, numbers, marks)

    def first(self, pattern: str) -> tuple[int, str] | None:
        """The line and the text of the first cell that holds the pattern."""
        search = re.compile(pattern).search
        return next(((line, word) for line, word in self.words.items() if search(word)), None)


def parse_cells(
    table: pd.DataFrame, coordinates: Collection[str], delimiter: str | None, options: ReadOptions
) -> pd.DataFrame:
    """Give each column of strings its type. The `coordinates` have to be numbers."""
    as_text = text_columns([*table], options)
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
    """Numbers or text. A column that is mostly numbers, but not all, is refused."""
    if column.marks:
        mark = _decimal_mark(column, shown, delimiter)
        numbers = pd.Series(to_numbers(column.numbers.tolist(), mark), column.numbers.index)
        return (
            numbers if options.censored is None else _uncensored(numbers, column, options.censored)
        )
    numeric = column.numbers.map(is_number).astype(bool)
    censored = column.numbers.map(_is_censored).astype(bool)
    limits = column.numbers.map(_LIMIT.match).notna()
    if not coordinate and (not (numeric | limits).any() or (numeric | censored).mean() < 0.5):
        return column.words
    if numeric.all():
        raise _mixed_marks(column, options)
    line, word = next(iter(column.words[numeric.index[~numeric]].items()))
    if not coordinate and options.censored is None and _LIMIT.match(word):
        raise InputError(
            f"Column {column.name!r} has {word!r} on line {line}, a limit and not a value "
            f"({limits.sum():,} of {len(limits):,} are). Pass censored='half' for half the limit, "
            "'limit', 'zero', or 'missing' to leave them out."
        )
    as_text = "" if coordinate else f", or text_columns={column.name!r} if these are labels"
    raise InputError(
        f"Column {column.name!r} has {word!r} on line {line}, which is not a number "
        f"({(~numeric).sum():,} of its {len(numeric):,} values are not). Correct it, or pass "
        f"missing={word!r} to leave it out{as_text}."
    )


def _is_censored(word: str) -> bool:
    return bool(_LIMIT.match(word) or _NOT_DETECTED.fullmatch(word))


def _uncensored(numbers: pd.Series, column: _Column, censored: str) -> pd.Series:
    """Give a value below its limit its share of that. One above keeps it, or is missing."""
    signs = column.words[numbers.index].map(lambda word: plain(word)[0])
    below, above = signs.isin(["<", "≤"]), signs.isin([">", "≥"])
    if not (below | above).any():
        return numbers
    numbers = numbers.astype(float)
    return numbers.mask(below, numbers * CENSORED_SHARES[censored]).mask(
        above & (censored == "missing")
    )


def _decimal_mark(column: _Column, shown: set[str], delimiter: str | None) -> str:
    """The column's own mark, or else the one `shown` by the file's other columns."""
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
    """Refuse a column with letters that the file's code page leaves in doubt."""
    cell = None if column.marks and len(column.numbers) else column.first(UNDECODED)
    if cell is None and UNDECODED not in column.name:
        return
    place = f"The name {column.name!r}" if cell is None else f"{cell[1]!r} on line {cell[0]}"
    raise InputError(
        f"{place} is not valid {options.encoding or 'UTF-8'}. Name the file's code page, such as "
        "encoding='cp1252' for Western Europe and the Americas, 'cp1250' for Central Europe, "
        "'cp1251' for Cyrillic or 'cp932' for Japanese."
    )
