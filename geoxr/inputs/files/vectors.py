"""Files that GeoPandas reads: GIS formats, Parquet and Feather."""

from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError

from geoxr.errors import InputError, listing
from geoxr.inputs.files.options import ReadOptions
from geoxr.inputs.gis_files import check_whole, read_gis_file


def read_layer(path: Path, options: ReadOptions, **settings: Any) -> pd.DataFrame:
    """A GeoDataFrame, or a DataFrame if the layer has no geometry."""
    check_whole(path)
    try:
        layer = _choose_layer(path, options.layer)
        return read_gis_file(path, layer=layer, encoding=options.encoding, **settings)
    except (DataSourceError, DataLayerError) as error:
        reason = str(error).split(";")[0].rstrip(".")
        raise InputError(
            f"'{path.name}' cannot be read: {reason}. Check that it is complete, and that its "
            "suffix matches its format (.csv for a text table)."
        ) from error
    except UnicodeDecodeError as error:
        raise InputError(
            f"'{path.name}' is not valid {error.encoding}. Name its code page, such as "
            "encoding='cp1252'."
        ) from error


def read_arrow(path: Path) -> pd.DataFrame:
    """A Parquet or Feather file, with or without geometry. A named index is a column too."""
    table = _arrow_table(path)
    levels = [name for name in table.index.names if name is not None and name not in table]
    return (table.reset_index(levels) if levels else table).reset_index(drop=True)


def _arrow_table(path: Path) -> pd.DataFrame:
    kind = "parquet" if "parquet" in path.suffix.lower() else "feather"
    try:
        try:
            return getattr(gpd, f"read_{kind}")(path)
        except ValueError:
            return getattr(pd, f"read_{kind}")(path)
    except ImportError as error:
        raise InputError(
            f"Reading '{path.name}' needs pyarrow. Install it with: pip install \"geoxr[parquet]\""
        ) from error
    except ValueError as error:
        raise InputError(f"'{path.name}' is not a whole {kind} file. Export it again.") from error


def _choose_layer(path: Path, layer: str | None) -> str:
    layers = gpd.list_layers(path)
    names = layers["name"].tolist()
    if layer is not None:
        if layer not in names:
            raise InputError(
                f"layer={layer!r} is not in '{path.name}'. Name one of {listing(names)}."
            )
        return layer
    of_points = layers["name"][layers["geometry_type"].fillna("").str.contains("Point|Unknown")]
    candidates = of_points.tolist() or names
    if len(candidates) != 1:
        raise InputError(f"'{path.name}' has the layers {listing(names)}. Choose one with layer=.")
    return candidates[0]
