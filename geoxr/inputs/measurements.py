"""Rows of a table that are, or could become, measurements like the data."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally, warn
from geoxr.inputs.crs import shared_crs
from geoxr.inputs.data import Data, per_variable
from geoxr.inputs.locator import Locator
from geoxr.inputs.sources import SourceTable
from geoxr.samples import Samples


def read_test_set(test: Any, data: Data, tally: Tally) -> tuple[SourceTable, list[Samples]]:
    """The test's samples of each variable, with their values in the data's units."""
    clock = data.table.clock
    table = replace(data.reading, time=clock and clock.name).table(test)
    if table.clock is not None:
        if clock is None:
            raise InputError("The test set has instants, but the data have none. Choose one.")
        table = replace(table, times=clock.read(table.column(clock.name), "The test's time")[1])
    if table.shapes is not None:
        raise InputError("The test set must be points. Use their centroid, or explode() them.")
    locator = replace(Locator.like(data, None, ()), crs=shared_crs(table.crs, data.crs, "test"))
    columns = {name: table.column(name, "For the test, the trend") for name in locator.covariates}
    rows, query = locator.locate(
        table.coordinates, columns, tally, gaps_expected=table.gaps_expected, times=table.times
    )
    samples, unused = [], np.ones(len(rows), dtype=bool)
    for i, given in enumerate(
        per_variable("error_variance", data.reading.error_variance, data.names)
    ):
        values, errors = response_in(table, data, i)[rows], errors_in(table, given)[rows]
        if data.composition is not None:
            values = data.composition.forward(responses_in(table, data)[rows])[:, i]
        own = replace(
            data.samples[i], sites=query.sites[i], values=values, error_variance=errors, rows=rows
        )
        usable = np.isfinite(values + errors)
        if (observed := data.likelihoods[i]) is not None:
            auxiliary = observed.auxiliary(table)[rows]
            own, usable = replace(own, auxiliary=auxiliary), usable & ~np.isnan(auxiliary)
            observed.check(own.take(usable))
        samples.append(own.take(usable))
        unused &= ~usable
    if unused.all():
        raise InputError(f"None of the test's {len(table):,} rows has a value and its covariates.")
    if unused.any() and not table.gaps_expected:
        warn(f"{int(unused.sum()):,} of the test's rows were dropped for a missing value.")
    return table, samples


def as_reported(samples: Sequence[Samples], table: SourceTable, data: Data) -> Sequence[Samples]:
    """The parts in the place of their log-ratios; any other samples as they are."""
    if data.composition is None:
        return samples
    return data.composition.parts(samples, responses_in(table, data))


def responses_in(table: SourceTable, data: Data) -> FloatArray:
    return np.column_stack([response_in(table, data, k) for k in range(len(data.responses))])


def response_in(table: SourceTable, data: Data, variable: int) -> FloatArray:
    """A formula's left side in every row, before any transform."""
    response = data.responses[variable]
    columns = {
        alias: table.column(name, "For the test, the formula")
        for alias, name in response.names.items()
    }
    values = response.evaluate(columns)
    if values.dtype.kind not in "biuf":
        raise InputError(f"The test's {data.reported[variable]!r} must hold numbers.")
    return values.to_numpy(dtype=float)


def errors_in(table: SourceTable, given: Any) -> FloatArray:
    """The ``error_variance`` of new measurements: the same number, or the column of that name."""
    if given is None or (isinstance(given, numbers.Real) and given not in table.readers):
        return np.full(len(table), float(given or 0))
    errors = table.column(given, "For the new sites, error_variance")
    if errors.dtype != float or (errors < 0).any():
        raise InputError(f"The new sites' {given!r} must hold numbers that are not negative.")
    return errors.to_numpy()


def frame_of(table: SourceTable, rows: IndexArray, columns: dict[str, Any]) -> gpd.GeoDataFrame:
    """Columns about some rows, with those rows' index, instants and geometry."""
    places = table.coordinates[rows]
    geometry = shapely.points(places[:, :2] if np.isnan(places[:, 2]).any() else places)
    named: dict[Any, Any] = dict(columns)
    if table.clock is not None:
        named[table.clock.name] = table.column(table.clock.name).array[rows]
    return gpd.GeoDataFrame(
        named,
        index=table.index[rows],
        geometry=geometry if table.shapes is None else table.shapes[rows],
        crs=table.crs,
    )
