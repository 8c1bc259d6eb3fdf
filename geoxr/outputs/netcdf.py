"""Writing a raster as a chunked, compressed NetCDF-4 file that follows the CF conventions."""

import math
import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError
from geoxr.inputs.grids import Grid
from geoxr.outputs.drafts import disk_errors, draft_of
from geoxr.outputs.layers import Layers, storable
from geoxr.outputs.streaming import Window, chunks_of, stream
from geoxr.parallel import Progress

_GRID_MAPPING = "spatial_ref"
_LONGEST_CHUNK_EDGE = 1024
_CACHE_BYTES = 16 * 2**20


def write_netcdf(
    raster: xr.DataArray | xr.Dataset, path: str | os.PathLike[str], progress: Progress
) -> None:
    import netCDF4

    layers = Layers.of(raster)
    with draft_of(path) as draft:
        with disk_errors(draft, RuntimeError):
            _frame(layers).to_netcdf(draft, engine="netcdf4")
        with _library(draft):
            file = netCDF4.Dataset(draft, "a")

        def write(name: Hashable, window: Window, values: np.ndarray) -> None:
            with _library(draft):
                file.variables[str(name)][window] = values

        try:
            with _library(draft):
                for name in layers.variables:
                    _define(file, name, layers)
            stream(layers.variables, write, progress)
        finally:
            with _library(draft):
                file.close()


@contextmanager
def _library(draft: Path) -> Iterator[None]:
    """netCDF4 is not thread-safe, and a task may be reading another file through xarray."""
    from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

    with NETCDF4_PYTHON_LOCK, disk_errors(draft, RuntimeError):
        yield


def _frame(layers: Layers) -> xr.Dataset:
    """All but the layers' values: small enough for xarray to encode and write in one go."""
    grid = layers.grid
    frame = layers.rest.reset_coords().copy().drop_encoding()
    for name, variable in list(frame.variables.items()):
        if isinstance(variable.dtype, pd.DatetimeTZDtype):
            utc = pd.DatetimeIndex(variable.to_index()).tz_convert(None)
            frame[name] = (variable.dims, utc, variable.attrs)
    for variable in frame.variables.values():
        variable.attrs = storable(variable.attrs)
        # xarray would give coordinates a fill value, which CF forbids.
        variable.encoding = {"_FillValue": None}
    for dim, attributes in zip((grid.x_dim, grid.y_dim), _axis_attributes(grid), strict=True):
        frame.variables[dim].attrs |= attributes
    if "time" in frame.dims and "time" in frame.variables:
        frame.variables["time"].attrs |= {"standard_name": "time", "axis": "T"}
    frame[_GRID_MAPPING] = ((), np.int32(0), _grid_mapping(grid))
    frame.attrs = storable(frame.attrs) | {"Conventions": "CF-1.11"}
    return frame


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


def _grid_mapping(grid: Grid) -> dict[str, Any]:
    attributes: dict[str, Any] = {}
    if grid.crs is not None:
        attributes = grid.crs.to_cf()
        attributes["spatial_ref"] = attributes["crs_wkt"]
    if grid.regular:
        attributes["GeoTransform"] = " ".join(map(str, grid.transform.to_gdal()))
    return attributes


def _define(file: Any, name: Hashable, layers: Layers) -> None:
    variable = layers.variables[name]
    if "/" in str(name) or not (str(name)[:1].isalnum() or str(name).startswith("_")):
        raise InputError(
            f"NetCDF cannot name a variable {name!r}: a name has no '/', and starts with a "
            "letter, a digit or '_'. Rename it."
        )
    for dim, size in variable.sizes.items():
        if str(dim) not in file.dimensions:
            file.createDimension(str(dim), size)
    stored = file.createVariable(
        str(name),
        variable.dtype,
        tuple(map(str, variable.dims)),
        compression="zlib",
        chunksizes=_file_chunks(variable),
        chunk_cache=_CACHE_BYTES,
        fill_value=layers.nodata[name],
    )
    stored.set_auto_maskandscale(False)
    labels = [
        str(label)
        for label, coordinate in layers.rest.coords.items()
        if label not in variable.dims and {*coordinate.dims} <= {*variable.dims}
    ]
    links = {"grid_mapping": _GRID_MAPPING, "coordinates": " ".join([*labels, _GRID_MAPPING])}
    stored.setncatts(variable.attrs | links)


def _file_chunks(variable: xr.Variable) -> list[int]:
    """One plane deep and, where it can be, a whole part of a dask chunk: then it is packed once."""
    edges = [max(sizes) for sizes in chunks_of(variable)[-2:]]
    parts = [math.ceil(edge / _LONGEST_CHUNK_EDGE) for edge in edges]
    return [1] * (variable.ndim - 2) + [math.ceil(e / n) for e, n in zip(edges, parts, strict=True)]
