"""The variogram pair by pair."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, check_count, check_flag
from geoxr.fitting.least_squares.gls import fit_cloud
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.models import Model
from geoxr.models.parameters import Constraints, Limits
from geoxr.plots.clouds import CloudPlots
from geoxr.plots.variograms import Models
from geoxr.results.shown_models import named_models
from geoxr.results.tabular import Selection, Tabular
from geoxr.samples import Samples
from geoxr.variogram.bins import EDGE_MARGIN, LagBins
from geoxr.variogram.cloud import cloud_ends, list_cloud
from geoxr.variogram.empirical import Recipe
from geoxr.variogram.read_bins import DEFAULT_LAGS, read_edges


class VariogramCloud(Tabular):
    """The semivariance of each pair in reach, as ``.geostat.variogram_cloud`` returns it.

    Examples
    --------
    >>> import geoxr
    >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)", max_distance=110)
    >>> len(cloud), list(cloud.table)
    (61, ['left', 'right', 'distance', 'semivariance'])
    """

    def __init__(self, samples: tuple[Samples, ...], recipe: Recipe) -> None:
        self._samples, self._recipe = samples, recipe
        self._ends = cloud_ends(samples, recipe)
        self._cloud = list_cloud(self._ends, recipe)
        pseudo = recipe.cross == "pseudo"
        self._plots = CloudPlots(self._cloud, self._ends, pseudo, recipe.bins.labels())

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pair: ``left``, ``right``, ``distance`` and ``semivariance``.

        The first two are row numbers in the source, from 0, with ``left`` the lower; in a
        pseudo-cross cloud it is that of the first variable. With directions, ``direction`` and
        ``dip`` are the first of them that holds the pair.
        """
        cloud, (a, b) = self._cloud, (end.samples for end in self._ends)
        columns = {
            "left": a.rows[cloud.left],
            "right": (b if self._plots.pseudo else a).rows[cloud.right],
            "distance": cloud.distance,
            "semivariance": cloud.semivariance,
        }
        labels = self._recipe.bins.labels()
        return pd.DataFrame(columns | {name: each[cloud.bin] for name, each in labels.items()})

    def fit(
        self, model: Any = "auto", *, fixed: Collection[str] = (), limits: Limits | None = None
    ) -> Model:
        """Fit a `Model` to the pairs by generalised least squares.

        The pairs' covariances are those of a Gaussian field with the fitted model, so the fit is
        repeated to convergence. The parameters are those of `EmpiricalVariogram.fit`. Among
        several families, ordinary least squares chooses.

        Time grows as the cube, and memory as the square, of the pairs that each group or instant
        has or lacks, whichever are fewer. So a short `max_distance` is quick, and so is one that
        takes in all pairs. A fit that memory cannot hold is refused.

        Examples
        --------
        >>> import geoxr
        >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc) ~ sqrt(dist)", 400)
        >>> cloud.fit("exponential").structures[1].family
        'exponential'
        """
        return self.fit_report(model, fixed=fixed, limits=limits).model

    def fit_report(
        self, model: Any = "auto", *, fixed: Collection[str] = (), limits: Limits | None = None
    ) -> VariogramFit:
        """`fit`, returning the model with its convergence, bounds and standard errors."""
        return self._fit(model, Constraints.read(fixed, limits))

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
        chosen = None if pairs is None else self._chosen(pairs)
        return self._plots.dots(self._models(model), chosen, ax)

    def pick(self, model: Any = None, *, ax: Any = None) -> Selection:
        """`plot`, in which pairs are chosen with the mouse: by a click, or inside a lasso.

        Each is labelled with its two row numbers, and drawn on the map.

        Examples
        --------
        >>> import geoxr
        >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)", 300)
        >>> picked = cloud.pick()
        >>> again = cloud.plot(pairs=picked.table)  # after some clicks
        """
        table = self.table
        picker, axes = self._plots.picker(self._models(model), partial(_pair_label, table), ax)
        return Selection(table, picker, axes)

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

    def plot_lagged(
        self, lags: int | Sequence[float] = 6, *, mirror: bool = True, ax: Any = None
    ) -> Any:
        """Draw the values at a pair's two ends against each other, in a panel for each bin.

        A pair is drawn both ways round. Without `mirror`, and in a pseudo-cross cloud, it is drawn
        once, with its ``left`` along x. The correlation is that of the dots.

        Examples
        --------
        >>> import geoxr
        >>> cloud = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)")
        >>> print(cloud.plot_lagged([0, 100, 400])[0].get_title())
        0 to 100 m
        52 pairs, r = 0.67
        """
        return self._plots.lagged(self._edges(lags), check_flag("mirror", mirror), ax)

    def pick_lagged(
        self, lags: int | Sequence[float] = 6, *, mirror: bool = True, ax: Any = None
    ) -> Selection:
        """`plot_lagged`, in any panel of which pairs are chosen with the mouse, as in `pick`.

        A dot and its mirror image are one pair. The last panel maps those chosen; `ax` takes axes
        for each bin, and one more if there is to be a map.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> picked = points.geostat.variogram_cloud("log(zinc)").pick_lagged([0, 100, 200])
        >>> ends = picked.table.join(points["elev"], on="left")  # after some clicks
        """
        table, edges, mirror = self.table, self._edges(lags), check_flag("mirror", mirror)
        picker, axes = self._plots.lagged_picker(edges, mirror, partial(_pair_label, table), ax)
        return Selection(table, picker, axes)

    def _models(self, model: Any) -> Models:
        return named_models(model, self._samples, lambda *given: self._fit(*given).model)

    def _fit(self, model: Any, constraints: Constraints) -> VariogramFit:
        if len(self._samples) > 1:
            raise InputError(
                "A cross cloud lacks the variables' own pairs, so no model can be fitted to it. "
                "Fit variogram() of both formulas."
            )
        return fit_cloud(self._cloud, self._samples[0], model, constraints, self._recipe.groups)

    def _edges(self, lags: Any) -> Sequence[float]:
        reach = cast(LagBins, self._recipe.bins).edges[-1]
        edges = read_edges(self._samples, lags, None if np.ndim(lags) else reach)
        if edges[-1] > reach * EDGE_MARGIN:
            raise InputError(
                f"lags reach to {edges[-1]:g}, but the cloud holds the pairs up to "
                f"{reach:g} only. Give variogram_cloud a longer max_distance."
            )
        return edges

    def _chosen(self, pairs: Any) -> IndexArray:
        if isinstance(pairs, pd.Series):  # It may be a mask of the table in another order.
            pairs = pairs.sort_index()
        if isinstance(pairs, pd.DataFrame) and {"left", "right"} <= set(pairs):
            own = pd.MultiIndex.from_frame(self.table[["left", "right"]])
            found = own.get_indexer(pd.MultiIndex.from_frame(pairs[["left", "right"]]))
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
        names, unit = ", ".join(s.name for s in self._samples), self._samples[0].metric.unit
        return f"VariogramCloud of {names}" + (f"; distances in {unit}" if unit else "")


def _pair_label(table: pd.DataFrame, row: int) -> str:
    return f"{table['left'][row]}, {table['right'][row]}"
