"""Simulation without data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError, check_count, check_number, listing
from geoxr.fitting.fitted import fitted_in, model_in
from geoxr.inputs.areas import grid
from geoxr.inputs.axes import find_axis
from geoxr.inputs.classes import plain_label
from geoxr.inputs.data import Data, per_variable
from geoxr.inputs.stand_ins import read_stand_ins
from geoxr.keywords import keywords_in, takes
from geoxr.kriging.neighbors import Neighbors
from geoxr.models import from_dict
from geoxr.models.base import CovarianceModel, check_complete, is_joint, is_timed
from geoxr.parallel import Progress
from geoxr.simulation.earlier import check_for_path
from geoxr.simulation.indicator import IndicatorData
from geoxr.transforms import BoxCox, NormalScore
from geoxr.verbs.arguments import Arguments
from geoxr.verbs.drawing import OF_KRIGING, Drawing
from geoxr.verbs.indicator_krige import IndicatorGroup, indicator_attrs
from geoxr.verbs.simulate_indicators import covariances_of, read_path_rules, realize_indicators


@takes(refused=OF_KRIGING)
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
        A complete model: of one variable, a `Coregionalization`, or one of space and time. A `Fit`
        gives its model and its transform.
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
    options, fitted, model = keywords_in(locals()), fitted_in(model), _read_model(model)
    if fitted and fitted.data.reading.likelihood is not None:
        raise InputError(
            "Without data only the Gaussian field behind a likelihood is drawn, such as the "
            "logarithm of a rate. Pass fit.model for that, or call fit.simulate."
        )
    if isinstance(target, tuple | list) or (target is None and border is not None):
        area = border if target is None else target
        options |= {"target": grid(area, resolution, crs), "resolution": None, "crs": None}
    arguments = Arguments.of(
        None, formula, options | {"model": model, "transform": None, "neighbors": "auto"}
    )
    drawing, where = Drawing.of(arguments), arguments.where
    names = list(getattr(model, "variables", ["value"]))
    if isinstance(where.target, xr.Dataset) and metric == "auto":
        heights = find_axis(where.target, "z") in where.target.dims
        arguments = arguments.with_reading(metric="3d" if heights else metric)
    if method == "indicator":
        if (formula, transform, signal, include_error) != ("~ 1", None, False, False):
            raise InputError(
                "Classes without data take no formula, transform, signal or include_error. "
                "Give their proportions in mean=, and leave those out."
            )
        data = read_stand_ins(
            replace(arguments.reading, mean=None), where, names, formula, is_timed(model)
        )
        return _classes(drawing, arguments, data, neighbors)
    rule = _read_neighbors(neighbors, method)
    data = read_stand_ins(arguments.reading, where, names, formula, is_timed(model))
    transform = list(fitted.data.transforms) if fitted and transform is None else transform
    data = replace(
        data, transforms=tuple(map(_read_transform, per_variable("transform", transform, names)))
    )
    targets = arguments.targets(data)
    return drawing.gaussian(*arguments.fit(data, targets), targets, rule)


def _classes(drawing: Drawing, arguments: Arguments, data: Data, neighbors: Any) -> Any:
    targets, shares = arguments.targets(data), _read_shares(arguments.reading.mean, arguments.model)
    groups = [IndicatorGroup(list(range(len(shares))), *arguments.fit(data, targets))]
    (rule,) = read_path_rules("auto" if neighbors is None else neighbors)
    empty, labels = replace(data.samples[0].take(slice(0)), name="value"), list(shares)
    known = IndicatorData(
        [empty] * len(shares), covariances_of(groups), np.array([[*shares.values()]])
    )
    return realize_indicators(
        drawing, known, targets, rule, indicator_attrs(groups, labels), labels, empty
    )


def _read_shares(mean: Any, model: Any) -> dict[Any, float]:
    """Each class's proportion, in the order of a `Coregionalization`'s variables."""
    by_class = isinstance(mean, Mapping | pd.Series)
    pairs = mean.items() if by_class else enumerate(np.atleast_1d(np.array(mean, dtype=object)))
    shares = {plain_label(label): check_number("mean", share) for label, share in pairs}
    if len(shares) < 2 or min(shares.values()) < 0 or abs(sum(shares.values()) - 1) > 1e-6:
        raise InputError(
            "method='indicator' needs samples, or in mean= the proportions of two classes or more, "
            f"which add up to 1, as in {{'sand': 0.3, 'clay': 0.7}}. It is {mean!r}."
        )
    if not is_joint(model):
        return shares
    names = [str(label) for label in shares] if by_class else model.variables
    if len(shares) != len(model.variables) or set(names) != set(model.variables):
        raise InputError(
            f"mean needs a proportion for each of {listing(model.variables)}, but is {mean!r}."
        )
    by_name = dict(zip(names, shares.values(), strict=True))
    return {name: by_name[name] for name in model.variables}


def _read_model(model: Any) -> Any:
    model = from_dict(model) if isinstance(model, dict) else model_in(model)
    if not isinstance(model, CovarianceModel):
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
