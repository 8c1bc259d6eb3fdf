"""Writing a result at points as a CSV or GIS file."""

import warnings
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError

from geoxr.outputs.drafts import draft_of

POINT_SUFFIXES = (".csv", ".gpkg", ".geojson", ".shp", ".fgb")


def write_points(points: gpd.GeoDataFrame, path: Path) -> None:
    """The suffix, one of `POINT_SUFFIXES`, picks the format."""
    with draft_of(path) as draft:
        if path.suffix.lower() == ".csv":
            _as_table(points).to_csv(draft, index=False)
        else:
            _write_layer(points, draft)


def _as_table(points: gpd.GeoDataFrame) -> pd.DataFrame:
    """Coordinates first, under names by which `read_points` knows them."""
    geographic = points.crs is not None and points.crs.is_geographic
    x, y = ("lon", "lat") if geographic else ("x", "y")
    axes = {x: points.geometry.x, y: points.geometry.y}
    if points.has_z.any():
        axes["z"] = points.geometry.z
    table = pd.concat([pd.DataFrame(axes), points.drop(columns=points.geometry.name)], axis=1)
    return table.map(_inert).rename(columns=_inert)


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def _write_layer(points: gpd.GeoDataFrame, path: Path) -> None:
    # FlatGeobuf's index would reorder the rows.
    settings = {"SPATIAL_INDEX": "NO"} if path.suffix.lower() == ".fgb" else {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            points.to_file(path, index=False, **settings)
        except (DataSourceError, DataLayerError) as error:
            raise OSError(f"'{path.name}' could not be written: {error}") from error
