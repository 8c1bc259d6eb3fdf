"""Kriging weights and joint covariances at targets that are all in memory."""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.inputs.targets import RasterTarget, RowTarget
from geoxr.jobs.kriging import Plan
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.joint import joint_covariance, weights_at
from geoxr.memory import check_fits
from geoxr.sites import Query


def kriging_weights(plan: Plan, target: RasterTarget | RowTarget) -> FloatArray:
    """(targets, samples), or (targets, variables, samples of all variables)."""
    kriging, count, rows, query, tally = _prepare(plan, target, square=False)
    weights = np.full((count, len(query.sites), len(kriging.known)), np.nan)
    weights[rows] = weights_at(kriging, query, tally)[:, :, np.argsort(kriging.order)]
    tally.report()
    return weights[:, 0] if len(query.sites) == 1 else weights


def prediction_covariance(plan: Plan, target: RasterTarget | RowTarget) -> FloatArray:
    """(targets, targets), or (targets, variables, targets, variables)."""
    kriging, count, rows, query, tally = _prepare(plan, target, square=True)
    variables = np.arange(len(query.sites))
    covariance = np.full((count, len(variables)) * 2, np.nan)
    covariance[np.ix_(rows, variables, rows, variables)] = joint_covariance(kriging, query, tally)
    tally.report()
    return covariance[:, 0, :, 0] if len(variables) == 1 else covariance


def _prepare(
    plan: Plan, target: RasterTarget | RowTarget, square: bool
) -> tuple[Kriging, int, IndexArray, Query, Tally]:
    """The predictor, the number of targets, those that can be predicted, and their sites."""
    if not isinstance(target, RowTarget):
        raise InputError(
            "The target must be points or polygons here, in a GeoDataFrame or GeoSeries."
        )
    if plan.each_instant:
        raise InputError(
            "A spatial model kriges each instant alone. Pass the rows of one, without time."
        )
    mapper, table, tally = plan.mapper(), target.table, Tally()
    if len(plan.data.samples) > 1 and not mapper.joint:
        raise InputError("Several formulas need a Coregionalization here. Pass one at a time.")
    kriging = mapper.groups[0][1]
    outputs = len(table) * len(plan.data.samples)
    size = 8 * outputs * max(len(kriging.known), outputs if square else 0)
    check_fits(size, f"The matrix for {len(table):,} targets", "Pass fewer at a time.", 5)
    rows, query = target.locator.locate(
        table.coordinates, target.columns, tally, table.shapes, times=table.times
    )
    if not len(rows):
        raise InputError(f"None of the {len(table):,} targets has a location and its covariates.")
    return kriging, len(table), rows, query, tally
