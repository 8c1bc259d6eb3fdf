"""A raster's variables as covariates: opened, laid out, and sampled at the data."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rioxarray
import xarray as xr

from geoxr.errors import InputError, listing
from geoxr.inputs.crs import reproject, shared_crs
from geoxr.inputs.grids import Grid, cell_along, find_axis
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.nodata_codes import without_codes
from geoxr.inputs.pieces import read_in_pieces
from geoxr.inputs.sources import Table, find_time


def open_raster(path: Path) -> Any:
    """Open a raster lazily. Its bands become variables, named by description or by the file."""
    if path.suffix.lower() == ".zarr" and not find_spec("zarr"):
        raise InputError(f'Reading {path.name!r} needs an extra. Run: pip install "geoxr[zarr]"')
    try:
        if path.suffix.lower() in (".nc", ".nc4", ".zarr"):
            return _whole_dataset(path)
        with warnings.catch_warnings():
            # Each band's own is applied all the same.
            warnings.filterwarnings("ignore", "(Scales|Offsets) differ across bands")
            raster = rioxarray.open_rasterio(path, mask_and_scale=True, cache=False)
        if not isinstance(raster, xr.DataArray):
            return raster
        raster[-1, -1, -1].load()  # A file that was cut short lacks its last cell.
    except (OSError, ValueError) as error:
        reason = str(error.__cause__ or error).split(". Consider")[0].rstrip(".")
        raise InputError(
            f"{str(path)!r} cannot be read as a raster: {reason}. Check that it is complete, and "
            "that its suffix matches its format."
        ) from error
    count = raster.sizes["band"]
    described = np.atleast_1d(np.array(raster.attrs.get("long_name", [None] * count), dtype=object))
    plain = [path.stem] if count == 1 else [f"band_{band + 1}" for band in range(count)]
    names = described if len(set(described) - {None}) == count else plain
    return xr.Dataset({name: raster.isel(band=i, drop=True) for i, name in enumerate(names)})


def _whole_dataset(path: Path) -> xr.Dataset:
    """Open a NetCDF file or Zarr store. A classic file that is cut short would read as zeros."""
    dataset = xr.open_dataset(path, decode_coords="all")
    if path.is_file():
        with path.open("rb") as file:
            classic = file.read(3) == b"CDF"
        stored = [(v.size, v.encoding.get("dtype", v.dtype)) for v in dataset.variables.values()]
        if classic and path.stat().st_size < sum(size * kind.itemsize for size, kind in stored):
            dataset.close()
            raise OSError("it is shorter than its variables")
    return dataset


def layer_of(raster: xr.DataArray, dims: Sequence[Hashable]) -> xr.Variable:
    """A variable with exactly these dimensions, those that it lacks having length 1."""
    others = [dim for dim in raster.dims if dim not in dims]
    if extra := [dim for dim in others if raster.sizes[dim] != 1]:
        raise InputError(
            f"The target's {raster.name!r} varies along {listing(extra)} as well as in space. "
            "Choose one layer with sel or isel."
        )
    variable = raster.variable.squeeze(others)
    if variable.chunks is None and not variable._in_memory:
        plane = [find_axis(raster, axis) for axis in "xy"]
        variable = read_in_pieces(variable, raster.encoding.get("source"), plane)
    return variable.set_dims(tuple(dims))


def sample_raster(raster: xr.DataArray, grid: Grid, table: Table) -> pd.Series:
    """The value of the cell, and of the very instant, of each row; NaN off the raster."""
    crs = shared_crs(grid.crs, table.crs, "target")
    rows, columns = replace(grid, crs=crs).cells(reproject(table.coordinates, table.crs, crs))
    cells = {grid.y_dim: rows, grid.x_dim: columns}
    if (z := find_axis(raster, "z")) in raster.dims and raster.sizes[z] > 1:
        cells[z] = cell_along(raster[z].values.astype(float), np.nan, table.coordinates[:, 2])
    time = find_time(raster)
    if time in raster.dims and table.clock is not None:
        instants = table.clock.read_axis(raster.indexes[time], time)
        cells[time] = pd.Index(instants).get_indexer(pd.Index(table.times))
    inside = np.flatnonzero(np.min(list(cells.values()), axis=0) >= 0)
    layer = layer_of(raster, list(cells))
    picks = {dim: xr.Variable("row", at[inside] % layer.sizes[dim]) for dim, at in cells.items()}
    values = without_nodata(xr.DataArray(layer.isel(picks))).values if len(inside) else np.empty(0)
    column = without_codes(pd.Series(values, index=inside), raster.name, raster.attrs)
    return column.reindex(range(len(table)))
