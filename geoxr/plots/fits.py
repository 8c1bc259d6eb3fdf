"""A fit's diagnostics, and the profiles of its likelihood."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models import Model, SpaceTimeModel
from geoxr.plots import canvas
from geoxr.plots.canvas import GUIDE, Axes
from geoxr.plots.lowess import smooth_curve
from geoxr.plots.maps import Frame, colour_bar, coloured_points
from geoxr.plots.spacetime import spacetime_panels
from geoxr.samples import Samples
from geoxr.variogram.bins import LagBins, TimedBins

_LEVELS = np.array([0.99, 0.95, 0.9])
_SCORES = "standardised residual"


@dataclass(frozen=True, eq=False)
class Panels:
    """One variable of a fit. All its samples are `measured`, and `samples` are those shown."""

    variogram: pd.DataFrame
    bins: LagBins | TimedBins
    model: Model | SpaceTimeModel
    measured: Samples
    samples: Samples
    trend: FloatArray
    scores: FloatArray
    span: float | None


def diagnostics(panels: Panels, ax: Any) -> np.ndarray:
    axes = canvas.panels(ax, 4, 2, (4.8, 3.8))
    _variogram(axes[0], panels)
    _against_trend(axes[1], panels)
    canvas.against_normal(axes[2], panels.scores, _SCORES)
    _map(axes[3], panels)
    return axes.reshape(2, 2)


def profile(heights: xr.DataArray, limits: bool, ax: Any) -> Axes:
    if min(heights.shape) < 2:
        raise InputError(
            f"A profile's plot needs two values or more of each parameter, but the counts are "
            f"{dict(heights.sizes)}. Give more, or call profile for the numbers."
        )
    panel = canvas.panels(ax, 1, size=(6, 4.5)).item()
    heights = heights.sortby(list(heights.dims)).where(np.isfinite)
    top, coords = heights.attrs["maximum"], [heights[dim] for dim in heights.dims]
    cuts = top - special.chdtri(heights.ndim, 1 - _LEVELS) / 2
    names = {cut: f"{level:.0%}" for cut, level in zip(cuts, _LEVELS, strict=True) if limits}
    estimates = [each.attrs["estimate"] for each in coords]
    if heights.ndim == 1:
        panel.plot(coords[0], heights, marker=".")
        panel.plot(estimates[0], top, "o", color="C3", label="estimate")
        for cut, name in names.items():
            panel.axhline(cut, **GUIDE)
            panel.text(
                0.99, cut, name, transform=panel.get_yaxis_transform(), ha="right", va="bottom"
            )
        panel.set(ylabel="profile log-likelihood")
    else:
        levels = np.linspace(-10, 0, 21) + np.fmax(top, heights.max().item())
        shades = panel.contourf(*coords, heights.T, levels=levels, cmap="Blues", extend="both")
        panel.figure.colorbar(shades, ax=panel, label="profile log-likelihood", format="%.1f")
        if limits:
            lines = panel.contour(
                *coords, heights.T, levels=cuts, colors="k", linewidths=0.8, linestyles="-"
            )
            panel.clabel(lines, fmt=names, fontsize="small")
        panel.plot(*estimates, "o", color="C3", label="estimate")
        panel.set(ylabel=heights.dims[1])
        canvas.fit_scale(panel, "y", coords[1].values)
    panel.set(xlabel=heights.dims[0])
    panel.legend(loc="best")
    canvas.fit_scale(panel, "x", coords[0].values)
    return panel


def _variogram(ax: Axes, panels: Panels) -> None:
    rows, model, measured = panels.variogram, panels.model, panels.measured
    if isinstance(model, SpaceTimeModel):
        bins = cast(TimedBins, panels.bins)
        spacetime_panels(rows, measured, bins, [(measured.name, model)], "lines", ax)
        return
    sizes = 8 + 50 * rows["pairs"] / rows["pairs"].max()
    ax.scatter(rows["distance"], rows["semivariance"], sizes, label="least-squares residuals")
    h = np.linspace(1e-6, 1.05, 200) * rows["distance"].max()
    turns = [each.anisotropy for each in model.structures if each.anisotropy]
    directions: dict[str, float | None] = {"model": None}
    if turns:
        azimuths = (np.array([0, 90]) + turns[0].azimuth) % 180
        directions = {f"model along {azimuth:.0f}°": azimuth for azimuth in azimuths}
    for style, (label, azimuth) in zip(("-", "--"), directions.items(), strict=False):
        curve = model.semivariance(h, azimuth=azimuth) + measured.error_variance.mean()
        ax.plot(h, curve, style, color="C1", label=label)
    ax.set(xlabel=canvas.label("distance", measured.metric.unit), ylabel="semivariance")
    ax.set(xlim=(0, None), ylim=(0, None), title=canvas.label(measured.name))
    ax.legend(frameon=False, loc="lower right")


def _against_trend(ax: Axes, panels: Panels) -> None:
    varies = np.ptp(panels.trend) > 1e-9 * np.abs(panels.trend).max()
    along: np.ndarray = panels.trend if varies else panels.samples.rows
    canvas.dots(ax, along, panels.scores)
    for level in (-2, 0, 2):
        ax.axhline(level, **GUIDE)
    smooth_curve(ax, along, panels.scores, panels.span)
    ax.set(xlabel="trend" if varies else "row", ylabel=_SCORES)


def _map(ax: Axes, panels: Panels) -> None:
    frame, scores = Frame.of(panels.samples.metric), panels.scores
    places = frame.placed(panels.samples.sites.coordinates)
    colours = coloured_points(ax, places, scores, np.abs(scores), cmap="RdBu_r", vmin=-3, vmax=3)
    colour_bar(ax, colours, _SCORES, extend="both")
    frame.apply(ax)
