"""Splitting the lines of a text table into cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from geoxr.errors import InputError
from geoxr.inputs.files.fixed_widths import aligned_rows
from geoxr.inputs.files.layout import (
    COMMENT_MARK,
    LINES_TO_SEARCH,
    Cells,
    Row,
    header_position,
    holds_data,
)
from geoxr.inputs.files.names import is_header
from geoxr.inputs.files.options import ReadOptions

# Commas and spaces come last, as they also occur within the cells of other files.
_DELIMITERS = "\t;|, "
_CAPTION = re.compile(r"(?i)^(?:columns?|fields?|format|names|variables)\s*[:=]\s*")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?")


def split_table(text: str, options: ReadOptions) -> tuple[Iterator[Row], str]:
    """The numbered rows, and the delimiter between their cells."""
    skip = options.skip_lines or 0
    lines = list(itertools.islice(io.StringIO(text, newline=None), skip, None))
    start = lines[:LINES_TO_SEARCH]
    if commented := _commented_header(start, options):
        at, names, delimiter = commented
        header: int | None = skip + at + 1
        below = _split(lines[at + 1 :], delimiter, skip + at + 1)
        rows: Iterator[Row] = itertools.chain([(skip + at + 1, names)], below)
        # Blanks in place of the mark keep the names above their columns.
        lines[at] = COMMENT_MARK.sub(lambda mark: " " * len(mark[0]), lines[at], 1)
        spaced = tuple(lines[at].split()) == names
    else:
        delimiter, spaced = options.delimiter or _find_delimiter(start, options), True
        first = [(skip + at, _cells(line, delimiter)) for at, line in enumerate(start, 1)]
        position = header_position(first, options)
        header = None if position is None else first[position][0]
        rows = _split(lines, delimiter, skip)
    if delimiter == " " and spaced and options.delimiter is None:
        numbered = {at: line.rstrip() for at, line in enumerate(lines, skip + 1) if line.strip()}
        aligned = aligned_rows(numbered, header)
        if aligned and (header is None or is_header(aligned[0][1], options)):
            return iter(aligned), delimiter
    return rows, delimiter


def _commented_header(lines: list[str], options: ReadOptions) -> tuple[int, Cells, str] | None:
    """The index and the names of a header in a comment, and the delimiter of the data.

    Such names may be split otherwise than the data, as in ``# x, y, zinc`` above spaces.
    """
    delimiters = options.delimiter or _DELIMITERS
    comments = []
    for at, line in enumerate(lines):
        if mark := COMMENT_MARK.match(line.lstrip()):
            comments.append((at, _CAPTION.sub("", line.lstrip()[mark.end() :])))
        elif any(is_header(_cells(line, each), options) for each in delimiters):
            return None
        elif comments and any(holds_data(_cells(line, each)) for each in delimiters):
            break
    else:
        return None
    for at, comment in reversed(comments):
        for names in (_cells(comment, each) for each in dict.fromkeys(delimiters + _DELIMITERS)):
            # The mark may be a name itself, or part of one, as in "# of fish".
            if not is_header(names, options) or not names[0] or names[0].startswith("of "):
                continue
            fitting = [each for each in delimiters if len(_cells(line, each)) == len(names)]
            if fitting:
                return at, names, max(fitting, key=lambda each: _plain_numbers([line], each))
    return None


def _find_delimiter(lines: list[str], options: ReadOptions) -> str:
    """The one that reveals a header above data; else the one that splits most lines, and best."""

    def merit(delimiter: str) -> tuple[bool, bool, int, int]:
        rows = [_cells(line, delimiter) for line in lines if line.strip()]
        at = next((at for at, cells in enumerate(rows) if is_header(cells, options)), None)
        if at is not None:
            fitting = (cells for cells in rows[at + 1 :] if len(cells) >= min(len(rows[at]), 2))
            return True, any(map(holds_data, fitting)), 0, 0
        split = sum(len(cells) > 1 and holds_data(cells) for cells in rows)
        return (
            False,
            False,
            _plain_numbers(lines, delimiter),
            split or sum(len(c) > 1 for c in rows),
        )

    return max(_DELIMITERS, key=merit)


def _plain_numbers(lines: list[str], delimiter: str) -> int:
    """How many lines give several numbers, and no cell that should have been split further."""
    rows = (_cells(line, delimiter) for line in lines)
    return sum(
        sum(map(bool, map(_PLAIN_NUMBER.fullmatch, cells))) > 1
        and not any(re.search(r"^[-+\d.,]+[\s;|]+[-+\d.,]+$|[;|]", cell) for cell in cells)
        for cells in rows
    )


def _cells(line: str, delimiter: str) -> Cells:
    try:
        return next(_split([line], delimiter))[1]
    except InputError:
        return ()


def _split(lines: Iterable[str], delimiter: str, skip: int = 0) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = skip + 1
    try:
        for cells in reader:
            yield line, tuple(map(str.strip, cells))
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {line} cannot be split into cells ({error}). Mend its quotation marks, or "
            "pass skip_lines= if it is above the table."
        ) from error
