"""Choosing the dots of a plot with the mouse."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.plots.canvas import label, panels
from geoxr.plots.maps import Frame, colour_bar, coloured_points
from geoxr.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation

CHOSEN = "C3"
# In pixels: how far the mouse may slip in a click, and how near a click must be to its dot.
_SLIP = 4
_NEAR = 12
_MOST_LABELS = 30


class Picker:
    """A click chooses the nearest dot or lets it go, and a lasso adds all that it encloses.

    `describe` gives a dot's label, and `on_change` is told of the positions of those chosen.
    """

    def __init__(
        self,
        ax: Axes,
        dots: FloatArray,
        describe: Callable[[int], str],
        on_change: Callable[[IndexArray], None] | None = None,
    ) -> None:
        from matplotlib.backend_bases import MouseButton
        from matplotlib.widgets import LassoSelector

        self._ax, self._dots, self._describe, self._on_change = ax, dots, describe, on_change
        self._mask = np.zeros(len(dots), dtype=bool)
        self._marks = ax.scatter([], [], 45, "none", edgecolors=CHOSEN, linewidths=1.5, zorder=3)
        self._labels: list[Annotation] = []
        self._lasso = LassoSelector(
            ax, self._take, props={"color": CHOSEN}, button=MouseButton.LEFT
        )
        # The canvas holds widgets weakly. This keeps the picker for as long as its figure is open.
        ax.figure.canvas.mpl_connect("close_event", lambda _: self._lasso.disconnect_events())

    @property
    def chosen(self) -> IndexArray:
        return np.flatnonzero(self._mask)

    def _take(self, outline: Sequence[Any]) -> None:
        from matplotlib.path import Path

        pixels, dots = (self._ax.transData.transform(each) for each in (outline, self._dots))
        if np.ptp(pixels, axis=0).max() > _SLIP:
            self._mask |= Path(pixels).contains_points(dots)
        elif (apart := np.hypot(*(dots - pixels[0]).T)).min() <= _NEAR:
            self._mask[apart.argmin()] ^= True
        self._show(self.chosen)

    def _show(self, chosen: IndexArray) -> None:
        self._marks.set_offsets(self._dots[chosen])
        for each in self._labels:
            each.remove()
        style: dict[str, Any] = {
            "textcoords": "offset points",
            "fontsize": "small",
            "color": CHOSEN,
        }
        self._labels = [
            self._ax.annotate(
                label(self._describe(i)), self._dots[i], (5, 4), in_layout=False, **style
            )
            for i in (chosen if len(chosen) <= _MOST_LABELS else ())
        ]
        if self._on_change is not None:
            self._on_change(chosen)
        self._ax.figure.canvas.draw_idle()


def sample_picker(samples: Samples, ax: Any) -> tuple[Picker, Axes]:
    """A map of the samples, on which those picked show their values."""
    (panel,), frame = panels(ax, 1, size=(5.8, 5.4)), Frame.of(samples.metric)
    places = frame.placed(samples.sites.coordinates)
    colour_bar(panel, coloured_points(panel, places, samples.values), label(samples.name))
    frame.apply(panel)
    return Picker(panel, places, lambda i: f"{samples.values[i]:g}"), panel
