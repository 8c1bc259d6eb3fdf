"""The verbs for a first look at the data."""

from collections.abc import Hashable, Sequence
from typing import Any

import geopandas as gpd
import pandas as pd

from geoxr.accessors.base import Accessor, verb
from geoxr.errors import InputError
from geoxr.exploration import coincidence, description
from geoxr.inputs.data import Reading
from geoxr.inputs.formulas import is_several
from geoxr.parallel import Progress
from geoxr.plots.picking import sample_picker
from geoxr.results.declustering import Declustering
from geoxr.results.tabular import Selection
from geoxr.simulation.noise import Seed
from geoxr.verbs import plot as plotting


class ExplorationVerbs(Accessor):
    @verb
    def describe(
        self, formula: Any = None, *, metric: str = "auto", time: Hashable | None = None
    ) -> pd.Series | pd.DataFrame:
        """Counts, extent, distances, duplicates, the distribution and a suggested transform.

        Parameters
        ----------
        formula
            A column or formula, or a list of them; by default every column of numbers.
        metric
            As in `variogram`.
        time
            The time column. Samples at one site are duplicates only at one instant.

        Returns
        -------
        Series or DataFrame
            The latter, with a column for each variable, unless one formula is given.

        Examples
        --------
        >>> import geoxr
        >>> facts = geoxr.datasets.meuse().geostat.describe("zinc")
        >>> facts["count"], round(facts["distance_max"]), facts["transform"]
        (155, 4441, 'log')
        """
        return description.describe(self._source, formula, metric, time)

    def coincident(self, *, metric: str = "auto", time: Hashable | None = None) -> gpd.GeoDataFrame:
        """The rows that share a site (and instant), under a first index level ``site``.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse().iloc[[0, 1, 2, 1]].reset_index()
        >>> points.geostat.coincident().index.tolist()
        [(0, 1), (0, 3)]
        """
        return coincidence.coincident(self._source, metric, time)

    def snap(self, tolerance: float, *, to: Any = None, metric: str = "auto") -> gpd.GeoDataFrame:
        """A copy in which points within `tolerance` of each other are at the very same site.

        Parameters
        ----------
        tolerance
            In the metric's unit. Rows that steps of at most this length join all move to the
            first of them.
        to
            Other points, such as the samples for these targets. Each row then moves to the
            nearest of those, if that is within `tolerance`.
        metric
            As in `krige`. Heights count, and move, only with ``"3d"``.

        Examples
        --------
        >>> import geoxr
        >>> len(geoxr.datasets.meuse().geostat.snap(50).geostat.coincident())
        4
        """
        return coincidence.snap(self._source, tolerance, to, metric)

    def jitter(
        self,
        max_distance: float,
        *,
        min_distance: float | None = None,
        keep_first: bool = True,
        seed: Seed = 0,
        metric: str = "auto",
        time: Hashable | None = None,
    ) -> gpd.GeoDataFrame:
        """A copy in which the `coincident` rows are moved sideways at random.

        Parameters
        ----------
        max_distance, min_distance
            How far a row moves, in the metric's unit. The least is by default a fifth of the most.
        keep_first
            Whether the first row at each site stays there.
        seed
            A whole number or a NumPy Generator. None moves the rows anew each time.
        metric, time
            As in `describe`.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse().iloc[[0, 1, 2, 1]]
        >>> points.geostat.jitter(5).geostat.coincident().empty
        True
        """
        return coincidence.jitter(
            self._source, max_distance, min_distance, keep_first, seed, metric, time
        )

    @verb
    def decluster(
        self,
        formula: Any,
        cell_size: float | Sequence[float] | str = "auto",
        *,
        choose: str = "auto",
        vertical_ratio: float = 1.0,
        metric: str = "auto",
    ) -> Declustering:
        """Weights under which each occupied cell of a grid counts the same.

        Parameters
        ----------
        formula
            A column, or a response such as ``"log(zinc)"``.
        cell_size
            The side of a cell in the metric's unit, or several to choose among; by default 24,
            from the sites' spacing to half their extent.
        choose
            The size with the ``"min"`` mean, for samples that cluster in high values, or the
            ``"max"``. ``"auto"`` goes the way that the smaller cells move the mean.
        vertical_ratio
            With ``metric="3d"``: a cell's height over its side.
        metric
            As in `krige`.

        Examples
        --------
        >>> import geoxr
        >>> weights = geoxr.datasets.walker().geostat.decluster("V", 20).weights
        >>> len(weights), round(float(weights.mean()), 6)
        (470, 1.0)
        """
        data = Reading(metric=metric, duplicates="keep").read(self._source, formula)
        return Declustering(data, cell_size, choose, vertical_ratio)

    def pick(self, formula: Any, *, ax: Any = None) -> Selection:
        """Map a GeoDataFrame's points, and choose rows with the mouse: by a click, or a lasso.

        The points are coloured by a column or a response such as ``"log(zinc)"``, and those
        chosen are labelled with its value.

        Examples
        --------
        >>> import geoxr
        >>> picked = geoxr.datasets.meuse().geostat.pick("zinc")
        >>> picked.table.index.tolist()  # so far
        []
        """
        if not isinstance(self._source, pd.DataFrame) or is_several(formula, self._source.columns):
            raise InputError(
                "pick chooses rows of a GeoDataFrame, and shows one of its columns, as in "
                "points.geostat.pick('zinc')."
            )
        (samples,) = Reading(duplicates="keep").read(self._source, formula).samples
        return Selection(self._source.iloc[samples.rows], *sample_picker(samples, ax))

    def plot(
        self,
        formula: Any = None,
        *,
        kind: str = "auto",
        border: Any = None,
        samples: Any = None,
        transform: Any = None,
        span: Any = "auto",
        cmap: Any = None,
        norm: Any = None,
        ax: Any = None,
        progress: Progress = "auto",
        **labels: Any,
    ) -> Any:
        """Map a result, or give an overview of data.

        Parameters
        ----------
        formula
            For an overview, a column or a formula; with a trend, its residuals are shown. For a
            map, a layer's name, ``"std"``, one of several variables, or a list of these; by
            default each prediction beside its standard deviation.
        kind
            ``"map"``, or ``"overview"``: a map, the values against y and x, and their histogram.
            By default rasters, results and lists of columns are mapped.
        border, samples
            Drawn on top, from any CRS.
        transform
            For an overview: as in `variogram`.
        span
            For an overview: the share of the dots that shape its lowess curves at each place,
            by default 2/3. None draws no curves. If the source has a dimension or column of this
            name, it is one of the `labels` instead.
        cmap, norm
            The values' colours: a matplotlib colour map, and ``"log"`` or a ``Normalize``.
        ax
            Axes for each panel.
        progress
            Whether to show a bar while a lazy raster is computed.
        **labels
            What to draw along other dimensions or columns, as in ``time="2005-01-03"`` or
            ``quantile=0.9``. Otherwise each label gets its own maps, up to 12 in all.

        Returns
        -------
        Axes or ndarray of Axes
            The latter for several panels, row by row.

        Examples
        --------
        >>> import geoxr
        >>> points = geoxr.datasets.meuse()
        >>> len(points.geostat.plot("zinc"))
        4
        >>> zinc = points.geostat.krige("zinc", resolution=100)
        >>> [panel.get_title() for panel in zinc.geostat.plot(samples=points)]
        ['zinc: prediction', 'zinc: standard deviation']
        """
        look = plotting.Look(border, samples, cmap, norm, ax)
        return plotting.plot(self._source, formula, kind, transform, span, labels, look, progress)
