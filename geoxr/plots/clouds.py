"""The pairs of a variogram cloud: as dots, on the map, in boxes, and end against end."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.plots.canvas import GUIDE, WIDE_PANEL, Axes, dots, is_axes, label, one_or_all, panels
from geoxr.plots.maps import Frame, colour_bar, coloured_points
from geoxr.plots.overview import shown_values
from geoxr.plots.picking import CHOSEN, Dots, Picker
from geoxr.plots.variograms import Models, by_direction, model_curve
from geoxr.samples import Samples
from geoxr.variogram.bins import EDGE_MARGIN
from geoxr.variogram.cloud import Cloud, End

_MOST_PANELS = 24
_BESIDE_A_MAP = (5.4, 4.4)


@dataclass(frozen=True, eq=False)
class CloudPlots:
    """The two `ends` are one and the same object, unless the cloud is of two variables.

    `angles` holds the ``direction`` and ``dip`` of each of the cloud's bins, where they apply.
    """

    cloud: Cloud
    ends: tuple[End, End]
    pseudo: bool
    angles: dict[str, FloatArray]

    def dots(self, models: Models, chosen: IndexArray | None, ax: Any) -> Axes | np.ndarray:
        """The cloud; with `chosen` pairs also their map, unless there is only one `ax`."""
        mapped = chosen is not None and not is_axes(ax)
        axes = panels(ax, 1 + mapped, size=_BESIDE_A_MAP if mapped else WIDE_PANEL)
        distance, semivariance = self.cloud.distance, self.cloud.semivariance
        dots(axes[0], distance, semivariance)
        if chosen is not None:
            axes[0].scatter(distance[chosen], semivariance[chosen], 22, CHOSEN)
        self._curves(axes[0], models)
        axes[0].margins(y=0.12)
        self._label(axes[0], "semivariance")
        if chosen is not None and mapped:
            self._map(axes[1])(chosen)
        return one_or_all(axes)

    def picker(
        self, models: Models, describe: Callable[[int], str], ax: Any
    ) -> tuple[Picker, Axes | np.ndarray]:
        """The cloud to pick from; beside it the map of those picked, unless there is one `ax`."""
        axes = panels(ax, 1 if is_axes(ax) else 2, size=_BESIDE_A_MAP)
        self.dots(models, None, axes[0])
        places = np.column_stack([self.cloud.distance, self.cloud.semivariance])
        on_map = self._map(axes[1]) if len(axes) > 1 else None
        return Picker([Dots.in_order(axes[0], places)], describe, on_map), one_or_all(axes)

    def boxes(self, edges: Sequence[float], root: bool, ax: Any) -> Axes:
        """Each box is as wide as most of its bin, and has a dot at its mean."""
        if root and len(self._variables) > 1 and not self.pseudo:
            raise InputError(
                "root=True is for differences, and a classical cross cloud holds their products. "
                "Leave it out, or take the cloud with cross='pseudo'."
            )
        (panel,) = panels(ax, 1, size=WIDE_PANEL)
        heights = (2 * self.cloud.semivariance) ** 0.25 if root else self.cloud.semivariance
        bins = {ends: pairs for ends, pairs in self._binned(edges).items() if len(pairs)}
        drawn = panel.boxplot(
            [heights[pairs] for pairs in bins.values()],
            positions=[(low + high) / 2 for low, high in bins],
            widths=[0.7 * (high - low) for low, high in bins],
            manage_ticks=False,
            patch_artist=True,
            showmeans=True,
            boxprops={"facecolor": "C0", "edgecolor": "C0", "alpha": 0.3},
            medianprops={"color": "C0", "linewidth": 2},
            whiskerprops={"color": "C0"},
            capprops={"color": "C0"},
            meanprops={"marker": "o", "markersize": 4, "mfc": "C1", "mec": "C1"},
            flierprops={"marker": ".", "markersize": 3, "mec": "0.5", "rasterized": True},
        )
        marks = [drawn["means"][0], drawn["medians"][0]]
        panel.legend(marks, ["mean", "median"], frameon=False, loc="upper left", ncols=2)
        panel.margins(y=0.12)
        self._label(panel, "√|difference|" if root else "semivariance")
        return panel

    def lagged(self, edges: Sequence[float], mirror: bool, ax: Any) -> Axes | np.ndarray:
        """With `mirror`, a pair without an order is drawn both ways round, and counts so in r."""
        axes = _lag_panels(edges, False, ax)
        self._lagged(edges, mirror, axes)
        return one_or_all(axes)

    def lagged_picker(
        self, edges: Sequence[float], mirror: bool, describe: Callable[[int], str], ax: Any
    ) -> tuple[Picker, Axes | np.ndarray]:
        """`lagged` to pick from, and then the map, unless `ax` has room for the bins only."""
        bins = len(edges) - 1
        mapped = ax is None or np.size(np.array(ax, dtype=object)) != bins
        axes = _lag_panels(edges, mapped, ax)
        shown = self._lagged(edges, mirror, axes[:bins])
        return Picker(shown, describe, self._map(axes[-1]) if mapped else None), one_or_all(axes)

    def _lagged(self, edges: Sequence[float], mirror: bool, axes: np.ndarray) -> list[Dots]:
        bins, shown = self._binned(edges), []
        (u, first), (v, second) = self._shown
        unit, direct = self._variables[0].metric.unit or "", len(self._variables) == 1
        other = "at the other site" if direct else f"{second} at the other site"
        for panel, ((low, high), pairs) in zip(axes, bins.items(), strict=True):
            i, j = self.cloud.left[pairs], self.cloud.right[pairs]
            both_ways = mirror and not self.pseudo
            here, there = (u[np.r_[i, j]], v[np.r_[j, i]]) if both_ways else (u[i], v[j])
            dots(panel, here, there)
            shown.append(Dots(panel, np.c_[here, there], np.tile(pairs, 1 + both_ways)))
            if direct:
                panel.plot([u.min(), u.max()], [u.min(), u.max()], **GUIDE)
            title = f"{_short(low)} to {_short(high)} {unit}".strip() + f"\n{len(pairs):,} pairs"
            if len(pairs) > 1 and np.ptp(here) and np.ptp(there):
                title += f", r = {np.corrcoef(here, there)[0, 1]:.2f}"
            panel.set_title(label(title), fontsize="medium")
            panel.set(xlabel=label(first), ylabel=label(other), aspect=1 if direct else "auto")
        return shown

    @property
    def _variables(self) -> tuple[Samples, ...]:
        return tuple(dict.fromkeys(end.samples for end in self.ends))

    @property
    def _shown(self) -> list[tuple[FloatArray, str]]:
        """For each end, the values that the cloud compares, and what they are."""
        return [shown_values(*end) for end in self.ends]

    def _binned(self, edges: Sequence[float]) -> dict[tuple[float, float], IndexArray]:
        """The pairs in each bin. Those at distance 0 go with a bin that starts there."""
        upper = np.searchsorted(np.multiply(edges, EDGE_MARGIN), self.cloud.distance)
        upper = np.maximum(upper, edges[0] == 0)
        bins = {e: np.flatnonzero(upper == i) for i, e in enumerate(itertools.pairwise(edges), 1)}
        if not any(map(len, bins.values())):
            raise InputError(
                f"No pairs lie between the lags {edges[0]:g} and {edges[-1]:g}. Widen them."
            )
        return bins

    def _curves(self, ax: Axes, models: Models) -> None:
        """An anisotropic model has a curve for each of the cloud's directions."""
        form = "pseudo" if self.pseudo else "semivariance"
        rows = pd.DataFrame(self.angles) if self.angles else pd.DataFrame(index=[0])
        rows = rows.assign(first=0, second=len(self._variables) - 1, form=form)
        colours = (f"C{number}" for number in itertools.count(1))
        for name, model in models.items():
            turned = any(each.anisotropy for each in model.structures)
            for direction, like in (by_direction(rows) if turned else {"": rows}).items():
                curve = model_curve(model, like, self._variables, self.cloud.distance.max())
                text = label(f"{name}, {direction}" if direction else name)
                ax.plot(*curve, color=next(colours), linewidth=2, label=text)
        if models:
            ax.legend(frameon=False, loc="upper left")

    def _label(self, ax: Axes, height: str) -> None:
        names = " × ".join(dict.fromkeys(name for _, name in self._shown))
        ax.set(xlabel=label("distance", self._variables[0].metric.unit), ylabel=height)
        ax.set(xlim=(0, None), ylim=(None if self.cloud.semivariance.min() < 0 else 0, None))
        ax.set_title(label(names), fontsize="medium")

    def _map(self, ax: Axes) -> Callable[[IndexArray], None]:
        """Draw the samples, and give the function that joins those of some pairs."""
        from matplotlib.collections import LineCollection

        frame, (values, name) = Frame.of(self._variables[0].metric), self._shown[0]
        here, there = (frame.placed(end.samples.sites.coordinates) for end in self.ends)
        colour_bar(ax, coloured_points(ax, here, values), label(name))
        lines = LineCollection([], colors=CHOSEN, linewidths=1)
        ax.add_collection(lines, autolim=False)
        ax.update_datalim(there)
        frame.apply(ax)

        def join(chosen: IndexArray) -> None:
            ends = here[self.cloud.left[chosen]], there[self.cloud.right[chosen]]
            lines.set_segments(list(np.stack(ends, axis=1)))
            ax.set_title(f"{len(chosen):,} chosen pairs", fontsize="medium")

        join(np.empty(0, np.intp))
        return join


def _lag_panels(edges: Sequence[float], mapped: bool, ax: Any) -> np.ndarray:
    if len(edges) - 1 > _MOST_PANELS:
        raise InputError(
            f"lags gives {len(edges) - 1} panels, and the most is {_MOST_PANELS}. Use fewer."
        )
    count = len(edges) - 1 + mapped
    return panels(ax, count, 2 if count == 4 else 3, size=(4.2, 3.8) if mapped else (3.4, 3.4))


def _short(distance: float) -> str:
    return f"{distance:,.0f}" if distance >= 100 else f"{distance:.3g}"
