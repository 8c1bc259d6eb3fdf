"""A CRS as the attributes of a CF grid mapping."""

import math
import warnings
from typing import Any

from pyproj import CRS

_WEB_MERCATOR = "Popular Visualisation Pseudo Mercator"


def grid_mapping(crs: CRS) -> dict[str, Any]:
    """The WKT, under CF's name and GDAL's; and the projection's parameters, if CF has them.

    >>> grid_mapping(CRS("EPSG:3857"))["grid_mapping_name"]
    'mercator'
    """
    with warnings.catch_warnings():
        # What CF has no attribute for is in the WKT, which readers prefer.
        warnings.filterwarnings("ignore", ".* lost in conversion to CF")
        attributes = crs.to_cf()
    if attributes.get("grid_mapping_name") == "polar_stereographic":
        pole = math.copysign(90, attributes.get("standard_parallel", 90))
        attributes.setdefault("latitude_of_projection_origin", pole)
    return attributes | _web_mercator(crs) | {"spatial_ref": attributes["crs_wkt"]}


def _web_mercator(crs: CRS) -> dict[str, Any]:
    """It is Mercator's projection of a sphere with the equator's radius."""
    projection, ellipsoid = crs.coordinate_operation, crs.ellipsoid
    if projection is None or ellipsoid is None or projection.method_name != _WEB_MERCATOR:
        return {}
    given = {parameter.name: parameter.value for parameter in projection.params}
    return {
        "grid_mapping_name": "mercator",
        "earth_radius": ellipsoid.semi_major_metre,
        "standard_parallel": 0.0,
        "longitude_of_projection_origin": given["Longitude of natural origin"],
        "false_easting": given["False easting"],
        "false_northing": given["False northing"],
    }
