"""The CF conventions' description of a raster, which NetCDF and Zarr share."""

import math
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geoxr._version import __version__
from geoxr.inputs.coding import Coding
from geoxr.inputs.grid_mappings import axis_attributes
from geoxr.inputs.links import BOUNDS_LINKS, bounds_name, link, variables_of
from geoxr.inputs.placement import Placement
from geoxr.outputs.layers import Layers, holds_dates, storable
from geoxr.outputs.streaming import chunks_of

_GRID_MAPPING = "spatial_ref"
_LISTS_OF_VARIABLES = ("ancillary_variables", "cell_measures")
_LONGEST_CHUNK_EDGE = 1024
_CALENDARS_WITH_LEAP_SECONDS = ("standard", "proleptic_gregorian", "julian")


def frame_of(layers: Layers) -> xr.Dataset:
    """All but the layers' values: small enough for xarray to encode and write in one go."""
    grid = layers.grid
    frame = layers.rest.reset_coords().compute().copy()
    place = replace(Placement.by(frame, grid.names), crs=grid.crs)
    for axis, labels in enumerate(axis_attributes(grid.crs)):
        frame = _with_axis(frame, place, axis, labels, grid.curved)
    frame = frame.assign({name: _described(frame, name) for name in frame.variables})
    for variable in frame.variables.values():
        for bounds in {variable.attrs.get(key) for key in BOUNDS_LINKS} - {None}:
            _share_units(variable, frame.variables[bounds])
    mapping = {"long_name": "coordinate reference system"} | grid.mapping()
    frame[_GRID_MAPPING] = ((), np.int32(0), mapping)
    title = frame.attrs.get("formula") or ", ".join(map(str, layers.variables))
    defaults = {"title": title, "history": f"Written by geoxr {__version__}"}
    frame.attrs = storable(defaults | frame.attrs) | {"Conventions": "CF-1.11"}
    return frame


def layer_attributes(layers: Layers, name: Hashable) -> dict[str, Any]:
    """A layer's own attributes, and its links to the variables that are written."""
    grid, dims = layers.grid, layers.variables[name].dims
    labels = [
        str(label)
        for label, coordinate in layers.rest.coords.items()
        if label not in dims and {*coordinate.dims} <= {*dims}
    ]
    links = {"grid_mapping": _GRID_MAPPING, "coordinates": " ".join([*labels, _GRID_MAPPING])}
    if grid.curved and grid.x_dim in layers.rest.coords:
        # Without the long form, GDAL takes the axes beside a curved grid to be in its CRS.
        links["grid_mapping"] = "{}: {} {}".format(_GRID_MAPPING, *grid.names)
    own, written = layers.attributes(name), {*layers.variables, *layers.rest.variables}
    for key in set(_LISTS_OF_VARIABLES) & set(own):
        entries = re.finditer(r"(?:\w+:\s*)?(\S+)", str(own.pop(key)))
        if kept := [entry[0] for entry in entries if entry[1] in written]:
            own[key] = " ".join(kept)
    return {"long_name": str(name)} | own | links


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


def _with_axis(
    frame: xr.Dataset, place: Placement, axis: int, labels: dict[str, str], curved: bool
) -> xr.Dataset:
    """With x or y, and its bounds, in the CRS's unit: GDAL and rioxarray take that for granted."""
    name, values = place.names[axis], place.axis(axis).transpose(*place.dims, missing_dims="ignore")
    own = frame.variables[name]
    values.attrs = storable(own.attrs) | {
        k: v for k, v in labels.items() if k != "axis" or not curved
    }
    values.encoding = {key: own.encoding[key] for key in BOUNDS_LINKS if key in own.encoding}
    changes = {name: values}
    if (bounds := bounds_name(frame, name)) is not None and (factor := place.factor(axis)) != 1:
        changes[bounds] = xr.Variable(frame[bounds].dims, frame[bounds].values * factor)
    return frame.assign(changes)


def _described(frame: xr.Dataset, name: Hashable) -> xr.Variable:
    """A variable as plain values, with its meaning and the links that lead somewhere."""
    variable = frame.variables[name]
    coding, attrs = Coding.of(variable), storable(variable.attrs)
    if name in frame.dims:
        coding = replace(coding, low=-np.inf, high=np.inf)
    if coding.dtype.kind in "iuf":
        decoded = coding.decode(variable.values, name)
        if not np.array_equal(decoded, variable.values):
            variable = xr.Variable(variable.dims, decoded, encoding=variable.encoding)
    for key in BOUNDS_LINKS:
        attrs.pop(key, None)
        if (bounds := link(frame.variables[name], key)) in frame.variables:
            attrs[key] = bounds
    described = variable.copy(deep=False)
    described.attrs = _meaning(name, variable) | attrs if name in variables_of(frame) else attrs
    # xarray would give coordinates a fill value, which CF forbids.
    described.encoding = {"_FillValue": None}
    return described


def _share_units(coordinate: xr.Variable, bounds: xr.Variable) -> None:
    """Bounds have their coordinate's unit (CF 7.1), whereas xarray would choose one for each."""
    for key in ("units", "calendar"):
        bounds.attrs.pop(key, None)
    if holds_dates(coordinate) and holds_dates(bounds):
        both = xr.Variable("n", np.concatenate([bounds.values.ravel(), coordinate.values.ravel()]))
        chosen = xr.coders.CFDatetimeCoder().encode(both)
        for variable in (coordinate, bounds):
            variable.encoding |= {**chosen.attrs, "dtype": chosen.dtype}
