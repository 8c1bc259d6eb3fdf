"""Coordinate reference systems: reading them, and moving coordinates between them."""

import functools
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import rioxarray  # noqa: F401 (registers .rio)
import xarray as xr
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError, ProjError

from geoxr.arrays import FloatArray
from geoxr.errors import InputError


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


def variables_of(source: xr.DataArray | xr.Dataset) -> Mapping[Hashable, xr.Variable]:
    """Whatever may describe the axes: a Dataset's variables, or a DataArray's coordinates."""
    return source.variables if isinstance(source, xr.Dataset) else source.coords.variables


def crs_of(source: xr.DataArray | xr.Dataset) -> CRS | None:
    """The CRS of an xarray object, also after arithmetic has lost the link to it."""
    if source.rio.crs is not None:
        return CRS.from_user_input(source.rio.crs)
    for variable in variables_of(source).values():
        if "crs_wkt" in variable.attrs or "grid_mapping_name" in variable.attrs:
            return CRS.from_cf(variable.attrs)
    for index in source.xindexes.values():
        if (crs := getattr(index, "crs", None)) is not None:
            return read_crs(crs)
    return None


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
    """Move x and y to another CRS. Heights stay; a place that `to` cannot show is infinite."""
    if source is None or to is None or same_crs(source, to):
        return coordinates
    x, y = transformer(source, to).transform(coordinates[:, 0], coordinates[:, 1])
    return np.column_stack([x, y, coordinates[:, 2:]])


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

    >>> central_longitude(np.array([179.0, -177.0]))
    181.0
    """
    low, high = longitudes.min(), longitudes.max()
    if high - low > 180:
        ordered = np.unique(longitudes)
        gaps = np.diff(ordered)
        widest = gaps.argmax()
        if gaps[widest] > 360 - (high - low) + 1e-6:
            low, high = ordered[widest + 1], ordered[widest] + 360
    return float(low + high) / 2
