"""What all plots share: their panels, labels, dots and guide lines."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from geoxr.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
else:  # For the annotations of all plots, as matplotlib is imported on first use.
    Axes = Any

GUIDE: dict[str, Any] = {"color": "0.35", "linewidth": 1, "linestyle": "--"}
PANEL = (4.2, 3.7)
WIDE_PANEL = (6.4, 4.2)
MANY_DOTS = 5000
_MOST_DOTS = 200_000


def panels(
    ax: Any, count: int, columns: int = 3, size: tuple[float, float] = PANEL, advice: str = ""
) -> np.ndarray:
    """`count` axes in a flat array: the user's, or new ones of `size` inches each."""
    if ax is None and count:
        ax = new_panels(count, columns, size)
    axes = np.ravel(np.array(ax, dtype=object))
    if len(axes) != count:
        advice = advice or "Give ax= one for each, or leave it out."
        raise InputError(f"There are {count} panels for {len(axes)} axes. {advice}")
    if not all(map(is_axes, axes)):
        raise InputError(f"ax must be matplotlib axes, not {ax!r}.")
    return axes


def new_panels(count: int, columns: int, size: tuple[float, float], **options: Any) -> list[Axes]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = new_figure(size[0] * columns, size[1] * rows)
    return [figure.add_subplot(rows, columns, i + 1, **options) for i in range(count)]


def new_figure(width: float, height: float) -> Any:
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def is_axes(ax: Any) -> bool:
    from matplotlib.axes import Axes

    return isinstance(ax, Axes)


def one_or_all(axes: np.ndarray) -> Axes | np.ndarray:
    return axes.item() if axes.size == 1 else axes


def label(name: object, unit: str | None = None) -> str:
    r"""Text that matplotlib shows as it stands, never as mathematics.

    >>> print(label("cost in $", "$/m"))
    cost in \$ (\$/m)
    """
    return (f"{name} ({unit})" if unit else str(name)).replace("$", r"\$")


def fit_scale(ax: Axes, axis: str, values: np.ndarray) -> None:
    """Logarithmic for rising values that span a decade, with plain numbers at the ticks."""
    from matplotlib import ticker

    if values[0] > 0 and values[-1] > 10 * values[0]:
        ax.set(**{f"{axis}scale": "log"})
        ticks = ax.xaxis if axis == "x" else ax.yaxis
        steps = (1, 2, 5) if values[-1] < 300 * values[0] else (1,)
        ticks.set_major_locator(ticker.LogLocator(subs=steps))
        ticks.set_major_formatter("{x:g}")
        ticks.set_minor_formatter(ticker.NullFormatter())


def dots(ax: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    many, shown = len(x) > MANY_DOTS, thinned(ax, len(x))
    size = 2 if many else 14
    ax.scatter(x[shown], y[shown], s=size, alpha=0.6, linewidths=0, rasterized=many, **style)


def against_normal(ax: Axes, scores: np.ndarray, name: str) -> None:
    """The quantiles of scores that ought to be standard normal."""
    dots(ax, special.ndtri((np.arange(len(scores)) + 0.5) / len(scores)), np.sort(scores))
    ax.axline((0, 0), slope=1, **GUIDE)
    ax.set(xlabel="normal quantile", ylabel=name)


def thinned(ax: Axes, count: int) -> np.ndarray | slice:
    """Which of `count` dots to draw. If those are a seeded sample, the panel says so."""
    if count <= _MOST_DOTS:
        return slice(None)
    note(ax, f"{_MOST_DOTS:,} of {count:,} shown")
    return np.random.default_rng(0).choice(count, _MOST_DOTS, replace=False)


def note(ax: Axes, text: str) -> None:
    """A remark in the panel's lower right corner."""
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1}
    style: dict[str, Any] = {"fontsize": "x-small", "color": "0.35", "bbox": backing}
    ax.text(0.98, 0.02, text, transform=ax.transAxes, ha="right", va="bottom", **style)
