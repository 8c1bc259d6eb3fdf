"""A CRS as the attributes of a CF grid mapping, and back."""

import functools
import json
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from geoxr.inputs.units import FARTHEST, horizontal_unit

_WEB_MERCATOR = "Popular Visualisation Pseudo Mercator"
_WKT = ("crs_wkt", "spatial_ref")
# What producers add to CF's parameters, or give in place of a projection that CF lacks.
_OTHER_FORMS = ("esri_pe_string", "epsg_code", "proj4", "proj4_params", "proj4text", "proj4string")


def is_grid_mapping(attrs: Mapping[Any, Any]) -> bool:
    return any(mark in attrs for mark in (*_WKT, "grid_mapping_name"))


def read_mapping(attrs: Mapping[Any, Any], metres: float | None = None) -> CRS | None:
    """The CRS of a grid mapping whose axes have a unit of that many `metres`; None if it has none.

    Raises `CRSError` for one that cannot be read.
    """
    plain = {str(key): np.asarray(value).tolist() for key, value in attrs.items()}
    return _read_mapping(json.dumps(plain, default=str), metres or 1.0)


@functools.lru_cache(maxsize=32)
def _read_mapping(text: str, metres: float) -> CRS | None:
    attrs = json.loads(text)
    others = [attrs[key] for key in _OTHER_FORMS if key in attrs]
    if not is_grid_mapping(attrs):
        return CRS.from_user_input(others[0]) if others else None
    for key in ("false_easting", "false_northing"):
        # CF has these in the axes' unit and pyproj in metres, to which some files keep.
        if isinstance(attrs.get(key), int | float) and abs(attrs[key] * metres) < FARTHEST:
            attrs[key] *= metres
    parallel = attrs.get("standard_parallel")
    if (
        attrs.get("grid_mapping_name") == "lambert_conformal_conic"
        and isinstance(parallel, int | float)
        and attrs.get("latitude_of_projection_origin", parallel) != parallel
    ):  # Of a cone with one parallel, pyproj would take that for the origin.
        attrs["standard_parallel"] = [parallel, parallel]
    try:
        return CRS.from_cf(attrs)
    except (CRSError, KeyError, TypeError, ValueError) as error:
        if others:
            return CRS.from_user_input(others[0])
        raise CRSError(
            f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        ) from error


def grid_mapping(crs: CRS) -> dict[str, Any]:
    """The WKT, under CF's name and GDAL's; and the projection's parameters, if CF has them.

    >>> grid_mapping(CRS("EPSG:3857"))["grid_mapping_name"]
    'mercator'
    """
    wkt = dict.fromkeys(_WKT, crs.to_wkt())
    description, scales = crs.to_json_dict(), list[float]()
    converted = _in_cf_units(description, horizontal_unit(crs) or 1.0, scales)
    with warnings.catch_warnings():
        # What CF has no attribute for is in the WKT, which readers prefer.
        warnings.filterwarnings("ignore", ".* lost in conversion to CF")
        try:
            attributes = (crs if converted == description else CRS(converted)).to_cf()
        except KeyError:  # pyproj needs parameters that PROJ lets a CRS leave out.
            return wkt
    name = attributes.get("grid_mapping_name")
    if name == "lambert_conformal_conic" and any(scale != 1 for scale in scales):
        return wkt  # CF's cone has no scale factor, and without it would misplace the map.
    if name == "polar_stereographic":
        pole = math.copysign(90, attributes.get("standard_parallel", 90))
        attributes.setdefault("latitude_of_projection_origin", pole)
    return attributes | _web_mercator(crs) | wkt


def axis_attributes(crs: CRS | None) -> list[dict[str, str]]:
    """What tells GDAL and other CF readers which axis is x and which y, and in what unit."""
    if is_rotated(crs):
        names, units = ("grid_longitude", "grid_latitude"), ["degrees"] * 2
    elif crs is not None and crs.is_geographic:
        names, units = ("longitude", "latitude"), ["degrees_east", "degrees_north"]
    else:
        names, metres = ("projection_x_coordinate", "projection_y_coordinate"), horizontal_unit(crs)
        units = ["" if metres is None else "m" if metres == 1 else f"{metres} m"] * 2
    return [
        {"axis": axis, "standard_name": name} | ({"units": unit} if unit else {})
        for axis, name, unit in zip("XY", names, units, strict=True)
    ]


def is_rotated(crs: CRS | None) -> bool:
    """Whether its longitudes and latitudes count from another pole than the Earth's."""
    if crs is not None and crs.is_bound:
        crs = crs.source_crs
    return crs is not None and crs.is_geographic and crs.is_derived


def _in_cf_units(part: Any, metres: float, scales: list[float]) -> Any:
    """PROJJSON with its angles in degrees, and its false origin in a unit of that many `metres`.

    pyproj hands parameters on in whatever unit they have. Scale factors are added to `scales`.
    """
    if isinstance(part, list):
        return [_in_cf_units(each, metres, scales) for each in part]
    if not isinstance(part, dict):
        return part
    if "value" not in part or "unit" not in part:
        return {key: _in_cf_units(each, metres, scales) for key, each in part.items()}
    unit, name = part["unit"], part.get("name", "").lower()
    kind, factor = (
        (unit["type"], unit["conversion_factor"]) if isinstance(unit, dict) else (unit, 1)
    )
    if name.startswith("scale factor"):
        scales.append(part["value"])
    elif kind == "AngularUnit" and "axis" not in name:  # Not the rotations of a datum shift.
        return part | {"value": round(math.degrees(part["value"] * factor), 11), "unit": "degree"}
    elif ("easting" in name or "northing" in name) and not math.isclose(factor, metres):
        unit = {"type": "LinearUnit", "name": "the axes'", "conversion_factor": metres}
        return part | {"value": part["value"] * factor / metres, "unit": unit}
    return part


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
