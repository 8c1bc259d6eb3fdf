"""Planning a survey: the spacing of a grid, and the next sites to visit."""

import itertools
import math
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally, check_count, check_number, check_positive
from geoxr.exploration.design import choose_sites
from geoxr.fitting.fitted import model_in
from geoxr.inputs.data import per_variable
from geoxr.inputs.measurements import errors_in, frame_of
from geoxr.inputs.sources import SourceTable, read_table
from geoxr.inputs.space import Space
from geoxr.inputs.supports import read_block
from geoxr.inputs.targets import RowTarget, Targets, open_target
from geoxr.keywords import takes
from geoxr.kriging.neighbors import Neighbors, read_neighbors, unlimited
from geoxr.kriging.options import Options
from geoxr.kriging.solver import Solver
from geoxr.memory import check_fits
from geoxr.metric import DistanceMetric
from geoxr.models import Model
from geoxr.models.base import bind, check_complete
from geoxr.models.choices import candidates
from geoxr.models.validity import check_valid
from geoxr.samples import Samples
from geoxr.sites import Query, Sites
from geoxr.verbs.arguments import Arguments, attrs_of

# Grid nodes on each side of the block, at most.
_WIDEST = 200


@takes()
def sampling_error(
    model: Any, spacings: Any, block_sizes: Any = 0, neighbors: Any = 24
) -> pd.DataFrame:
    """The kriging standard error that a square grid of samples leaves at the middle of a square.

    It needs no data, so it tells how dense a survey must be before the survey is made.

    Parameters
    ----------
    model
        A complete model of one variable.
    spacings
        Distances between neighbouring samples, in the unit of the model's range.
    block_sizes
        Sides of the square whose mean is predicted; 0 for a point.
    neighbors
        A number or a `geoxr.Neighbors`.

    Returns
    -------
    pandas.DataFrame
        ``spacing``, ``block_size`` and ``std_error``, for every pair of the first two.

    Examples
    --------
    >>> from geoxr.models import Nugget, Spherical
    >>> sampling_error(Nugget(0.05) + Spherical(0.59, 900), [100, 400], 100).round(2)
       spacing  block_size  std_error
    0    100.0       100.0       0.16
    1    400.0       100.0       0.44
    """
    model = _read_model(model_in(model))
    (rule,) = read_neighbors(neighbors, ["the grid"], [(2 * _WIDEST) ** 2])
    if unlimited(rule) or rule.trend == "global":
        raise InputError(
            "The grid has no end, so neighbors must be a number, or a Neighbors with a limit and "
            "a local trend."
        )
    steps = [check_positive("spacings", each) for each in np.ravel(np.array(spacings, object))]
    sides = [check_number("block_sizes", each) for each in np.ravel(np.array(block_sizes, object))]
    if min(sides, default=0) < 0:
        raise InputError(f"block_sizes must be 0 or more, not {min(sides):g}.")
    tally = Tally()
    rows = [
        (step, side, _grid_error(model, rule, step, side, tally))
        for step, side in itertools.product(steps, sides)
    ]
    tally.report()
    return pd.DataFrame(rows, columns=["spacing", "block_size", "std_error"])


def _read_model(spec: Any) -> Model:
    first, *others = candidates(spec)
    check_complete(first)
    if others or not isinstance(first, Model):
        raise InputError(
            f"sampling_error takes one spatial model, not {spec!r}. Without data there is nothing "
            "to choose by, and the grid has no instants."
        )
    return first


def _grid_error(model: Model, rule: Neighbors, step: float, side: float, tally: Tally) -> float:
    most = rule.max_points or 4 * (rule.per_sector or 0)
    # Any ellipse of `most` nodes lies within this many, as does a radius.
    reach = most or max((rule.radius or 0) / step, rule.min_points)
    half = min(math.ceil(reach) + 1, _WIDEST)
    nodes = step * (np.arange(-half, half) + 0.5)
    places = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    metric, zeros, centre = DistanceMetric(), np.zeros(len(places)), np.zeros((1, 2))
    check_valid(model, metric, places)
    samples = Samples("the grid", Sites.at(places), zeros, zeros, np.arange(len(places)), metric)
    block = read_block(side or None, 2)
    support = None if block is None else block.around(centre, None, centre, Space(None, metric))
    solver = Solver([samples], bind(model, metric), [rule], Options())
    estimate = solver.estimate(Query((Sites.at(centre, support),)), tally)[0]
    return float(np.sqrt(estimate.variance[0, 0]))


def next_sites(arguments: Arguments) -> gpd.GeoDataFrame:
    count, offer = check_count("n", arguments.rest["n"]), open_target(arguments.rest["candidates"])
    everywhere = arguments.where.target is None
    offered = replace(arguments, where=replace(arguments.where, target=offer, block=None))
    wanted = (
        replace(arguments, where=replace(arguments.where, target=offer))
        if everywhere
        else arguments
    )
    if offer is None:
        raise InputError("candidates must be points or a raster, such as geoxr.grid(...).")
    data = wanted.read()
    if len(data.samples) > 1 or data.table.clock is not None:
        raise InputError("next_sites plans for one variable at one instant. Pass only that.")
    if any(data.likelihoods):
        raise InputError(
            "Under a likelihood, what a new sample tells depends on its value, so next_sites "
            "cannot weigh it. Pass model=fit.model, with the values on the model's scale."
        )
    possible, target, tally = offered.targets(data), wanted.targets(data), Tally()
    if possible.extended:
        raise InputError("candidates must be points. Use the areas' representative_point().")
    estimator, fitted = arguments.fit(data, possible)
    table, rows, sites = _located(possible, tally)
    targets = _located(target, Tally() if everywhere else tally)[2]
    (error_variance,) = per_variable("error_variance", data.reading.error_variance, data.names)
    errors = errors_in(table, error_variance)[rows]
    _check_offer(count, errors, targets)
    size = len(sites) * len(targets) + 3 * len(data.samples[0]) * (len(sites) + len(targets))
    what = f"Weighing {len(sites):,} candidates against {len(targets):,} targets"
    check_fits(8 * size, what, "Use fewer of either, as on a coarser grid.", 1.5)
    solver = replace(estimator, rules=(Neighbors(),)).solver(fitted.measured)
    choice = choose_sites(solver, sites, errors, targets, count)
    tally.report()
    means = choice.mean_variance
    columns = {"mean_variance": means[1:], "reduction": -np.diff(means)}
    chosen = frame_of(table, rows[choice.rows], columns)
    chosen.attrs = attrs_of(data, estimator, fitted)
    return chosen


def _check_offer(count: int, errors: FloatArray, targets: Sites) -> None:
    """`errors` has the error variance of each candidate."""
    if count > len(errors):
        raise InputError(
            f"n={count} needs that many candidates, but {len(errors):,} are inside the border and "
            "have their covariates. Ask for fewer, or offer more."
        )
    if not len(targets):
        raise InputError("No target is inside the border and has its covariates. Check both.")
    if lacking := int(np.isnan(errors).sum()):
        raise InputError(f"{lacking:,} candidates lack their error_variance. Fill or drop them.")


def _located(target: Targets, tally: Tally) -> tuple[SourceTable, IndexArray, Sites]:
    """The target as a table, the rows of it that can be predicted, and their sites."""
    table = target.table if isinstance(target, RowTarget) else read_table(target.template)
    columns = {name: table.column(name) for name in target.locator.covariates}
    rows, query = target.locator.locate(
        table.coordinates, columns, tally, table.shapes, table.gaps_expected
    )
    return table, rows, query.sites[0]
