"""A raster's variables as covariates: laid out, and sampled at the data."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError, listing
from geoxr.inputs.axes import find_axis
from geoxr.inputs.coding import CARRIED, Coding
from geoxr.inputs.crs import reproject, shared_crs
from geoxr.inputs.cubes import steps_at
from geoxr.inputs.grids import Grid, cell_along, cell_within, heights_of
from geoxr.inputs.links import bounds_name
from geoxr.inputs.nodata import with_own_attributes, without_nodata
from geoxr.inputs.nodata_codes import without_codes
from geoxr.inputs.pieces import read_in_pieces
from geoxr.inputs.placement import height_factor
from geoxr.inputs.sources import SourceTable, find_time


def layer_of(raster: xr.DataArray, dims: Sequence[Hashable]) -> xr.Variable:
    """A variable with exactly these dimensions, those that it lacks having length 1.

    Its numbers are the stored ones, for `without_nodata` to read a part at a time.
    """
    others = [dim for dim in raster.dims if dim not in dims]
    if extra := [dim for dim in others if raster.sizes[dim] != 1]:
        raise InputError(
            f"The target's {raster.name!r} varies along {listing(extra)} as well as in space. "
            "Choose one layer with sel or isel."
        )
    raster = with_own_attributes(raster)
    variable = raster.variable.squeeze(others).to_base_variable()
    variable.attrs = {CARRIED: Coding.of(raster)}
    if variable.chunks is None and not variable._in_memory:
        variable = read_in_pieces(variable, raster.encoding.get("source"), dims[-2:])
    return variable.set_dims(tuple(dims))


def sample_raster(dataset: xr.Dataset, name: Hashable, table: SourceTable) -> pd.Series:
    """The value of the cell, and of the instant, of each row; NaN off the raster."""
    raster, grid = dataset[name], Grid.of(dataset, table.crs)
    places = reproject(table.coordinates, table.crs, shared_crs(grid.crs, table.crs, "target"))
    cells = {}
    time = find_time(raster)
    if time is not None and raster[time].ndim == 1 and table.clock is not None:
        assert table.times is not None
        cells[raster[time].dims[0]] = steps_at(dataset, time, table.clock, table.times)
    if (z := find_axis(raster, "z")) in raster.dims and raster.sizes[z] > 1:
        if (bounds := bounds_name(dataset, z)) is None:
            cells[z] = cell_along(heights_of(raster, grid.crs), np.nan, places[:, 2])
        else:
            ends = dataset[bounds].transpose(z, ...).values * height_factor(raster[z], grid.crs)
            cells[z] = cell_within(ends, places[:, 2])
    cells[grid.y_dim], cells[grid.x_dim] = grid.cells(places)
    inside = np.flatnonzero(np.min(list(cells.values()), axis=0) >= 0)
    layer = layer_of(raster, list(cells))
    picks = {dim: xr.Variable("row", at[inside] % layer.sizes[dim]) for dim, at in cells.items()}
    values = without_nodata(xr.DataArray(layer.isel(picks))).values if len(inside) else np.empty(0)
    column = without_codes(pd.Series(values, index=inside), raster.name, raster.attrs)
    return column.reindex(range(len(table)))
