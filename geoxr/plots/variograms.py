"""Binned variograms of data or of realisations, with their models: by direction, or a matrix."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.fitting.least_squares.evidence import Evidence
from geoxr.models import Coregionalization, Model
from geoxr.plots.canvas import (
    GUIDE,
    PANEL,
    WIDE_PANEL,
    Axes,
    is_axes,
    label,
    new_figure,
    one_or_all,
    panels,
)
from geoxr.samples import Samples

Models = Mapping[str, Model | Coregionalization]

_LINES = ("-", "--", ":", "-.")
_MOST_COUNTS = 30


@dataclass(frozen=True, eq=False)
class Picture:
    """What to draw.

    Attributes
    ----------
    rows
        With the columns of `BinnedEstimate.bins`, and ``lower`` and ``upper`` for an envelope.
    models
        By their names in the legend.
    counts
        Whether to write each bin's pairs beside it; None for wherever there is room.
    """

    rows: pd.DataFrame
    samples: tuple[Samples, ...]
    models: Models
    counts: bool | None = None


def variogram_panels(picture: Picture, ax: Any) -> Axes | np.ndarray:
    """A single `ax` takes all directions together."""
    if len(picture.samples) > 1:
        return _matrix(picture, ax)
    directions = by_direction(picture.rows)
    parts = [picture.rows] if is_axes(ax) else list(directions.values())
    size = WIDE_PANEL if len(parts) == 1 else PANEL
    axes = panels(ax, len(parts), 2 if len(parts) == 4 else 3, size)
    for panel, rows in zip(axes, parts, strict=True):
        _panel(panel, picture, rows)
    _legend(axes[0])
    if len(axes) > 1:
        limits = np.array([panel.get_ylim() for panel in axes])
        for panel in axes:
            panel.set_ylim(limits.min(), limits.max())
    return one_or_all(axes)


def model_curve(
    model: Model | Coregionalization, like: pd.DataFrame, samples: tuple[Samples, ...], reach: float
) -> tuple[FloatArray, FloatArray]:
    """What a fit expects of bins `like` these at any distance, from just beyond 0 to `reach`."""
    h = np.linspace(1e-9, 1, 300) * reach
    evidence = Evidence(like.iloc[[0] * len(h)].assign(distance=h), samples)
    evidence.determinable(model.structures, [])
    sills = np.array([np.array(s.psill, ndmin=2) for s in model.structures])
    expected = np.einsum("rsij,sij->r", evidence.design(model.structures), sills)
    return h, expected + evidence.known_error


def pair_name(samples: tuple[Samples, ...], rows: pd.DataFrame) -> str:
    numbers = dict.fromkeys(rows[["first", "second"]].iloc[0])
    return label(" × ".join(samples[number].name for number in numbers))


def quantity(rows: pd.DataFrame) -> str:
    form = rows["form"].iloc[0]
    return "pseudo-semivariance" if form == "pseudo" else form


def _matrix(picture: Picture, ax: Any) -> np.ndarray:
    """The lower triangle, row by row. Of a square of axes, the others are hidden."""
    count = len(picture.samples)
    cells = list(zip(*np.tril_indices(count), strict=True))
    if ax is None:
        figure = new_figure(3.6 * count, 2.9 * count)
        ax = [figure.add_subplot(count, count, i * count + j + 1) for i, j in cells]
    elif np.shape(ax) == (count, count):
        square = panels(ax, count * count).reshape(count, count)
        for unused in square[np.triu_indices(count, 1)]:
            unused.set_visible(False)
        ax = square[np.tril_indices(count)]
    axes, rows = panels(ax, len(cells)), picture.rows
    for panel, (i, j) in zip(axes, cells, strict=True):
        own = rows[(rows["first"] == j) & (rows["second"] == i)]
        if len(own):
            _panel(panel, picture, own)
    _legend(axes[0])
    return axes


def by_direction(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each direction and dip under their label, which is empty if there are none."""
    angles = [name for name in ("direction", "dip") if name in rows]
    if not angles:
        return {"": rows}
    spelling = {"direction": "{:g}°", "dip": "dip {:g}°"}
    return {
        ", ".join(spelling[name].format(a) for name, a in zip(angles, key, strict=True)): part
        for key, part in rows.groupby(angles, sort=False)
    }


def _panel(ax: Axes, picture: Picture, rows: pd.DataFrame) -> None:
    directions = by_direction(rows)
    alone, reach = len(directions) == 1, 1.05 * picture.rows["distance"].max() or 1
    for number, (direction, part) in enumerate(directions.items()):
        colour, last = f"C{number}", number == len(directions) - 1
        sizes = 10 + 40 * part["pairs"] / picture.rows["pairs"].max()
        name = None if alone else direction
        ax.scatter(part["distance"], part["semivariance"], sizes, colour, label=name, zorder=3)
        if "lower" in part:
            ends = part["distance"], part["lower"], part["upper"]
            name = "envelope" if last else None
            ax.fill_between(*ends, color=colour, alpha=0.15, linewidth=0, label=name)
        for i, (name, style) in enumerate(zip(picture.models, itertools.cycle(_LINES))):
            curve = model_curve(picture.models[name], part, picture.samples, reach)
            shade = f"C{i + 1}" if alone else colour
            ax.plot(*curve, style, color=shade, label=label(name) if last else None)
    roomy = alone and len(rows) <= _MOST_COUNTS and len(picture.samples) == 1
    if roomy if picture.counts is None else picture.counts:
        _counts(ax, rows, upright=len(rows) < len(picture.rows) or len(rows) > 20)
    title = pair_name(picture.samples, rows)
    if alone and (direction := next(iter(directions))):
        title += f", {direction}"
    ax.set_title(title, fontsize="medium")
    ax.set(xlabel=label("distance", picture.samples[0].metric.unit), ylabel=quantity(rows))
    ax.set_xlim(0, reach)
    _include_zero(ax)


def _counts(ax: Axes, rows: pd.DataFrame, upright: bool) -> None:
    style: dict[str, Any] = {"ha": "center", "fontsize": "x-small", "color": "0.35"}
    style["rotation"] = 90 if upright else 0
    for h, value, pairs in rows[["distance", "semivariance", "pairs"]].itertuples(index=False):
        ax.annotate(_short(pairs), (h, value), (0, 6), textcoords="offset points", **style)


def _short(count: int) -> str:
    if count >= 1e6:
        return f"{count / 1e6:.1f}M"
    return f"{count / 1e3:.0f}k" if count >= 1e4 else str(count)


def _include_zero(ax: Axes) -> None:
    low, high = min(ax.dataLim.y0, 0), max(ax.dataLim.y1, 0)
    margin = 0.12 * (high - low) or 1
    ax.set_ylim(low - margin if low else 0, high + margin)
    if low:
        ax.axhline(0, zorder=0, **GUIDE)


def _legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, loc="best")


def with_envelope(rows: pd.DataFrame, envelope: Any) -> pd.DataFrame:
    """The rows with the limits of a table that `envelope` made of them."""
    usable = isinstance(envelope, pd.DataFrame) and {"distance", "lower", "upper"} <= {*envelope}
    if not usable or not np.array_equal(envelope["distance"], rows["distance"]):
        raise InputError("envelope must be True, False, or what this variogram's envelope() gave.")
    return rows.assign(lower=envelope["lower"].to_numpy(), upper=envelope["upper"].to_numpy())


def realisation_panels(
    tables: Sequence[pd.DataFrame], samples: Samples, model: Model, ax: Any
) -> Axes | np.ndarray:
    """A panel for each direction, from the filled `BinnedEstimate.bins` of each realisation."""
    directions = by_direction(pd.concat(tables, keys=range(len(tables)), names=["draw", "bin"]))
    axes = panels(ax, len(directions), size=PANEL if len(directions) > 1 else WIDE_PANEL)
    for panel, (direction, rows) in zip(axes, directions.items(), strict=True):
        _realisations(panel, rows, samples, model)
        panel.set_title(direction, fontsize="medium")
    axes[0].legend(loc="best")
    return one_or_all(axes)


def _realisations(ax: Axes, rows: pd.DataFrame, samples: Samples, model: Model) -> None:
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
