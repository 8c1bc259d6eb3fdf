"""From a tile of targets, in their own CRS, to the sites that a predictor takes."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally, listing
from geoxr.inputs.borders import Border
from geoxr.inputs.covariates import Covariates
from geoxr.inputs.data import Data
from geoxr.inputs.formulas import Expression
from geoxr.inputs.shapes import POINTS_PER_AREA
from geoxr.inputs.space import Space
from geoxr.inputs.supports import Block, area_support, points_per_area, trend_at
from geoxr.inputs.trends import Columns, Trend
from geoxr.sites import Query, Sites
from geoxr.transforms import Transform

_NOT_COLLOCATED = "{count} targets lack a usable collocated value, and were cokriged without."
_NO_PLACE = "{count} targets are NaN: they lack an instant, or a place in the data's CRS."


@dataclass(frozen=True, eq=False)
class Locator:
    """All that a task needs to place its targets; it holds no samples.

    Attributes
    ----------
    crs
        The CRS that the targets are in.
    clock
        The name of the time column, which a trend may use.
    axes
        The names in the trends that mean a coordinate, with the number of its axis.
    collocated
        The response and transform of each variable that is known at the targets too.
    raster
        Covariates that the targets themselves need not have.
    """

    space: Space
    trends: tuple[Trend, ...]
    axes: Mapping[Hashable, int]
    border: Border | None
    collocated: Mapping[int, tuple[Expression, Transform | None]]
    points_per_area: int
    clock: Hashable | None
    crs: CRS | None = None
    block: Block | None = None
    raster: Covariates | None = None

    @classmethod
    def like(cls, data: Data, border: Border | None, collocated: tuple[int, ...]) -> Self:
        """A locator for targets that have the trends of these data."""
        known = {i: (data.responses[i], data.transforms[i]) for i in collocated}
        # An area that is both a datum and a target gets the same points, and so its own value.
        points = POINTS_PER_AREA if data.table.shapes is None else points_per_area(len(data.table))
        clock = data.table.clock and data.table.clock.name
        used = {name for trend in data.trends for name in trend.variables}
        axes = {name: axis for name, axis in data.axes.items() if name in used}
        return cls(data.space, data.trends, axes, border, known, points, clock)

    def with_raster(self, raster: xr.Dataset) -> Self:
        return replace(self, raster=Covariates.read(raster, self._trend_covariates, self.space))

    def for_columns(self, names: Collection[Hashable]) -> Self:
        """For targets with these columns: one named z gives the heights, unless in 3-D."""
        if self.space.metric.dimension == 3 or "z" not in names:
            return self
        return replace(self, axes={name: axis for name, axis in self.axes.items() if axis < 2})

    @property
    def covariates(self) -> list[Hashable]:
        """The columns that the targets must have."""
        responses = (name for code, _ in self.collocated.values() for name in code.names.values())
        return list(dict.fromkeys([*self._trend_covariates, *responses]))

    @property
    def needs_heights(self) -> bool:
        return self.space.metric.dimension == 3 or 2 in self.axes.values()

    @property
    def uses_time(self) -> bool:
        """Whether the instant itself is a term of a trend."""
        return any(self.clock in trend.variables for trend in self.trends)

    def measure(self, coordinates: FloatArray) -> FloatArray:
        """The places in the metric's coordinates, less those that have none."""
        places = self.space.measure(coordinates, self.crs)
        return places[np.isfinite(places).all(axis=1)]

    def locate(
        self,
        coordinates: FloatArray,
        columns: Columns,
        tally: Tally,
        shapes: np.ndarray | None = None,
        gaps_expected: bool = False,
        times: FloatArray | None = None,
    ) -> tuple[IndexArray, Query]:
        """The rows that can be predicted, and their sites.

        With `gaps_expected`, a missing covariate is a raster's way to leave a cell out.
        """
        coordinates = coordinates[:, : 2 + self.needs_heights]
        rows = self.wanted_rows(coordinates, columns, tally, gaps_expected)
        rows, native = self._placed(rows, coordinates, times, tally)

        time = None if times is None else times[rows]
        values = {name: column.iloc[rows] for name, column in columns.items()}
        values |= {name: pd.Series(native[:, axis]) for name, axis in self.axes.items()}
        values |= {self.clock: pd.Series(time)} if self.uses_time else {}
        centres, support = self.space.measured(native), None
        if shapes is not None and len(rows):
            support = area_support(shapes[rows], self.crs, self.space, self.points_per_area)
        elif self.block is not None:
            support = self.block.around(coordinates[rows], self.crs, centres, self.space)
        bare = Sites.at(centres, support, time)
        sites = [self._with_trend(bare, trend, values, tally) for trend in self.trends]
        query = Query(tuple(sites), self._known_at(values, len(rows)))
        if query.collocated is not None:
            lacking = ~np.isfinite(query.collocated[:, list(self.collocated)]).all(axis=1)
            tally[_NOT_COLLOCATED] += int(lacking.sum())
        usable = np.logical_and.reduce([np.isfinite(each.offset) for each in sites])
        return (rows, query) if usable.all() else (rows[usable], query.take(usable))

    def _with_trend(self, sites: Sites, trend: Trend, columns: Columns, tally: Tally) -> Sites:
        if self.raster is not None:
            return self.raster.with_trend(sites, trend, columns, self.axes, self.space, tally)
        design, offset = trend_at(
            trend, columns, len(sites), self.axes, sites.support, self.space, tally
        )
        return replace(sites, trend=design, offset=offset)

    def wanted_rows(
        self, coordinates: FloatArray, columns: Columns, tally: Tally, gaps_expected: bool
    ) -> IndexArray:
        """The rows that are inside the border and have their covariates."""
        rows = np.arange(len(coordinates))
        if self.border is not None:
            rows = rows[self.border.contains(coordinates, self.crs)]
        if not (covariates := self._trend_covariates):
            return rows
        complete = np.all([columns[name].notna().to_numpy()[rows] for name in covariates], axis=0)
        if self.border is not None or not gaps_expected:
            message = f"{{count}} targets are NaN: they lack one of {listing(covariates)}."
            tally[message] += int((~complete).sum())
        return rows[complete]

    def _placed(
        self, rows: IndexArray, coordinates: FloatArray, times: FloatArray | None, tally: Tally
    ) -> tuple[IndexArray, FloatArray]:
        """Those of the rows that have an instant and a place in the data's CRS, and that place."""
        with np.errstate(invalid="ignore"):
            everything = len(rows) == len(coordinates)
            native = self.space.native(coordinates if everything else coordinates[rows], self.crs)
        dates = np.zeros(len(rows)) if times is None else times[rows]
        if not (np.isfinite(native).all() and np.isfinite(dates).all()):
            placed = np.isfinite(native).all(axis=1) & np.isfinite(dates)
            tally[_NO_PLACE] += int((~placed).sum())
            rows, native = rows[placed], native[placed]
        return rows, native

    @property
    def _trend_covariates(self) -> list[Hashable]:
        names = (name for trend in self.trends for name in trend.variables)
        known = (*self.axes, self.clock, *(self.raster.layers if self.raster else ()))
        return [name for name in dict.fromkeys(names) if name not in known]

    def _known_at(self, columns: Columns, count: int) -> FloatArray | None:
        """The collocated values, (targets, variables), on the model's scale."""
        if not self.collocated:
            return None
        known = np.full((count, len(self.trends)), np.nan)
        for variable, (response, transform) in self.collocated.items():
            values = response.of_columns(columns)
            if values.dtype.kind not in "biuf":
                raise InputError(
                    f"The target's {response.spell(response.code)!r} must hold numbers."
                )
            known[:, variable] = values if transform is None else transform.forward(values)
        return known
