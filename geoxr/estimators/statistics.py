"""Statistics of the samples in a moving neighbourhood."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geoxr.arrays import BoolArray, FloatArray
from geoxr.errors import InputError, Tally, check_choice, listing
from geoxr.estimators.base import Conditioned, Labels, Prediction
from geoxr.estimators.interpolator import Interpolator, Vicinity
from geoxr.estimators.report import Report, read_levels
from geoxr.inputs.data import Data
from geoxr.kriging.neighbors import Neighbors, read_neighbors
from geoxr.kriging.search import NO_NEIGHBORS
from geoxr.predictor import prefixes_of
from geoxr.samples import Samples
from geoxr.sites import Query


class _Values:
    """Each target's values, rising, with NaN for none; of equal ones the nearest comes first."""

    def __init__(self, values: FloatArray, distances: FloatArray) -> None:
        order = np.lexsort((distances, values), axis=1)
        self.sorted = np.take_along_axis(values, order, axis=1)
        self._distances = np.take_along_axis(distances, order, axis=1)
        self.count = np.isfinite(values).sum(axis=1)
        self._targets = np.arange(len(values))

    def statistic(self, name: str) -> FloatArray:
        with np.errstate(invalid="ignore"):
            return STATISTICS[name](self).astype(float)

    def mean(self) -> FloatArray:
        return np.nansum(self.sorted, axis=1) / self.count

    def std(self) -> FloatArray:
        return np.sqrt(np.nansum((self.sorted - self.mean()[:, None]) ** 2, axis=1) / self.count)

    def quantile(self, level: float) -> FloatArray:
        """Linear between the ordered values, as NumPy's default."""
        position = level * np.maximum(self.count - 1, 0)
        below, above = (
            self.sorted[self._targets, rounded(position).astype(int)]
            for rounded in (np.floor, np.ceil)
        )
        return below + (above - below) * (position % 1)

    def mode(self) -> FloatArray:
        """Of values that are equally common, the one that occurs nearest."""
        runs = np.cumsum(self._firsts).reshape(self.sorted.shape)
        present = np.isfinite(self.sorted)
        sizes = np.bincount(runs.ravel(), present.ravel())[runs] * self._firsts
        commonest = sizes == sizes.max(axis=1, keepdims=True)
        return self.sorted[self._targets, np.where(commonest, self._distances, np.inf).argmin(1)]

    def diversity(self) -> FloatArray:
        return self._firsts.sum(axis=1)

    @cached_property
    def _firsts(self) -> BoolArray:
        return np.isfinite(self.sorted) & (np.diff(self.sorted, prepend=np.nan) != 0)


STATISTICS: dict[str, Callable[[_Values], np.ndarray]] = {
    "mean": _Values.mean,
    "median": lambda values: values.quantile(0.5),
    "std": _Values.std,
    "min": lambda values: values.quantile(0),
    "max": lambda values: values.quantile(1),
    "mode": _Values.mode,
    "diversity": _Values.diversity,
    "count": lambda values: values.count,
}
OF_CLASSES = ("mode", "diversity", "count")


@dataclass(frozen=True, eq=False, kw_only=True)
class Neighborhood(Interpolator):
    """Its prediction is the first of the `statistics`, or else of the `quantiles`."""

    name = "neighborhood"
    statistics: Any = "mean"
    quantiles: Any = None
    neighbors: Any = 12

    @property
    def names(self) -> list[str]:
        given = np.ravel(np.array(self.statistics, dtype=object))
        return list(dict.fromkeys(check_choice("statistics", each, STATISTICS) for each in given))

    @property
    def levels(self) -> tuple[float, ...]:
        return read_levels("quantiles", self.quantiles)

    def read_rules(self, data: Data) -> Sequence[Neighbors]:
        if not all(0 <= level <= 1 for level in self.levels):
            raise InputError(f"quantiles must lie from 0 to 1, not {self.quantiles!r}.")
        if not self.names and not self.levels:
            raise InputError(f"Ask for quantiles, or for statistics of {listing(STATISTICS)}.")
        rules = read_neighbors(self.neighbors, data.names, data.counts_at_once)
        if any(rule.smooth for rule in rules):
            raise InputError(
                "Neighbourhood statistics count every sample alike, so smooth has no meaning. "
                "For a mean that fades, use idw with power=0."
            )
        return rules

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> Conditioned:
        vicinity = Vicinity(samples[0], self.rules[0], labels)
        return _Summarised(
            self, vicinity, np.append(samples[0].values[vicinity.search.order], np.nan)
        )

    def report(self, names: Sequence[str]) -> Report:
        return _Statistics(prefixes_of(names), self.levels, ((),) * len(names), names=self.names)

    def class_layers(self, classes: Collection[str], extended: bool) -> Sequence[str]:
        if extended:
            raise InputError(
                "A neighbourhood lies around a point. Pass the areas' centroids, or for the "
                "samples inside each area, use geopandas.sjoin and groupby."
            )
        if classes and (self.quantiles is not None or set(self.names) - set(OF_CLASSES)):
            raise InputError(
                f"{listing(classes)} holds classes, whose statistics are {listing(OF_CLASSES)}. "
                "Choose among these with statistics=."
            )
        return [name for name in self.names if name == "mode"]


@dataclass(frozen=True, eq=False)
class _Summarised:
    asked: Neighborhood
    vicinity: Vicinity
    values: FloatArray

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        names, levels = self.asked.names, self.asked.levels
        for rows, sites, found in self.vicinity.batches(query):
            distances = self.vicinity.search.distances(sites.coordinates, found.rows)
            values = _Values(self.values[found.rows], distances)
            if levels or set(names) - {"count", "diversity"}:
                tally[NO_NEIGHBORS] += int((values.count == 0).sum())
            first = values.statistic(names[0]) if names else values.quantile(levels[0])
            plain = Prediction.plain(rows, first)
            yield plain._replace(distributions=[values]) if query.variable is None else plain


@dataclass(frozen=True, eq=False, kw_only=True)
class _Statistics(Report):
    names: Sequence[str]

    @property
    def _names(self) -> Sequence[str]:
        return self.names

    def _number(self, name: str, prediction: Prediction, i: int) -> FloatArray:
        first = name == self.names[0]
        return prediction.mean[:, i] if first else prediction.distributions[i].statistic(name)
