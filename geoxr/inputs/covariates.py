"""A raster of covariates beside the target, whose trend is averaged over blocks and areas."""

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, Tally, listing
from geoxr.inputs.crs import reproject, shared_crs
from geoxr.inputs.grids import Grid
from geoxr.inputs.nodata import without_nodata
from geoxr.inputs.rasters import layer_of
from geoxr.inputs.sources import tidy
from geoxr.inputs.space import Space
from geoxr.inputs.trends import Columns, Trend
from geoxr.memory import check_fits
from geoxr.sites import Sites

_UNCOVERED = "{count} targets are NaN: covariates has no usable values there."
_PARTLY = "{count} targets lack usable covariates in a part, and have the mean trend of the rest."


@dataclass(frozen=True, eq=False)
class Covariates:
    """The (y, x) `layers` that the trends use."""

    grid: Grid
    layers: Mapping[Hashable, np.ndarray]

    @classmethod
    def read(cls, raster: xr.Dataset, needed: Collection[Hashable], space: Space) -> Self:
        grid, names = (
            Grid.of(raster, space.crs),
            [name for name in needed if name in raster.variables],
        )
        if not names:
            raise InputError(
                f"covariates has {listing(raster.data_vars)}, none of which the trend uses. Name "
                "one in the formula, or leave covariates out."
            )
        size = 8 * len(names) * math.prod(grid.shape)
        check_fits(size, "The raster of covariates", "Clip it to the targets.", 3)
        layers = {
            name: without_nodata(xr.DataArray(layer_of(raster[name], (grid.y_dim, grid.x_dim))))
            for name in names
        }
        shared_crs(grid.crs, space.crs, "covariates")
        whole = {name: np.broadcast_to(layer.values, grid.shape) for name, layer in layers.items()}
        return cls(grid, whole)

    def with_trend(
        self,
        sites: Sites,
        trend: Trend,
        columns: Columns,
        axes: Mapping[Hashable, int],
        space: Space,
        tally: Tally,
    ) -> Sites:
        """The sites with their trend: evaluated at each of their points, and then averaged."""
        support = sites.support
        weights = np.ones((len(sites), 1)) if support is None else support.weights
        points = space.unmeasured(sites.points().coordinates)
        everywhere = {name: column.repeat(weights.shape[1]) for name, column in columns.items()}
        everywhere |= {
            name: pd.Series(points[:, axis])
            for name, axis in axes.items()
            if axis < points.shape[1]
        }
        everywhere |= self._at(reproject(points, space.crs, self.grid.crs))
        terms = np.column_stack(trend.at(everywhere, len(points), Tally()))
        mean, variation = _averaged(terms.reshape(*weights.shape, terms.shape[1]), weights, tally)
        support = support and replace(support, variation=variation)
        return replace(sites, trend=mean[:, :-1], offset=mean[:, -1], support=support)

    def _at(self, points: FloatArray) -> dict[Hashable, pd.Series]:
        rows, columns = self.grid.cells(points)
        inside = (rows >= 0) & (columns >= 0)
        return {
            name: tidy(pd.Series(layer[rows, columns])).where(inside)
            for name, layer in self.layers.items()
        }


def _averaged(
    terms: FloatArray, weights: FloatArray, tally: Tally
) -> tuple[FloatArray, FloatArray]:
    """The means of (n, m, q) terms over the points that have them, and each point's departure."""
    known = np.isfinite(terms.sum(axis=2))
    covered = (weights * known).sum(axis=1, keepdims=True)
    tally[_UNCOVERED] += int((covered == 0).sum())
    tally[_PARTLY] += int(((covered > 0) & (covered < 1 - 1e-9)).sum())
    terms = np.where(known[..., None], terms, 0)
    mean = np.einsum("nm,nmq->nq", weights / np.where(covered > 0, covered, np.nan), terms)
    return mean, np.where(known[..., None], terms - mean[:, None], 0)
