"""A fit's diagnostics, and the profiles of its likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models import Model
from geoxr.plots import canvas
from geoxr.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = np.array([0.99, 0.95, 0.9])
_GUIDE: dict[str, Any] = {"color": "0.55", "linewidth": 0.8, "zorder": 0}
_SCORES = "standardised residual"


@dataclass(frozen=True, eq=False)
class Panels:
    """One variable of a fit. `error` is the mean of the samples' own error variances."""

    variogram: pd.DataFrame
    model: Model
    error: float
    samples: Samples
    trend: FloatArray
    scores: FloatArray


def diagnostics(panels: Panels, ax: Any) -> np.ndarray:
    axes = _axes(ax, (2, 2), (9.5, 7.5))
    for draw, panel in zip((_variogram, _against_trend, _quantiles, _map), axes.flat, strict=True):
        draw(panel, panels)
    return axes


def profile(heights: xr.DataArray, ax: Any) -> Axes:
    if min(heights.shape) < 2:
        raise InputError("A profile's plot needs two values or more of each parameter.")
    panel = _axes(ax, (1, 1), (6, 4.5)).item()
    heights = heights.sortby(list(heights.dims)).where(np.isfinite)
    top, coords = heights.attrs["maximum"], [heights[dim] for dim in heights.dims]
    cuts = top - special.chdtri(heights.ndim, 1 - _LEVELS) / 2
    names = {cut: f"{level:.0%}" for cut, level in zip(cuts, _LEVELS, strict=True)}
    estimates = [each.attrs["estimate"] for each in coords]
    if heights.ndim == 1:
        panel.plot(coords[0], heights, marker=".")
        panel.plot(estimates[0], top, "o", color="C3")
        for cut, name in names.items():
            panel.axhline(cut, linestyle="--", **_GUIDE)
            panel.text(
                0.99, cut, name, transform=panel.get_yaxis_transform(), ha="right", va="bottom"
            )
        panel.set(ylabel="profile log-likelihood")
    else:
        levels = np.linspace(top - 10, top, 21)
        shades = panel.contourf(*coords, heights.T, levels=levels, cmap="Blues", extend="both")
        panel.figure.colorbar(shades, ax=panel, label="profile log-likelihood", format="%.1f")
        lines = panel.contour(
            *coords, heights.T, levels=cuts, colors="k", linewidths=0.8, linestyles="-"
        )
        panel.clabel(lines, fmt=names, fontsize="small")
        panel.plot(*estimates, "o", color="C3")
        panel.set(ylabel=heights.dims[1])
        _scale(panel.yaxis, panel.set_yscale, coords[1].values)
    panel.set(xlabel=heights.dims[0])
    _scale(panel.xaxis, panel.set_xscale, coords[0].values)
    return panel


def _scale(axis: Any, set_scale: Any, values: FloatArray) -> None:
    """Logarithmic for values that span a decade, with plain numbers at the ticks."""
    from matplotlib import ticker

    if values[0] > 0 and values[-1] > 10 * values[0]:
        set_scale("log")
        axis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 5) if values[-1] < 300 * values[0] else (1,))
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())


def _axes(ax: Any, shape: tuple[int, int], size: tuple[float, float]) -> np.ndarray:
    from matplotlib import pyplot
    from matplotlib.axes import Axes

    if ax is None:
        return pyplot.subplots(*shape, figsize=size, layout="constrained", squeeze=False)[1]
    axes = np.array(ax, dtype=object)
    if axes.size != np.prod(shape) or not all(isinstance(each, Axes) for each in axes.flat):
        raise InputError(f"ax must be {np.prod(shape)} matplotlib axes, not {ax!r}.")
    return axes


def _variogram(ax: Axes, panels: Panels) -> None:
    rows, unit = panels.variogram, panels.samples.metric.unit
    sizes = 8 + 50 * rows["pairs"] / rows["pairs"].max()
    ax.scatter(rows["distance"], rows["semivariance"], sizes, label="least-squares residuals")
    h = np.linspace(1e-6, 1.05, 200) * rows["distance"].max()
    turns = [each.anisotropy for each in panels.model.structures if each.anisotropy]
    directions: dict[str, float | None] = {"model": None}
    if turns:
        azimuths = (np.array([0, 90]) + turns[0].azimuth) % 180
        directions = {f"model along {azimuth:.0f}°": azimuth for azimuth in azimuths}
    for style, (label, azimuth) in zip(("-", "--"), directions.items(), strict=False):
        curve = panels.model.semivariance(h, azimuth=azimuth) + panels.error
        ax.plot(h, curve, style, color="C1", label=label)
    ax.set(xlabel=f"distance ({unit})" if unit else "distance", ylabel="semivariance")
    ax.set(xlim=(0, None), ylim=(0, None), title=canvas.label(panels.samples.name))
    ax.legend(frameon=False, loc="lower right")


def _against_trend(ax: Axes, panels: Panels) -> None:
    varies = np.ptp(panels.trend) > 1e-9 * np.abs(panels.trend).max()
    ax.scatter(panels.trend if varies else panels.samples.rows, panels.scores, 10)
    for level, style in ((-2, "--"), (0, "-"), (2, "--")):
        ax.axhline(level, linestyle=style, **_GUIDE)
    ax.set(xlabel="trend" if varies else "row", ylabel=_SCORES)


def _quantiles(ax: Axes, panels: Panels) -> None:
    count = len(panels.scores)
    ax.scatter(special.ndtri((np.arange(count) + 0.5) / count), np.sort(panels.scores), 10)
    ax.axline((0, 0), slope=1, **_GUIDE)
    ax.set(xlabel="normal quantile", ylabel=_SCORES)


def _map(ax: Axes, panels: Panels) -> None:
    order, metric = np.argsort(np.abs(panels.scores)), panels.samples.metric
    x, y = panels.samples.sites.coordinates[order, :2].T
    dots = ax.scatter(
        x,
        y,
        20,
        panels.scores[order],
        cmap="RdBu_r",
        vmin=-3,
        vmax=3,
        edgecolors="0.4",
        linewidths=0.3,
    )
    ax.figure.colorbar(dots, ax=ax, label=_SCORES, extend="both")
    stretch = 1 / max(np.cos(np.radians(metric.centre[1])), 0.1) if metric.geographic else 1
    ax.set_aspect(stretch, adjustable="datalim")
    ax.locator_params(nbins=4)
    labels = ("longitude", "latitude") if metric.geographic else "xy"
    ax.set(xlabel=labels[0], ylabel=labels[1])
