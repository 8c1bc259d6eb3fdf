"""What the results that are a table share, and rows that are chosen with the mouse."""

import html
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import pandas as pd

from geoxr.plots.picking import Picker


class Tabular(ABC):
    """A result that prints as its `table`, and gives that table's columns by name."""

    @property
    @abstractmethod
    def table(self) -> pd.DataFrame: ...

    @abstractmethod
    def _title(self) -> str: ...

    def __getitem__(self, column: str) -> pd.Series:
        return self.table[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.table!r}"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._title())}</p>{self.table._repr_html_() or ''}"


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
