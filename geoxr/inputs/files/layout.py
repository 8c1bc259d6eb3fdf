"""Finding the table among a file's titles, notes and empty rows."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import pandas as pd

from geoxr.errors import InputError
from geoxr.inputs.files.names import is_header, position_columns
from geoxr.inputs.files.options import ReadOptions

# Tuples of strings escape the garbage collector, which would take most of the time on big files.
Cells = tuple[str, ...]
Row = tuple[int, Cells]

LINES_TO_SEARCH = 200
_DATUM = re.compile(r"[-+−]?[.,]?\d[\d\s.,'eE+-]*|.*POINT.*\(.*", re.IGNORECASE)


def tabulate(rows: Iterable[Row], options: ReadOptions) -> pd.DataFrame:
    """The data as strings, under their column names and indexed by their line numbers."""
    filled = (row for row in rows if any(row[1]))
    start = list(itertools.islice(filled, LINES_TO_SEARCH))
    if not start:
        raise InputError("The file is empty. It needs a line of column names, then the data.")
    position = _header_position(start, options)
    line, header = start[position]
    below = start[position + 1 :]
    if below and _is_units_row(below[0][1], header, options):
        below = below[1:]
    body = dict(_data_rows(itertools.chain(below, filled), header))
    if not body:
        raise InputError(f"There are no data below the column names on line {line}. Add some.")
    width = _check_widths(body, header, line)
    table = pd.DataFrame([cells[:width] for cells in body.values()], list(body), dtype=object)
    table.columns = pd.Index(_unique(header[:width]))
    return table


def _header_position(rows: list[Row], options: ReadOptions) -> int:
    """The last row before the data that names the coordinates, since a title may do so too."""
    position = None
    for index, (_, cells) in enumerate(rows):
        if is_header(cells, options):
            position = index
        elif position is not None and _holds_data(cells):
            break
    if position is None:
        # No row will do, so this raises the error that lists the likeliest one's cells.
        usual = Counter(_width(cells) for _, cells in rows).most_common(1)[0][0]
        position = next(i for i, (_, cells) in enumerate(rows) if _width(cells) == usual)
        position_columns(rows[position][1], options)
    return position


def _holds_data(cells: Cells) -> bool:
    return any(map(_DATUM.fullmatch, cells))


def _is_units_row(cells: Cells, header: Cells, options: ReadOptions) -> bool:
    """Whether the row under the header gives units: no numbers, nor digits as coordinates."""
    names = position_columns(header, options)
    positions = [cell for name, cell in zip(header, cells, strict=False) if name in names]
    return not _holds_data(cells) and not re.search(r"\d", "".join(positions))


def _data_rows(rows: Iterable[Row], header: Cells) -> Iterator[Row]:
    """Without comments, code fences, and the header again where files were joined."""
    width = _width(header)
    for line, cells in rows:
        comment = cells[0].startswith(("#", "```")) and _width(cells) < width
        if cells != header and not (comment and not _holds_data(cells[1:])):
            yield line, cells


def _check_widths(body: dict[int, Cells], header: Cells, header_line: int) -> int:
    """The number of columns. A row with more or fewer is refused, as its values may be shifted."""
    width = _width(header)
    uniform = len(set(map(len, body.values()))) == 1
    for line, cells in body.items():
        if len(cells) < width or any(cells[width:]) or (len(cells) > len(header) and not uniform):
            raise InputError(
                f"Line {header_line} names {width} columns, but line {line} has {len(cells)}. "
                "Mend or remove that line (a cell that holds the delimiter needs quotes), or pass "
                "delimiter= or skip_lines= if the table was not found right."
            )
    return width


def _width(cells: Cells) -> int:
    """The number of cells, less the empty ones at the end."""
    return max((count for count, cell in enumerate(cells, 1) if cell), default=0)


def _unique(header: Cells) -> list[str]:
    """Number the columns that share a name or lack one, so that none is taken for another."""
    counts = Counter(header)
    return [
        name if name and counts[name] == 1 else f"{name or 'column'}_{number}"
        for number, name in enumerate(header, 1)
    ]
