"""Rows that are chosen with the mouse."""

from typing import Any

import pandas as pd

from geoxr.plots.picking import Picker
from geoxr.results.tabular import Tabular


class Selection(Tabular):
    """What has been picked in a plot so far, as ``pick`` and ``pick_lagged`` return it.

    A click chooses the nearest dot, or lets it go again. Dragging draws a lasso, which adds all
    that it encloses. That takes an interactive matplotlib backend: a window, or ipympl in a
    notebook.

    Attributes
    ----------
    axes
        The plot's axes.

    Examples
    --------
    >>> import geoxr
    >>> picked = geoxr.datasets.meuse().geostat.variogram_cloud("log(zinc)", 300).pick()
    >>> len(picked), list(picked.table)
    (0, ['left', 'right', 'distance', 'semivariance'])
    """

    def __init__(self, rows: pd.DataFrame, picker: Picker, axes: Any) -> None:
        self._rows, self._picker, self.axes = rows, picker, axes

    @property
    def table(self) -> pd.DataFrame:
        """The rows that are chosen now, of a cloud's table or of the GeoDataFrame."""
        return self._rows.iloc[self._picker.chosen]

    def _title(self) -> str:
        return f"Selection of {len(self):,} of {len(self._rows):,} rows"
