"""The verbs that measure spatial structure."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from geoxr.accessors.base import Accessor, verb
from geoxr.arrays import IndexArray
from geoxr.errors import InputError
from geoxr.fitting.fitted import model_in
from geoxr.inputs.data import check_covariates_used
from geoxr.models import Model, SpaceTimeModel
from geoxr.models.covariance.scaled import standardised_samples
from geoxr.parallel import Progress, progress_bar
from geoxr.results.spacetime_variogram import SpaceTimeVariogram
from geoxr.results.variogram import EmpiricalVariogram
from geoxr.results.variogram_cloud import VariogramCloud
from geoxr.results.variogram_map import VariogramMap
from geoxr.samples import Samples
from geoxr.simulation.noise import Seed, read_seed
from geoxr.variogram.bins import Bins, LagBins
from geoxr.variogram.empirical import Recipe
from geoxr.variogram.read_bins import (
    DEFAULT_LAGS,
    Angles,
    Extent,
    read_cells,
    read_edges,
    read_reach,
    read_sectors,
)
from geoxr.variogram.time_lags import read_time_bins


class VariogramVerbs(Accessor):
    @verb
    def variogram(
        self,
        formula: Any,
        *,
        lags: int | Sequence[float] = DEFAULT_LAGS,
        max_distance: float | None = None,
        estimator: str = "matheron",
        directions: Angles | None = None,
        tolerance: Angles | None = None,
        bandwidth: float | None = None,
        dip: Angles | None = None,
        dip_tolerance: Angles | None = None,
        time: Hashable | None = None,
        time_lags: Any = None,
        time_tolerance: Any = None,
        min_pairs: int = 1,
        cross: str = "classical",
        groups: Hashable | None = None,
        mean: Any = None,
        gls_model: Model | SpaceTimeModel | None = None,
        transform: Any = None,
        covariates: Any = None,
        variance_function: str | None = None,
        metric: str = "auto",
        duplicates: str = "auto",
        seed: Seed = 0,
        progress: Progress = "auto",
    ) -> EmpiricalVariogram:
        """The empirical variogram of a variable, or of what its trend leaves.

        Parameters
        ----------
        formula
            A column, or a formula such as ``"log(zinc) ~ sqrt(dist)"``. A list of them gives
            cross-variograms too. On a DataArray it is an optional keyword, such as ``"~ x + y"``.
        lags
            The number of equal bins, or their edges. Bins are (lower, upper].
        max_distance
            Where the bins end; by default a third of the bounding box's diagonal.
        estimator
            ``"matheron"``; the robust ``"cressie"``, ``"median"``, ``"qn"`` or ``"mad"``;
            ``"pairwise_relative"``; or ``"covariance"``.
        directions
            Degrees clockwise from north, each with bins of its own.
        tolerance
            Degrees to each side of a direction; by default 90 over the number of directions.
            This and `dip_tolerance` may also list an angle for each direction.
        bandwidth
            How far a lag may stray from the line of its direction.
        dip, dip_tolerance
            With ``metric="3d"``: degrees above the horizontal, for all directions or for each,
            and the degrees to each side of that (by default 22.5).
        time
            The column of instants, which an xarray source finds by itself. It makes this a
            `SpaceTimeVariogram`, with one trend for all instants.
        time_lags
            Timedeltas, or numbers of days (of the time's own unit if that is numeric); or how
            many usual steps to take after lag 0, by default 6.
        time_tolerance
            How far to each side of a time lag a pair may lie. By default a regular series takes
            exact lags, and any other half the smallest gap between them.
        min_pairs
            Bins with fewer pairs are left out.
        cross
            ``"classical"`` uses the sites that have both variables. ``"pseudo"`` pairs every
            sample of one with every sample of the other.
        groups
            A column. Pairs are formed within its groups only, and then pooled.
        mean
            The mean, or all of the trend's coefficients, if they are known.
        gls_model
            A model under which the trend is estimated by generalised, not ordinary, least squares.
        transform
            ``"log"``, ``"boxcox"``, a `BoxCox` or ``"normal_score"``, applied first.
        covariates
            A raster, or its file, with covariates that the data lack.
        variance_function
            As in `krige`: each residual is divided by √v(μ), so that a fitted model serves there.
        metric
            ``"auto"``, ``"euclidean"``, ``"3d"``, ``"great_circle"`` or ``"chordal"``.
        duplicates
            ``"auto"``, ``"mean"``, ``"error"``, or ``"keep"``, which makes a row at distance 0.
        seed
            Picks the sample that is used past about a billion pairs in reach (20 million for
            ``"median"``, ``"qn"`` and ``"mad"``).
        progress
            Whether to show a progress bar.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> points.geostat.variogram("log(zinc)", lags=2, directions=[45, 135]).table.round(2)
           distance  semivariance  pairs  direction
        0    498.74          0.35   1903       45.0
        1   1192.81          0.58   3097       45.0
        2    458.43          0.60   1291      135.0
        3   1073.14          0.96    601      135.0
        """
        samples, numbers = self._read_groups(locals())
        edges = read_edges(samples, lags, max_distance)
        axes = read_sectors(samples[0].metric, directions, tolerance, bandwidth, dip, dip_tolerance)
        space, timed = LagBins(edges, axes), samples[0].sites.time is not None
        if not timed and (time_lags is not None or time_tolerance is not None):
            raise InputError(
                "time_lags and time_tolerance need instants. Name their column in time=."
            )
        bins: Bins = read_time_bins(samples, space, time_lags, time_tolerance) if timed else space
        recipe = Recipe(
            bins, estimator, min_pairs, cross, model_in(gls_model), numbers, read_seed(seed)
        )
        with progress_bar(progress, "variogram"):
            return (SpaceTimeVariogram if timed else EmpiricalVariogram)(samples, recipe)

    @verb
    def variogram_map(
        self,
        formula: Any,
        max_distance: Extent | None = None,
        resolution: Extent | None = None,
        *,
        estimator: str = "matheron",
        time: Hashable | None = None,
        min_pairs: int = 1,
        cross: str = "classical",
        groups: Hashable | None = None,
        mean: Any = None,
        gls_model: Model | None = None,
        transform: Any = None,
        covariates: Any = None,
        variance_function: str | None = None,
        metric: str = "auto",
        duplicates: str = "auto",
        seed: Seed = 0,
        progress: Progress = "auto",
    ) -> VariogramMap:
        """The variogram in cells of lag, east and north, which shows anisotropy at once.

        Each pair counts at its lag and at the opposite one. With a time, pairs lie within an
        instant, whose own trend is removed. The other parameters are those of `variogram`.

        Parameters
        ----------
        max_distance
            How far the cells' centres reach to each side; by default a third of the bounding
            box's diagonal. Two numbers are for x and y.
        resolution
            The side of a cell, or its two sides; by default a tenth of `max_distance`.

        Examples
        --------
        >>> import geoxr
        >>> cells = geoxr.datasets.meuse().geostat.variogram_map("log(zinc)", 700, 175)
        >>> cells.table.head(2).round(2)
              dx     dy  semivariance  pairs
        0 -700.0  700.0          0.85     14
        1 -525.0  700.0          1.05     30
        """
        samples, numbers = self._read_groups(locals())
        cells = read_cells(samples, max_distance, resolution)
        recipe = Recipe(
            cells, estimator, min_pairs, cross, model_in(gls_model), numbers, read_seed(seed)
        )
        with progress_bar(progress, "variogram map"):
            return VariogramMap(samples, recipe)

    @verb
    def variogram_cloud(
        self,
        formula: Any,
        max_distance: float | None = None,
        *,
        directions: Angles | None = None,
        tolerance: Angles | None = None,
        bandwidth: float | None = None,
        dip: Angles | None = None,
        dip_tolerance: Angles | None = None,
        time: Hashable | None = None,
        cross: str = "classical",
        groups: Hashable | None = None,
        mean: Any = None,
        gls_model: Model | None = None,
        transform: Any = None,
        covariates: Any = None,
        variance_function: str | None = None,
        metric: str = "auto",
        duplicates: str = "auto",
        progress: Progress = "auto",
    ) -> VariogramCloud:
        """Half the squared difference of every pair up to `max_distance` apart.

        The parameters are those of `variogram`, for one formula, or two for their cross cloud.
        With a time, pairs lie within an instant, whose own trend is removed.

        Examples
        --------
        >>> import geoxr
        >>> geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)", 110).table.head(2).round(3)
           left  right  distance  semivariance
        0     0      1    70.838         0.006
        1     4      5   108.577         0.001
        """
        samples, numbers = self._read_groups(locals())
        axes = read_sectors(samples[0].metric, directions, tolerance, bandwidth, dip, dip_tolerance)
        bins = LagBins((0.0, read_reach(samples, max_distance)), axes)
        recipe = Recipe(bins, cross=cross, gls_model=model_in(gls_model), groups=numbers)
        with progress_bar(progress, "variogram cloud"):
            return VariogramCloud(samples, recipe)

    def _read_groups(
        self, scope: Mapping[str, Any]
    ) -> tuple[tuple[Samples, ...], IndexArray | None]:
        """The samples, and the number of the group of each row of the source."""
        data = self._arguments(scope).read_as_asked()
        check_covariates_used(data)
        samples = standardised_samples(data.samples, data.reading.variance_function)
        if (groups := data.reading.groups) is None:
            return samples, None
        return samples, pd.factorize(data.column(groups, "groups"))[0]
