"""The units of coordinates, as CF, GDAL and PROJ spell them."""

import functools
import math
import re
from typing import Any

from pyproj import CRS
from pyproj.database import get_units_map

# No map of the Earth reaches this many metres from its origin.
FARTHEST = 1e8
_RADIANS = {"rad": 1.0, "radian": 1.0, "microradian": 1e-6, "urad": 1e-6}
_MULTIPLE = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)?[\s*]*(.*)", re.DOTALL)


def metres_in(units: Any) -> float | None:
    """The length of a unit; None if it is no length.

    >>> metres_in("Kilometers"), metres_in("100 m"), metres_in("feet"), metres_in("hPa")
    (1000.0, 100.0, 0.3048, None)
    """
    count, name = _MULTIPLE.findall(str(units).strip().lower())[0]
    length = _lengths().get(_plain(name))
    return length and length * float(count or 1)


def radians_in(units: Any) -> float | None:
    return _RADIANS.get(_plain(str(units)))


def conversion(length: float | None, unit: float) -> float:
    """From one length to another. The two kinds of foot are not told apart, as files do not."""
    return 1.0 if length is None or math.isclose(length, unit, rel_tol=1e-5) else length / unit


def horizontal_unit(crs: CRS | None) -> float | None:
    """The metres in a unit of x and y; None for degrees, or without a CRS."""
    if crs is None or crs.is_geographic or not crs.axis_info:
        return None
    return crs.axis_info[0].unit_conversion_factor


def vertical_unit(crs: CRS | None) -> float | None:
    """The metres in a unit of z, negative for depths; None unless the CRS has a vertical axis."""
    for axis in crs.axis_info if crs is not None else ():
        if axis.direction in ("up", "down"):
            return axis.unit_conversion_factor * (1 if axis.direction == "up" else -1)
    return None


@functools.cache
def _lengths() -> dict[str, float]:
    units = get_units_map(category="linear").values()
    names = {name: unit.conv_factor for unit in units for name in (unit.name, unit.proj_short_name)}
    names |= dict.fromkeys(("ftUS", "Foot_US"), names["US survey foot"])
    return {_plain(name): length for name, length in names.items() if name}


def _plain(name: str) -> str:
    name = re.sub(r"[\s_-]", "", name.lower()).replace("meter", "metre").replace("feet", "foot")
    return name if name in ("ms", "us") else name.removesuffix("s")
