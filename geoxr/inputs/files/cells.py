"""Telling numbers, text and missing values apart, column by column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from geoxr.errors import InputError
from geoxr.inputs.crs import is_geographic
from geoxr.inputs.files.angles import read_angle, read_angles
from geoxr.inputs.files.code_pages import UNDECODED
from geoxr.inputs.files.names import text_columns
from geoxr.inputs.files.non_detects import limit_marks, read_limit, uncensored
from geoxr.inputs.files.numbers import MARKS, fitting_marks, is_number, plain, to_numbers
from geoxr.inputs.files.options import ReadOptions

# Among words, "none" or "-" can be a class of its own; among numbers it cannot.
_MISSING_TEXT = frozenset(["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>"])
_MISSING_NUMBER = re.compile(
    r"|[-–—.?*]+|<?n[./]?a\.?>?|-?nan|<?null>?|nil|none|missing|no ?data|\\N|#[^\W\d][^ ]*[!?]|#NV",
    re.IGNORECASE,
)
_LABEL = re.compile(r"\d+ ?[A-Za-z]+|[A-Za-z]+[- ]?\d+")


@dataclass(frozen=True, eq=False)
class _Column:
    """A column of strings, indexed by their line numbers.

    Attributes
    ----------
    words
        The cells that are not missing, if the column is text.
    numbers
        Those that are not missing if it is numbers, with each limit such as ``<0.5`` as its number.
    limits
        The `side` and the `word` of the cells that are limits, whether or not they have a number.
    marks
        The decimal marks under which all of `numbers` are numbers.
    """

    name: str
    words: pd.Series
    numbers: pd.Series
    limits: pd.DataFrame
    marks: frozenset[str]

    @classmethod
    def of(cls, cells: pd.Series, coordinate: bool, options: ReadOptions) -> Self:
        name, allowed = str(cells.name), options.decimal or MARKS
        words = cells[~cells.isin(_MISSING_TEXT.union(options.missing_in(name)))]
        numbers, marks = words, fitting_marks(words.tolist(), allowed)
        limits = pd.DataFrame(columns=["side", "number"])
        if not marks:
            numbers = words[[not _MISSING_NUMBER.fullmatch(word) for word in words]].map(plain)
            if not coordinate and _may_be_results(distinct := numbers.unique()):
                read = {word: limit for word in distinct if (limit := read_limit(word))}
                written = numbers[numbers.isin(read)]
                limits = pd.DataFrame([read[word] for word in written], written.index, [*limits])
                numbers = limits["number"].reindex(numbers.index).fillna(numbers)
                numbers = numbers[numbers != ""]
            marks = fitting_marks(numbers.tolist(), allowed)
        limits = limits[["side"]].assign(word=[repr(word) for word in words[limits.index]])
        return cls(name, words, numbers, limits, marks)

    def first(self, pattern: str) -> tuple[int, str] | None:
        """The line and the text of the first cell that holds the pattern."""
        search = re.compile(pattern).search
        return next(((line, word) for line, word in self.words.items() if search(word)), None)


def parse_cells(
    table: pd.DataFrame,
    coordinates: Sequence[str],
    flags: Mapping[str, pd.DataFrame],
    delimiter: str | None,
    options: ReadOptions,
) -> pd.DataFrame:
    """Give each column of strings its type. The `coordinates` have to be numbers or angles.

    `flags` has the limits that other columns mark, as `flagged_limits` gives them.
    """
    as_text = text_columns([*table], options)
    columns = [_Column.of(table[name], name in coordinates, options) for name in table]
    # Columns that can be read in only one way show how the rest of the file was written.
    shown = {mark for column in columns if len(column.marks) == 1 for mark in column.marks}
    angles = hemispheres_of(options)
    parsed = {}
    for column in columns:
        coordinate, marks = column.name in coordinates, {}
        try:
            _check_decoded(column, options)
            if column.name in as_text and not coordinate:
                values = column.words
            elif column.marks:
                mark = _decimal_mark(column, shown, delimiter)
                limits = _limits(column, flags.get(column.name))
                values = _numbers(column, mark, limits, options)
                marks = limit_marks(column.name, limits, table, options)
            elif column.name in angles and not all(map(is_number, column.numbers)):
                values = read_angles(column.words[column.numbers.index], angles[column.name])
            else:
                values = _text(column, coordinate, options)
        except InputError:
            if coordinate or options.needed(column.name):
                raise
            values = column.words
        parsed[column.name] = values.reindex(table.index).infer_objects()
        parsed |= marks
    return pd.DataFrame(parsed)


def hemispheres_of(options: ReadOptions) -> dict[str, str]:
    """The letters that the columns of x and y may have, if those are in degrees."""
    if options.x is None or options.y is None or not is_geographic(options.crs):
        return {}
    axes = (options.y, options.x) if options.swap_xy else (options.x, options.y)
    return dict(zip(axes, ("EW", "NS"), strict=True))


def _may_be_results(words: Sequence[str]) -> bool:
    """Not if they lack digits, as flags do, or are all labels such as the UTM zone 32U."""
    return any(re.search(r"\d", word) and not _LABEL.fullmatch(word) for word in words)


def _limits(column: _Column, flags: pd.DataFrame | None) -> pd.DataFrame:
    if flags is None:
        return column.limits
    return pd.concat([column.limits, flags.drop(column.limits.index, errors="ignore")]).sort_index()


def _numbers(column: _Column, mark: str, limits: pd.DataFrame, options: ReadOptions) -> pd.Series:
    numbers = pd.Series(to_numbers(column.numbers.tolist(), mark), column.numbers.index)
    if not len(limits):
        return numbers
    numbers = numbers.reindex(numbers.index.union(limits.index)).rename(column.name)
    return uncensored(numbers, limits, options)


def _text(column: _Column, coordinate: bool, options: ReadOptions) -> pd.Series:
    """The words of a column that is not all numbers. One that is mostly numbers is refused."""
    numeric = column.numbers.map(is_number).astype(bool)
    count = len(numeric.index.union(column.limits.index))
    if not coordinate and (not numeric.any() or (~numeric).sum() > count / 2):
        return column.words
    if numeric.all():
        raise _mixed_marks(column, options)
    line, word = next(iter(column.words[numeric.index[~numeric]].items()))
    ways_out = ["Correct it"]
    if numeric.any() and not re.search(
        "[1-9]", word
    ):  # With digits, it is a value that would be lost.
        ways_out.append(f"pass missing={word!r} if it means that nothing was measured")
    if not coordinate:
        ways_out.append(f"pass text_columns={column.name!r} if these are labels")
    elif options.crs is None and any(read_angle(word, each) for each in ("EW", "NS")):
        ways_out.append("pass crs='EPSG:4326' if these are degrees")
    raise InputError(
        f"Column {column.name!r} has {word!r} on line {line}, which is not a number "
        f"({(~numeric).sum():,} of its {count:,} values are not). {', or '.join(ways_out)}."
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
