"""``fit`` and ``krige``, and the weights and joint covariances behind a kriged result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.estimators.report import Mapper
from geoxr.fitting.fitted import Fitted, Procedure
from geoxr.fitting.methods import fit_model
from geoxr.inputs.data import Data
from geoxr.inputs.targets import RowTarget, Targets
from geoxr.kriging.joint import joint_covariance, weights_at
from geoxr.kriging.options import Crowd
from geoxr.kriging.solver import Solver
from geoxr.memory import check_fits
from geoxr.outputs.predictions import predict
from geoxr.parallel import progress_bar
from geoxr.sites import Query
from geoxr.verbs.arguments import Arguments, attrs_of


def krige(arguments: Arguments) -> Any:
    data = arguments.read()
    targets = arguments.targets(data)
    mapper, attrs = kriging_mapper(arguments, data, targets)
    return predict(mapper, targets, attrs, *arguments.running)


def kriging_mapper(
    arguments: Arguments, data: Data, targets: Targets
) -> tuple[Mapper, dict[str, str]]:
    """Fit and condition. What is left is for the tiles to ask."""
    report = arguments.report(data)
    estimator, fitted = arguments.fit(data, targets)
    spread = report.variance or bool(report.quantiles) or any(report.thresholds)
    estimator = estimator.for_maps(fitted.measured).asked(spread, _crowd(data, targets))
    mapper = report.mapper(estimator, fitted.measured)
    return mapper, attrs_of(data, estimator, fitted, mapper.conditioned)


def _crowd(data: Data, targets: Targets) -> Crowd:
    if isinstance(targets, RowTarget) or targets.extended:
        return None
    places = data.space.metric.unwrap(targets.outline())
    if not (len(places) and np.isfinite(places).all()):
        return None
    return np.array([places.min(axis=0), places.max(axis=0)]), math.prod(targets.grid.shape)


def fit(arguments: Arguments, procedure: Procedure) -> Fitted:
    procedure = replace(procedure, model=arguments.model)
    reading = arguments.reading.keeping_duplicates(procedure.tells_duplicates_apart)
    with progress_bar(arguments.running[1], "Fitting"):
        return fit_model(procedure, replace(arguments, reading=reading).read_as_asked())


def kriging_weights(arguments: Arguments) -> FloatArray:
    """(targets, samples), or (targets, variables, samples of all variables)."""
    solver, count, rows, query, tally = _linear(arguments, square=False)
    weights = np.full((count, len(query.sites), len(solver.lhs)), np.nan)
    weights[rows] = weights_at(solver, query, tally)[:, :, np.argsort(solver.order)]
    tally.report()
    return weights[:, 0] if len(query.sites) == 1 else weights


def prediction_covariance(arguments: Arguments) -> FloatArray:
    """(targets, targets), or (targets, variables, targets, variables)."""
    solver, count, rows, query, tally = _linear(arguments, square=True)
    variables = np.arange(len(query.sites))
    covariance = np.full((count, len(variables)) * 2, np.nan)
    covariance[np.ix_(rows, variables, rows, variables)] = joint_covariance(solver, query, tally)
    tally.report()
    return covariance[:, 0, :, 0] if len(variables) == 1 else covariance


def _linear(arguments: Arguments, square: bool) -> tuple[Solver, int, IndexArray, Query, Tally]:
    """The solver, the number of targets, those that can be predicted, and their sites."""
    data = arguments.read()
    if not isinstance(target := arguments.targets(data), RowTarget):
        raise InputError(
            "The target must be points or polygons here, in a GeoDataFrame or GeoSeries."
        )
    estimator, fitted = arguments.fit(data, target)
    solver, table, tally = (
        estimator.solver(fitted.measured, of_data=not square),
        target.table,
        Tally(),
    )
    outputs = len(table) * len(data.samples)
    size = 8 * outputs * max(len(solver.lhs), outputs if square else 0)
    check_fits(size, f"The matrix for {len(table):,} targets", "Pass fewer at a time.", 5)
    rows, query = target.locator.locate(
        table.coordinates, target.columns, tally, table.shapes, times=table.times
    )
    if not len(rows):
        raise InputError(f"None of the {len(table):,} targets has a location and its covariates.")
    return solver, len(table), rows, query, tally
