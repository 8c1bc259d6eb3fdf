"""Rows that share a site: finding them, and moving them apart."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, check_count, check_flag, check_positive
from geoxr.inputs.crs import reproject
from geoxr.inputs.duplicates import site_numbers
from geoxr.inputs.sources import read_table
from geoxr.inputs.space import Space, read_space
from geoxr.models.shapes import Interval
from geoxr.samples import Samples
from geoxr.sites import Sites


class _Shared(NamedTuple):
    """The rows that share a site, in order, and for each the first row at its site."""

    rows: IndexArray
    first: IndexArray
    space: Space


def coincident(source: Any, metric: str, time: Any) -> gpd.GeoDataFrame:
    rows, first, _ = _shared(source, metric, time)
    order = np.argsort(first, kind="stable")
    listed = source.iloc[rows[order]]
    levels = [listed.index.get_level_values(level) for level in range(listed.index.nlevels)]
    sites = pd.Index(pd.factorize(first[order])[0], name="site")
    return listed.set_axis(pd.MultiIndex.from_arrays([sites, *levels]))


def jitter(
    source: Any,
    reach: tuple[float | None, float],
    keep_first: bool,
    seed: int | None,
    metric: str,
    time: Any,
) -> gpd.GeoDataFrame:
    """Each row goes to a uniformly random place in a ring about its site."""
    most = check_positive("max_distance", reach[1])
    least = (
        most / 5 if reach[0] is None else Interval(0, most, "[]").check("min_distance", reach[0])
    )
    random = np.random.default_rng(None if seed is None else check_count("seed", seed, least=0))
    rows, first, space = _shared(source, metric, time)
    if check_flag("keep_first", keep_first):
        rows = rows[rows != first]
    points = np.array(source.geometry.array, dtype=object)
    x, y, z = shapely.get_coordinates(points[rows], include_z=True).T
    azimuth = random.uniform(0, 360, len(rows))
    length = np.sqrt(random.uniform(least**2, most**2, len(rows)))
    if space.metric.geographic:
        degrees = space.crs and space.crs.geodetic_crs
        start = reproject(np.column_stack([x, y]), space.crs, degrees)
        moved = np.column_stack(
            space.metric.geod.fwd(start[:, 0], start[:, 1], azimuth, length)[:2]
        )
        moved[:, 0] -= 360 * np.round((moved[:, 0] - start[:, 0]) / 360)
        x, y = reproject(moved, degrees, space.crs).T
    else:
        x, y = x + length * np.sin(np.radians(azimuth)), y + length * np.cos(np.radians(azimuth))
    points[rows] = np.where(np.isnan(z), shapely.points(x, y), shapely.points(x, y, z))
    jittered = source.copy()
    jittered[source.active_geometry_name] = gpd.array.from_shapely(points, source.crs)
    return jittered


def _shared(source: Any, metric: str, time: Any) -> _Shared:
    if not isinstance(source, pd.DataFrame):
        raise InputError(
            "Coincident sites are listed and moved as rows of a GeoDataFrame, and this is a "
            f"{type(source).__name__}. Make one of it; describe() counts them in any source."
        )
    table = read_table(source, time)
    if table.shapes is not None:
        raise InputError(
            "Only points can coincide here. Use the rows' centroid, or explode() them."
        )
    space = read_space(table, metric)
    rows = np.flatnonzero(np.isfinite(table.coordinates[:, : space.metric.dimension]).all(axis=1))
    coordinates = space.measured(space.native(table.coordinates[rows], table.crs))
    sites = Sites.at(coordinates, time=None if table.times is None else table.times[rows])
    nothing = np.zeros(len(rows))
    first = site_numbers(Samples("", sites, nothing, nothing, rows, space.metric))
    shared = np.bincount(first)[first] > 1
    return _Shared(rows[shared], rows[first[shared]], space)
