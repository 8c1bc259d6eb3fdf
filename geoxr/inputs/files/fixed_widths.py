"""Tables whose columns are told by their place in the line, so cells may hold spaces or nothing."""

import itertools
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from geoxr.inputs.files.layout import LINES_TO_SEARCH, Cells, Row, holds_data, is_comment, is_ruler
from geoxr.inputs.files.numbers import is_number

_NUMBERS = re.compile(r"[-+.,\deE]*\d(?: +[-+.,\deE]*\d)+")


class _Span(NamedTuple):
    """A stretch of the line between gutters, and whether the header and the data use it."""

    start: int
    stop: int
    named: bool
    filled: bool


def aligned_rows(lines: dict[int, str], header: int | None) -> list[Row] | None:
    """The rows of numbered lines, or None if spaces split them as well, or they are not aligned.

    `header` is the number of the line of names.
    """
    names = lines[header] if header else ""
    below = {at: line for at, line in lines.items() if at > (header or 0) and line != names}
    start = dict(itertools.islice(below.items(), LINES_TO_SEARCH))
    # Even if each line has as many words as the header, they may be spread differently.
    if len({len(line.split()) for line in (names, *below.values()) if line}) == 1:
        trial = _cut_table(names, start)
        words = [(at, tuple(line.split())) for at, line in start.items()]
        if trial is None or trial == (tuple(names.split()), words):
            return None
    if (table := _cut_table(names, below)) is None:
        return None
    return [(header, table[0]), *table[1]] if header else table[1]


def _cut_table(names: str, lines: dict[int, str]) -> tuple[Cells, list[Row]] | None:
    words = {at: tuple(line.split()) for at, line in lines.items()}
    data = {at: lines[at] for at, row in words.items() if holds_data(row) and not is_comment(row)}
    rulers = [lines[at] for at in itertools.islice(words, 3) if is_ruler(words[at])]
    text = "\n".join([names, *data.values()])
    if not data or re.search(r'\t|(?<!\S)"', text) or not (rulers or "  " in text):
        return None
    for spans, cells in _layouts(names, rulers, [*data.values()]):
        rows = {at: _cut(line, spans) for at, line in data.items()}
        # Numbers that share a cell show that a gutter was missed.
        if not any(map(_NUMBERS.fullmatch, itertools.chain(*rows.values()))):
            return cells, [(at, rows.get(at, row)) for at, row in words.items()]
    return None


def _layouts(names: str, rulers: list[str], data: list[str]) -> Iterator[tuple[list[_Span], Cells]]:
    """The columns and their names: if the names stand above their data, and if they do not."""
    filled = _used(data)
    for heading in ([[names, *rulers]] * bool(rulers) + [[names]]) if names else []:
        spans = _joined_halves(_spans(_used(heading), filled), data)
        cells = _cut(names, spans)
        gaps = any("  " in cell for line in (names, *data) for cell in _cut(line, spans))
        if all(cells[1:]) and not gaps:  # Row numbers have no name.
            yield spans, cells
    apart = _joined_words(_spans(np.zeros(0, bool), filled), data)
    words = tuple(re.findall(r"\S+(?: [(\[]\S+)?", names))
    # Without a ruler to count the names, the counts could agree by chance.
    if not names or any(len(apart) == len(words) == len(ruler.split()) for ruler in rulers):
        yield apart, words


def _used(lines: list[str]) -> np.ndarray:
    """For each place, whether some line has a character there."""
    letters = np.array(lines, dtype=str)
    return letters.view(np.uint32).reshape(len(lines), -1).max(axis=0) > ord(" ")


def _spans(named: np.ndarray, filled: np.ndarray) -> list[_Span]:
    width = max(len(named), len(filled))
    named, filled = (np.pad(each, (0, width - len(each))) for each in (named, filled))
    edges = np.flatnonzero(np.diff(named | filled, prepend=False, append=False)).reshape(-1, 2)
    return [_Span(a, b, any(named[a:b]), any(filled[a:b])) for a, b in edges]


def _joined_halves(spans: list[_Span], data: list[str]) -> list[_Span]:
    """Join names without data and data without a name to their neighbours, the nearest first."""

    @cache
    def numeric(span: _Span) -> bool:
        return any(is_number(line[span.start : span.stop].strip()) for line in data)

    while True:
        gutters = []
        for at, (left, right) in enumerate(itertools.pairwise(spans)):
            width = right.start - left.stop
            halves = left.named != right.named and left.filled != right.filled
            # A name or a text may run on over a single space, but no number does.
            apart = left.filled and right.filled and ((left.named and right.named) or numeric(left))
            if halves or (width == 1 and not apart):
                gutters.append((width, not halves, numeric(left) or numeric(right), at))
        if not gutters:
            return spans
        at = min(gutters)[-1]
        left, right = spans[at : at + 2]
        both = _Span(left.start, right.stop, left.named or right.named, left.filled or right.filled)
        spans = [*spans[:at], both, *spans[at + 2 :]]


def _joined_words(spans: list[_Span], data: list[str]) -> list[_Span]:
    """Join to a column of text the further words that only some of its cells have."""
    joined = spans[:1]
    for span in spans[1:]:
        left = joined[-1]
        pairs = [_cut(line, [left, span]) for line in data] if span.start - left.stop == 1 else []
        continued = [first for first, second in pairs if second]
        texts = all(any(map(str.isalpha, each)) for each in continued)
        if len(continued) < len(pairs) and texts:
            joined[-1] = left._replace(stop=span.stop)
        else:
            joined.append(span)
    return joined


def _cut(line: str, spans: list[_Span]) -> Cells:
    return tuple(line[span.start : span.stop].strip() for span in spans)
