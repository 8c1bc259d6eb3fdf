"""The estimators of the semivariance in a bin of N pairs whose differences are d."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kernels import binning
from geoxr.kernels.lanes import aligned
from geoxr.parallel import map_threads
from geoxr.variogram.bins import Bins
from geoxr.variogram.lattice import Lattice
from geoxr.variogram.pairs import Batch, Budget, Pairs

# Values at the left and at the right ends of the pairs. They differ only for two variables.
Ends = tuple[FloatArray, FloatArray]

# The factors that make Qn unbiased for 2 to 12 Gaussian values.
_QN_FACTORS = (
    *(0.399356, 0.99365, 0.51321, 0.84401, 0.6122, 0.85877),
    *(0.66993, 0.87344, 0.72014, 0.88906, 0.75743),
)


class PairSummary(NamedTuple):
    """For each bin: its pairs, their mean distance, and a semivariance for each set of values.

    Empty bins hold NaN.
    """

    pairs: FloatArray
    distance: FloatArray
    semivariance: FloatArray


@dataclass(frozen=True)
class MeanEstimator:
    """An estimator that needs only the mean of one term over a bin, and N."""

    term: int
    finish: Callable[[FloatArray, FloatArray], FloatArray]
    budget: Budget = field(default_factory=Budget)

    def __call__(self, pairs: Pairs | Lattice, bins: Bins, values: list[Ends]) -> PairSummary:
        if isinstance(pairs, Lattice):
            sums = pairs.sums(bins, values, self.term)
        else:
            sums = _sums(pairs, bins, values, self.term)
        if self.term == binning.PRODUCT and pairs.within:  # Each sample also pairs with itself.
            own = np.array([(len(u), 0.0, u @ v) for u, v in values]) / pairs.stride
            sums[:, bins.origins] += own[:, None]
        count, distance, terms = _means(sums)
        return PairSummary(count, distance, self.finish(terms, np.maximum(count, 1)))


@dataclass(frozen=True)
class OrderEstimator:
    """An estimator that needs all of a bin's differences at once, and so has a smaller budget."""

    statistic: Callable[[FloatArray], float]
    budget: Budget = field(default_factory=lambda: Budget(limit=2e7, sample=1e7))

    def __call__(self, pairs: Pairs, bins: Bins, values: list[Ends]) -> PairSummary:
        count, distance, _ = _means(_sums(pairs, bins, values[:1], binning.PRODUCT))
        shares = np.array_split(np.flatnonzero(count), 1 + int(count.sum() // 1e6))
        semivariance = np.full((len(values), bins.size), np.nan)
        for row, ends in zip(semivariance, values, strict=True):
            differences = _differences(pairs, bins, ends, count)
            tasks = [[differences[place] for place in share] for share in shares]
            row[np.concatenate(shares)] = np.concatenate(map_threads(self._each, tasks))
        return PairSummary(count, distance, semivariance)

    def _each(self, bins: list[FloatArray]) -> list[float]:
        return [self.statistic(differences) for differences in bins]


def qn(values: FloatArray) -> float:
    """The Qn estimate of scale of Rousseeuw and Croux: a low quantile of the pairwise gaps.

    >>> round(qn(np.array([1.0, 2.0, 4.0, 7.0, 1000.0])), 2)
    5.62
    """
    n = len(values)
    if n < 2:
        return 0.0
    if n <= 12:
        factor = _QN_FACTORS[n - 2]
    elif n % 2:
        factor = 1 / (1 + 1.60188 / n - 2.1284 / n**2 - 5.172 / n**3)
    else:
        factor = 1 / (1 + 3.67561 / n + 1.9654 / n**2 + 6.987 / n**3 - 77 / n**4)
    half = n // 2 + 1
    return 2.21914 * factor * binning.ranked_gap(np.sort(values), half * (half - 1) // 2)


def _cressie(root: FloatArray, count: FloatArray | int) -> FloatArray:
    """The semivariance from a typical √|d|, with the bias correction of Cressie and Hawkins."""
    return root**4 / (2 * (0.457 + 0.494 / count))


ESTIMATORS: dict[str, MeanEstimator | OrderEstimator] = {
    "matheron": MeanEstimator(binning.SQUARED_DIFFERENCE, lambda mean, _: mean / 2),
    "cressie": MeanEstimator(binning.ROOT_DIFFERENCE, _cressie),
    "median": OrderEstimator(lambda d: float(_cressie(np.median(np.sqrt(np.abs(d))), len(d)))),
    "qn": OrderEstimator(lambda d: qn(d) ** 2 / 2),
    "mad": OrderEstimator(lambda d: float(1.4826 * np.median(np.abs(d))) ** 2 / 2),
    "pairwise_relative": MeanEstimator(binning.RELATIVE_DIFFERENCE, lambda mean, _: mean / 2),
    "covariance": MeanEstimator(binning.PRODUCT, lambda mean, _: mean),
}


MEAN_GAP = MeanEstimator(binning.GAP, lambda mean, _: mean)


def _sums(pairs: Pairs, bins: Bins, values: list[Ends], term: int) -> FloatArray:
    """The count and the sums of distances and of terms: (sets of values, bins, 3)."""
    ordered = [(u[pairs.orders[0]], v[pairs.orders[1]]) for u, v in values]

    def add_up(batches: Iterator[Batch]) -> FloatArray:
        sums = aligned(len(values) * (bins.size + 1) * 2).reshape(len(values), -1, 4, 4)
        for batch in batches:
            for assigned in bins.assign(pairs, batch):
                for (u, v), total in zip(ordered, sums, strict=True):
                    binning.add_terms(term, u, v, *batch, assigned, total)
        return sums[:, :-1, :, :3].sum(axis=2)

    return np.sum(pairs.map(add_up), axis=0)


def _means(sums: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    count = sums[0, :, 0]
    divisor = np.where(count > 0, count, np.nan)
    return count, sums[0, :, 1] / divisor, sums[:, :, 2] / divisor


def _differences(pairs: Pairs, bins: Bins, ends: Ends, count: FloatArray) -> list[FloatArray]:
    """Each bin's differences: the later sample less the earlier, which matters to Qn."""

    def gather(batches: Iterator[Batch]) -> list[tuple[np.ndarray, FloatArray]]:
        found = []
        for batch in batches:
            left, right = pairs.orders[0][batch.left], pairs.orders[1][batch.right]
            difference = ends[1][right] - ends[0][left]
            if pairs.within:
                difference *= np.sign(right - left)
            for assigned in bins.assign(pairs, batch):
                wanted = assigned < bins.size
                found.append((assigned[wanted], difference[wanted]))
        return found

    stops = np.cumsum(count).astype(np.intp)
    cursors, ordered = stops - count.astype(np.intp), np.empty(stops[-1])
    for share in pairs.map(gather):
        for assigned, difference in share:
            binning.file_values(difference, assigned, cursors, ordered)
    return np.split(ordered, stops[:-1])
