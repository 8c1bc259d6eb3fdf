"""Covariances between areas."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_flag
from geoxr.fitting.fitted import model_in
from geoxr.inputs.borders import read_shapes
from geoxr.inputs.crs import shared_crs
from geoxr.inputs.shapes import POINTS_PER_AREA
from geoxr.inputs.sources import read_table
from geoxr.inputs.space import Space, read_space
from geoxr.inputs.supports import area_support
from geoxr.inputs.times import Clock
from geoxr.keywords import takes
from geoxr.memory import check_fits
from geoxr.models import Model, SpaceTimeModel
from geoxr.models.base import bind, check_complete, is_timed
from geoxr.models.validity import check_valid
from geoxr.sites import Sites


@takes()
def area_covariance(
    model: Model | SpaceTimeModel,
    areas: Any,
    others: Any = None,
    *,
    semivariance: bool = False,
    time: Hashable | None = None,
    metric: str = "auto",
) -> FloatArray:
    """The covariances between a field's means over areas.

    Parameters
    ----------
    model
        The complete model of points. Its nugget averages out in an area.
    areas, others
        Polygons, lines or points, as a GeoSeries, a GeoDataFrame, a geometry or a file. `others`
        are the `areas` themselves by default. Distances belong to the CRS of `areas`.
    semivariance
        Give the field's mean semivariances between the areas' points, which need no sill.
    time
        Under a space-time model, the column of instants in `areas` and in `others`.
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
    _check_model(model := model_in(model), time)
    rows = read_shapes(areas, "areas")
    columns = rows if others is None else read_shapes(others, "others")
    check_fits(8 * len(rows) * len(columns), "The matrix", "Pass fewer areas at a time.")
    table = read_table(gpd.GeoDataFrame(geometry=rows))
    instants: list[FloatArray | None] = [None, None]
    if time is not None:
        frames = {"areas": areas, "others": areas if others is None else others}
        given = {name: _instants(frame, name, time) for name, frame in frames.items()}
        clock = Clock.of(time, given["areas"])
        instants = [clock.read(each, f"{time!r} in {name}")[1] for name, each in given.items()]
        table = replace(table, clock=clock)
    space = read_space(table, metric)
    covariance = bind(model, space.metric)
    if not (check_flag("semivariance", semivariance) or covariance.bounded):
        raise InputError("Covariances need a model with a sill. Pass semivariance=True.")
    a, b = _sites(rows, "areas", space, instants[0]), _sites(columns, "others", space, instants[1])
    check_valid(model, space.metric, np.vstack([a.points().coordinates, b.points().coordinates]))
    matrix = covariance.matrix(covariance.place(a), covariance.place(b))
    return covariance.continuous + covariance.nugget - matrix if semivariance else matrix


def _check_model(model: Any, time: Hashable | None) -> None:
    if not isinstance(model, Model | SpaceTimeModel):
        raise InputError(f"model must be a model of one variable, not {model!r}.")
    if is_timed(model) != (time is not None):
        raise InputError(
            "A space-time model needs the column of instants in time=, and a spatial one has no "
            "use for it. Give both or neither."
        )
    check_complete(model)


def _instants(frame: Any, argument: str, time: Hashable) -> Any:
    if not isinstance(frame, gpd.GeoDataFrame) or time not in frame or frame[time].isna().any():
        raise InputError(f"{argument} must be a GeoDataFrame with a {time!r} in every row.")
    return frame[time]


def _sites(shapes: gpd.GeoSeries, argument: str, space: Space, time: FloatArray | None) -> Sites:
    if not len(shapes) or (shapes.is_empty | shapes.isna()).any():
        raise InputError(f"{argument} must have geometries, none of them missing or empty.")
    crs = shared_crs(shapes.crs, space.crs, argument)
    support = area_support(np.asarray(shapes.array), crs, space, POINTS_PER_AREA)
    return Sites.at(support.points[:, 0], support, time)
