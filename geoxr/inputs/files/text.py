"""From the bytes of a delimited text file to its rows."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from geoxr.errors import InputError
from geoxr.inputs.files.archives import contents
from geoxr.inputs.files.code_pages import decode_legacy
from geoxr.inputs.files.geoeas import geoeas_rows
from geoxr.inputs.files.layout import LINES_TO_SEARCH, Cells, Row
from geoxr.inputs.files.names import is_header
from geoxr.inputs.files.options import ReadOptions

# Commas and spaces come last, as they also occur within the cells of other files.
_DELIMITERS = "\t;|, "
# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Text(NamedTuple):
    """The numbered rows of a file, what split them, and whether its code page was inferred."""

    rows: Iterator[Row]
    delimiter: str
    inferred: bool


def read_text(path: Path, options: ReadOptions) -> Text:
    data, encoding = contents(path), options.encoding or _declared_encoding(path)
    text = _decode(data, encoding)
    inferred = encoding is None and _is_legacy(data)
    if inferred:
        names = (options.known, options.x, options.y, options.z, options.wkt)
        text = decode_legacy(data, " ".join(filter(None, names)))
    text = unicodedata.normalize("NFC", re.sub("[\0\x1a\ufeff]", "", text))
    if options.delimiter is None and not options.skip_lines and (rows := geoeas_rows(text)):
        return Text(rows, " ", inferred)
    delimiter = options.delimiter or _find_delimiter(text, options)
    return Text(_split(text, delimiter, options.skip_lines or 0), delimiter, inferred)


def _declared_encoding(path: Path) -> str | None:
    """The code page in a ``.cpg`` file beside it, as GIS programs write one."""
    if path.with_suffix(".dbf").exists():  # Then it is a Shapefile's.
        return None
    try:
        page = path.with_suffix(".cpg").read_text("ascii").split()[-1]
        return ReadOptions(encoding=f"cp{page}" if page.isdigit() else page).encoding
    except (OSError, ValueError, IndexError):
        return None


def _decode(data: bytes, encoding: str | None) -> str:
    """Bytes that the encoding lacks become U+FFFD, which is refused in the columns that matter."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    text = data.decode(encoding or marked or _unmarked_encoding(data), errors="replace")
    if marked and encoding and text.lstrip("\ufeff") != data.decode(marked, errors="replace"):
        raise InputError(f"The file is marked as {marked}, not encoding={encoding!r}. Omit that.")
    if re.search(r"[\x01-\x08]", text[:1000]):
        raise InputError(
            "The file is not text. Give it the suffix of its format (such as .xlsx or .gpkg), or "
            "name its encoding with encoding=."
        )
    return text


def _is_legacy(data: bytes) -> bool:
    """Whether the bytes are in no Unicode encoding."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return not data.startswith(tuple(_MARKS)) and _unmarked_encoding(data) == "utf-8"
    return False


def _unmarked_encoding(data: bytes) -> str:
    """UTF-16 if every other byte is mostly zero, as it is in digits; else UTF-8."""
    start = data[:1000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8"


def _find_delimiter(text: str, options: ReadOptions) -> str:
    """The one that reveals the header; else, for the error message, the one that splits most."""
    skip = options.skip_lines or 0
    lines = list(itertools.islice(io.StringIO(text, newline=None), skip, skip + LINES_TO_SEARCH))
    tables = {
        delimiter: [_cells(line, delimiter) for line in lines if line.strip()]
        for delimiter in _DELIMITERS
    }
    for delimiter, rows in tables.items():
        if any(is_header(cells, options) for cells in rows):
            return delimiter
    return max(tables, key=lambda delimiter: sum(len(cells) > 1 for cells in tables[delimiter]))


def _cells(line: str, delimiter: str) -> Cells:
    try:
        return next(_split(line, delimiter))[1]
    except InputError:
        return ()


def _split(text: str, delimiter: str, skip: int = 0) -> Iterator[Row]:
    lines: Iterator[str] = itertools.islice(io.StringIO(text, newline=None), skip, None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip().removeprefix("# ") for line in lines)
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
