"""How far a map reaches: the ``border`` argument, and the extent of the automatic grid."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

from geoxr.arrays import FloatArray
from geoxr.errors import warn
from geoxr.inputs.areas import bounds_of
from geoxr.inputs.borders import Border, polygons_of, read_shapes
from geoxr.inputs.crs import is_geographic, reproject, shared_crs
from geoxr.inputs.data import Data


def read_border(border: Any, data: Data) -> Border | None:
    if border is None:
        return None
    if isinstance(border, str) and border == "convex_hull":
        hull = _hull(data)
        area = polygons_of(gpd.GeoSeries([hull.shape]), "The samples' convex hull")
        return Border(area, hull.crs)
    shapes = read_shapes(border, "border")
    return Border(polygons_of(shapes, "border"), shared_crs(shapes.crs, data.crs, "border"))


def extent_of(data: Data, border: Border | None, crs: CRS | None) -> FloatArray:
    """The corners, in `crs`, of the automatic grid: around the border, or else the samples."""
    corners = bounds_of(reproject(_covered(data), data.crs, crs), crs)
    if border is not None:
        outline = bounds_of(border.outline(crs), crs)
        _warn_if_apart(outline, corners[:, :2], is_geographic(crs))
        corners[:, :2] = outline
    elif is_geographic(crs) and (hull := _hull(data)).shape.area:
        outline = hull.outline(crs)
        if np.abs(outline[:, 1]).max() == 90:  # The samples surround a pole.
            corners[:, :2] = bounds_of(outline, crs)
    return corners


def _hull(data: Data) -> Border:
    """The samples' convex hull; taken in a plane at the pole, if they lie all around one."""
    places, crs = _covered(data)[:, :2], data.crs
    if is_geographic(crs) and np.ptp(places[:, 0]) > 180:
        for pole in (90, -90):
            if (np.abs(places[:, 1] - pole) < 45).all():
                crs = ProjectedCRS(AzimuthalEquidistantConversion(pole, 0), geodetic_crs=data.crs)
                places = reproject(places, data.crs, crs)
                break
    # A line is far cheaper than as many points. It needs two, so each place goes in twice.
    path = shapely.linestrings(np.repeat(places, 2, axis=0))
    return Border(shapely.convex_hull(path), crs)


def _covered(data: Data) -> np.ndarray:
    """The places that the samples cover, in the data's CRS."""
    rows = np.concatenate([samples.rows for samples in data.samples])
    table = data.table
    places = (
        table.coordinates[rows]
        if table.shapes is None
        else shapely.get_coordinates(table.shapes[rows], include_z=True)
    )
    return data.space.native(places[:, : data.space.metric.dimension], data.crs)


def _warn_if_apart(border: np.ndarray, samples: np.ndarray, geographic: bool) -> None:
    apart = np.abs(border.mean(axis=0) - samples.mean(axis=0))
    if geographic:
        apart[0] = abs((apart[0] + 180) % 360 - 180)
    gap = (apart - (np.ptp(border, axis=0) + np.ptp(samples, axis=0)) / 2).max()
    if gap > 2 * np.ptp(samples, axis=0).max() > 0:
        warn(
            f"The border lies {gap:,.6g} units of the grid's CRS from the samples, so the map "
            "is little more than their mean. Check the CRS of both."
        )
