"""Simulation without data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from geoxr.errors import InputError, check_count
from geoxr.inputs.areas import grid
from geoxr.inputs.grids import find_axis
from geoxr.inputs.observations import per_variable
from geoxr.inputs.targets import Where, open_covariates, open_target
from geoxr.jobs.kriging import KrigingArguments
from geoxr.jobs.simulation.gaussian import realize_gaussian
from geoxr.jobs.simulation.request import Request, draws_only
from geoxr.jobs.simulation.stand_ins import read_stand_ins
from geoxr.jobs.simulation.unconditional_indicators import realize_classes
from geoxr.kriging.neighbors import Neighbors
from geoxr.models import Coregionalization, Model, from_dict
from geoxr.models.parameters import check_complete
from geoxr.models.spacetime import SpaceTimeModel
from geoxr.parallel import Progress
from geoxr.simulation.earlier import check_for_path
from geoxr.transforms import BoxCox, NormalScore


@draws_only
def simulate(
    model: Any,
    target: Any = None,
    *,
    n: int = 1,
    seed: int | np.random.Generator | None = None,
    method: str = "auto",
    mean: Any = 0.0,
    formula: str = "~ 1",
    resolution: float | Sequence[float] | None = None,
    crs: Any = None,
    border: Any = None,
    neighbors: int | Neighbors | None = None,
    block: Any = None,
    covariates: Any = None,
    transform: Any = None,
    signal: bool = False,
    include_error: bool = False,
    time: Any = None,
    times: Any = None,
    chunks: Any = None,
    metric: str = "auto",
    progress: Progress = "auto",
) -> Any:
    """Draw realisations of a Gaussian field, or of classes, without data.

    Parameters
    ----------
    model
        A complete model: of one variable, a `Coregionalization`, or one of space and time.
    target
        As in ``.geostat.krige``, or bounds ``(west, south, east, north)`` for a grid at
        `resolution`. Without one, the grid covers the `border`.
    mean, formula
        The mean, or the coefficients of a trend such as ``"~ x + y"``, which may use the target's
        variables. Under a `Coregionalization`, `mean` may be a dict by variable. With
        ``method="indicator"`` it holds the classes' proportions: a list, or a dict or Series.
    neighbors
        With ``method="sequential"`` or ``"indicator"``: how many earlier points each is drawn
        from, by default 32, or a `geoxr.Neighbors` that chooses them. A point with too few is
        drawn without any.
    transform
        ``"log"`` or a `geoxr.BoxCox`: the scale on which the model and the mean live.
    time, times
        The time column of a GeoDataFrame, or the instants. A raster's own are found by themselves.
    metric
        As in ``krige``; a grid with a ``z`` dimension is ``"3d"`` by default.
    n, seed, method, resolution, crs, border, block, covariates
        As in ``.geostat.simulate``.
    signal, include_error, chunks, progress
        As in ``.geostat.simulate``.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        As from ``.geostat.simulate``. Under an unbounded model only differences have a meaning.

    Examples
    --------
    >>> from geoxr.models import Spherical
    >>> fields = simulate(Spherical(1, 30), (0, 0, 100, 80), resolution=1, n=3, seed=1)
    >>> dict(fields.sizes), fields.attrs["method"]
    ({'realization': 3, 'y': 80, 'x': 100}, 'spectral')
    """
    request, model = Request.of(n, seed, method, chunks, progress), _read_model(model)
    if isinstance(target, tuple | list) or (target is None and border is not None):
        area = border if target is None else target
        target, resolution, crs = grid(area, resolution, crs), None, None
    raster = open_covariates(covariates)
    where = Where(open_target(target), resolution, crs, border, block, times, raster)
    names = list(model.variables) if isinstance(model, Coregionalization) else ["value"]
    if isinstance(where.target, xr.Dataset) and metric == "auto":
        metric = "3d" if find_axis(where.target, "z") in where.target.dims else metric
    how = KrigingArguments(model=model, signal=signal, include_error=include_error, metric=metric)
    if method == "indicator":
        if (formula, transform, signal, include_error) != ("~ 1", None, False, False):
            raise InputError(
                "Classes without data take no formula, transform, signal or include_error. "
                "Give their proportions in mean=, and leave those out."
            )
        data = read_stand_ins(how, where, names, formula, None, time)
        targets = where.read(data)
        return realize_classes(request, how.plan(data, targets), targets, mean, neighbors)
    rule = _read_neighbors(neighbors, method)
    data = read_stand_ins(how, where, names, formula, mean, time)
    targets = where.read(data)
    transforms = tuple(map(_read_transform, per_variable("transform", transform, names)))
    plan = how.plan(data, targets)
    plan = replace(plan, data=replace(data, transforms=transforms), neighbors=(rule,) * len(names))
    return realize_gaussian(request, plan, targets, conditional=False)


def _read_model(model: Any) -> Any:
    model = from_dict(model) if isinstance(model, dict) else model
    if not isinstance(model, Model | Coregionalization | SpaceTimeModel):
        raise InputError(
            "Without data nothing can be fitted, so model must be complete, as in "
            f"Spherical(psill=1, range=100), not {model!r}."
        )
    check_complete(model)
    return model


def _read_neighbors(neighbors: Any, method: str) -> Neighbors:
    if neighbors is not None and method != "sequential":
        raise InputError(
            f"Without data, neighbors are the earlier points of a path, which method={method!r} "
            "does not follow. Leave them out, or pass method='sequential'."
        )
    if not isinstance(neighbors, Neighbors):
        return Neighbors(None if neighbors is None else check_count("neighbors", neighbors))
    if neighbors.max_points is not None:
        check_count("max_points", neighbors.max_points)
    return check_for_path(neighbors)


def _read_transform(transform: Any) -> BoxCox | NormalScore | None:
    transform = BoxCox(0) if isinstance(transform, str) and transform == "log" else transform
    is_open = isinstance(transform, BoxCox) and None in (transform.power, transform.shift)
    if is_open or not isinstance(transform, BoxCox | NormalScore | None):
        raise InputError(
            "Without data, transform must be 'log' or a geoxr.BoxCox with its power, "
            f"not {transform!r}."
        )
    return transform
