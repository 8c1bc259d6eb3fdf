"""Coordinate reference systems: reading them, and moving coordinates between them."""

import functools
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import rioxarray  # noqa: F401 (registers .rio)
import xarray as xr
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.inputs.axes import find_axis, in_degrees
from geoxr.inputs.grid_mappings import is_grid_mapping, is_rotated, read_mapping
from geoxr.inputs.links import Source, mappings_named, variables_of
from geoxr.inputs.units import metres_in, vertical_unit

# Longitudes that leave no gap as wide as this go all round the globe.
_LEAST_GAP = 120


def read_crs(crs: Any, argument: str = "crs") -> CRS | None:
    try:
        return None if crs is None else CRS.from_user_input(crs)
    except CRSError as error:
        raise InputError(
            f"{argument}={crs!r} is no coordinate reference system. Give one such as 'EPSG:4326'."
        ) from error


def is_geographic(crs: CRS | None) -> bool:
    """Whether there is a CRS, and it is one of longitudes and latitudes."""
    return crs is not None and crs.is_geographic


def crs_of(source: Source, axis: Hashable | None = None) -> CRS | None:
    """The CRS that an xarray object declares, for that `axis` if it has several.

    It is found also after arithmetic has lost the link to it.
    """
    variables, axis = variables_of(source), find_axis(source, "x") if axis is None else axis
    metres = None if axis is None else metres_in(variables[axis].attrs.get("units"))

    def read(names: Iterable[Hashable]) -> list[CRS]:
        found = (_mapping(name, variables[name], metres) for name in names if name in variables)
        return [crs for crs in found if crs is not None]

    if named := read(mappings_named(source, axis)):
        if not all(same_crs(named[0], crs) for crs in named):
            raise InputError(
                f"The variables are in different CRS: {listing(crs.name for crs in named)}. "
                "Select those of one."
            )
        return named[0]
    if own := read(["spatial_ref"]):
        return own[0]
    layers = [each.attrs for name, each in variables.items() if name not in source.coords]
    for attrs in (source.attrs, *layers):
        if "crs" in attrs:  # Where rioxarray looks last.
            with suppress(CRSError):
                return CRS.from_user_input(attrs["crs"])
    if others := read(name for name, each in variables.items() if is_grid_mapping(each.attrs)):
        degrees = axis is not None and in_degrees(axis, variables[axis])
        return min(others, key=lambda crs: (crs.is_geographic and not is_rotated(crs)) != degrees)
    for index in source.xindexes.values():
        if (crs := getattr(index, "crs", None)) is not None:
            return read_crs(crs)
    return None


def _mapping(name: Hashable, variable: xr.Variable, metres: float | None) -> CRS | None:
    try:
        return read_mapping(variable.attrs, metres)
    except CRSError as error:
        raise InputError(
            f"The grid mapping {name!r} gives no CRS: {error}. Set one with rio.write_crs."
        ) from error


def shared_crs(crs: CRS | None, data_crs: CRS | None, what: str) -> CRS | None:
    """The CRS of a target or border; one without a CRS is taken to be in the data's."""
    if crs is not None and data_crs is None:
        raise InputError(
            f"The {what} is in {crs.name}, but the data have no CRS to relate it to. "
            "Give them one with set_crs (or rio.write_crs)."
        )
    return data_crs if crs is None else crs


def same_crs(a: CRS | None, b: CRS | None) -> bool:
    """A missing CRS counts as the same as any other."""
    return a is None or b is None or a is b or a.equals(b, ignore_axis_order=True)


def reproject(coordinates: FloatArray, source: CRS | None, to: CRS | None) -> FloatArray:
    """Move places to another CRS; one that `to` cannot show is infinite.

    Heights stay as they are, unless both have a vertical axis.
    """
    if source is None or to is None or same_crs(source, to):
        return coordinates
    move = transformer(source, to).transform
    if coordinates.shape[1] > 2 and vertical_unit(source) and vertical_unit(to):
        known = ~np.isnan(coordinates[:, 2])
        x, y, z = move(coordinates[:, 0], coordinates[:, 1], np.where(known, coordinates[:, 2], 0))
        return np.column_stack([x, y, np.where(known, z, np.nan)])
    return np.column_stack([*move(coordinates[:, 0], coordinates[:, 1]), coordinates[:, 2:]])


@functools.lru_cache(maxsize=16)
def transformer(source: CRS, to: CRS) -> Transformer:
    try:
        return Transformer.from_crs(source, to, always_xy=True)
    except ProjError as error:
        raise InputError(
            f"There is no transformation from {source.name} to {to.name}. "
            "Give the data, the target and the border in one CRS."
        ) from error


def central_longitude(longitudes: FloatArray) -> float:
    """The middle of the shortest arc that holds them all, also across the date line.

    Those all round the globe keep their own convention, be it from -180 or from 0.

    >>> central_longitude(np.array([179.0, -177.0]))
    181.0
    """
    low, high = longitudes.min(), longitudes.max()
    if high - low > 180:
        ordered = np.unique(longitudes)
        gaps = np.diff(ordered)
        widest = gaps.argmax()
        if gaps[widest] > max(360 - (high - low), _LEAST_GAP) + 1e-6:
            low, high = ordered[widest + 1], ordered[widest] + 360
    return float(low + high) / 2
