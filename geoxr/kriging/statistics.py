"""Statistics of the samples in a moving neighbourhood."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.predictor import Layer
from geoxr.kriging.search import NO_NEIGHBORS
from geoxr.kriging.vicinity import Vicinity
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


class NeighborhoodStatistics:
    """A layer for each of the named `STATISTICS`, and one of quantiles."""

    def __init__(
        self,
        samples: Samples,
        rule: Neighbors,
        names: Sequence[str],
        quantiles: tuple[float, ...] = (),
        labels: IndexArray | None = None,
    ) -> None:
        if rule.smooth:
            raise InputError(
                "Neighbourhood statistics count every sample alike, so smooth has no meaning. "
                "For a mean that fades, use idw with power=0."
            )
        self._vicinity = Vicinity(samples, rule, labels)
        self._names, self._levels = names, quantiles
        self._values = np.append(samples.values[self._vicinity.search.order], np.nan)
        levels = [Layer("quantiles", "quantile", quantiles, "quantile")] if quantiles else []
        self.layers = (*map(Layer, names), *levels)

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        results = {layer.name: layer.blank(len(query)) for layer in self.layers}
        for rows, sites, found in self._vicinity.batches(query):
            distances = self._vicinity.search.distances(sites.coordinates, found.rows)
            values = _Values(self._values[found.rows], distances)
            with np.errstate(invalid="ignore"):
                for name in self._names:
                    results[name][rows] = STATISTICS[name](values)
            if self._levels:
                results["quantiles"][:, rows] = [values.quantile(each) for each in self._levels]
            if set(results) - {"count", "diversity"}:
                tally[NO_NEIGHBORS] += int((values.count == 0).sum())
        return results
