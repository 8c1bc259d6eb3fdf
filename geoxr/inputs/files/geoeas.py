"""The Geo-EAS layout of GSLIB: a title, a count, that many names on a line each, and the data."""

import re
from collections.abc import Iterable, Iterator

from geoxr.inputs.files.layout import Row
from geoxr.inputs.files.numbers import is_number

# The count may be followed by the size of a grid.
_START = re.compile(r".*\n[ \t]*(\d{1,4})(?:[ \t]+[-+\d.eE]+)*[ \t]*\n")


def geoeas_rows(text: str) -> Iterator[Row] | None:
    """The names as one row and then the data, or None if the text is laid out otherwise."""
    start = _START.match(re.sub(r"\r\n?", "\n", text[:2000]))
    if start is None or (count := int(start[1])) < 2:
        return None
    lines = re.split(r"\r\n?|\n", text)
    names = [_name(line) for line in lines[2 : 2 + count]]
    first = next((cells for _, cells in _split(lines[2 + count :], 0) if cells), ())
    if not any(map(is_number, first)) or not all(name and not is_number(name) for name in names):
        return None
    return iter([(2, tuple(names)), *_split(lines[2 + count :], 3 + count)])


def _name(line: str) -> str:
    """A unit or a remark may follow the name, after a gap."""
    return re.split(r"\s{2,}|\t", line.strip())[0]


def _split(lines: Iterable[str], first: int) -> Iterator[Row]:
    for number, line in enumerate(lines, first):
        # Fortran writes the exponents of its long numbers with a D.
        yield number, tuple(re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", line).split())
