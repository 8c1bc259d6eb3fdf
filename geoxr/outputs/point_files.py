"""Writing a result at points as a CSV or GIS file."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError

from geoxr.errors import InputError, listing, warn
from geoxr.inputs.crs import is_geographic
from geoxr.inputs.gis_files import check_whole
from geoxr.outputs.drafts import disk_errors, draft_of

POINT_SUFFIXES = (".csv", ".gpkg", ".geojson", ".shp", ".fgb", ".parquet")
_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON", ".fgb": "FlatGeobuf"}


def write_points(points: gpd.GeoDataFrame, path: Path) -> None:
    """The suffix, one of `POINT_SUFFIXES`, picks the format."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        write_table(_as_table(points), path)
        return
    if suffix == ".geojson":
        points = _for_geojson(points, path)
    with draft_of(path) as draft:
        write = {".parquet": _write_parquet, ".shp": _write_shapefile}.get(suffix, _write_layer)
        write(points, draft)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file, with its text made safe to open in a spreadsheet."""
    texts = table.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"])
    table = table.copy()
    table[texts.columns] = texts.astype(object).map(_inert)
    with draft_of(path) as draft:
        # With this line end, a cell that holds either of its characters gets quotes.
        table.rename(columns=_inert).to_csv(draft, index=False, lineterminator="\r\n")


def _as_table(points: gpd.GeoDataFrame) -> pd.DataFrame:
    """Coordinates first, under names by which `read_points` knows them; other shapes as WKT."""
    rest = pd.DataFrame(points.drop(columns=points.geometry.name))
    if set(points.geom_type.dropna()) - {"Point"}:
        return rest.assign(wkt=points.geometry.to_wkt(rounding_precision=-1).to_numpy())
    x, y = ("lon", "lat") if is_geographic(points.crs) else ("x", "y")
    axes = {x: points.geometry.x, y: points.geometry.y}
    if points.has_z.any():
        axes["z"] = points.geometry.z
    rest = rest.rename(columns={name: f"{name}_1" for name in axes})
    return pd.concat([part.reset_index(drop=True) for part in (pd.DataFrame(axes), rest)], axis=1)


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"[\t\r]|\s*[=+\-@]", cell) else cell


def _for_geojson(points: gpd.GeoDataFrame, path: Path) -> gpd.GeoDataFrame:
    """GeoJSON names a CRS only by its code, and is in WGS 84 if it names none (RFC 7946)."""
    if points.crs is None:
        warn(
            f"The {len(points):,} places have no CRS, but other programs will take '{path.name}' "
            "for longitudes and latitudes. Declare their CRS, or write a .gpkg or .csv file."
        )
        return points
    if code := points.crs.to_authority(min_confidence=90):
        return points.set_crs(":".join(code), allow_override=True)
    if points.crs.geodetic_crs is None:
        raise InputError(
            f"GeoJSON cannot name the CRS {points.crs.name!r}, nor can it be turned into "
            "longitudes and latitudes. Write a .gpkg file."
        )
    warn(
        f"GeoJSON cannot name a CRS that has no code, so the {len(points):,} places were written "
        "as longitudes and latitudes in WGS 84. A .gpkg file keeps the CRS."
    )
    return points.to_crs(4326)


def _write_parquet(points: gpd.GeoDataFrame, path: Path) -> None:
    try:
        points.to_parquet(path, index=False)
    except ImportError as error:
        raise InputError(
            f"Writing '{path.name}' needs pyarrow. Install it with: pip install \"geoxr[parquet]\""
        ) from error


def _write_layer(points: gpd.GeoDataFrame, path: Path) -> None:
    """Build the file in memory, since some of GDAL's drivers say nothing of a failed write."""
    driver = _DRIVERS[path.suffix.lower()]
    # FlatGeobuf's index would reorder the rows.
    settings = {"SPATIAL_INDEX": "NO"} if driver == "FlatGeobuf" else {}
    with _through_gdal(path), io.BytesIO() as memory:
        points.to_file(memory, driver, index=False, layer=path.stem, **settings)
        path.write_bytes(memory.getvalue())


def _write_shapefile(points: gpd.GeoDataFrame, path: Path) -> None:
    """Its several files cannot be built in memory, so they are read back as a check."""
    with _through_gdal(path):
        warnings.filterwarnings("ignore", "Column names longer than 10|Normalized/laundered field")
        points.to_file(path, index=False)
        check_whole(path)
        stored = gpd.read_file(path)
        if _inventory(stored) != _inventory(points) or stored.shape[1] < points.shape[1]:
            raise EOFError("a part is missing")
    names = zip(*(each.columns.drop(each.geometry.name) for each in (points, stored)), strict=False)
    if cut := [f"{name} as {short}" for name, short in names if str(name) != short]:
        warn(
            f"A Shapefile's names have at most 10 characters, so {len(cut):,} columns were "
            f"renamed: {listing(cut)}. A .gpkg file keeps them."
        )


def _inventory(points: gpd.GeoDataFrame) -> tuple[list[bool], bool]:
    """Which rows have a geometry, and whether the CRS is missing."""
    return (points.count_coordinates() > 0).tolist(), points.crs is None


@contextmanager
def _through_gdal(path: Path) -> Iterator[None]:
    failures = (DataSourceError, DataLayerError, EOFError, InputError)
    with warnings.catch_warnings(), disk_errors(path, *failures):
        warnings.filterwarnings("ignore", "'crs' was not provided")
        yield
