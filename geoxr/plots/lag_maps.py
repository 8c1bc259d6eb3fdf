"""The variogram map, with the ellipses of a model's ranges."""

import math
from typing import Any

import numpy as np
import pandas as pd

from geoxr.models.anisotropy import direction, stretch
from geoxr.models.base import factors
from geoxr.models.family import is_nugget
from geoxr.models.model import Structure
from geoxr.plots.canvas import Axes, label, one_or_all, panels
from geoxr.plots.maps import colour_bar, colour_scale
from geoxr.plots.variograms import Picture, pair_name, quantity

_AZIMUTHS = np.linspace(0, 360, 721)


def lag_maps(picture: Picture, cmap: Any, ax: Any) -> Axes | np.ndarray:
    """A panel for each variable, and each pair of them."""
    parts = [rows for _, rows in picture.rows.groupby(["first", "second"])]
    axes = panels(ax, len(parts), size=(5.8, 4.7))
    units = [unit for model in picture.models.values() for unit, s in factors(model) if s.any()]
    for panel, rows in zip(axes, parts, strict=True):
        east, north = _cells(panel, rows, cmap)
        ranged = [unit for unit in units if not is_nugget(unit)]
        for number, structure in enumerate(ranged):
            _ellipse(panel, structure, min(east, north), f"C{(3, 1, 6, 9)[number % 4]}")
        if ranged:
            panel.legend(loc="lower right", fontsize="small", framealpha=0.85)
        unit = picture.samples[0].metric.unit
        panel.set(xlabel=label("lag east", unit), ylabel=label("lag north", unit), aspect=1)
        panel.set(xlim=(-east, east), ylim=(-north, north))
        panel.set_title(pair_name(picture.samples, rows), fontsize="medium")
    return one_or_all(axes)


def _cells(ax: Axes, rows: pd.DataFrame, cmap: Any) -> tuple[float, float]:
    """Draw the cells and say how far they reach. The wildest, of few pairs, set no colours."""
    values = rows["semivariance"].to_numpy().reshape(-1, rows["dx"].nunique())
    north, east = rows[["dy", "dx"]].max().to_numpy() * values.shape / np.subtract(values.shape, 1)
    scale = colour_scale(np.nanquantile(np.append(values, 0), [0, 0.98]), cmap, None)
    image = ax.imshow(values, extent=(-east, east, -north, north), **scale)
    colour_bar(ax, image, quantity(rows), extend="max")
    return east, north


def _ellipse(ax: Axes, structure: Structure, reach: float, colour: str) -> None:
    """At the practical range, halved until it fits; without a range, only the shape counts."""
    from matplotlib.patheffects import withStroke

    radius, size = structure.practical_range, "practical range"
    if radius == math.inf:
        radius, size = 0.75 * reach, "shape"
    elif radius > reach:
        parts = 2 ** math.ceil(math.log2(radius / reach))
        radius, size = radius / parts, f"1/{parts} of the practical range"
    stretches = np.maximum(stretch(structure.anisotropy, _AZIMUTHS, np.zeros(1)), 1e-3)
    east, north = direction(_AZIMUTHS, 0).T[:2] * radius / stretches
    name = f"{structure.family}: {size}"
    if (turn := structure.anisotropy) is not None:
        name += f"\nazimuth {turn.azimuth:.0f}°, ratio {turn.ratio:.2f}"
    halo = [withStroke(linewidth=3, foreground="white")]
    ax.plot(east, north, color=colour, label=label(name), path_effects=halo)
