"""Space-time variograms with their models: as lines, as images or as surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.fitting.least_squares.evidence import Evidence
from geoxr.fitting.least_squares.space_time_problem import SpaceTimeRows
from geoxr.models import SpaceTimeModel
from geoxr.models.covariance.lags import DAYS
from geoxr.plots.canvas import PANEL, WIDE_PANEL, Axes, label, new_panels, one_or_all, panels
from geoxr.samples import Samples
from geoxr.variogram.bins import TimedBins

STYLES = ("lines", "image", "surface", "difference")

_MOST_IN_LEGEND = 12


@dataclass(frozen=True, eq=False)
class _Panel:
    """The bins of one direction, and perhaps a model of them."""

    title: str
    rows: pd.DataFrame
    samples: Samples
    bins: TimedBins
    model: SpaceTimeModel | None

    def values(self, rows: pd.DataFrame) -> FloatArray:
        """What the model expects of these rows; without one, what they hold."""
        if self.model is None:
            return rows["semivariance"].to_numpy()
        return SpaceTimeRows(Evidence(rows, (self.samples,)), self.model).expected()

    @property
    def misfit(self) -> FloatArray:
        return self.rows["semivariance"].to_numpy() - self.values(self.rows)

    def grid(self, values: FloatArray) -> FloatArray:
        """The rows' values by time lag and bin of distance; NaN for empty bins."""
        grid = np.full((len(self.bins.lags), len(self.bins.space.edges)), np.nan)
        lag, place = np.divmod(self.rows.index.to_numpy(), self.bins.space.size)
        grid[lag, place % grid.shape[1]] = values
        return grid

    @property
    def clock(self) -> tuple[FloatArray, str]:
        """The time lags in a unit that suits them, and their label."""
        lags = np.array(self.bins.lags)
        if not self.samples.metric.dated:
            return lags, "time lag"
        step = lags[lags > 0].min(initial=1)
        unit = next((u for u in ("day", "hour", "minute") if step >= 0.99 * DAYS[u]), "second")
        return lags / DAYS[unit], f"time lag ({unit}s)"

    @property
    def quantity(self) -> str:
        return self.rows["form"].iloc[0]


def spacetime_panels(
    rows: pd.DataFrame,
    samples: Samples,
    bins: TimedBins,
    models: Sequence[tuple[str, SpaceTimeModel]],
    style: str,
    ax: Any,
) -> Axes | np.ndarray:
    """Lines and differences set each model against the data; the others put it beside them."""
    if style == "difference" and not models:
        raise InputError("style='difference' draws the bins less a model. Pass one.")
    data = [] if models and style in ("lines", "difference") else [(samples.name, None)]
    shown = [*data, *models]
    angles = [name for name in ("direction", "dip") if name in rows]
    parts = rows.groupby(angles, sort=False) if angles else [((), rows)]
    drawn = [
        _Panel(", ".join([name, *(f"{angle:g}°" for angle in key)]), part, samples, bins, model)
        for key, part in parts
        for name, model in shown
    ]
    columns = 2 if len(drawn) == 4 else 3
    if angles and len(shown) > 1:
        columns = len(shown)  # A row for each direction.
    if style == "surface" and ax is None:
        ax = new_panels(len(drawn), columns, (5, 4.4), projection="3d")
    axes = panels(ax, len(drawn), columns, WIDE_PANEL if len(drawn) == 1 else PANEL)
    limits = _limits(drawn, style)
    draw = {"lines": _lines, "surface": _surface}.get(style, partial(_cells, style=style))
    for each, panel in zip(axes, drawn, strict=True):
        draw(each, panel, limits)
        each.set_title(label(panel.title), fontsize="medium")
        each.set_xlabel(label("distance", samples.metric.unit))
        each.locator_params(axis="x", nbins=4)
    _key(axes, drawn[0], style)
    return one_or_all(axes)


def _limits(drawn: Sequence[_Panel], style: str) -> tuple[float, float]:
    """The span of values that all panels share."""
    if style == "difference":
        widest = max(np.abs(each.misfit).max() for each in drawn) or 1
        return -widest, widest
    every = np.concatenate([np.r_[p.rows["semivariance"], p.values(p.rows)] for p in drawn])
    return min(every.min(), 0), every.max() if every.max() > 0 else 1


def _lines(ax: Axes, panel: _Panel, limits: tuple[float, float]) -> None:
    reach = 1.03 * panel.rows["distance"].max() or 1
    lags, colours = panel.clock[0], _lag_colours(panel)
    for own, lag in zip(panel.bins.lags, lags, strict=True):
        rows = panel.rows[panel.rows["time_lag"] == own]
        if rows.empty:
            continue
        style: dict[str, Any] = {"color": colours.to_rgba(lag), "markersize": 4}
        points, joined = (rows["distance"], rows["semivariance"]), "o" if panel.model else "o-"
        ax.plot(*points, joined, label=f"{lag:.4g}", clip_on=False, **style)
        if panel.model is not None:
            h, mean = np.linspace(1e-9, 1, 200) * reach, rows["mean_time_lag"].mean()
            curve = rows.iloc[[0] * len(h)].assign(distance=h, mean_time_lag=mean)
            ax.plot(h, panel.values(curve), **style)
    ax.set(xlim=(0, reach), ylim=np.multiply(limits, 1.07), ylabel=panel.quantity)


def _cells(ax: Axes, panel: _Panel, limits: tuple[float, float], style: str) -> None:
    """Distance 0 is a narrow column to the left of the axis's 0."""
    (lags, name), edges = panel.clock, np.array(panel.bins.space.edges)
    half = np.diff(lags) / 2 if len(lags) > 1 else np.array([0.5])
    borders = np.r_[lags[0] - half[0], lags[:-1] + half[: len(lags) - 1], lags[-1] + half[-1]]
    sides = np.r_[edges[0] - (edges[-1] - edges[0]) / 25, edges]
    values, cmap = (
        (panel.values(panel.rows), None) if style == "image" else (panel.misfit, "coolwarm")
    )
    ax.pcolormesh(sides, borders, panel.grid(values), cmap=cmap, vmin=limits[0], vmax=limits[1])
    ax.set_ylabel(name)


def _surface(ax: Any, panel: _Panel, limits: tuple[float, float]) -> None:
    from matplotlib.tri import Triangulation

    if ax.name != "3d":
        raise InputError("style='surface' needs axes made with projection='3d'. Leave ax out.")
    (lags, name), rows = panel.clock, panel.rows
    lag, place = np.divmod(rows.index.to_numpy(), panel.bins.space.size)
    if len(set(lag)) < 2 or len(set(place)) < 2 or len(rows) < 4:
        raise InputError("A surface needs two time lags and two distances. Use style='lines'.")
    # Triangles between the bins' numbers do not depend on the units of the two axes.
    triangles = Triangulation(place, lag).triangles
    points = rows["distance"].to_numpy(), lags[lag], panel.values(rows)
    colours = {"cmap": "viridis", "vmin": limits[0], "vmax": limits[1]}
    ax.plot_trisurf(*points, triangles=triangles, linewidth=0.1, edgecolor="white", **colours)
    ax.set(ylabel=name, zlabel=panel.quantity, zlim=limits)
    ax.xaxis.labelpad = 10
    ax.view_init(22, -125)
    ax.set_box_aspect(None, zoom=0.85)


def _lag_colours(panel: _Panel) -> Any:
    from matplotlib import cm, colormaps, colors

    # The palest yellows are hard to see on white.
    palette = colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 256)))
    return cm.ScalarMappable(colors.Normalize(0, panel.clock[0][-1] or 1), palette)


def _key(axes: np.ndarray, panel: _Panel, style: str) -> None:
    figure, (lags, name) = axes[0].figure, panel.clock
    if style in ("image", "difference"):
        shown = panel.quantity if style == "image" else f"{panel.quantity} less the model's"
        figure.colorbar(axes[0].collections[-1], ax=list(axes), label=shown)
    elif style == "lines" and len(lags) > _MOST_IN_LEGEND:
        figure.colorbar(_lag_colours(panel), ax=list(axes), label=name)
    elif style == "lines":
        axes[0].legend(title=name, frameon=False, fontsize="small", ncols=4, loc="lower right")
