"""The study area, which stays in its own CRS and is asked about a tile at a time."""

import copy
import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geoxr.arrays import BoolArray, FloatArray
from geoxr.errors import InputError, listing
from geoxr.inputs.crs import is_geographic, reproject, same_crs
from geoxr.inputs.gis_files import check_whole, read_gis_file

# A tile in another CRS is followed there by this many points along each side.
_PROBES = 17
# The border that this thread asked about last, and its prepared copy.
_LAST = threading.local()


@dataclass(frozen=True, eq=False)
class Border:
    """Valid polygons in a CRS. A place on their edge is inside."""

    shape: shapely.Geometry
    crs: CRS | None

    def contains(self, coordinates: FloatArray, crs: CRS | None) -> BoolArray:
        x, y = reproject(coordinates, crs, self.crs)[:, :2].T
        inside = np.isfinite(x) & np.isfinite(y)
        x, y = x[inside], y[inside]
        if not len(x):
            return inside
        if is_geographic(self.crs):
            x = x - 360 * np.floor((x - self.shape.bounds[0]) / 360)
        shape, window = self._prepared, _box(x.min(), y.min(), x.max(), y.max())
        if not shape.covers(window):
            inside[inside] = shape.intersects(window) and shapely.intersects_xy(shape, x, y)
        return inside

    def may_touch(self, x: FloatArray, y: FloatArray, crs: CRS | None) -> bool:
        """False if the tile with these centres is surely outside; cheap whatever its size."""
        if not x.size:
            return False
        window = np.array([[x.min(), y.min()], [x.max(), y.max()]])
        if not same_crs(crs, self.crs):
            lattice = np.stack(np.meshgrid(*np.linspace(window[0], window[1], _PROBES).T), axis=-1)
            probes = reproject(lattice.reshape(-1, 2), crs, self.crs).reshape(lattice.shape)
            if not np.isfinite(probes).all():
                return True
            step = np.maximum(*(np.abs(np.diff(probes, axis=a)).max(axis=(0, 1)) for a in (0, 1)))
            window = np.array([probes.min(axis=(0, 1)) - step, probes.max(axis=(0, 1)) + step])
        (west, south), (east, north) = window
        turns = np.arange(-720, 721, 360) if is_geographic(self.crs) else np.zeros(1)
        return any(self._prepared.intersects(_box(west + t, south, east + t, north)) for t in turns)

    def outline(self, crs: CRS | None) -> FloatArray:
        """Points along the edge in `crs`, dense enough to follow its bends; and any pole inside."""
        west, south, east, north = self.shape.bounds
        dense = shapely.segmentize(self.shape, max(east - west, north - south) / 256)
        points = reproject(shapely.get_coordinates(dense), self.crs, crs)
        if is_geographic(crs) and not is_geographic(self.crs):
            poles = np.array([[0.0, -90.0], [0.0, 90.0]])
            points = np.vstack([points, poles[self.contains(poles, crs)]])
        return points

    @property
    def _prepared(self) -> shapely.Geometry:
        """This thread's own copy: a prepared shape builds its index on first use, unguarded."""
        if getattr(_LAST, "source", None) is not self.shape:
            _LAST.source, _LAST.prepared = self.shape, copy.copy(self.shape)
            shapely.prepare(_LAST.prepared)
        return _LAST.prepared


def _box(west: float, south: float, east: float, north: float) -> shapely.Geometry:
    """A rectangle, or the line or point that it is without a width or a height."""
    return shapely.multipoints(
        [(west, south), (east, south), (east, north), (west, north)]
    ).convex_hull


def read_shapes(shapes: Any, argument: str) -> gpd.GeoSeries:
    """Geometries from a shapely object, a GeoSeries, a GeoDataFrame or a file."""
    if isinstance(shapes, str | os.PathLike):
        shapes = read_vector_file(shapes, argument)
    if isinstance(shapes, shapely.Geometry):
        return gpd.GeoSeries([shapes])
    if isinstance(shapes, gpd.GeoDataFrame) and shapes.active_geometry_name not in shapes.columns:
        raise InputError(f"{argument} has no active geometry column. Choose one with set_geometry.")
    if isinstance(shapes, gpd.GeoSeries | gpd.GeoDataFrame):
        return shapes.geometry
    raise InputError(
        f"{argument} must be a shapely geometry, a GeoSeries, a GeoDataFrame or the path of a "
        f"vector file, not {type(shapes).__name__}."
    )


def read_vector_file(path: str | os.PathLike[str], argument: str) -> gpd.GeoDataFrame:
    check_whole(Path(path))
    try:
        if str(path).lower().endswith("parquet"):
            return gpd.read_parquet(path)
        return read_gis_file(path, layer=_only_layer(path, argument))
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f'{argument}={str(path)!r} needs pyarrow. Install it with: pip install "geoxr[parquet]"'
        ) from error
    except (RuntimeError, OSError, ValueError) as error:
        raise InputError(f"{argument}={str(path)!r} cannot be read: {error}") from error


def _only_layer(path: str | os.PathLike[str], argument: str) -> str:
    """The file's one layer of geometries. For a border or an area, only polygons count."""
    layers = gpd.list_layers(path).dropna()
    with_areas = layers[layers["geometry_type"].str.contains("Polygon|Surface|Unknown")]
    names = (with_areas if argument in ("border", "area") and len(with_areas) else layers)["name"]
    if not len(names):
        raise InputError(f"{argument}={str(path)!r} holds no geometries. Give a GIS file.")
    if len(names) > 1:
        raise InputError(
            f"{argument}={str(path)!r} has the layers {listing(names)}. Save the one that you "
            "mean by itself, or read it with geopandas.read_file(path, layer=...)."
        )
    return names.item()


def polygons_of(shapes: gpd.GeoSeries, argument: str) -> shapely.Geometry:
    """The union of the polygons, mended where they are invalid."""
    present = shapes[~(shapes.is_empty | shapes.isna())]
    valid = shapely.make_valid(np.asarray(present.array), method="structure", keep_collapsed=False)
    parts = shapely.get_parts(shapely.get_parts(valid))
    polygons = parts[shapely.area(parts) > 0]
    if not len(polygons):
        kinds = ", ".join(sorted(set(present.geom_type)))
        found = f"its {kinds} geometries enclose none" if kinds else "it has no geometries"
        raise InputError(f"{argument} must enclose an area, but {found}.")
    return shapely.force_2d(polygons[0] if len(polygons) == 1 else shapely.union_all(polygons))
