"""A prior beside its posterior, and the variograms that the posterior allows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.fitting.bayes.conjugate import ParameterDistribution
from geoxr.plots.canvas import Axes, fit_scale, label, panels

BAND_LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
_STYLES: dict[str, dict[str, Any]] = {
    "prior": {"color": "0.55", "linestyle": "--"},
    "posterior": {"color": "C0"},
}


@dataclass(frozen=True, eq=False)
class Band:
    """The semivariance's quantiles at `BAND_LEVELS`, beside the residuals' `variogram`."""

    variogram: pd.DataFrame
    distances: FloatArray
    quantiles: FloatArray
    unit: str | None


def posterior(
    prior: ParameterDistribution, found: ParameterDistribution, band: Band, ax: Any
) -> np.ndarray:
    axes, both = panels(ax, 4, 2, (4.8, 3.6)), {"prior": prior, "posterior": found}
    _values(axes[0], found.ranges, {n: d.probability.sum(axis=1) for n, d in both.items()})
    axes[0].set_xlabel(label("range", band.unit))
    _values(axes[1], found.nuggets, {n: d.probability.sum(axis=0) for n, d in both.items()})
    axes[1].set_xlabel("nugget / psill")
    _psill(axes[2], both)
    _band(axes[3], band)
    for each in axes:
        each.set_ylim(bottom=0)
        each.legend(frameon=False)
    return axes.reshape(2, 2)


def _values(ax: Axes, values: FloatArray, probabilities: dict[str, FloatArray]) -> None:
    order = np.argsort(values)
    for name, each in probabilities.items():
        ax.plot(values[order], each[order], marker=".", label=name, **_STYLES[name])
    fit_scale(ax, "x", values[order])
    ax.set_ylabel("probability")


def _psill(ax: Axes, both: dict[str, ParameterDistribution]) -> None:
    """An improper prior has no density to draw."""
    found = both["posterior"]
    ax.set(xlabel="psill", ylabel="density of its logarithm")
    if np.isinf(found.freedom):
        ax.axvline(found.scale.max(), label="fixed")
        return
    drawn = found.draw(np.random.default_rng(0), 2000).psill
    assert drawn is not None
    low, high = np.quantile(drawn, [0.002, 0.998])
    edges = np.geomspace(low / 1.3, high * 1.3, 151)
    for name, each in both.items():
        if each.freedom > 0:
            density = np.diff([each.sill_below(edge) for edge in edges]) / np.diff(np.log(edges))
            ax.plot(np.sqrt(edges[1:] * edges[:-1]), density, label=name, **_STYLES[name])
    fit_scale(ax, "x", edges)


def _band(ax: Axes, band: Band) -> None:
    lowest, low, median, high, highest = band.quantiles
    ax.fill_between(band.distances, lowest, highest, color="C0", alpha=0.15, lw=0, label="95 %")
    ax.fill_between(band.distances, low, high, color="C0", alpha=0.3, lw=0, label="50 %")
    ax.plot(band.distances, median, label="posterior median")
    rows = band.variogram
    ax.scatter(rows["distance"], rows["semivariance"], 14, "k", label="least-squares residuals")
    ax.set(xlabel=label("distance", band.unit), ylabel="semivariance", xlim=(0, None))
