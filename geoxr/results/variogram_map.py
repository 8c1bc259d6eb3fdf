"""The variogram over a grid of lags."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError
from geoxr.plots.lag_maps import lag_maps
from geoxr.plots.variograms import Picture
from geoxr.results.binned_variogram import BinnedVariogram
from geoxr.results.shown_models import named_models


class VariogramMap(BinnedVariogram):
    """Semivariances in cells of lag, as ``.geostat.variogram_map`` returns them.

    It has the attributes of an `EmpiricalVariogram`, and is fitted in the same way.

    Examples
    --------
    >>> import geoxr
    >>> from geoxr.models import Anisotropy, Nugget, Spherical
    >>> cells = geoxr.datasets.meuse().geostat.variogram_map("log(zinc)", 1000, 100)
    >>> model = cells.fit(Nugget() + Spherical(anisotropy=Anisotropy()))
    >>> round(model.structures[1].anisotropy.azimuth, -1)
    40.0
    """

    @property
    def table(self) -> pd.DataFrame:
        """A row for each cell, from the north-west, row by row.

        The columns are ``dx`` and ``dy`` (the cell's centre), ``semivariance`` (NaN without
        enough pairs) and ``pairs``, and ``variables`` if there are several.
        """
        return self._labelled(self._estimate.bins, ["dx", "dy", "semivariance", "pairs"])

    def to_dataset(self) -> xr.Dataset:
        """``semivariance`` and ``pairs`` over ``dy, dx``, and ``variables`` if several.

        Examples
        --------
        >>> import geoxr
        >>> cells = geoxr.datasets.meuse().geostat.variogram_map("log(zinc)", 700, 175)
        >>> dict(cells.to_dataset().sizes)
        {'dy': 9, 'dx': 9}
        """
        table = self.table
        axes = {name: table[name].unique() for name in ("variables", "dy", "dx") if name in table}
        shape = [len(labels) for labels in axes.values()]
        names = ("semivariance", "pairs")
        grids = {name: (list(axes), table[name].to_numpy().reshape(shape)) for name in names}
        return xr.Dataset(grids, {name: np.asarray(labels) for name, labels in axes.items()})

    def plot(self, model: Any = None, *, cmap: Any = None, ax: Any = None) -> Any:
        """Draw the cells, and an ellipse at the practical range of each of a model's structures.

        `model` and `ax` are as in `EmpiricalVariogram.plot`; `cmap` is a matplotlib colour map.

        Examples
        --------
        >>> import geoxr
        >>> from geoxr.models import Anisotropy, Nugget, Spherical
        >>> cells = geoxr.datasets.meuse().geostat.variogram_map("log(zinc)", 1000, 100)
        >>> cells.plot(Nugget() + Spherical(anisotropy=Anisotropy())).get_xlabel()
        'lag east (m)'
        """
        models = named_models(model, self._samples, self._complete)
        return lag_maps(Picture(self._estimate.bins, self._samples, models), cmap, ax)

    def _rows(self) -> pd.DataFrame:
        """Each cell stands at its pairs' mean distance, in the direction of its centre."""
        if self.estimator == "covariance":
            raise InputError(
                "A map of covariances has no cell for the variance, so it hides the nugget. "
                "Fit a map of another estimator, or variogram() with directions."
            )
        rows = self._estimate.filled
        # One half mirrors the other, except in a pseudo-cross map. The centre has no bearing.
        east, north = rows["dx"], rows["dy"]
        kept = (north > 0) | ((north == 0) & (east > 0))
        kept |= (rows["form"] == "pseudo") & ((east != 0) | (north != 0))
        return rows.assign(direction=np.degrees(np.arctan2(east, north)))[kept]
