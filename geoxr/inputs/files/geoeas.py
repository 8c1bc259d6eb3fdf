"""The Geo-EAS layout of GSLIB: a title, a count, that many names on a line each, and the data."""

import re
from collections.abc import Iterable, Iterator

from geoxr.inputs.files.layout import Row
from geoxr.inputs.files.numbers import is_number

# The count may be followed by the size of a grid, or by a spreadsheet's empty cells.
_START = re.compile(r".*\n[ \t]*(\d{1,4})(?:[ \t]+[-+\d.eE]+)*[ \t,;]*\n")


def geoeas_rows(text: str) -> Iterator[Row] | None:
    """The names as one row and then the data, or None if the text is laid out otherwise."""
    start = _START.match(re.sub(r"\r\n?", "\n", text[:2000]))
    if start is None or (count := int(start[1])) < 2:
        return None
    lines = re.split(r"\r\n?|\n", text)
    names = [_name(line) for line in lines[2 : 2 + count]]
    line = next(filter(str.strip, lines[2 + count :]), "")
    # Fortran's free format takes commas as well as spaces between values.
    spaced = len(line.split()) == count and not re.search(r"[,;]\s", line)
    gap = re.compile(r"\s+" if spaced else r"\s*;\s*" if ";" in line else r"\s*,\s*|\s+")
    first = next(_split([line], 0, gap))[1]
    if not any(map(is_number, first)) or not all(map(_is_name, names)):
        return None
    return iter([(2, tuple(names)), *_split(lines[2 + count :], 3 + count, gap)])


def _name(line: str) -> str:
    """A unit or a remark may follow the name, after a gap."""
    return re.split(r"\s{2,}|\t", line.strip().rstrip(",;"))[0]


def _is_name(text: str) -> bool:
    """A row of data is none, as in a table below a title and the number of its rows."""
    return (
        bool(text) and sum(map(is_number, re.split(r"[\s,;]+", text))) < 2 and not is_number(text)
    )


def _split(lines: Iterable[str], first: int, gap: re.Pattern[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, first):
        # Fortran writes the exponents of its long numbers with a D.
        yield number, tuple(gap.split(re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", line).strip()))
