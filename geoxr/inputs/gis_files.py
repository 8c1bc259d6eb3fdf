"""GIS files, where GDAL's reading is not to be taken as it comes."""

import json
import os
import re
import struct
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from geoxr.errors import InputError

_HEADER_BYTES = 28
# A GeoPackage's srs_id 0 and -1, and GDAL's 99999, also once they are copied to a Shapefile.
_UNDEFINED = re.compile(
    r"(?:GCS_)?Undefined[ _](?:(?:geographic|Cartesian)[ _])?SRS", re.IGNORECASE
)


def read_gis_file(file: str | os.PathLike[str], **settings: Any) -> pd.DataFrame:
    """A GeoDataFrame, or a DataFrame if the layer has no geometry."""
    layer, path = gpd.read_file(file, **settings), Path(file)
    if path.suffix.lower().endswith("json"):
        _check_features(path, len(layer))
    return _without_false_crs(layer, path)


def _check_features(path: Path, count: int) -> None:
    """GDAL passes over a feature whose type is misspelled, and says nothing."""
    if not path.is_file() or (text := path.read_bytes()).count(b'"geometry"') <= count:
        return
    try:
        written = len(json.loads(text)["features"])
    except (ValueError, KeyError, TypeError, RecursionError):
        return
    if written > count:
        raise InputError(
            f"Only {count:,} of the {written:,} features in '{path.name}' can be read. Give each "
            '"type": "Feature", in just these letters.'
        )


def _without_false_crs(layer: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Drop a CRS that only stands for the lack of one."""
    if not isinstance(layer, gpd.GeoDataFrame) or layer.crs is None:
        return layer
    # GeoJSON that names no CRS counts as WGS 84, which coordinates in metres cannot be.
    assumed = path.suffix.lower().endswith("json") and layer.crs.is_geographic
    if _UNDEFINED.fullmatch(layer.crs.name) or (assumed and abs(layer.total_bounds).max() > 360):
        return layer.set_crs(None, allow_override=True)
    return layer


def check_whole(path: Path) -> None:
    """Refuse a Shapefile that is cut short, whose lost shapes GDAL would read as missing."""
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
