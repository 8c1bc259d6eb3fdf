"""The verbs that fill the gaps of a raster, and that make them."""

from typing import Any

import xarray as xr

from geoxr.accessors.base import Accessor, verb
from geoxr.keywords import takes
from geoxr.parallel import Progress
from geoxr.verbs.arguments import KRIGING, READING, REPORTING
from geoxr.verbs.fill import fill
from geoxr.verbs.mask import mask


class GapVerbs(Accessor):
    @verb
    @takes("model", *READING, *KRIGING, *REPORTING)
    def fill(
        self,
        formula: Any,
        *,
        border: Any = None,
        block: Any = None,
        variance: bool = True,
        times: Any = None,
        chunks: Any = None,
        progress: Progress = "auto",
        **options: Any,
    ) -> xr.Dataset:
        """Krige the gaps of a raster, a cube or a station series from its known values.

        Only the gaps are predicted. They are the cells that hold NaN, an infinity or the
        declared nodata.

        Parameters
        ----------
        formula
            As in `krige`; a Dataset's other variables serve as covariates. On a DataArray it is an
            optional keyword.
        border
            Cells whose centre is outside are NaN, and their gaps cost nothing. Known values out
            there still inform the gaps inside.
        times
            The instants of the result, or a frequency. Those that a cube lacks are all gap.
        chunks
            A tile's edge in cells, or a dict by dimension. With it, or for a source that dask
            backs, the gaps are predicted lazily; the known values are read at once.
        block, variance, progress, **options
            As in `krige`: ``model``, ``neighbors``, ``mean``, ``transform``, ``quantiles`` and
            the rest.

        Returns
        -------
        xarray.Dataset
            ``prediction`` and ``variance`` on the source's coordinates. A known cell keeps its
            value, with variance 0.

        Examples
        --------
        >>> import geoxr
        >>> dist = geoxr.datasets.meuse_grid()["dist"]
        >>> cloudy = dist.where(abs(dist.y - 331_000) > 50)
        >>> filled = cloudy.geostat.fill(border=geoxr.datasets.meuse_border())
        >>> int(cloudy.count()), int(filled["prediction"].count())
        (3030, 3103)
        """
        return fill(self._arguments(locals()))

    def mask(self, border: Any) -> Any:
        """Set the cells, or stations, whose centre is outside a border to NaN.

        What dask backs stays lazy, and its mask is made a chunk at a time.

        Parameters
        ----------
        border
            Polygons in any CRS (the source's, if they have none), or a vector file.

        Returns
        -------
        xarray.DataArray or xarray.Dataset
            With the source's coordinates and attributes. Integers become floats, a declared
            nodata value becomes NaN, and a declared scale is applied.

        Examples
        --------
        >>> import geoxr, shapely
        >>> cells = geoxr.grid((0, 0, 40, 40), 10).fillna(1)
        >>> int(cells.geostat.mask(shapely.box(0, 0, 20, 30)).sum())
        6
        """
        return mask(self._source, border)
