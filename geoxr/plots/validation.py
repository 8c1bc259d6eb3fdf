"""Diagnostic plots of predictions against observations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from scipy import special

from geoxr.errors import InputError, check_choice
from geoxr.validation.scoring import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IDEAL: dict[str, Any] = {"color": "0.35", "linewidth": 1, "linestyle": "--"}
_COLUMNS = 3


def diagnostics(outcome: Outcome, name: str, places: Any, kind: Any, ax: Any) -> Any:
    """A panel for each kind; `places` is a GeoSeries, or None where there is no map."""
    offered = [*_OF_ERRORS, *["map"] * (places is not None)]
    default = ["scatter", "residuals", offered[-1]]
    if outcome.forecast.has_variance:
        offered, default = [*offered, *_OF_DISTRIBUTIONS], [*default, "qq", "pit", "coverage"]
    kinds = default if kind is None else kind if isinstance(kind, list | tuple) else [kind]
    for each in kinds:
        check_choice("For these predictions, kind", each, offered)
    axes, kept = _axes(ax, len(kinds)), outcome.predicted
    outcome = outcome.take(kept)
    for each, panel in zip(kinds, axes, strict=True):
        if each == "map":
            _map(panel, outcome, places[kept])
        else:
            (_OF_ERRORS | _OF_DISTRIBUTIONS)[each](panel, outcome, name)
    return axes[0] if isinstance(kind, str) else axes


def _axes(ax: Any, count: int) -> np.ndarray:
    if ax is None and count:
        import matplotlib.pyplot as plt

        columns = min(count, _COLUMNS)
        rows = math.ceil(count / columns)
        figure = plt.figure(figsize=(4.2 * columns, 3.7 * rows), layout="constrained")
        ax = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    axes = np.ravel(np.array(ax, dtype=object))
    if len(axes) != count:
        raise InputError(f"There are {count} panels for {len(axes)} axes. Choose some with kind=.")
    return axes


def _dots(ax: Axes, x: np.ndarray, y: np.ndarray) -> None:
    many = len(x) > 5000
    ax.scatter(x, y, s=2 if many else 14, alpha=0.6, linewidths=0, rasterized=many)


def _diagonal(ax: Axes, *values: np.ndarray) -> None:
    ends = [min(map(np.min, values)), max(map(np.max, values))]
    ax.plot(ends, ends, **_IDEAL)


def _scatter(ax: Axes, outcome: Outcome, name: str) -> None:
    _dots(ax, outcome.forecast.prediction, outcome.observed)
    _diagonal(ax, outcome.forecast.prediction, outcome.observed)
    ax.set(xlabel=f"predicted {name}", ylabel=f"observed {name}")


def _residuals(ax: Axes, outcome: Outcome, name: str) -> None:
    _dots(ax, outcome.forecast.prediction, outcome.residual)
    ax.axhline(0, **_IDEAL)
    ax.set(xlabel=f"predicted {name}", ylabel="observed − predicted")


def _histogram(ax: Axes, outcome: Outcome, name: str) -> None:
    ax.hist(outcome.residual, bins="doane", edgecolor="white")
    ax.axvline(0, **_IDEAL)
    ax.set(xlabel=f"observed − predicted {name}", ylabel="count")


def _map(ax: Axes, outcome: Outcome, places: Any) -> None:
    x, y = shapely.get_coordinates(shapely.centroid(np.asarray(places.array))).T
    size = np.abs(outcome.residual)
    limit, order = np.quantile(size, 0.98) or 1, np.argsort(size)
    few = len(x) <= 5000
    dots = ax.scatter(
        x[order],
        y[order],
        s=24 if few else 2,
        c=outcome.residual[order],
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        edgecolors="0.5",
        linewidths=0.3 * few,
        rasterized=not few,
    )
    ax.figure.colorbar(dots, ax=ax, label="observed − predicted", extend="both")
    geographic = places.crs is not None and places.crs.is_geographic
    ax.set_aspect(1 / np.cos(np.radians(y.mean())) if geographic else 1, adjustable="datalim")
    ax.locator_params(nbins=3)
    ax.set(xlabel="longitude" if geographic else "x", ylabel="latitude" if geographic else "y")


def _levels(outcome: Outcome) -> np.ndarray:
    return np.sort(outcome.pit[np.isfinite(outcome.pit)])


def _qq(ax: Axes, outcome: Outcome, name: str) -> None:
    """On the model's scale, where the errors are meant to be normal."""
    found = special.ndtri(np.clip(_levels(outcome), 1e-15, 1 - 1e-15))
    expected = special.ndtri((np.arange(len(found)) + 0.5) / len(found))
    _dots(ax, expected, found)
    ax.axline((0, 0), slope=1, **_IDEAL)
    ax.set(xlabel="normal quantile", ylabel="standardised error")


def _pit(ax: Axes, outcome: Outcome, name: str) -> None:
    levels = _levels(outcome)
    ax.hist(levels, bins=10, range=(0, 1), edgecolor="white")
    ax.axhline(len(levels) / 10, **_IDEAL)
    ax.set(xlabel="probability integral transform", ylabel="count")


def _coverage(ax: Axes, outcome: Outcome, name: str) -> None:
    needed, nominal = np.sort(2 * np.abs(_levels(outcome) - 0.5)), np.linspace(0, 1, 101)
    ax.plot(nominal, needed.searchsorted(nominal, side="right") / max(len(needed), 1))
    _diagonal(ax, nominal)
    ax.set(xlabel="probability of the central interval", ylabel="share of observations inside")


def _calibration(ax: Axes, outcome: Outcome, name: str) -> None:
    table = outcome.calibration()
    ax.step(table["threshold"], table["empirical"], where="post", label="observed")
    ax.plot(table["threshold"], table["predicted"], label="predicted")
    ax.legend(frameon=False)
    ax.set(xlabel=name, ylabel="share at or below")


def _brier(ax: Axes, outcome: Outcome, name: str) -> None:
    table = outcome.calibration()
    ax.plot(table["threshold"], table["brier"], label="predictions")
    blind = table["empirical"] * (1 - table["empirical"])
    ax.plot(table["threshold"], blind, label="overall share", **_IDEAL)
    ax.legend(frameon=False)
    ax.set(xlabel=f"threshold of {name}", ylabel="Brier score")


_Panel = Callable[["Axes", Outcome, str], None]
_OF_ERRORS: dict[str, _Panel] = {
    "scatter": _scatter,
    "residuals": _residuals,
    "histogram": _histogram,
}
_OF_DISTRIBUTIONS: dict[str, _Panel] = {
    "qq": _qq,
    "pit": _pit,
    "coverage": _coverage,
    "calibration": _calibration,
    "brier": _brier,
}
