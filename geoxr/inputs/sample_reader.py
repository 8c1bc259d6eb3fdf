"""From the rows of a table to the samples of one formula."""

import numbers
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely

from geoxr.arrays import BoolArray, FloatArray
from geoxr.errors import InputError, Tally, check_number, listing, warn
from geoxr.inputs.formulas import AXES, Formula
from geoxr.inputs.sources import SourceTable
from geoxr.inputs.space import Space
from geoxr.inputs.supports import area_support, points_per_area, trend_at
from geoxr.inputs.trends import Trend, learn_trend
from geoxr.samples import Samples
from geoxr.sites import Sites


class Observed(Protocol):
    """What reading asks of ``likelihood=``."""

    @property
    def linked(self) -> bool:
        """Whether the values have a link and noise of their own, as counts do."""

    @property
    def columns(self) -> list[Hashable]: ...

    def auxiliary(self, table: SourceTable) -> FloatArray:
        """`Samples.auxiliary` for each row; NaN where it is missing."""

    def check(self, samples: Samples) -> None:
        """Refuse values that cannot have been observed."""

    def check_informative(self, samples: Samples) -> None:
        """Refuse values that leave the trend without a finite estimate."""

    def scores(self, samples: Samples) -> Samples:
        """Roughly what each value says of the field."""


class SampleReader:
    """Reads formulas from one table, and remembers which rows were of no use to any.

    Attributes
    ----------
    axes
        The names read so far that mean a coordinate, with the number of its axis.
    groups
        A number for each row, if rows at one place can differ: by their group, or their shape.
    """

    def __init__(self, table: SourceTable, space: Space, groups: Hashable | None) -> None:
        self.table, self.space = table, space
        self.axes: dict[Hashable, int] = {}
        self._native = space.native(table.coordinates, table.crs)
        self._unused = np.ones(len(table), dtype=bool)
        self._without_response = np.ones(len(table), dtype=bool)
        self._lacking: dict[Hashable, None] = {}
        located = np.isfinite(table.coordinates[:, : space.metric.dimension]).all(axis=1)
        self._always_needed: dict[Hashable, BoolArray] = {"geometry": np.asarray(located)}
        if table.clock is not None and table.times is not None:
            self._always_needed[table.clock.name] = np.isfinite(table.times)
        self.groups = None
        if groups is not None:
            self.groups = pd.factorize(table.column(groups, "groups"))[0]
            self._always_needed[groups] = self.groups >= 0
        elif table.shapes is not None:  # Different areas may have one centre.
            self.groups = pd.factorize(shapely.to_wkb(table.shapes))[0]

    def together(self, formulas: Sequence[Formula]) -> None:
        """From now on, a row needs the responses of all these."""
        for name in (name for each in formulas for name in each.response.names.values()):
            self._always_needed[name] = self._column(name).notna().to_numpy()

    def read(
        self, formula: Formula, mean: Any, error_variance: Any, observed: Observed | None = None
    ) -> tuple[Samples, Trend]:
        names = (*formula.response.names.values(), *formula.trend.names.values())
        columns = {name: self._column(name) for name in dict.fromkeys(names)}
        errors = self._error_variance(error_variance)
        present: dict[Hashable, BoolArray] = {
            name: column.notna().to_numpy() for name, column in columns.items()
        }
        self._without_response &= ~np.logical_and.reduce(
            [present[name] for name in formula.response.names.values()]
        )
        present |= self._always_needed | {"error_variance": np.isfinite(errors)}
        if observed is not None:
            present |= {
                name: self.table.column(name).notna().to_numpy()
                for name in observed.columns
                if name in self.table.readers
            }
        rows = self._complete_rows(present, formula)
        columns = {name: column.iloc[rows] for name, column in columns.items()}

        trend = learn_trend(formula.trend, columns, len(rows), mean)
        values = _response(formula, columns, len(rows))
        _check_finite(values, formula.name, rows)
        support = None
        if self.table.shapes is not None:
            points = points_per_area(len(self.table))
            support = area_support(self.table.shapes[rows], self.table.crs, self.space, points)
        design, offset = trend_at(
            trend, columns, len(rows), self.axes, support, self.space, Tally()
        )
        _check_finite(offset, f"The trend of {formula.text!r}", rows)
        times = None if self.table.times is None else self.table.times[rows]
        sites = Sites(self.space.measured(self._native[rows]), design, offset, support, times)
        samples = Samples(formula.name, sites, values, errors[rows], rows, self.space.metric)
        if observed is not None:
            samples = replace(samples, auxiliary=observed.auxiliary(self.table)[rows])
            observed.check(samples)
            observed.check_informative(samples)
        return samples, trend

    def warn_of_dropped_rows(self) -> None:
        dropped = self._unused & ~(self._without_response & self.table.gaps_expected)
        if count := int(dropped.sum()):
            warn(
                f"{count:,} of {len(dropped):,} rows were dropped for a missing "
                f"{listing(self._lacking)}."
            )

    def _column(self, name: Hashable) -> pd.Series:
        """A column's values. x, y and z are the coordinates, unless a column holds others."""
        if self.table.clock is not None and name == self.table.clock.name:
            return pd.Series(self.table.times)
        if name not in AXES:
            return self.table.column(name)
        axis = AXES.index(str(name))
        own = self.table.coordinates[:, axis]
        if name in self.table.readers:
            column, located = self.table.column(name), ~np.isnan(own)
            copied = column.dtype == float and np.array_equal(column[located], own[located])
            if not (copied and located.any()):
                return column
        elif np.isnan(own).all():
            return self.table.column(name)
        self.axes[name] = axis
        return pd.Series(self._native[:, axis])

    def _error_variance(self, given: Any) -> FloatArray:
        if isinstance(given, numbers.Real) and given not in self.table.readers:
            errors = pd.Series(np.full(len(self.table), check_number("error_variance", given)))
        elif given is None:
            return np.zeros(len(self.table))
        elif not isinstance(given, Hashable):
            raise InputError(
                f"error_variance is a column's name or a number, not a {type(given).__name__}. "
                "Add the values to the data with assign, and name that column."
            )
        else:
            errors = self.table.column(given, "error_variance")
        if errors.dtype != float or (errors < 0).any():
            raise InputError(f"error_variance={given!r} must hold numbers that are not negative.")
        return errors.to_numpy()

    def _complete_rows(self, present: Mapping[Hashable, BoolArray], formula: Formula) -> np.ndarray:
        complete = np.logical_and.reduce(list(present.values()))
        lacking = [name for name, found in present.items() if not found.all()]
        if not complete.any():
            raise InputError(
                f"There are no valid rows for {formula.text!r}: each of the {len(complete):,} "
                f"lacks one of {listing(lacking)}."
            )
        self._lacking |= dict.fromkeys(lacking)
        self._unused &= ~complete
        return np.flatnonzero(complete)


def _response(formula: Formula, columns: Mapping[Hashable, pd.Series], count: int) -> FloatArray:
    values = formula.response.of_columns(columns)
    if not isinstance(values, pd.Series) or len(values) != count:
        raise InputError(f"The response {formula.name!r} must give one number for each row.")
    if values.dtype.kind not in "biuf":
        odd = values[pd.to_numeric(values.astype(object), errors="coerce").isna()]
        raise InputError(
            f"The response {formula.name!r} must hold numbers, but has values such as "
            f"{(odd if len(odd) else values).iloc[0]!r}. Convert it with pandas.to_numeric."
        )
    return values.to_numpy(dtype=float, copy=True)


def _check_finite(values: FloatArray, what: str, rows: np.ndarray) -> None:
    if len(bad := rows[~np.isfinite(values)]):
        raise InputError(
            f"{what} is not finite in {len(bad):,} rows, first in row {bad[0]}. Shift the "
            "values, as in log(value + 1), or leave those rows out."
        )
