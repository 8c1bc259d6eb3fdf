"""Turning a table's coordinates into points with a CRS."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoxr.errors import InputError, listing
from geoxr.inputs.crs import read_crs, same_crs
from geoxr.inputs.files.axis_order import ordered
from geoxr.inputs.files.names import are_degrees, find_column
from geoxr.inputs.files.options import ReadOptions

_SRID = r"(?i)^\s*SRID=(\d+);"


def locate(table: pd.DataFrame, position: list[str], options: ReadOptions) -> gpd.GeoDataFrame:
    """Replace the `position` columns (x and y, WKT or geometries) with a column of points."""
    if len(position) == 2:
        x, y = (_numeric(table[name]) for name in position)
        points = _from_coordinates(x, y, options)
    else:
        points = _from_geometries(table[position[0]], options)
    if options.z is not None:
        height = find_column(options.z, [*table], "z")
        points, position = _lifted(points, _numeric(table[height])), [*position, height]
    points = ordered(points, position, options.swap_xy)
    rest = pd.DataFrame(table.drop(columns=position)).rename(columns={"geometry": "geometry_1"})
    return gpd.GeoDataFrame(rest, geometry=points).reset_index(drop=True)


def _numeric(column: pd.Series) -> pd.Series:
    try:
        return pd.to_numeric(column).astype(float)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Column {column.name!r} does not hold numbers ({error}). Name another column."
        ) from error


def _from_coordinates(x: pd.Series, y: pd.Series, options: ReadOptions) -> gpd.GeoSeries:
    if x.name == y.name:
        raise InputError(f"x= and y= both name {x.name!r}. Give each its own column.")
    if are_degrees(str(y.name), str(x.name)):
        raise InputError(f"x is the longitude. Pass x={y.name!r} and y={x.name!r}.")
    known = np.isfinite(x) & np.isfinite(y)
    points = np.where(known, shapely.points(x, y), np.array(None))
    return gpd.GeoSeries(points, x.index, options.crs)


def _from_geometries(column: pd.Series, options: ReadOptions) -> gpd.GeoSeries:
    shapes = column if isinstance(column, gpd.GeoSeries) else _from_wkt(column)
    if not same_crs(shapes.crs, options.crs):
        raise InputError(
            f"The file says that it is in {shapes.crs.name}, which contradicts "
            f"crs={options.crs and options.crs.to_string()!r}. That option declares a CRS and "
            "does not reproject: omit it, or correct the file."
        )
    single = (shapes.geom_type == "MultiPoint") & (shapes.count_geometries() == 1)
    points = shapes.mask(single, shapes.get_geometry(0))
    others = points.geom_type[~points.is_empty].dropna()
    if kinds := sorted(set(others) - {"Point"}):
        raise InputError(
            f"The file holds {listing(kinds)} geometries, not single points. Convert them, or "
            "name columns of coordinates with x= and y=."
        )
    return points.set_crs(shapes.crs or options.crs, allow_override=True)


def _from_wkt(column: pd.Series) -> gpd.GeoSeries:
    """WKT, also with the ``SRID=4326;`` that PostGIS puts before it."""
    text = column.dropna().astype(str)
    codes = text.str.extract(_SRID)[0].dropna().unique()
    if len(codes) > 1:
        raise InputError(f"Column {column.name!r} mixes the SRIDs {listing(codes)}. Keep to one.")
    shapes = gpd.GeoSeries.from_wkt(text.str.replace(_SRID, "", regex=True), on_invalid="ignore")
    if len(unread := text[shapes.isna()]):
        line, word = unread.index[0], unread.iloc[0]
        raise InputError(
            f"Column {column.name!r} has {word[:50]!r} on line {line}, which is not WKT such as "
            "'POINT (1 2)'. Correct it, or name columns of coordinates with x= and y=."
        )
    crs = read_crs(int(codes[0]), "SRID") if len(codes) else None
    return shapes.reindex(column.index).set_crs(crs)


def _lifted(points: gpd.GeoSeries, z: pd.Series) -> gpd.GeoSeries:
    lifted = shapely.points(points.x, points.y, z)
    return gpd.GeoSeries(np.where(points.x.notna(), lifted, np.array(None)), z.index, points.crs)
