"""A map of the weights that a robust fit gives the samples."""

from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.plots.canvas import Axes, label, panels
from geoxr.plots.maps import Frame, colour_bar
from geoxr.samples import Samples


def weight_map(samples: Samples, weights: FloatArray, errors: FloatArray, ax: Any) -> Axes:
    """Samples grow and darken as their weight falls, and point the way that they stray."""
    panel, frame = panels(ax, 1, size=(6.4, 5.4)).item(), Frame.of(samples.metric)
    places = frame.placed(samples.sites.coordinates)
    for marker, name, chosen in (("^", "above", errors >= 0), ("v", "below", errors < 0)):
        rows = np.flatnonzero(chosen)[np.argsort(-weights[chosen])]  # The lowest go on top.
        dots = panel.scatter(
            *places[rows, :2].T,
            s=18 + 150 * (1 - weights[rows]),
            c=weights[rows],
            marker=marker,
            cmap="magma",
            vmin=0,
            vmax=1,
            edgecolors="0.4",
            linewidths=0.4,
        )
        panel.plot([], [], marker, color="0.4", label=f"{name} the fit")
    frame.apply(panel)
    colour_bar(panel, dots, "robustness weight")
    panel.set_title(label(samples.name))
    panel.legend(fontsize="small")
    return panel
