"""Which coordinates of an xarray object run along x, y and z, by their names and CF attributes."""

import re
from collections.abc import Hashable

import xarray as xr

from geoxr.inputs.links import Source, variables_of

_NAMES = {"x": ("x", "easting", "xc", "rlon"), "y": ("y", "northing", "yc", "rlat"), "z": ("z",)}
_STANDARD_NAMES = {
    "x": ("projection_x_coordinate", "projection_x_angular_coordinate", "grid_longitude"),
    "y": ("projection_y_coordinate", "projection_y_angular_coordinate", "grid_latitude"),
    "z": (),
}
_DEGREES = {"x": "longitude", "y": "latitude"}
# With those of NEMO, WRF, MOM and ROMS, whose files do not always label them.
_DEGREE_NAMES = {
    "x": r"lon|longitude|long|lng|nav_lon|xlong(_m)?|geolon|lon_rho",
    "y": r"lat|latitude|nav_lat|xlat(_m)?|geolat|lat_rho",
}
_DEGREE_UNITS = {"x": r"degrees?[_ ]?(e|east|longitude)", "y": r"degrees?[_ ]?(n|north|latitude)"}


def find_axis(source: Source, axis: str) -> Hashable | None:
    """The name of the coordinate along `axis`, preferring one that is a dimension."""
    return min(_candidates(source, axis), default=(None,))[-1]


def find_pair(source: Source, degrees: bool = False) -> tuple[Hashable, Hashable] | None:
    """An x and the y that goes with it; with `degrees`, a longitude and a latitude."""
    variables = variables_of(source)
    xs, ys = (
        [
            name
            for *_, name in sorted(_candidates(source, axis))
            if not degrees or in_degrees(name, variables[name], axis)
        ]
        for axis in "xy"
    )
    if not xs or not ys:
        return None
    x = variables[xs[0]]

    def misfit(name: Hashable) -> tuple[bool, bool]:
        other_kind = in_degrees(name, variables[name], "y") != in_degrees(xs[0], x, "x")
        return other_kind, xs[0] not in source.dims and variables[name].dims != x.dims

    return xs[0], min(ys, key=misfit)


def in_degrees(name: Hashable, variable: xr.Variable, axis: str = "x") -> bool:
    """Whether it calls itself a true longitude (for x) or latitude (for y), in any way."""
    if axis not in _DEGREES or is_rotated_axis(name, variable):
        return False
    return named_in_degrees(name, axis) or labelled_in_degrees(variable, axis)


def named_in_degrees(name: Hashable, axis: str = "x") -> bool:
    return bool(re.fullmatch(_DEGREE_NAMES[axis], str(name).lower()))


def labelled_in_degrees(variable: xr.Variable, axis: str = "x") -> bool:
    units, meaning = (str(variable.attrs.get(key)).lower() for key in ("units", "standard_name"))
    return meaning == _DEGREES[axis] or bool(re.fullmatch(_DEGREE_UNITS[axis], units))


def is_rotated_axis(name: Hashable, variable: xr.Variable) -> bool:
    meaning = str(variable.attrs.get("standard_name"))
    return meaning in ("grid_longitude", "grid_latitude") or name in ("rlon", "rlat")


def _candidates(source: Source, axis: str) -> list[tuple[tuple[int, ...], Hashable]]:
    """The rank and the name of each variable along `axis`."""
    variables = variables_of(source)
    layers = [each.dims for name, each in variables.items() if name not in source.coords]
    # CF's geometries list their nodes apart from the one place that stands for each.
    nodes = " ".join(str(each.attrs.get("node_coordinates")) for each in variables.values()).split()
    found: list[tuple[tuple[int, ...], Hashable]] = []
    for name, variable in variables.items():
        if (
            str(name).lower() in _NAMES[axis]
            or str(variable.attrs.get("standard_name")) in _STANDARD_NAMES[axis]
            or str(variable.attrs.get("axis")).lower() == axis
            or in_degrees(name, variable, axis)
        ):
            # Of a model's staggered grids, the one that most variables are on.
            used = sum(bool(variable.dims) and {*variable.dims} <= {*dims} for dims in layers)
            kind = name not in source.dims, name in nodes, name not in source.coords
            found.append(((*kind, -used, name != axis, len(found)), name))
    return found
