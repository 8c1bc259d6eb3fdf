"""The variograms of realisations against their model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geoxr.models import Model
from geoxr.plots.canvas import PANEL, WIDE_PANEL, one_or_all, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def variograms(tables: Sequence[pd.DataFrame], model: Model, ax: Any) -> Axes | np.ndarray:
    """A panel for each direction, from the table of each realisation's variogram."""
    azimuths = list(tables[0]["direction"].unique()) if "direction" in tables[0] else [None]
    axes = panels(ax, len(azimuths), size=PANEL if len(azimuths) > 1 else WIDE_PANEL)
    for panel, azimuth in zip(axes, azimuths, strict=True):
        own = [t if azimuth is None else t[t["direction"] == azimuth] for t in tables]
        _draw(panel, own, model, azimuth)
    axes[0].legend(loc="lower right")
    return one_or_all(axes)


def _draw(ax: Axes, tables: Sequence[pd.DataFrame], model: Model, azimuth: float | None) -> None:
    for number, table in enumerate(tables):
        name = None if number else f"{len(tables)} realisations"
        ax.plot(table["distance"], table["semivariance"], color="0.75", linewidth=0.6, label=name)
    mean = pd.concat(tables).groupby(level=0)[["distance", "semivariance"]].mean()
    ax.plot(mean["distance"], mean["semivariance"], "o", markersize=4, zorder=3, label="their mean")
    lags = np.linspace(0, mean["distance"].max(), 201)[1:]
    # A variogram over all directions is the mean of an anisotropic model's curves.
    curves = [
        model.semivariance(lags, azimuth=a)
        for a in (range(0, 180, 5) if azimuth is None else [azimuth])
    ]
    ax.plot(lags, np.mean(curves, axis=0), color="C3", label="model")
    ax.set(xlabel="distance", ylabel="semivariance", xlim=(0, None), ylim=(0, None))
    if azimuth is not None:
        ax.set_title(f"azimuth {azimuth:g}°")
