"""The curve from which a declustering's cell size is chosen."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from geoxr.plots.canvas import GUIDE, WIDE_PANEL, label, panels
from geoxr.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def mean_by_size(
    table: pd.DataFrame, chosen: tuple[float, float], samples: Samples, ax: Any
) -> Axes:
    (panel,) = panels(ax, 1, size=WIDE_PANEL)
    panel.axhline(samples.values.mean(), label="without weights", **GUIDE)
    panel.plot(table["cell_size"], table["mean"], marker=".", label="declustered")
    panel.plot(*chosen, "o", color="C1", label="chosen")
    panel.set(xlabel=label("cell size", samples.metric.unit), xlim=(0, None))
    panel.set(ylabel=label(f"mean of {samples.name}"))
    panel.legend(frameon=False)
    return panel
