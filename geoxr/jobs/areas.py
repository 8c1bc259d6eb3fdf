"""Covariances between areas."""

from typing import Any

import geopandas as gpd
import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inputs.borders import read_shapes
from geoxr.inputs.crs import shared_crs
from geoxr.inputs.shapes import POINTS_PER_AREA
from geoxr.inputs.sources import read_table
from geoxr.inputs.space import Space, read_space
from geoxr.inputs.supports import area_support
from geoxr.memory import check_fits
from geoxr.models import Model
from geoxr.models.covariance import Covariance, is_timed
from geoxr.models.parameters import check_complete
from geoxr.models.validity import check_valid
from geoxr.sites import Sites


def area_covariance(
    model: Model, areas: Any, others: Any = None, *, metric: str = "auto"
) -> FloatArray:
    """The covariances between a field's means over areas.

    Parameters
    ----------
    model
        The complete model of points, with a sill. Its nugget averages out in an area.
    areas, others
        Polygons, lines or points, as a GeoSeries, a GeoDataFrame, a geometry or a file. `others`
        are the `areas` themselves by default. Distances belong to the CRS of `areas`.
    metric
        As in ``krige``.

    Returns
    -------
    numpy.ndarray
        A row for each of `areas`, and a column for each of `others`.

    Examples
    --------
    >>> import geopandas, shapely
    >>> from geoxr.models import Exponential
    >>> fields = geopandas.GeoSeries([shapely.box(0, 0, 10, 10), shapely.box(10, 0, 20, 10)])
    >>> area_covariance(Exponential(6, 12), fields).round(2)
    array([[3.97, 2.55],
           [2.55, 3.97]])
    """
    if (
        not isinstance(model, Model)
        or is_timed(model)
        or not all(s.bounded for s in model.structures)
    ):
        raise InputError(
            f"model must be a spatial model of one variable with a sill, not {model!r}."
        )
    check_complete(model)
    rows = read_shapes(areas, "areas")
    columns = rows if others is None else read_shapes(others, "others")
    check_fits(8 * len(rows) * len(columns), "The matrix", "Pass fewer areas at a time.")
    space = read_space(read_table(gpd.GeoDataFrame(geometry=rows)), metric)
    sites = [_sites(rows, "areas", space), _sites(columns, "others", space)]
    check_valid(model, space.metric, np.vstack([each.points().coordinates for each in sites]))
    covariance = Covariance(model, space.metric)
    return covariance.matrix(covariance.place(sites[0]), covariance.place(sites[1]))


def _sites(shapes: gpd.GeoSeries, argument: str, space: Space) -> Sites:
    if not len(shapes) or (shapes.is_empty | shapes.isna()).any():
        raise InputError(f"{argument} must have geometries, none of them missing or empty.")
    crs = shared_crs(shapes.crs, space.crs, argument)
    support = area_support(np.asarray(shapes.array), crs, space, POINTS_PER_AREA)
    return Sites.at(support.points[:, 0], support)
