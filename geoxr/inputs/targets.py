"""The ``target``, ``border`` and ``block`` arguments: where predictions are wanted."""

import os
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, listing, warn
from geoxr.inputs.areas import bounds_of, grid_within
from geoxr.inputs.borders import Border, polygons_of, read_shapes, read_vector_file
from geoxr.inputs.crs import read_crs, reproject, shared_crs
from geoxr.inputs.cubes import timed_raster, timed_rows
from geoxr.inputs.formulas import AXES
from geoxr.inputs.grids import Grid, find_axis, layer_thickness
from geoxr.inputs.locator import Locator
from geoxr.inputs.observations import Observations
from geoxr.inputs.rasters import layer_of, open_raster, sample_raster
from geoxr.inputs.sources import Table, as_dataset, read_table
from geoxr.inputs.space import check_degrees
from geoxr.inputs.supports import read_block

_VECTOR_SUFFIXES = (".gpkg", ".shp", ".geojson", ".json", ".fgb", ".parquet", ".geoparquet", ".zip")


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
    """

    template: xr.Dataset
    grid: Grid
    dims: tuple[Hashable, ...]
    columns: Mapping[Hashable, xr.Variable]
    locator: Locator
    instants: FloatArray | None = None

    @property
    def spatial_dims(self) -> tuple[Hashable, ...]:
        return self.dims[self.instants is not None :]

    @property
    def extended(self) -> bool:
        return self.locator.block is not None

    def outline(self) -> FloatArray:
        """A few places that show how far the targets reach, as the metric takes them."""
        centres = [self.template[dim].values for dim in self.spatial_dims[::-1]]
        lattice = np.stack(np.meshgrid(*(np.linspace(c[0], c[-1], 5) for c in centres)), axis=-1)
        return self.locator.measure(lattice.reshape(-1, len(centres)))


@dataclass(frozen=True, eq=False)
class RowTarget:
    """The rows of a GeoDataFrame. `frame` has the columns that the result keeps."""

    frame: gpd.GeoDataFrame
    table: Table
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

    def covariates(self, table: Table) -> Table:
        """Offer a target raster's variables as columns of the data, from the cell of each row."""
        table = table if self.raster is None else Where(self.raster).covariates(table)
        if not isinstance(self.target, xr.Dataset):
            return table
        raster = self.target
        readers: dict[Hashable, Callable[[], pd.Series]] = {
            name: partial(sample_raster, raster[name], Grid.of(raster), table)
            for name in _variables(raster)
            if raster[name].ndim and name not in AXES
        }
        return table.with_columns(readers)

    def read(
        self, data: Observations, collocated: tuple[int, ...] = ()
    ) -> RasterTarget | RowTarget:
        if self.target is not None and (self.resolution is not None or self.crs is not None):
            raise InputError(
                "resolution and crs describe the automatic grid, so they cannot go with a target. "
                "Leave them out, or make the target with geoxr.grid."
            )
        if self.times is not None and data.table.clock is None:
            raise InputError("times needs data with instants. Name their column in time=.")
        locator = Locator.like(data, _read_border(self.border, data), collocated)
        locator = locator if self.raster is None else locator.reading(self.raster)
        if isinstance(self.target, gpd.GeoDataFrame):
            return _rows(self.target, locator, self, data.table)
        if self.target is not None:
            return _cells(self.target, locator, self, data.table)
        crs = shared_crs(read_crs(self.crs), data.crs, "grid")
        corners = bounds_of(reproject(_covered(data), data.crs, crs), crs)
        if locator.border is not None:
            outline = bounds_of(locator.border.outline(crs), crs)
            _warn_if_apart(outline, corners[:, :2], crs is not None and crs.is_geographic)
            corners[:, :2] = outline
        elif crs is not None and crs.is_geographic and (hull := _hull(data)).shape.area:
            outline = hull.outline(crs)
            if np.abs(outline[:, 1]).max() == 90:  # The samples surround a pole.
                corners[:, :2] = bounds_of(outline, crs)
        template = grid_within(corners, self.resolution, crs).to_dataset(name="grid")
        return _cells(template.drop_vars("grid"), locator, self, data.table)


def open_target(target: Any) -> xr.Dataset | gpd.GeoDataFrame | None:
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
    is_raster = covariates is None or isinstance(
        covariates, str | os.PathLike | xr.DataArray | xr.Dataset
    )
    if not is_raster or isinstance(raster := open_target(covariates), gpd.GeoDataFrame):
        raise InputError(
            "covariates must be a raster: a DataArray, a Dataset or a file. Covariates that have "
            "one value for each target go in the target's own columns."
        )
    return raster


def _read_border(border: Any, data: Observations) -> Border | None:
    if border is None:
        return None
    if isinstance(border, str) and border == "convex_hull":
        hull = _hull(data)
        return replace(
            hull, shape=polygons_of(gpd.GeoSeries([hull.shape]), "The samples' convex hull")
        )
    shapes = read_shapes(border, "border")
    return Border(polygons_of(shapes, "border"), shared_crs(shapes.crs, data.crs, "border"))


def _hull(data: Observations) -> Border:
    """Degrees say nothing of what lies between samples around a pole, so a plane there is used."""
    places, crs = _covered(data)[:, :2], data.crs
    if crs is not None and crs.is_geographic and np.ptp(places[:, 0]) > 180:
        for pole in (90, -90):
            if (np.abs(places[:, 1] - pole) < 45).all():
                crs = ProjectedCRS(AzimuthalEquidistantConversion(pole, 0), geodetic_crs=data.crs)
                places = reproject(places, data.crs, crs)
                break
    return Border(shapely.convex_hull(shapely.linestrings(np.repeat(places, 2, axis=0))), crs)


def _covered(data: Observations) -> np.ndarray:
    """The places that the samples cover, in the data's CRS."""
    rows = np.concatenate([samples.rows for samples in data.samples])
    table = data.table
    places = (
        table.coordinates[rows]
        if table.shapes is None
        else shapely.get_coordinates(table.shapes[rows], include_z=True)
    )
    return data.space.native(places[:, : data.space.metric.dimension], data.crs)


def _warn_if_apart(border: np.ndarray, samples: np.ndarray, geographic: bool) -> None:
    apart = np.abs(border.mean(axis=0) - samples.mean(axis=0))
    if geographic:
        apart[0] = abs((apart[0] + 180) % 360 - 180)
    gap = (apart - (np.ptp(border, axis=0) + np.ptp(samples, axis=0)) / 2).max()
    if gap > 2 * np.ptp(samples, axis=0).max() > 0:
        warn(
            f"The border lies {gap:,.6g} units of the grid's CRS from the samples, so the map "
            "is little more than their mean. Check the CRS of both."
        )


def _rows(frame: gpd.GeoDataFrame, locator: Locator, where: Where, data: Table) -> RowTarget:
    if frame.active_geometry_name in frame.columns and frame.crs is None:
        frame = frame.set_crs(locator.space.crs)
    table, block, kept = read_table(frame), where.block, [frame.active_geometry_name]
    if data.clock is not None:
        frame, times = timed_rows(frame, data, where.times)
        table, kept = replace(read_table(frame), times=times), [data.clock.name, *kept]
    if block is not None and table.shapes is not None:
        raise InputError("block cannot go with polygons or lines, which are their own support.")
    crs = shared_crs(table.crs, locator.space.crs, "target")
    locator = locator.offered(table.readers)
    dimension = locator.space.metric.dimension
    if len(table) and np.isnan(table.coordinates[:, 2]).all() and locator.needs_heights:
        raise InputError("z is in use, so the target needs points with a z value.")
    if crs is not None and crs.is_geographic:
        check_degrees(table.coordinates, "target")
    _check_covariates(locator, table.readers)
    columns = {name: table.column(name) for name in locator.covariates}
    locator = replace(locator, crs=crs, block=read_block(block, dimension))
    return RowTarget(frame[kept], table, columns, locator)


def _cells(template: xr.Dataset, locator: Locator, where: Where, data: Table) -> RasterTarget:
    grid, locator = Grid.of(template), locator.offered(_variables(template))
    if locator.needs_heights and "z" in template.coords and not template["z"].ndim:
        template = template.assign_coords(z=template["z"].variable.set_dims("z"))
    grid = replace(grid, crs=shared_crs(grid.crs, locator.space.crs, "target"))
    if grid.geographic:
        check_degrees(np.array([[0, np.abs(grid.y).max() - 1e-9]]), "target")
    dims, cell = [grid.y_dim, grid.x_dim], [grid.dx, grid.dy]
    if locator.needs_heights:
        z = find_axis(template, "z")
        if z not in template.dims:
            raise InputError(
                "z is in use, so the target grid needs a z dimension: give geoxr.grid six bounds."
            )
        dims.insert(0, z)
        cell.append(layer_thickness(template[z]))
    _check_covariates(locator, _variables(template))
    instants = None
    if data.clock is not None:
        template, time, instants = timed_raster(template, data, where.times, locator.covariates)
        dims.insert(0, time)
    columns = {name: layer_of(template[name], dims) for name in locator.covariates}
    dimension = locator.space.metric.dimension
    block = read_block(where.block, dimension, tuple(cell[:dimension]))
    locator = replace(locator, crs=grid.crs, block=block)
    return RasterTarget(template, grid, tuple(dims), columns, locator, instants)


def _variables(raster: xr.Dataset) -> list[Hashable]:
    """What a raster offers as covariates."""
    return [name for name in raster.variables if name not in raster.dims and name != "spatial_ref"]


def _check_covariates(locator: Locator, offered: Any) -> None:
    if lacking := [name for name in locator.covariates if name not in offered]:
        names = sorted(map(str, offered))
        has = f"only {listing(names)}" if names else "no variables"
        raise InputError(
            f"The prediction needs {listing(lacking)} at every target, but the target has {has}. "
            "Pass a Dataset or a GeoDataFrame with that variable as the target."
        )
