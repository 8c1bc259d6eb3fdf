"""The ``target``, ``border`` and ``block`` arguments: where predictions are wanted."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing
from geoxr.inputs.areas import grid_within
from geoxr.inputs.axes import find_axis
from geoxr.inputs.borders import read_shapes, read_vector_file
from geoxr.inputs.crs import is_geographic, read_crs, shared_crs
from geoxr.inputs.cubes import timed_raster, timed_rows
from geoxr.inputs.data import Data, Prepare, raster_variables, with_raster_columns
from geoxr.inputs.extents import extent_of, read_border
from geoxr.inputs.grids import Grid, heights_of, layer_thickness
from geoxr.inputs.locator import Locator
from geoxr.inputs.placement import height_factor, warn_of_lost_mapping
from geoxr.inputs.raster_files import open_raster
from geoxr.inputs.rasters import layer_of
from geoxr.inputs.sources import SourceTable, as_dataset, read_table
from geoxr.inputs.space import check_degrees
from geoxr.inputs.supports import read_block
from geoxr.inputs.units import vertical_unit

_VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".parquet", ".geoparquet", ".zip")
_OUTLINE, _OUTLINE_OF_CURVED = 5, 17


@dataclass(frozen=True, eq=False)
class RasterTarget:
    """The cells of a raster.

    Attributes
    ----------
    template
        The raster as it was given.
    dims
        Its y and x, after z if heights are in use, and after time if that is.
    columns
        The variables that the locator needs, with those dimensions; of length 1 where constant.
    instants
        The numbers of the template's instants.
    heights
        Its z, as the grid's CRS counts it, if that is in use.
    """

    template: xr.Dataset
    grid: Grid
    dims: tuple[Hashable, ...]
    columns: Mapping[Hashable, xr.Variable]
    locator: Locator
    instants: FloatArray | None = None
    heights: FloatArray | None = None

    @property
    def spatial_dims(self) -> tuple[Hashable, ...]:
        return self.dims if self.instants is None else self.dims[1:]

    @property
    def extended(self) -> bool:
        return self.locator.block is not None

    @property
    def on_axes(self) -> bool:
        """Whether its coordinates lie along axes that have one unit."""
        return not self.grid.curved and self.locator.space.height_scale == 1

    def outline(self) -> FloatArray:
        """A few places that show how far the targets reach, as the metric takes them."""
        places = self.grid.spread(_OUTLINE_OF_CURVED if self.grid.curved else _OUTLINE)
        if self.heights is not None:
            levels = np.linspace(self.heights[0], self.heights[-1], _OUTLINE)
            places = np.column_stack(
                [places.repeat(_OUTLINE, axis=0), np.tile(levels, len(places))]
            )
        return self.locator.measure(places)


@dataclass(frozen=True, eq=False)
class RowTarget:
    """The rows of a GeoDataFrame. `frame` has the columns that the result keeps."""

    frame: gpd.GeoDataFrame
    table: SourceTable
    columns: Mapping[Hashable, pd.Series]
    locator: Locator

    @property
    def extended(self) -> bool:
        return self.locator.block is not None or self.table.shapes is not None

    def outline(self) -> FloatArray:
        """Places that show how far the targets reach, as the metric takes them."""
        shapes = self.table.shapes
        if shapes is None:
            return self.locator.measure(self.table.coordinates)
        return self.locator.measure(shapely.get_coordinates(shapes, include_z=True))


Targets = RasterTarget | RowTarget


@dataclass(frozen=True, eq=False)
class Where:
    """A verb's arguments about its targets, with `target` opened by `open_target`.

    `raster` is the argument ``covariates``, opened by `open_covariates`.
    """

    target: xr.Dataset | gpd.GeoDataFrame | None = None
    resolution: Any = None
    crs: Any = None
    border: Any = None
    block: Any = None
    times: Any = None
    raster: xr.Dataset | None = None

    @property
    def prepare(self) -> list[Prepare]:
        """A raster that is the target offers its variables to the data too."""
        return [partial(with_raster_columns, self.target)]

    def read(self, data: Data, collocated: tuple[int, ...] = ()) -> Targets:
        """The targets for these data; `collocated` numbers the variables known there too."""
        if self.target is not None and (self.resolution is not None or self.crs is not None):
            raise InputError(
                "resolution and crs describe the automatic grid, so they cannot go with a target. "
                "Leave them out, or make the target with geoxr.grid."
            )
        if self.times is not None and data.table.clock is None:
            raise InputError("times needs data with instants. Name their column in time=.")
        for raster in (self.target, self.raster):
            if isinstance(raster, xr.Dataset):
                warn_of_lost_mapping(raster, "is taken to be in the data's CRS")
        locator = Locator.like(data, read_border(self.border, data), collocated)
        locator = locator if self.raster is None else locator.with_raster(self.raster)
        if isinstance(self.target, gpd.GeoDataFrame):
            return _rows(self.target, locator, self, data.table)
        if self.target is not None:
            return _cells(self.target, locator, self, data.table)
        crs = shared_crs(read_crs(self.crs), data.crs, "grid")
        empty = grid_within(extent_of(data, locator.border, crs), self.resolution, crs)
        return _cells(empty.coords.to_dataset(), locator, self, data.table)


def open_target(target: Any) -> xr.Dataset | gpd.GeoDataFrame | None:
    """The ``target`` argument as a Dataset or a GeoDataFrame; a path is opened."""
    if isinstance(target, str | os.PathLike):
        is_vector = Path(target).suffix.lower() in _VECTOR_SUFFIXES
        target = read_vector_file(target, "target") if is_vector else open_raster(Path(target))
    if isinstance(target, xr.DataArray | xr.Dataset):
        return as_dataset(target)
    if isinstance(target, shapely.Geometry | gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=read_shapes(target, "target"))
    if target is None or isinstance(target, gpd.GeoDataFrame):
        return target
    raise InputError(
        "target must be a raster (DataArray, Dataset or path), a GeoDataFrame, a GeoSeries or a "
        f"shapely geometry, not {type(target).__name__}. For coordinates, use "
        "geopandas.GeoSeries.from_xy(x, y)."
    )


def open_covariates(covariates: Any) -> xr.Dataset | None:
    if isinstance(covariates, str | os.PathLike | xr.DataArray | xr.Dataset | None):
        raster = open_target(covariates)
        if not isinstance(raster, gpd.GeoDataFrame):
            return raster
    raise InputError(
        "covariates must be a raster: a DataArray, a Dataset or a file. Covariates that have "
        "one value for each target go in the target's own columns."
    )


def _rows(frame: gpd.GeoDataFrame, locator: Locator, where: Where, data: SourceTable) -> RowTarget:
    if frame.active_geometry_name in frame.columns and frame.crs is None:
        frame = frame.set_crs(locator.space.crs)
    table, kept = read_table(frame), [frame.active_geometry_name]
    if data.clock is not None:
        frame, times = timed_rows(frame, data, where.times)
        table, kept = replace(read_table(frame), times=times), [data.clock.name, *kept]
    if where.block is not None and table.shapes is not None:
        raise InputError("block cannot go with polygons or lines, which are their own support.")
    crs = shared_crs(table.crs, locator.space.crs, "target")
    locator = locator.for_columns(table.readers)
    dimension = locator.space.metric.dimension
    if len(table) and np.isnan(table.coordinates[:, 2]).all() and locator.needs_heights:
        raise InputError("z is in use, so the target needs points with a z value.")
    if is_geographic(crs):
        check_degrees(table.coordinates, "target")
    _check_covariates(locator, table.readers)
    columns = {name: table.column(name) for name in locator.covariates}
    locator = replace(locator, crs=crs, block=read_block(where.block, dimension))
    return RowTarget(frame[kept], table, columns, locator)


def _cells(template: xr.Dataset, locator: Locator, where: Where, data: SourceTable) -> RasterTarget:
    grid, locator = (
        Grid.of(template, locator.space.crs),
        locator.for_columns(raster_variables(template)),
    )
    if locator.needs_heights and "z" in template.coords and not template["z"].ndim:
        template = template.assign_coords(z=template["z"].variable.set_dims("z"))
    shared_crs(grid.crs, locator.space.crs, "target")
    if grid.geographic:  # A row on a pole may lie a rounding error beyond it.
        check_degrees(np.array([[0, np.nanmax(np.abs(grid.y)) - 1e-9]]), "target")
    dims, heights = [grid.y_dim, grid.x_dim], None
    cell = [1.0, 1.0] if grid.curved else [grid.dx, grid.dy]
    if locator.needs_heights:
        z = find_axis(template, "z")
        if z not in template.dims:
            raise InputError(
                "z is in use, so the target grid needs a z dimension: give geoxr.grid six bounds."
            )
        dims.insert(0, z)
        heights = heights_of(template, grid.crs)
        cell.append(layer_thickness(template[z]) * height_factor(template[z], grid.crs))
        _check_direction(template[z], grid, data)
    _check_covariates(locator, raster_variables(template))
    instants = None
    if data.clock is not None:
        template, time, instants = timed_raster(
            template, dims, data, where.times, locator.covariates
        )
        dims.insert(0, time)
    columns = {name: layer_of(template[name], dims) for name in locator.covariates}
    dimension = locator.space.metric.dimension
    block = read_block(where.block, dimension, tuple(cell[:dimension]))
    if block is not None and block.cell and grid.curved:
        block = replace(block, mesh=grid.mesh)
    locator = replace(locator, crs=grid.crs, block=block)
    return RasterTarget(template, grid, tuple(dims), columns, locator, instants, heights)


def _check_direction(z: xr.DataArray, grid: Grid, data: SourceTable) -> None:
    """Without a vertical CRS nothing says whether the data's z are heights or depths."""
    own = data.coordinates[:, 2]
    downward = str(z.attrs.get("positive")).lower() == "down" and (z > 0).any()
    if downward and vertical_unit(grid.crs) is None and (own < 0).any() and not (own > 0).any():
        raise InputError(
            f"The target's {z.name!r} counts downward, but the data's z are all negative, as "
            "heights below the surface are. Change the sign of one of them."
        )


def _check_covariates(locator: Locator, offered: Any) -> None:
    if lacking := [name for name in locator.covariates if name not in offered]:
        names = sorted(map(str, offered))
        has = f"only {listing(names)}" if names else "no variables"
        raise InputError(
            f"The prediction needs {listing(lacking)} at every target, but the target has {has}. "
            "Pass a Dataset or a GeoDataFrame with that variable as the target. The coordinates "
            "need none: a formula calls them x and y."
        )
