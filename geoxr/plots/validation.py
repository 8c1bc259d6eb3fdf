"""Diagnostic plots of predictions against observations."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np
import shapely
from scipy import special

from geoxr.errors import InputError, check_choice, listing
from geoxr.plots.canvas import GUIDE, Axes, against_normal, dots, label, panels
from geoxr.plots.lowess import check_span, smooth_curve
from geoxr.plots.maps import Frame, colour_bar, coloured_points
from geoxr.validation.scoring import Outcome


def diagnostics(
    outcome: Outcome, name: str, places: Any, kind: Any, span: float | None, ax: Any
) -> Any:
    """A panel for each kind; `places` is a GeoSeries, or None where there is no map."""
    offered = [*_OF_ERRORS] if places is None else [*_OF_ERRORS, "map"]
    default = ["scatter", "residuals", "histogram" if places is None else "map"]
    if outcome.forecast.has_variance:
        offered, default = [*offered, *_OF_DISTRIBUTIONS], [*default, "qq", "pit", "coverage"]
    kind = default if kind is None else kind
    kinds = kind if isinstance(kind, list | tuple) and kind else [kind]
    for each in kinds:
        check_choice("For these predictions, kind", each, offered)
    if check_span(span) is not None and not _SMOOTHED.keys() & set(kinds):
        raise InputError(f"span is for the kinds {listing(_SMOOTHED)}, not {listing(kinds)}.")
    axes, kept = panels(ax, len(kinds), advice="Choose some with kind=."), outcome.predicted
    outcome = outcome.take(kept)
    for each, panel in zip(kinds, axes, strict=True):
        if each == "map":
            _map(panel, outcome, places[kept])
        else:
            (_OF_ERRORS | _OF_DISTRIBUTIONS)[each](panel, outcome, label(name))
        if each in _SMOOTHED:
            smooth_curve(panel, outcome.forecast.prediction, _SMOOTHED[each](outcome), span)
    return axes[0] if isinstance(kind, str) else axes


def _diagonal(ax: Axes, *values: np.ndarray) -> None:
    ends = [min(map(np.min, values)), max(map(np.max, values))]
    ax.plot(ends, ends, **GUIDE)


def _scatter(ax: Axes, outcome: Outcome, name: str) -> None:
    dots(ax, outcome.forecast.prediction, outcome.observed)
    _diagonal(ax, outcome.forecast.prediction, outcome.observed)
    ax.set(xlabel=f"predicted {name}", ylabel=f"observed {name}")


def _residuals(ax: Axes, outcome: Outcome, name: str) -> None:
    dots(ax, outcome.forecast.prediction, outcome.residual)
    ax.axhline(0, **GUIDE)
    ax.set(xlabel=f"predicted {name}", ylabel="observed − predicted")


def _histogram(ax: Axes, outcome: Outcome, name: str) -> None:
    ax.hist(outcome.residual, bins="doane", edgecolor="white")
    ax.axvline(0, **GUIDE)
    ax.set(xlabel=f"observed − predicted {name}", ylabel="count")


def _map(ax: Axes, outcome: Outcome, places: Any) -> None:
    points = shapely.get_coordinates(shapely.centroid(np.asarray(places.array)))
    frame, size = Frame.around(points, places.crs), np.abs(outcome.residual)
    limit = np.quantile(size, 0.98) or 1
    scale = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    colours = coloured_points(ax, frame.placed(points), outcome.residual, size, **scale)
    colour_bar(ax, colours, "observed − predicted", extend="both")
    frame.apply(ax)


def _levels(outcome: Outcome) -> np.ndarray:
    return np.sort(outcome.pit[np.isfinite(outcome.pit)])


def _qq(ax: Axes, outcome: Outcome, name: str) -> None:
    """On the model's scale, where the errors are meant to be normal."""
    found = special.ndtri(np.clip(_levels(outcome), 1e-15, 1 - 1e-15))
    against_normal(ax, found, "standardised error")


def _pit(ax: Axes, outcome: Outcome, name: str) -> None:
    levels = _levels(outcome)
    ax.hist(levels, bins=10, range=(0, 1), edgecolor="white")
    ax.axhline(len(levels) / 10, **GUIDE)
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
    ax.plot(table["threshold"], blind, label="overall share", **GUIDE)
    ax.legend(frameon=False)
    ax.set(xlabel=f"threshold of {name}", ylabel="Brier score")


_Panel = Callable[[Axes, Outcome, str], None]
_OF_ERRORS: dict[str, _Panel] = {
    "scatter": _scatter,
    "residuals": _residuals,
    "histogram": _histogram,
}
# The kinds that set something against the predictions, and what that is.
_SMOOTHED = {"scatter": attrgetter("observed"), "residuals": attrgetter("residual")}
_OF_DISTRIBUTIONS: dict[str, _Panel] = {
    "qq": _qq,
    "pit": _pit,
    "coverage": _coverage,
    "calibration": _calibration,
    "brier": _brier,
}
