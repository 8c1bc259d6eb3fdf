"""From kriged indicators to probabilities that obey the rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.predictor import Layer, Predictor
from geoxr.sites import Query, Sites

_QUANTILES_OF_A_BAND = 1001


@dataclass(frozen=True, eq=False)
class Indicators:
    """Several indicators of one variable, kriged.

    Attributes
    ----------
    groups
        Indicators that share a model, and their predictor. One that is in no group is constant.
    shares
        Each indicator's mean over the samples.
    means
        The known means, for simple kriging.
    """

    groups: Sequence[tuple[list[int], Predictor]]
    shares: FloatArray
    means: FloatArray | None

    def __call__(self, query: Query, tally: Tally) -> FloatArray:
        """(indicators, targets), cut to lie from 0 to 1; NaN for all where any is."""
        kriged, events = np.repeat(self.shares[:, None], len(query), axis=1), Tally()
        for members, predictor in self.groups:
            sites = [with_mean(query.sites[0], self.means, member) for member in members]
            own = Tally()
            layers = predictor(replace(query, sites=tuple(sites)), own)
            kriged[members] = [layers[name] for name in layers if name.endswith("prediction")]
            events |= own  # A target that fails for every indicator counts once.
        tally.update(events)
        kriged[:, np.isnan(kriged).any(axis=0)] = np.nan
        return np.clip(kriged, 0, 1)


@dataclass(frozen=True, eq=False)
class ClassProbabilities:
    """Each class's probability, and the position of the likeliest."""

    indicators: Indicators
    labels: tuple[float | str, ...]

    @property
    def layers(self) -> tuple[Layer, ...]:
        return Layer("prediction"), Layer("probability", "class", self.labels, "probability")

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        chances = self.indicators(query, tally)
        ruled_out = chances.sum(axis=0) == 0
        chances[:, ruled_out] = self.indicators.shares[:, None]
        message = "At {count} targets every class was ruled out, so they have the samples' shares."
        tally[message] += int(ruled_out.sum())
        likeliest = np.where(np.isnan(chances[0]), np.nan, chances.argmax(axis=0))
        return {"prediction": likeliest, "probability": chances / chances.sum(axis=0)}


@dataclass(frozen=True, eq=False)
class ThresholdProbabilities:
    """The chances of exceeding rising thresholds, and the distribution that they outline.

    Between two thresholds, that distribution has the shape of the samples' sorted `values`.
    """

    indicators: Indicators
    thresholds: tuple[float, ...]
    values: FloatArray
    quantiles: tuple[float, ...] = ()

    @property
    def layers(self) -> tuple[Layer, ...]:
        levels = (
            [Layer("quantiles", "quantile", self.quantiles, "quantile")] if self.quantiles else []
        )
        exceedance = Layer("exceedance", "threshold", self.thresholds, "exceedance")
        return Layer("prediction"), Layer("variance"), *levels, exceedance

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        exceedance = falling(self.indicators(query, tally))
        below = np.pad(1 - exceedance, ((1, 1), (0, 0)), constant_values=(0, 1))
        masses = np.diff(below, axis=0)
        means = np.array([each.mean() for each in self._bands])[:, None]
        spreads = np.array([each.var() for each in self._bands])[:, None]
        mean = (masses * means).sum(axis=0)
        variance = (masses * (spreads + (means - mean) ** 2)).sum(axis=0)
        results = {"prediction": mean, "variance": variance, "exceedance": exceedance}
        if self.quantiles:
            results["quantiles"] = np.array([self._quantile(below, q) for q in self.quantiles])
        return results

    @cached_property
    def _bands(self) -> list[FloatArray]:
        return bands_of(self.values, self.thresholds)

    def _quantile(self, below: FloatArray, level: float) -> FloatArray:
        result = np.full(below.shape[1], np.nan)
        for band, lower, upper in zip(self._bands, below[:-1], below[1:], strict=True):
            inside = (lower < level) & (level <= upper)
            within = (level - lower[inside]) / (upper - lower)[inside]
            result[inside] = np.interp(within, np.linspace(0, 1, len(band)), band)
        return result


def bands_of(values: FloatArray, thresholds: Sequence[float]) -> list[FloatArray]:
    """The sorted values up to each threshold, and above the last; an empty band has its limits."""
    bands = np.split(values, values.searchsorted(thresholds, side="right"))
    limits = np.pad(thresholds, 1, mode="edge")
    return [band if len(band) else limits[i : i + 2] for i, band in enumerate(bands)]


def falling(chances: FloatArray) -> FloatArray:
    """Rows that never rise: the mean of a pass that lowers them and one that raises them.

    >>> falling(np.array([0.9, 0.4, 0.6, 0.1]))
    array([0.9, 0.5, 0.5, 0.1])
    """
    return (np.minimum.accumulate(chances) + np.maximum.accumulate(chances[::-1])[::-1]) / 2


def with_mean(sites: Sites, means: FloatArray | None, indicator: int) -> Sites:
    """The sites with an indicator's known mean in place of their trend, if there is one."""
    if means is None:
        return sites
    return replace(sites, trend=sites.trend[:, :0], offset=np.full(len(sites), means[indicator]))


def band_quantiles(
    values: FloatArray, weights: FloatArray, thresholds: list[float]
) -> list[FloatArray]:
    """Evenly spaced quantiles of the weighted values below, between and above the thresholds.

    A band without any value has its two limits instead.
    """
    order = np.argsort(values)
    values, weights = values[order], weights[order]
    by_band = np.split(weights, values.searchsorted(thresholds, side="right"))
    levels = np.linspace(0, 1, _QUANTILES_OF_A_BAND)
    return [
        np.interp(levels, (np.cumsum(own) - own / 2) / own.sum(), band) if len(own) else band
        for band, own in zip(bands_of(values, thresholds), by_band, strict=True)
    ]
