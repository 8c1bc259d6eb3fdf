"""Noticing a Shapefile that was cut short, whose lost shapes GDAL reads as missing."""

from pathlib import Path

from geoxr.errors import InputError


def check_whole(path: Path) -> None:
    """Any other kind of file passes."""
    if path.suffix.lower() != ".shp" or not path.is_file():
        return
    with path.open("rb") as file:
        # The header gives the length in words of two bytes.
        declared = 2 * int.from_bytes(file.read(28)[24:], "big")
    if (size := path.stat().st_size) < declared:
        raise InputError(
            f"'{path.name}' has {size:,} of its {declared:,} bytes. Copy or export it again."
        )
