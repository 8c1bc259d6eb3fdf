"""A first look at one variable: its map, margins and histogram, and its declustered mean."""

from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.plots.canvas import GUIDE, WIDE_PANEL, Axes, dots, label, panels
from geoxr.plots.lowess import smooth_curve
from geoxr.plots.maps import Frame, Overlay, colour_bar, colour_scale, coloured_points, plain_ticks
from geoxr.samples import Samples


def overview(
    points: FloatArray,
    values: FloatArray,
    name: str,
    frame: Frame,
    overlay: Overlay,
    colours: tuple[Any, Any],
    span: float | None,
    ax: Any,
) -> np.ndarray:
    """Each scatter plot lies beside the map's axis that it shares."""
    scale, name, points = colour_scale(values, *colours), label(name), frame.placed(points)
    axes = panels(ax, 4, columns=2, size=(4.7, 3.9))
    on_map, along_y, along_x, histogram = axes
    colour_bar(on_map, coloured_points(on_map, points, values, **scale), name)
    overlay.draw(on_map)
    frame.apply(on_map)

    x, y = points.T
    dots(along_y, values, y)
    smooth_curve(along_y, y, values, span, upright=True)
    along_y.set(xlabel=name, ylabel=frame.labels[1])
    plain_ticks(along_y, "y")
    dots(along_x, x, values)
    smooth_curve(along_x, x, values, span)
    along_x.set(xlabel=frame.labels[0], ylabel=name)
    if along_x.lines:
        along_x.legend(frameon=False, loc="upper right")
    plain_ticks(along_x, "x")
    _histogram(histogram, values, name)
    return axes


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


def shown_values(samples: Samples, residuals: FloatArray) -> tuple[FloatArray, str]:
    """The values and their name; the residuals if the trend is more than a constant."""
    if np.ptp(samples.sites.trend, axis=0).any() or np.ptp(samples.sites.offset):
        return residuals, f"residual of {samples.name}"
    return samples.values, samples.name


def _histogram(ax: Axes, values: FloatArray, name: str) -> None:
    ax.hist(values, bins=int(np.clip(1.3 * len(values) ** 0.5, 5, 50)), edgecolor="white")
    ax.axvline(values.mean(), color="C1", label=f"mean {values.mean():.4g}")
    ax.axvline(np.median(values), label=f"median {np.median(values):.4g}", **GUIDE)
    ax.legend(frameon=False, loc="best")
    ax.set(xlabel=name, ylabel="count")
