"""The variograms of realisations against their model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geoxr.models import Model
from geoxr.plots.canvas import PANEL, WIDE_PANEL, label, one_or_all, panels
from geoxr.plots.variograms import by_direction, model_curve, quantity
from geoxr.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def realisation_panels(
    tables: Sequence[pd.DataFrame], samples: Samples, model: Model, ax: Any
) -> Axes | np.ndarray:
    """A panel for each direction, from the filled `BinnedEstimate.bins` of each realisation."""
    directions = by_direction(pd.concat(tables, keys=range(len(tables)), names=["draw", "bin"]))
    axes = panels(ax, len(directions), size=PANEL if len(directions) > 1 else WIDE_PANEL)
    for panel, (direction, rows) in zip(axes, directions.items(), strict=True):
        _draw(panel, rows, samples, model)
        panel.set_title(direction, fontsize="medium")
    axes[0].legend(loc="best")
    return one_or_all(axes)


def _draw(ax: Axes, rows: pd.DataFrame, samples: Samples, model: Model) -> None:
    draws = rows.groupby("draw")
    for number, (_, own) in enumerate(draws):
        name = None if number else f"{draws.ngroups} realisations"
        ax.plot(own["distance"], own["semivariance"], color="0.75", linewidth=0.6, label=name)
    mean = rows.groupby("bin")[["distance", "semivariance"]].mean()
    ax.plot(mean["distance"], mean["semivariance"], "o", markersize=4, zorder=3, label="their mean")
    curve = model_curve(model, rows, (samples,), mean["distance"].max())
    ax.plot(*curve, color="C3", label="model")
    ax.set(xlabel=label("distance", samples.metric.unit), ylabel=quantity(rows), xlim=(0, None))
    if rows["semivariance"].min() >= 0:
        ax.set_ylim(bottom=0)
