"""Choosing the dots of a plot with the mouse."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.plots.canvas import label, panels
from geoxr.plots.maps import Frame, colour_bar, coloured_points
from geoxr.samples import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation
    from matplotlib.widgets import LassoSelector

CHOSEN = "C3"
# In pixels: how far the mouse may slip in a click, and how near a click must be to its dot.
_SLIP = 4
_NEAR = 12
_MOST_LABELS = 30


class Dots(NamedTuple):
    """The `places` of a panel's dots, and the row that each stands for. A row may have several."""

    ax: Axes
    places: FloatArray
    rows: IndexArray

    @classmethod
    def in_order(cls, ax: Axes, places: FloatArray) -> Dots:
        return cls(ax, places, np.arange(len(places)))


class Picker:
    """A click chooses the nearest dot's row or lets it go, and a lasso adds all that it encloses.

    `describe` gives a row's label, and `on_change` is told of the rows that are chosen.
    """

    def __init__(
        self,
        shown: Sequence[Dots],
        describe: Callable[[int], str],
        on_change: Callable[[IndexArray], None] | None = None,
    ) -> None:
        from matplotlib.backend_bases import MouseButton
        from matplotlib.widgets import LassoSelector

        self._shown = [dots for dots in shown if len(dots.rows)]
        self._describe, self._on_change = describe, on_change
        self.chosen: IndexArray = np.empty(0, np.intp)
        self._marks = [
            dots.ax.scatter([], [], 45, "none", edgecolors=CHOSEN, linewidths=1.5, zorder=3)
            for dots in self._shown
        ]
        self._labels: list[Annotation] = []
        for dots in self._shown:
            lasso = LassoSelector(
                dots.ax, partial(self._take, dots), props={"color": CHOSEN}, button=MouseButton.LEFT
            )
            # The canvas holds widgets weakly. This keeps the picker while its figure is open.
            dots.ax.figure.canvas.mpl_connect("close_event", partial(_release, lasso))

    def _take(self, dots: Dots, outline: Sequence[Any]) -> None:
        from matplotlib.path import Path

        pixels, places = (dots.ax.transData.transform(each) for each in (outline, dots.places))
        if np.ptp(pixels, axis=0).max() > _SLIP:
            self.chosen = np.union1d(self.chosen, dots.rows[Path(pixels).contains_points(places)])
        elif (apart := np.hypot(*(places - pixels[0]).T)).min() <= _NEAR:
            self.chosen = np.setxor1d(self.chosen, dots.rows[[apart.argmin()]])
        self._show()

    def _show(self) -> None:
        while self._labels:
            self._labels.pop().remove()
        if self._on_change is not None:
            self._on_change(self.chosen)
        for dots, marks in zip(self._shown, self._marks, strict=True):
            marked = np.flatnonzero(np.isin(dots.rows, self.chosen))
            marks.set_offsets(dots.places[marked])
            if len(self.chosen) <= _MOST_LABELS:
                self._labels += [self._label(dots, i) for i in marked.tolist()]
        for canvas in {dots.ax.figure.canvas for dots in self._shown}:
            canvas.draw_idle()

    def _label(self, dots: Dots, i: int) -> Annotation:
        return dots.ax.annotate(
            label(self._describe(dots.rows[i])),
            dots.places[i],
            (5, 4),
            textcoords="offset points",
            fontsize="small",
            color=CHOSEN,
            in_layout=False,
        )


def _release(lasso: LassoSelector, _: object) -> None:
    lasso.disconnect_events()


def sample_picker(samples: Samples, ax: Any) -> tuple[Picker, Axes]:
    """A map of the samples, on which those picked show their values."""
    (panel,), frame = panels(ax, 1, size=(5.8, 5.4)), Frame.of(samples.metric)
    places = frame.placed(samples.sites.coordinates)
    colour_bar(panel, coloured_points(panel, places, samples.values), label(samples.name))
    frame.apply(panel)
    return Picker([Dots.in_order(panel, places)], lambda i: f"{samples.values[i]:g}"), panel
