"""The verbs for a first look at the data."""

from typing import Any

from geoxr.accessors.base import Accessor
from geoxr.jobs import plotting
from geoxr.parallel import Progress


class ExplorationVerbs(Accessor):
    def plot(
        self,
        formula: Any = None,
        *,
        kind: str = "auto",
        border: Any = None,
        samples: Any = None,
        transform: Any = None,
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
        return plotting.plot(self._source, formula, kind, transform, labels, look, progress)
