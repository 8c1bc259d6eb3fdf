"""Rows that share a site: finding them, moving them apart, and bringing them together."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, check_flag, check_positive
from geoxr.inputs.crs import reproject, shared_crs
from geoxr.inputs.duplicates import site_numbers
from geoxr.inputs.sources import SourceTable, read_table
from geoxr.inputs.space import Space, read_space
from geoxr.memory import check_fits
from geoxr.metric import turned_to
from geoxr.models.shapes import Interval
from geoxr.samples import Samples
from geoxr.simulation.noise import Seed, read_seed
from geoxr.sites import Sites


def coincident(source: Any, metric: str, time: Any) -> gpd.GeoDataFrame:
    rows, first, _ = _shared(source, metric, time)
    order = np.argsort(first, kind="stable")
    listed = source.iloc[rows[order]]
    levels = [listed.index.get_level_values(level) for level in range(listed.index.nlevels)]
    sites = pd.Index(pd.factorize(first[order])[0], name="site")
    return listed.set_axis(pd.MultiIndex.from_arrays([sites, *levels]))


def jitter(
    source: Any,
    max_distance: float,
    min_distance: float | None,
    keep_first: bool,
    seed: Seed,
    metric: str,
    time: Any,
) -> gpd.GeoDataFrame:
    """Each row goes to a uniformly random place in a ring about its site."""
    most = check_positive("max_distance", max_distance)
    least = most / 5
    if min_distance is not None:
        least = Interval(0, most, "[]").check("min_distance", min_distance)
    random = np.random.default_rng(read_seed(seed))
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
        moved[:, 0] = turned_to(moved[:, 0], start[:, 0])
        x, y = reproject(moved, degrees, space.crs).T
    else:
        x, y = x + length * np.sin(np.radians(azimuth)), y + length * np.cos(np.radians(azimuth))
    points[rows] = _geometries(x, y, z)
    return _moved(source, points)


def snap(source: Any, tolerance: float, to: Any, metric: str) -> gpd.GeoDataFrame:
    tolerance, table = check_positive("tolerance", tolerance), _points(source, None)
    if to is None:
        others = table
    else:
        to = gpd.GeoDataFrame(geometry=to) if isinstance(to, gpd.GeoSeries) else to
        if not isinstance(to, gpd.GeoDataFrame):
            raise InputError(f"to must be a GeoDataFrame or a GeoSeries of points, not {to!r}.")
        others = _points(to, None)
        if shared_crs(others.crs, table.crs, "points of to") != table.crs:
            raise InputError("to is in another CRS, where no place is quite the same. Use to_crs.")
    space = read_space(table, metric)
    (rows, places), (fixed, anchors) = _placed(table, space), _placed(others, space)
    if not len(fixed):
        raise InputError(
            f"None of the {len(others):,} points of to has the {space.metric.dimension} "
            "coordinates that the metric uses, so there is nothing to move to."
        )
    if others is table:
        chosen = _first_of_chain(space.metric.cartesian(places), tolerance)
    else:
        distance, chosen = KDTree(space.metric.cartesian(anchors)).query(
            space.metric.cartesian(places)
        )
        rows, chosen = rows[distance <= tolerance], chosen[distance <= tolerance]
    points = np.array(source.geometry.array, dtype=object)
    goals = others.coordinates[fixed[chosen]]
    if space.metric.dimension == 2:
        goals[:, 2] = table.coordinates[rows, 2]
    points[rows] = _geometries(*goals.T)
    return _moved(source, points)


def _first_of_chain(positions: FloatArray, tolerance: float) -> IndexArray:
    """For each position, the first that steps of at most `tolerance` lead to."""
    distinct, site = np.unique(positions, axis=0, return_inverse=True)
    tree = KDTree(distinct)
    count = int(tree.count_neighbors(tree, tolerance))
    check_fits(32 * count, f"Listing the pairs within {tolerance:g}", "Use a smaller tolerance.")
    a, b = tree.query_pairs(tolerance, output_type="ndarray").T
    links = sparse.coo_array((np.ones(len(a), dtype=bool), (a, b)), (len(distinct),) * 2)
    chain = sparse.csgraph.connected_components(links, directed=False)[1][site.ravel()]
    return np.unique(chain, return_index=True)[1][chain]


def _geometries(x: FloatArray, y: FloatArray, z: FloatArray) -> np.ndarray:
    return np.where(np.isnan(z), shapely.points(x, y), shapely.points(x, y, z))


def _moved(source: gpd.GeoDataFrame, points: np.ndarray) -> gpd.GeoDataFrame:
    moved = source.copy()
    moved[source.active_geometry_name] = gpd.array.from_shapely(points, source.crs)
    return moved


def _placed(table: SourceTable, space: Space) -> tuple[IndexArray, FloatArray]:
    """The rows that have a place, and those places as the metric takes them."""
    rows = np.flatnonzero(np.isfinite(table.coordinates[:, : space.metric.dimension]).all(axis=1))
    return rows, space.measured(space.native(table.coordinates[rows], table.crs))


def _points(source: Any, time: Any) -> SourceTable:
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
    return table


def _shared(source: Any, metric: str, time: Any) -> tuple[IndexArray, IndexArray, Space]:
    """The rows that share a site, in order, and for each the first row at its site."""
    table = _points(source, time)
    space = read_space(table, metric)
    rows, coordinates = _placed(table, space)
    sites = Sites.at(coordinates, time=None if table.times is None else table.times[rows])
    nothing = np.zeros(len(rows))
    first = site_numbers(Samples("", sites, nothing, nothing, rows, space.metric))
    shared = np.bincount(first)[first] > 1
    return rows[shared], rows[first[shared]], space
