"""Noticing coordinates that are the wrong way round."""

import geopandas as gpd
import numpy as np
import shapely

from geoxr.errors import InputError, listing
from geoxr.inputs.crs import transformer

_SWAP = "Pass swap_xy=True if they are swapped"


def ordered(points: gpd.GeoSeries, position: list[str], swap_xy: bool | None) -> gpd.GeoSeries:
    """Swap x and y on request. Without one, refuse points that only make sense swapped."""
    if swap_xy:
        shapes = np.asarray(points.array)
        order = [1, 0, 2] if points.has_z.any() else [1, 0]
        shapes = shapely.transform(shapes, lambda axes: axes[:, order], include_z=len(order) == 3)
        points = gpd.GeoSeries(shapes, points.index, points.crs)
    if points.crs is not None and points.crs.is_geographic:
        _check_latitudes(points, position, swap_xy)
    if points.crs is not None and swap_xy is None:
        _check_area(points, position)
    return points


def _check_latitudes(points: gpd.GeoSeries, position: list[str], swap_xy: bool | None) -> None:
    impossible = points.y[points.y.abs() > 90]
    if len(impossible):
        way_out = "Correct the file, or declare its true CRS with crs=."
        if points.x.abs().max() <= 90 and impossible.abs().max() <= 360:
            way_out = "Omit swap_xy=True." if swap_xy else f"{_SWAP} with the longitudes."
        raise InputError(
            f"The coordinates in {listing(position)} are taken as degrees, but "
            f"{impossible.iloc[0]:g} is no latitude. {way_out}"
        )


def _check_area(points: gpd.GeoSeries, position: list[str]) -> None:
    """Refuse points that lie far from their CRS's region, but inside it once swapped."""
    crs, area = points.crs, points.crs.area_of_use
    x, y = shapely.get_coordinates(points.array)[:1000].T
    if area is None or crs.geodetic_crs is None or area.west > area.east or not len(x):
        return

    def within(x: np.ndarray, y: np.ndarray, margin: float) -> np.ndarray:
        lon, lat = transformer(crs, crs.geodetic_crs).transform(x, y)
        inside = (area.west - margin < lon) & (lon < area.east + margin)
        return inside & (area.south - margin < lat) & (lat < area.north + margin)

    if not within(x, y, 10 if crs.is_projected else 2).any() and within(y, x, 0).all():
        raise InputError(
            f"The coordinates in {listing(position)}, such as ({x[0]:.7g}, {y[0]:.7g}), lie far "
            f"from the area of {crs.name}, but inside it the other way round. {_SWAP}, or "
            "swap_xy=False if they are right."
        )
