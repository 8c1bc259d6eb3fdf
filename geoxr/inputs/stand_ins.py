"""Targets that stand in for samples where there are none.

Through them the metric, the trend and the clock are read just as they are for kriging. Nothing is
conditioned on them.
"""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, quietly
from geoxr.inputs.axes import find_axis
from geoxr.inputs.data import Data, Reading, per_variable
from geoxr.inputs.formulas import parse_formula
from geoxr.inputs.grids import Grid, heights_of
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.sources import find_time
from geoxr.inputs.targets import Where

_STAND_INS_PER_AXIS = 48
# A covariate with more values than this is taken to hold no classes.
_MOST_CLASSES = 256
_CELLS_AT_ONCE = 1 << 22


def read_stand_ins(
    reading: Reading, where: Where, names: list[str], formula: Any, timed: bool
) -> Data:
    """Some of the targets as samples of each variable, with the value 0 and a known `mean`."""
    if not isinstance(formula, str) or not formula.lstrip().startswith("~"):
        raise InputError(f"formula must be a trend alone, such as '~ x + y', not {formula!r}.")
    if (time := reading.time) is None and where.times is None and timed:
        time = "time" if isinstance(where.target, gpd.GeoDataFrame) else None
    rows, time = _rows_of(where, formula, time)
    if time is None and timed:
        raise InputError("The model is one of space and time. Give the instants in times=.")
    rows = rows.assign(**dict.fromkeys(names, 0.0))
    means = [0.0 if each is None else each for each in per_variable("mean", reading.mean, names)]
    reading = replace(
        reading, mean=means if len(names) > 1 else means[0], time=time, duplicates="mean"
    )
    with quietly():
        data = reading.read(rows, [f"`{name}` {formula}" for name in names], where.prepare)
    data = replace(data, formulas=tuple(f"{name} {formula}" for name in names))
    if data.space.metric.geographic:
        return data
    # With a fixed origin, what is simulated at a place does not depend on the other targets.
    metric = replace(data.space.metric, centre=(0.0,) * data.space.metric.dimension)
    return replace(data, space=replace(data.space, metric=metric))


def _rows_of(where: Where, formula: str, time: Any) -> tuple[gpd.GeoDataFrame, Any]:
    """Points among the targets, and the name of their time column if they have one."""
    target, instants = where.target, where.times
    if target is None:
        raise InputError(
            "Without data there is no area to cover. Pass a target, such as geoxr.grid(bounds, "
            "resolution), or a border."
        )
    if isinstance(target, xr.Dataset):
        rows = _some_cells(target, formula)
        own = find_time(target) if time is None else time
        if instants is None and own in target.dims:
            instants = target.indexes[own]
    else:
        shapes = target.geometry
        rows = target.set_geometry(
            shapes.where(shapes.geom_type == "Point", shapes.representative_point())
        )
        if time is not None:
            return rows, time
    if instants is None:
        return rows, time
    return rows.assign(time=np.repeat(np.ravel(instants)[:1], len(rows))), "time"


def _some_cells(raster: xr.Dataset, formula: str) -> gpd.GeoDataFrame:
    """Evenly spread cells, and one for each class of the trend's covariates, however rare."""
    cells, z = Grid.of(raster), find_axis(raster, "z")
    places, lowest = [cells.spread(_STAND_INS_PER_AXIS)], np.empty(0)
    if z in raster.dims:
        ends = heights_of(raster, cells.crs)[[0, -1]]
        places, lowest = [np.insert(places[0], 2, end, axis=1) for end in np.unique(ends)], ends[:1]
    used = parse_formula(formula, list(raster.data_vars), "value").trend.names.values()
    for name, layer in raster.data_vars.items():
        if name in used and set(layer.dims) == {cells.y_dim, cells.x_dim}:
            rows, columns = _cell_of_each_value(layer.transpose(cells.y_dim, cells.x_dim))
            heights = np.tile(lowest, (len(rows), 1))
            places.append(np.column_stack([cells.centres(rows, columns), heights]))
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*np.vstack(places).T), crs=cells.crs)


def _cell_of_each_value(layer: xr.DataArray) -> tuple[IndexArray, IndexArray]:
    """The row and column at which each value first occurs, for the first `_MOST_CLASSES`."""
    height, width = layer.shape
    step = max(_CELLS_AT_ONCE // width, 1)
    first: dict[Any, int] = {}
    for start in range(0, height, step):
        strip = pd.Series(without_nodata(layer[start : start + step]).values.ravel())
        for cell, value in strip.dropna().drop_duplicates().head(_MOST_CLASSES).items():
            first.setdefault(value, start * width + cell)
        if len(first) >= _MOST_CLASSES:
            break
    return np.divmod(np.fromiter(first.values(), np.intp), width)
