"""What the methods need to know of the samples' and the targets' places."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.inputs.crs import same_crs
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.sources import tidy
from geoxr.inputs.targets import RasterTarget, Targets
from geoxr.inputs.trends import Trend
from geoxr.outputs.predictions import places_of
from geoxr.outputs.tiles import Cells
from geoxr.samples import Samples
from geoxr.simulation.places import Layout
from geoxr.sites import Sites, join_sites


def layout_of(samples: Sequence[Samples], target: Targets, timed: bool) -> Layout:
    """Unless the model is `timed`, all instants have the same places."""
    locator, places = target.locator, places_of(target)
    known = join_sites([each.sites for each in samples]).points() if samples else None
    axes: tuple[FloatArray, ...] | None = None
    times: FloatArray | None
    if isinstance(places, Cells):
        spanned = places.axes[1:] if places.timed and not timed else places.axes
        count, times = math.prod(map(len, spanned)), places.axes[0]
        axes = spanned[::-1] if _is_lattice(target, len(spanned) - timed) else None
    else:
        count, times = len(places.coordinates), places.times
        count *= 1 if places.shapes is None else locator.points_per_area
    count *= 1 if locator.block is None else len(locator.block.weights)
    instants = None
    if timed:
        of_samples = None if known is None else known.time
        times = np.concatenate([each for each in (times, of_samples) if each is not None])
        instants = float(np.nanmin(times)), float(np.nanmax(times))
    elif known is not None:
        known = replace(known, time=None)
    size = count + len(known or ())
    everywhere = partial(_target_points, target, timed)
    return Layout(locator.space.metric, known, _outline(target), instants, size, everywhere, axes)


def _is_lattice(target: Targets, spatial_axes: int) -> bool:
    """Whether a raster's cells are points whose axes are those in which distances are measured."""
    space = target.locator.space
    planar = same_crs(target.locator.crs, space.crs) and not space.metric.geographic
    planar = planar and isinstance(target, RasterTarget) and target.on_axes
    return planar and not target.extended and spatial_axes == space.metric.dimension


def _target_points(target: Targets, timed: bool) -> Sites:
    """The points of all targets inside the border, whether or not they have their covariates."""
    places = places_of(target)
    if isinstance(places, Cells):
        window = [slice(None)] * len(places.axes)
        window[0] = slice(1) if places.timed and not timed else window[0]
        places = places.within(tuple(window))
    constant = Trend(replace(target.locator.trends[0].expression, names={}))
    locator = replace(target.locator, trends=(constant,), collocated={}, raster=None)
    times = places.times if timed else None
    query = locator.locate(places.coordinates, {}, Tally(), places.shapes, times=times)[1]
    return query.sites[0].points()


def points_with_trends(target: Targets) -> list[Sites]:
    """The points of the targets that have their covariates, with each variable's trend."""
    places, columns = places_of(target), dict(target.columns)
    if isinstance(places, Cells):
        shape = tuple(map(len, places.axes))
        cells = {name: without_nodata(xr.DataArray(each)).values for name, each in columns.items()}
        columns = {name: pd.Series(np.broadcast_to(v, shape).ravel()) for name, v in cells.items()}
        places = places.within((slice(None),) * len(shape))
    columns = {name: tidy(each) for name, each in columns.items()}
    coordinates, shapes, times = places
    query = target.locator.locate(coordinates, columns, Tally(), shapes, times=times)[1]
    terms = [each.point_terms().reshape(-1, each.trend.shape[1] + 1) for each in query.sites]
    points = query.sites[0].points()
    return [replace(points, trend=each[:, :-1], offset=each[:, -1]) for each in terms]


def _outline(target: Targets) -> FloatArray:
    outline, block = target.outline(), target.locator.block
    if block is None or block.cell:
        return outline
    corners = np.array([block.offsets.min(axis=0), block.offsets.max(axis=0)])
    return np.vstack([outline, *target.locator.space.metric.shifted(outline[:1], corners)])
