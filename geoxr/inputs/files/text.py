"""From the bytes of a delimited text file to its rows."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from geoxr.errors import InputError
from geoxr.inputs.files.archives import contents
from geoxr.inputs.files.code_pages import decode_legacy
from geoxr.inputs.files.delimiters import split_table
from geoxr.inputs.files.geoeas import geoeas_rows
from geoxr.inputs.files.layout import Row
from geoxr.inputs.files.options import ReadOptions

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
    rows, delimiter = split_table(text, options)
    return Text(rows, delimiter, inferred)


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
