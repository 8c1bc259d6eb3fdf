"""Finding the table among a file's titles, notes and empty rows."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import pandas as pd

from geoxr.errors import InputError, warn
from geoxr.inputs.files.names import is_header, numbered, plainly_named, position_columns
from geoxr.inputs.files.options import ReadOptions

# Tuples of strings escape the garbage collector, which would take most of the time on big files.
Cells = tuple[str, ...]
Row = tuple[int, Cells]

LINES_TO_SEARCH = 200
COMMENT_MARK = re.compile(r"(?:#+|%+|//|!)\s*|/\s+")
_ROWS_OF_UNITS = 3
_DATUM = re.compile(
    r"[NSEW]? ?[-+−]?[.,]?\d[\d\s.,'eE+\-°º′″\":]*[NSEW]?|(?i:.*POINT.*\(.*)",
)
_RULER = re.compile(r"[-=_+:|*]*[-=_]{2}[-=_+:|*]*")
# The USGS's RDB format gives each column's width and type, such as 16s.
_WIDTH = re.compile(r"\d+[sdn]")
_TOTAL = r"(?:grand )?totals?|sum|summe|gesamt|mean|average|median"
# These could also be the name of a site, so they count only beside one of those above.
_STATISTIC = r"(?:min|max)(?:imum)?|count|n|std?\.? ?(?:dev)?|sd"


def tabulate(rows: Iterable[Row], options: ReadOptions) -> pd.DataFrame:
    """The data as strings, under their column names and indexed by their line numbers."""
    filled = (row for row in rows if any(row[1]))
    start = list(itertools.islice(filled, LINES_TO_SEARCH))
    if not start:
        raise InputError("The file is empty. It needs a line of column names, then the data.")
    if (position := header_position(start, options)) is None:
        below = start[_first_unnamed_row(start, options) :]
        usual = [cells for _, cells in below if len(cells) == len(below[0][1])]
        line, header = below[0][0], numbered(max(map(_width, usual)))
    else:
        line, header = start[position]
        below = _without_units(start[position + 1 :], header, options)
    body = dict(_data_rows(itertools.chain(below, filled), header, options))
    _drop_totals(body)
    if not body:
        raise InputError(f"There are no data below the column names on line {line}. Add some.")
    width = _check_widths(body, header, line)
    table = pd.DataFrame([cells[:width] for cells in body.values()], list(body), dtype=object)
    table.columns = pd.Index(_unique(header[:width]))
    return table


def header_position(rows: list[Row], options: ReadOptions) -> int | None:
    """The last row before the data that names the coordinates, since a title may do so too."""
    position = None
    for index, (_, cells) in enumerate(rows):
        above = None if position is None else rows[position][1]
        if is_header(cells, options) and (above is None or _outranks(cells, above, options)):
            position = index
        elif position is not None and holds_data(cells) and not is_comment(cells):
            break
    return position


def _outranks(cells: Cells, above: Cells, options: ReadOptions) -> bool:
    """Not if it is a remark on the names above, or has their units or hemispheres, as E and N."""
    if is_comment(cells) != is_comment(above):
        return is_comment(above)
    if options.x or options.wkt or plainly_named(cells):
        return True
    return not holds_data(cells) and _width(cells) > _width(above)


def holds_data(cells: Cells) -> bool:
    return any(map(_DATUM.fullmatch, cells))


def is_comment(cells: Cells) -> bool:
    """Whether the row begins with a mark by itself, or before a space: #12 may be a label."""
    return bool(cells) and re.match(r"(?:#+|%+|//?|!)(?:\s|$)", cells[0]) is not None


def is_ruler(cells: Cells) -> bool:
    return not "".join(cells).strip("-=_+:|* ") and any(map(_RULER.fullmatch, cells))


def _first_unnamed_row(rows: list[Row], options: ReadOptions) -> int:
    """Where the data begin if no row names the coordinates. Other names are listed in an error."""
    plain = [(at, cells) for at, (_, cells) in enumerate(rows) if not is_comment(cells)]
    plain = [(at, cells) for at, cells in plain if not is_ruler(cells)] or [(0, rows[0][1])]
    usual = Counter(len(cells) for _, cells in plain).most_common(1)[0][0]
    kinds = {at: [bool(_DATUM.fullmatch(cell)) for cell in cells] for at, cells in plain}
    whole = [at for at, cells in plain if len(cells) == usual and _width(cells) >= min(usual, 2)]
    data = [at for at in kinds if sum(kinds[at]) >= (2 if at in whole else max(2, usual - 1))]
    first, last = (whole or [*kinds])[0], (whole or [*kinds])[-1]
    words_above_numbers = sum(b and not a for a, b in zip(kinds[first], kinds[last], strict=False))
    by_number = {options.x, options.y, options.wkt} & {*numbered(usual)}
    if not data or (not by_number and (first not in data or words_above_numbers >= 2)):
        position_columns(rows[first][1], options)  # Else the names given are cells of data.
    return data[0] if data else first


def _without_units(rows: list[Row], header: Cells, options: ReadOptions) -> list[Row]:
    """Less the rows of units, widths or other descriptions right under the header."""
    names = position_columns(header, options)
    rows = [row for row in rows if not is_ruler(row[1])]
    for count, (_, cells) in enumerate(rows[:_ROWS_OF_UNITS]):
        places = [cell for name, cell in zip(header, cells, strict=False) if name in names]
        placed = any(re.match(r"[NSEW]? ?[-+−.,]*\d", cell) for cell in places)
        # Beside other units, 1 is that of a pure number.
        numbers = holds_data(tuple(cell for cell in cells if cell != "1" or not all(places)))
        units = not placed and not numbers and (not count or any(places))
        if not (units or all(map(_WIDTH.fullmatch, cells)) or is_comment(cells)):
            return rows[count:]
        if is_comment(cells) and placed:
            return rows[count:]
    return rows[_ROWS_OF_UNITS:]


def _data_rows(rows: Iterable[Row], header: Cells, options: ReadOptions) -> Iterator[Row]:
    """Without comments, rulers, code fences, and the header again where files were joined."""
    width = _width(header)
    # Only a column of labels can begin with a #.
    labelled = not is_header(header, options) or header[0] not in position_columns(header, options)
    for line, cells in rows:
        if cells[0].startswith(("#", "```", "%", "/", "!")):
            marked = is_comment(cells) and (len(cells) != width or not labelled)
            remark = not holds_data(cells[1:]) and (_width(cells) < width or is_comment(cells))
            unmarked = (COMMENT_MARK.sub("", cells[0], 1), *cells[1:])
            if marked or remark or unmarked == header:
                continue
        if cells != header and not is_ruler(cells):
            yield line, cells


def _drop_totals(body: dict[int, Cells]) -> None:
    """Remove the last rows if they sum up the others, since sums of coordinates are no place."""

    def labelled(line: int, pattern: str = f"{_TOTAL}|{_STATISTIC}") -> bool:
        return bool(re.fullmatch(f"(?i)(?:{pattern})[.:]?", next(filter(None, body[line]))))

    last = list(itertools.takewhile(labelled, reversed(body)))
    totals = [line for line in last if labelled(line, _TOTAL)]
    # Where such a label recurs, it names what was measured, as in total and dissolved lead.
    if totals and len(last) < len(body):
        label = next(filter(None, body[totals[0]]))
        if sum(label in cells for cells in body.values()) == 1:
            warn(f"The last {len(last)} rows, with {label!r}, sum up the table and were left out.")
            for line in last:
                del body[line]


def _check_widths(body: dict[int, Cells], header: Cells, header_line: int) -> int:
    """The number of columns. A row with more or fewer is refused, as its values may be shifted."""
    width = _width(header)
    uniform = len(set(map(len, body.values()))) == 1
    for line, cells in body.items():
        if len(cells) < width or any(cells[width:]) or (len(cells) > len(header) and not uniform):
            raise InputError(
                f"Line {header_line} has {width} columns, but line {line} has {len(cells)}. "
                "Give it a cell for each (NA for a gap, and quotes around one that holds the "
                "delimiter), put '# ' before it if it is a note, or pass delimiter= if the cells "
                "were not split right."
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
