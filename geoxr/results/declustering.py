"""Weights that undo clustered sampling."""

from typing import Any

import numpy as np
import pandas as pd

from geoxr.errors import InputError, check_choice, listing
from geoxr.exploration.declustering import cell_weights, positions, read_sizes
from geoxr.inputs.data import Data
from geoxr.plots.overview import mean_by_size
from geoxr.results.tabular import Tabular
from geoxr.sites import is_constant


class Declustering(Tabular):
    """Cell-declustering weights, as ``.geostat.decluster`` returns them.

    Attributes
    ----------
    weights
        A Series on the source's index. They average 1, and are NaN for rows without a value.
    cell_size
        The side of the cells that gave them.
    mean, std
        The weighted mean and standard deviation of the values.

    Examples
    --------
    >>> import geoxr
    >>> points = geoxr.datasets.walker()
    >>> declustered = points.geostat.decluster("V")
    >>> round(points["V"].mean()), round(declustered.mean, -1)
    (435, 290.0)
    """

    def __init__(self, data: Data, cell_size: Any, choose: str, vertical_ratio: float) -> None:
        check_choice("choose", choose, ("auto", "min", "max"))
        samples, *others = data.samples
        if others or not is_constant(samples.sites):
            raise InputError(
                f"decluster takes one column or response, without a trend, not "
                f"{listing(data.formulas)}. Pass {samples.name!r} alone."
            )
        self._samples, values = samples, samples.values
        places = positions(samples, vertical_ratio)
        self._sizes = read_sizes(cell_size, samples, places)
        self._means = np.array([np.mean(cell_weights(places, s) * values) for s in self._sizes])
        if choose == "auto":
            # Small cells weigh clusters down. Large ones also weigh the area's edges up.
            of_small_cells = self._means[: max(len(self._sizes) // 3, 2)]
            choose = "min" if of_small_cells.mean() <= values.mean() else "max"
        best = self._means.argmin() if choose == "min" else self._means.argmax()
        self.cell_size, self.mean = float(self._sizes[best]), float(self._means[best])
        weights = cell_weights(places, self.cell_size)
        self.std = float(np.sqrt(np.mean(weights * (values - self.mean) ** 2)))
        self.weights = pd.Series(np.nan, data.table.index, name="weight")
        self.weights.iloc[samples.rows] = weights

    @property
    def table(self) -> pd.DataFrame:
        """The weighted ``mean`` at each ``cell_size`` that was tried."""
        return pd.DataFrame({"cell_size": self._sizes, "mean": self._means})

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the mean against the cell size, and return the axes."""
        return mean_by_size(self.table, (self.cell_size, self.mean), self._samples, ax)

    def _title(self) -> str:
        samples = self._samples
        size = f"{self.cell_size:.4g} {samples.metric.unit or ''}".strip()
        return (
            f"Declustering of {samples.name}; cells of {size} take the mean from "
            f"{samples.values.mean():.4g} to {self.mean:.4g}"
        )
