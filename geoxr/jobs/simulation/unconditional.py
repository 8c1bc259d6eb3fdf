"""Simulation without data.

A few of the targets stand in for the samples, so that the metric, the trend and the clock are read
just as they are for kriging. Nothing is conditioned on them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import xarray as xr

from geoxr.errors import InputError, check_count, check_number, listing
from geoxr.inference.models import quietly
from geoxr.inputs.areas import grid
from geoxr.inputs.grids import Grid, find_axis
from geoxr.inputs.observations import Observations, per_variable
from geoxr.inputs.sources import find_time
from geoxr.inputs.targets import RasterTarget, RowTarget, Where, open_covariates, open_target
from geoxr.jobs.kriging import KrigingArguments, Plan
from geoxr.jobs.simulation.indicators import covariances_of, realize_indicators
from geoxr.jobs.simulation.request import Request, draws_only
from geoxr.kriging.neighbors import Neighbors
from geoxr.models import Coregionalization, Model, from_dict
from geoxr.models.parameters import check_complete, is_timed
from geoxr.models.spacetime import SpaceTimeModel
from geoxr.parallel import Progress
from geoxr.simulation.indicator import Indicators
from geoxr.simulation.paths import NEIGHBORS
from geoxr.transforms import BoxCox, NormalScore

_STAND_INS_PER_AXIS = 48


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
    neighbors: int | None = None,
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
        ``method="indicator"`` it holds the classes' proportions: a list, or a dict by class.
    neighbors
        With ``method="sequential"`` or ``"indicator"``: how many earlier points each is drawn
        from; by default 32.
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
    rule = _read_neighbors(neighbors, method)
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
        data = _stand_ins(how, where, names, formula, None, time)
        targets = where.read(data)
        return _classes(request, how.plan(data, targets), targets, _read_shares(mean, model), rule)
    data = _stand_ins(how, where, names, formula, mean, time)
    targets = where.read(data)
    transforms = tuple(map(_read_transform, per_variable("transform", transform, names)))
    plan = how.plan(data, targets)
    plan = replace(plan, data=replace(data, transforms=transforms), neighbors=(rule,) * len(names))
    return request.gaussian(plan, targets, conditional=False)


def _classes(
    request: Request,
    plan: Plan,
    targets: RasterTarget | RowTarget,
    shares: Mapping[Any, float],
    rule: Neighbors,
) -> Any:
    plans, count = [(list(range(len(shares))), plan)], len(shares)
    none = replace(plan.data.samples[0].take(slice(0)), name="value")
    known = Indicators([none] * count, covariances_of(plans), np.array([[*shares.values()]]), none)
    rule = Neighbors(rule.max_points or NEIGHBORS, anisotropic=True)
    return realize_indicators(request, known, targets, rule, plans, list(shares))


def _read_shares(mean: Any, model: Any) -> dict[Any, float]:
    """Each class's proportion, in the order of a `Coregionalization`'s variables."""
    by_class = isinstance(mean, Mapping)
    pairs = mean.items() if by_class else enumerate(np.ravel(mean).tolist())
    shares = {str(key) if by_class else key: check_number("mean", share) for key, share in pairs}
    if len(shares) < 2 or min(shares.values()) < 0 or abs(sum(shares.values()) - 1) > 1e-6:
        raise InputError(
            "method='indicator' needs samples, or in mean= the proportions of two classes or more, "
            f"which add up to 1, as in {{'sand': 0.3, 'clay': 0.7}}. It is {mean!r}."
        )
    if not isinstance(model, Coregionalization):
        return shares
    keys = list(model.variables if by_class else range(len(model.variables)))
    if set(keys) != set(shares):
        raise InputError(f"mean needs a proportion for each of {listing(model.variables)}.")
    return {name: shares[key] for name, key in zip(model.variables, keys, strict=True)}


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
    if neighbors is not None and method not in ("sequential", "indicator"):
        raise InputError(
            f"Without data, neighbors are the earlier points of a path, which method={method!r} "
            "does not follow. Leave them out, or pass method='sequential'."
        )
    return Neighbors(None if neighbors is None else check_count("neighbors", neighbors))


def _read_transform(transform: Any) -> BoxCox | NormalScore | None:
    transform = BoxCox(0) if isinstance(transform, str) and transform == "log" else transform
    is_open = isinstance(transform, BoxCox) and None in (transform.power, transform.shift)
    if is_open or not isinstance(transform, BoxCox | NormalScore | None):
        raise InputError(
            "Without data, transform must be 'log' or a geoxr.BoxCox with its power, "
            f"not {transform!r}."
        )
    return transform


def _stand_ins(
    how: KrigingArguments, where: Where, names: list[str], formula: Any, mean: Any, time: Any
) -> Observations:
    if not isinstance(formula, str) or not formula.lstrip().startswith("~"):
        raise InputError(f"formula must be a trend alone, such as '~ x + y', not {formula!r}.")
    if time is None and where.times is None and is_timed(how.model):
        time = "time" if isinstance(where.target, gpd.GeoDataFrame) else None
    rows, time = _rows_of(where, time)
    if time is None and is_timed(how.model):
        raise InputError("The model is one of space and time. Give the instants in times=.")
    rows = rows.assign(**dict.fromkeys(names, 0.0))
    means = [0.0 if each is None else each for each in per_variable("mean", mean, names)]
    how = replace(how, mean=means if len(names) > 1 else means[0], time=time, duplicates="mean")
    with quietly():
        data = how.read(rows, [f"`{name}` {formula}" for name in names], where)
    data = replace(data, formulas=tuple(f"{name} {formula}" for name in names))
    if data.space.metric.geographic:
        return data
    # With a fixed origin, what is simulated at a place does not depend on the other targets.
    metric = replace(data.space.metric, centre=(0.0,) * data.space.metric.dimension)
    return replace(data, space=replace(data.space, metric=metric))


def _rows_of(where: Where, time: Any) -> tuple[gpd.GeoDataFrame, Any]:
    """Points among the targets, and the name of their time column if they have one."""
    target, instants = where.target, where.times
    if target is None:
        raise InputError(
            "Without data there is no area to cover. Pass a target, such as geoxr.grid(bounds, "
            "resolution), or a border."
        )
    if isinstance(target, xr.Dataset):
        rows, own = _some_cells(target), find_time(target) if time is None else time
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


def _some_cells(raster: xr.Dataset) -> gpd.GeoDataFrame:
    cells, z = Grid.of(raster), find_axis(raster, "z")
    axes = [cells.x, cells.y, *([raster[z].values[[0, -1]]] if z in raster.dims else [])]
    picks = (np.linspace(0, len(axis) - 1, _STAND_INS_PER_AXIS).astype(int) for axis in axes)
    chosen = np.meshgrid(*(np.unique(a[pick]) for a, pick in zip(axes, picks, strict=True)))
    return gpd.GeoDataFrame(geometry=gpd.points_from_xy(*map(np.ravel, chosen)), crs=cells.crs)
