"""The instants at which targets are wanted."""

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inputs.sources import Table, find_time
from geoxr.memory import check_fits


def timed_rows(frame: gpd.GeoDataFrame, data: Table, times: Any) -> tuple[Any, FloatArray]:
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
    template: xr.Dataset, data: Table, times: Any, covariates: Sequence[Hashable]
) -> tuple[xr.Dataset, Hashable, FloatArray]:
    """The template with a time dimension, its name and its instants.

    They are `times`, else the template's own, else the data's.
    """
    clock = data.clock
    assert clock is not None
    time = clock.name if clock.name in template.dims else find_time(template, lone=True)
    time = time if time in template.dims else "time"
    own = None
    if time in template.indexes:
        own = clock.read_axis(template.indexes[time], time)
        if times is None:
            return template, time, own
    labels, numbers = clock.choose(times, data.column(clock.name))
    varying = [name for name in covariates if time in template[name].dims]
    if own is None or not varying:
        template = template.isel({time: 0}, missing_dims="ignore")
        template = template.drop_vars([time], errors="ignore")
        return template.assign_coords({time: labels}), time, numbers
    positions = pd.Index(own).get_indexer(pd.Index(numbers))
    if (positions < 0).any():
        raise InputError(
            f"times has {labels[positions < 0][0]}, but the target's {varying[0]!r} is not known "
            "then. Interpolate it to those instants first."
        )
    return template.isel({time: positions}), time, numbers
