"""The sums over all pairs of a raster or cube, from Fourier transforms instead of the pairs.

With the mask m and the values u and v, which are 0 in gaps, the pairs at each shift number
m ⋆ m, and their squared differences add up to u² ⋆ m + m ⋆ v² − 2 u ⋆ v, where ⋆ is the
cross-correlation (Marcotte 1996, Computers & Geosciences 22).
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import fft

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.binning import PRODUCT, SQUARED_DIFFERENCE
from geoxr.samples import Samples
from geoxr.variogram.bins import Bins, TimedBins
from geoxr.variogram.pairs import Batch
from geoxr.variogram.partners import by_instant

LATTICE_TERMS = (SQUARED_DIFFERENCE, PRODUCT)

# For smaller or emptier layers than these, listing the pairs is quicker.
_LEAST_SAMPLES_IN_A_LAYER = 500
_MOST_CELLS_PER_SAMPLE = 20
# How far, as a part of a cell, rounding may have moved a coordinate.
_ROUNDING = 1e-6
_SHIFTS_AT_ONCE = 1 << 18
_CACHED_BYTES = 1 << 28


class _Layers(NamedTuple):
    """One variable: each sample's cell, and the samples and the time of each instant."""

    cells: IndexArray
    rows: list[IndexArray]
    times: FloatArray


class _Shifts(NamedTuple):
    """Lags (3, shifts), which bins sort as they would sort pairs."""

    within: bool
    vectors: FloatArray

    def lags(self, batch: Batch) -> FloatArray:
        return self.vectors


@dataclass(frozen=True, eq=False)
class Lattice:
    """Samples at the nodes of a regular grid in a plane, at most one to a node and instant."""

    steps: tuple[float, ...]
    shape: tuple[int, ...]
    sets: tuple[_Layers, ...]

    stride = 1

    @classmethod
    def of(cls, samples: Sequence[Samples]) -> Self | None:
        """The lattice of one variable or two, if there is one and it is worth using."""
        if samples[0].metric.name != "euclidean":
            return None
        rows = [by_instant(each) for each in samples]
        filled = sum(map(len, samples)) / sum(map(len, rows))
        if filled < _LEAST_SAMPLES_IN_A_LAYER:
            return None
        coordinates = np.concatenate([each.sites.coordinates for each in samples])
        x, y = map(_axis, coordinates.T)
        if x is None or y is None or x.size * y.size > _MOST_CELLS_PER_SAMPLE * filled:
            return None
        cells, sets = np.split(x.nodes * y.size + y.nodes, [len(samples[0])]), []
        for each, own, layers in zip(samples, cells, rows, strict=False):
            if any(np.bincount(own[layer]).max() > 1 for layer in layers):
                return None
            times = np.zeros(1) if each.sites.time is None else np.unique(each.sites.time)
            sets.append(_Layers(own, layers, times))
        return cls((x.step, y.step), (x.size, y.size), tuple(sets))

    @property
    def within(self) -> bool:
        return len(self.sets) == 1

    def sums(
        self, bins: Bins, values: list[tuple[FloatArray, FloatArray]], term: int
    ) -> FloatArray:
        """The count and the sums of distances and of terms: (sets of values, bins, 3)."""
        space = bins.space if isinstance(bins, TimedBins) else bins
        radii = [
            min(math.floor(space.reach / step), count - 1)
            for step, count in zip(self.steps, self.shape, strict=True)
        ]
        # The padding keeps the shifts in reach from wrapping around.
        padded = [fft.next_fast_len(n + r, True) for n, r in zip(self.shape, radii, strict=True)]
        shifts = [np.arange(-radius, radius + 1) for radius in radii]
        sums = np.zeros((len(values), bins.size // space.size, space.size, 3))
        for total, (u, v) in zip(sums, values, strict=True):
            left = self._spectra(self.sets[0], u, padded)
            right = left if self.within and u is v else self._spectra(self.sets[-1], v, padded)
            for lag, alone, couples in self._couples(bins):
                spectra = sum(_correlated(left(i), right(j), term) for i, j in couples)
                count, terms = fft.irfft2(spectra, padded)[:, shifts[0]][:, :, shifts[1]]
                terms = terms if term == PRODUCT else np.maximum(terms, 0)
                total[lag] += self._binned(space, shifts, np.rint(count), terms, alone)
        return sums.reshape(len(values), -1, 3)

    def _spectra(
        self, layers: _Layers, values: FloatArray, padded: list[int]
    ) -> Callable[[int], np.ndarray]:
        """A function from a layer's number to the transforms of its m, u and u²."""

        @functools.lru_cache(maxsize=max(_CACHED_BYTES // (24 * math.prod(padded)), 2))
        def spectra(layer: int) -> np.ndarray:
            rows, grids = layers.rows[layer], np.zeros((3, math.prod(self.shape)))
            for power, grid in enumerate(grids):
                grid[layers.cells[rows]] = values[rows] ** power
            return fft.rfft2(grids.reshape(3, *self.shape), padded)

        return spectra

    def _couples(self, bins: Bins) -> Iterator[tuple[int, bool, list[tuple[int, int]]]]:
        """The layers that each time lag pairs, and whether these are each one with itself."""
        first, second = self.sets[0].times, self.sets[-1].times
        windows = bins.windows if isinstance(bins, TimedBins) else np.zeros((1, 2))
        for lag, (low, high) in enumerate(windows):
            spans = [(low, high)] if self.within else [(low, high), (-high, -low)]
            couples = {
                (i, j)
                for start, stop in spans
                for i, time in enumerate(first)
                for j in range(
                    second.searchsorted(time + start), second.searchsorted(time + stop, "right")
                )
            }
            own = {(i, j) for i, j in couples if i == j and self.within}
            for alone, chosen in ((True, own), (False, couples - own)):
                if chosen:
                    yield lag, alone, sorted(chosen)

    def _binned(
        self,
        bins: Bins,
        shifts: list[IndexArray],
        count: FloatArray,
        terms: FloatArray,
        alone: bool,
    ) -> FloatArray:
        """Within one layer a shift and its opposite hold the same pairs, so only half count."""
        sums = np.zeros((bins.size + 1, 3))
        filled = np.flatnonzero(count)
        filled = filled[filled > count.size // 2] if alone else filled
        for start in range(0, len(filled), _SHIFTS_AT_ONCE):
            east, north = at = np.divmod(filled[start : start + _SHIFTS_AT_ONCE], count.shape[1])
            vectors = np.zeros((3, len(east)))
            vectors[:2] = shifts[0][east] * self.steps[0], shifts[1][north] * self.steps[1]
            distance, ends = np.linalg.norm(vectors, axis=0), np.empty(len(east), np.uint32)
            for assigned in bins.assign(_Shifts(self.within, vectors), Batch(ends, ends, distance)):
                for column, weights in enumerate([count[at], count[at] * distance, terms[at]]):
                    sums[:, column] += np.bincount(assigned, weights, len(sums))
        return sums[:-1]


def _correlated(left: np.ndarray, right: np.ndarray, term: int) -> np.ndarray:
    """The transforms of the number of pairs at each shift, and of the sum of their terms."""
    mask, values, squares = left.conj()
    terms = values * right[1]
    if term == SQUARED_DIFFERENCE:
        terms = squares * right[0] + mask * right[2] - 2 * terms
    return np.stack([mask * right[0], terms])


class _Axis(NamedTuple):
    step: float
    size: int
    nodes: IndexArray


def _axis(coordinates: FloatArray) -> _Axis | None:
    """The evenly spaced values on which all coordinates lie, if there are any."""
    codes, offsets = pd.factorize(coordinates, sort=True)
    offsets = offsets - offsets[0]
    if len(offsets) == 1:
        return _Axis(1.0, 1, codes)
    last = np.rint(offsets[-1] / np.diff(offsets).min())
    if last > _MOST_CELLS_PER_SAMPLE * len(offsets):
        return None
    positions = offsets * (last / offsets[-1])
    if np.abs(positions - np.rint(positions)).max() > _ROUNDING:
        return None
    return _Axis(offsets[-1] / last, int(last) + 1, np.rint(positions).astype(np.intp)[codes])
