"""Noticing a Shapefile that was cut short, whose lost shapes GDAL reads as missing."""

import struct
from pathlib import Path

from geoxr.errors import InputError

_HEADER_BYTES = 28


def check_whole(path: Path) -> None:
    """Refuse a Shapefile that is shorter than its headers say. Any other kind of file passes."""
    if path.suffix.lower() != ".shp":
        return
    for part, length_of in (
        (path, _length_of_shapes),
        (path.with_suffix(".dbf"), _length_of_table),
    ):
        if not part.is_file():
            continue
        with part.open("rb") as file:
            declared = length_of(file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0"))
        if (size := part.stat().st_size) < declared:
            raise InputError(
                f"'{part.name}' has {size:,} of its {declared:,} bytes. Copy or export it again."
            )


def _length_of_shapes(header: bytes) -> int:
    (words,) = struct.unpack_from(">I", header, 24)
    return 2 * words


def _length_of_table(header: bytes) -> int:
    rows, start, width = struct.unpack_from("<IHH", header, 4)
    return start + rows * width
