"""The variogram pair by pair."""

from collections.abc import Collection, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, check_count, check_flag
from geoxr.models import Model
from geoxr.plots.clouds import CloudPlots
from geoxr.plots.overview import shown_values
from geoxr.results.shown_models import named_models
from geoxr.results.variogram import Tabular
from geoxr.samples import Samples
from geoxr.variogram.bins import EDGE_MARGIN
from geoxr.variogram.cloud import list_cloud
from geoxr.variogram.gls import fit_cloud
from geoxr.variogram.options import DEFAULT_LAGS, read_edges, read_reach
from geoxr.variogram.parameters import Constraints, Limits
from geoxr.variogram.report import VariogramFit
from geoxr.variogram.residuals import residuals


class VariogramCloud(Tabular):
    """The semivariance of each pair in reach, as ``.geostat.variogram_cloud`` returns it.

    Examples
    --------
    >>> import geoxr
    >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)", max_distance=110)
    >>> len(cloud), list(cloud.table)
    (61, ['left', 'right', 'distance', 'semivariance'])
    """

    def __init__(
        self,
        samples: tuple[Samples, ...],
        max_distance: float | None,
        gls_model: Model | None,
        groups: IndexArray | None,
    ) -> None:
        if len(samples) > 1:
            raise InputError(
                f"A cloud is of one variable, but there are {len(samples)} formulas. "
                "Give one at a time, or use variogram() for cross-variograms."
            )
        self._samples, self._groups = samples[0], groups
        self._reach, left = read_reach(samples, max_distance), residuals(samples[0], gls_model)
        self._cloud = list_cloud(samples[0], left, self._reach, groups)
        self._plots = CloudPlots(self._cloud, samples[0], *shown_values(samples[0], left))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pair: ``left``, ``right``, ``distance`` and ``semivariance``.

        The first two are row numbers in the source, from 0, with ``left`` the lower.
        """
        cloud, rows = self._cloud, self._samples.rows
        return pd.DataFrame(
            cloud._replace(left=rows[cloud.left], right=rows[cloud.right])._asdict()
        )

    def fit(
        self, model: Any = "auto", *, fixed: Collection[str] = (), limits: Limits | None = None
    ) -> Model:
        """Fit a `Model` to at most 4,000 pairs by generalised least squares.

        The pairs' covariances are those of a Gaussian field with the fitted model, so the fit is
        repeated until it settles. The parameters are those of `EmpiricalVariogram.fit`. Among
        several families, ordinary least squares chooses.

        Examples
        --------
        >>> import geoxr
        >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc) ~ sqrt(dist)", 400)
        >>> cloud.fit("exponential").structures[1].family
        'exponential'
        """
        return cast(Model, self.fit_report(model, fixed=fixed, limits=limits).model)

    def fit_report(
        self, model: Any = "auto", *, fixed: Collection[str] = (), limits: Limits | None = None
    ) -> VariogramFit:
        """`fit`, returning the model with its convergence, bounds and standard errors."""
        constraints = Constraints.read(fixed, limits)
        return fit_cloud(self._cloud, self._samples, model, constraints, self._groups)

    def plot(self, model: Any = None, *, pairs: Any = None, ax: Any = None) -> Any:
        """Draw the cloud, and beside it a map of chosen pairs.

        Parameters
        ----------
        model
            As in `EmpiricalVariogram.plot`.
        pairs
            The pairs to mark and to map: some rows of `table`, a mask of them, or a number for
            that many of the highest.
        ax
            Axes for the cloud, or two for the cloud and the map.

        Examples
        --------
        >>> import geoxr
        >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)")
        >>> odd = cloud.table.query("distance < 150 and semivariance > 0.8")
        >>> dots, on_map = cloud.plot(pairs=odd)
        """
        samples = (self._samples,)

        def fit(spec: Any, given: Constraints) -> Any:
            return fit_cloud(self._cloud, self._samples, spec, given, self._groups).model

        chosen = None if pairs is None else self._chosen(pairs)
        return self._plots.dots(named_models(model, samples, fit), chosen, ax)

    def plot_boxes(
        self, lags: int | Sequence[float] = DEFAULT_LAGS, *, root: bool = False, ax: Any = None
    ) -> Any:
        """Draw a box plot of the pairs in each bin, with a dot at their mean.

        `lags` is a number of bins or their edges. With `root` the boxes are of √|difference|,
        which is nearly symmetric for Gaussian data, so that outliers stand out.

        Examples
        --------
        >>> import geoxr
        >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)")
        >>> cloud.plot_boxes(10, root=True).get_ylabel()
        '√|difference|'
        """
        return self._plots.boxes(self._edges(lags), check_flag("root", root), ax)

    def plot_lagged(self, lags: int | Sequence[float] = 6, *, ax: Any = None) -> Any:
        """Draw the values at a pair's two ends against each other, in a panel for each bin.

        Examples
        --------
        >>> import geoxr
        >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)")
        >>> print(cloud.plot_lagged([0, 100, 400])[0].get_title())
        0 to 100 m
        52 pairs, r = 0.67
        """
        return self._plots.lagged(self._edges(lags), ax)

    def _edges(self, lags: Any) -> Sequence[float]:
        edges = read_edges((self._samples,), lags, None if np.ndim(lags) else self._reach)
        if edges[-1] > self._reach * EDGE_MARGIN:
            raise InputError(
                f"lags reach to {edges[-1]:g}, but the cloud holds the pairs up to "
                f"{self._reach:g} only. Give variogram_cloud a longer max_distance."
            )
        return edges

    def _chosen(self, pairs: Any) -> IndexArray:
        if isinstance(pairs, pd.DataFrame) and {"left", "right"} <= set(pairs):
            ends = (pd.MultiIndex.from_frame(t[["left", "right"]]) for t in (self.table, pairs))
            found = next(ends).get_indexer(next(ends))
            if (found >= 0).all():
                return found
        elif np.isscalar(pairs):
            return np.argsort(self._cloud.semivariance)[-check_count("pairs", pairs) :]
        elif (mask := np.asarray(pairs)).dtype == bool and mask.shape == self._cloud.left.shape:
            return np.flatnonzero(mask)
        raise InputError(
            f"pairs must be rows of this cloud's table, a mask of its {len(self._cloud.left):,} "
            "rows, or how many of the highest to take."
        )

    def _title(self) -> str:
        unit = self._samples.metric.unit
        return f"VariogramCloud of {self._samples.name}" + (
            f"; distances in {unit}" if unit else ""
        )
