"""The instants at which targets are wanted."""

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.inputs.grids import cell_within
from geoxr.inputs.links import bounds_name
from geoxr.inputs.sources import SourceTable, find_time
from geoxr.inputs.times import Clock
from geoxr.memory import check_fits


def timed_rows(frame: gpd.GeoDataFrame, data: SourceTable, times: Any) -> tuple[Any, FloatArray]:
    """Rows at the instants in their own time column, or else every row at every instant."""
    clock = data.clock
    assert clock is not None
    if clock.name in frame.columns:
        if times is not None:
            raise InputError(
                f"times cannot go with a target that has its own {clock.name!r}. "
                "Drop that column to get every row at each of the times."
            )
        return frame, clock.read(frame[clock.name], f"The target's {clock.name!r}")[1]
    labels, numbers = clock.choose(times, data.column(clock.name))
    count = len(frame) * len(numbers)
    check_fits(
        200 * count, f"A frame of {count:,} rows", "Use a raster as the target, with chunks."
    )
    instants = pd.Index(labels).repeat(len(frame))
    if clock.zone is not None:
        instants = instants.tz_localize("UTC").tz_convert(clock.zone)
    long = frame.iloc[np.tile(np.arange(len(frame)), len(numbers))].copy()
    long[clock.name] = instants
    return long, np.repeat(numbers, len(frame))


def timed_raster(
    template: xr.Dataset,
    plane: Sequence[Hashable],
    data: SourceTable,
    times: Any,
    covariates: Sequence[Hashable],
) -> tuple[xr.Dataset, Hashable, FloatArray]:
    """The template with a time dimension, its name and its instants.

    They are `times`, else the template's own, else the data's.
    """
    clock = data.clock
    assert clock is not None
    name = clock.name if clock.name in template.dims else find_time(template, lone=True)
    axis = template[name] if name in template.variables and template[name].ndim == 1 else None
    axis = None if axis is None or axis.dims[0] in plane else axis  # A radar's rays have instants.
    time = axis.dims[0] if axis is not None else name if name in template.dims else "time"
    if time in plane:
        raise InputError(
            f"The target's places change along {time!r}, so it cannot have each at every instant. "
            "Pass its cells as a GeoDataFrame with a time column, or choose one instant."
        )
    if axis is not None and times is None:
        return template, time, clock.read_axis(axis)
    labels, numbers = clock.choose(times, data.column(clock.name))
    varying = [name for name in covariates if time in template[name].dims]
    if axis is None or not varying:
        template = template.isel({time: 0}, missing_dims="ignore")
        template = template.drop_vars([time], errors="ignore")
        return template.assign_coords({time: labels}), time, numbers
    positions = steps_at(template, name, clock, numbers)
    if (positions < 0).any():
        raise InputError(
            f"times has {labels[positions < 0][0]}, but the target's {varying[0]!r} is not known "
            "then. Interpolate it to those instants first."
        )
    template = template.isel({time: positions})
    if (clock.read_axis(axis)[positions] != numbers).any():
        template = template.drop_vars([name]).assign_coords({time: labels})
    return template, time, numbers


def steps_at(raster: xr.Dataset, time: Hashable, clock: Clock, instants: FloatArray) -> IndexArray:
    """The step of a cube at each instant, or else the one whose bounds hold it; -1 for none."""
    steps = pd.Index(clock.read_axis(raster[time])).get_indexer(pd.Index(instants))
    if (bounds := bounds_name(raster, time)) is None:
        return steps
    ends = raster.variables[bounds].transpose(*raster[time].dims, ...)
    spans = clock.read_stored(ends, raster.variables[time])
    return np.where(steps < 0, cell_within(spans, instants), steps)
