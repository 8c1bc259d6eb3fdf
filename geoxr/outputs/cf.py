"""The CF conventions' description of a raster, which NetCDF and Zarr share."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from geoxr._version import __version__
from geoxr.inputs.grids import Grid
from geoxr.outputs.layers import Layers, holds_dates, storable
from geoxr.outputs.streaming import chunks_of

_GRID_MAPPING = "spatial_ref"
_LONGEST_CHUNK_EDGE = 1024
_CALENDARS_WITH_LEAP_SECONDS = ("standard", "proleptic_gregorian", "julian")


def frame_of(layers: Layers) -> xr.Dataset:
    """All but the layers' values: small enough for xarray to encode and write in one go."""
    grid = layers.grid
    frame = layers.rest.reset_coords().compute().copy().drop_encoding()
    bounds = {variable.attrs.get("bounds") for variable in frame.variables.values()}
    for name, variable in frame.variables.items():
        own = storable(variable.attrs)
        variable.attrs = own if name in bounds else _meaning(name, variable) | own
        # xarray would give coordinates a fill value, which CF forbids.
        variable.encoding = {"_FillValue": None}
    for dim, attributes in zip((grid.x_dim, grid.y_dim), _axis_attributes(grid), strict=True):
        frame.variables[dim].attrs |= attributes
    mapping = {"long_name": "coordinate reference system"} | grid.mapping()
    frame[_GRID_MAPPING] = ((), np.int32(0), mapping)
    title = frame.attrs.get("formula") or ", ".join(map(str, layers.variables))
    defaults = {"title": title, "history": f"Written by geoxr {__version__}"}
    frame.attrs = storable(defaults | frame.attrs) | {"Conventions": "CF-1.11"}
    return frame


def layer_attributes(layers: Layers, name: Hashable) -> dict[str, Any]:
    """A layer's own attributes, and its links to the frame."""
    dims = layers.variables[name].dims
    labels = [
        str(label)
        for label, coordinate in layers.rest.coords.items()
        if label not in dims and {*coordinate.dims} <= {*dims}
    ]
    links = {"grid_mapping": _GRID_MAPPING, "coordinates": " ".join([*labels, _GRID_MAPPING])}
    return {"long_name": str(name)} | layers.attributes(name) | links


def file_chunks(variable: xr.Variable) -> list[int]:
    """The shape of the file's chunks: one plane deep, and an even part of a dask chunk.

    Where the parts come out whole, each is compressed only once.
    """
    edges = [max(sizes) for sizes in chunks_of(variable)[-2:]]
    parts = [math.ceil(edge / _LONGEST_CHUNK_EDGE) for edge in edges]
    return [1] * (variable.ndim - 2) + [math.ceil(e / n) for e, n in zip(edges, parts, strict=True)]


def _meaning(name: Hashable, variable: xr.Variable) -> dict[str, str]:
    """The CF attributes that say what a coordinate is."""
    meaning = {"long_name": str(name)}
    if name == "realization":
        meaning |= {"standard_name": "realization", "units": "1"}
    if holds_dates(variable):
        meaning |= {"standard_name": "time", "axis": "T"} if variable.dims == (name,) else {}
        if getattr(variable.values.flat[0], "calendar", "standard") in _CALENDARS_WITH_LEAP_SECONDS:
            meaning["units_metadata"] = "leap_seconds: none"
    return meaning


def _axis_attributes(grid: Grid) -> list[dict[str, str]]:
    """What tells GDAL and other CF readers which axis is which, and in what unit."""
    if grid.geographic:
        return [
            {"axis": "X", "standard_name": "longitude", "units": "degrees_east"},
            {"axis": "Y", "standard_name": "latitude", "units": "degrees_north"},
        ]
    units = {}
    if grid.crs is not None:
        metres = grid.crs.axis_info[0].unit_conversion_factor
        units = {"units": "m" if metres == 1 else f"{metres} m"}
    return [
        {"axis": axis.upper(), "standard_name": f"projection_{axis}_coordinate", **units}
        for axis in "xy"
    ]
