"""Exact simulation on a grid, as a corner of a periodic field that an FFT draws.

See Wood and Chan (1994) and Dietrich and Newsam (1997). Samples between the nodes are drawn
afterwards, each from the nodes and samples around it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.kriging.neighbors import Neighbors
from geoxr.memory import check_fits
from geoxr.simulation.fields import Summand, Surfaces, UnservedError
from geoxr.simulation.noise import Stream
from geoxr.simulation.places import Layout, PointList
from geoxr.simulation.sequential import Continuation
from geoxr.sites import Sites, join_sites

# Negative eigenvalues that add up to less than this share of the variance count as 0.
_NEGLIGIBLE = 1e-6
# The periodic grid may grow to this many nodes, or to this many times its least size.
_MOST_NODES, _MOST_GROWTH = 1 << 24, 4
_NODES_AT_ONCE = 1 << 18
_NEIGHBORS_OF_SAMPLE = 64


@dataclass(frozen=True, eq=False)
class Torus:
    """Evenly spaced nodes along x, y, maybe z and maybe time."""

    first: FloatArray
    steps: FloatArray
    shape: tuple[int, ...]
    dimension: int

    def sites(self, indices: np.ndarray) -> Sites:
        places = self.first + indices * self.steps
        timed = len(self.shape) > self.dimension
        return Sites.at(places[:, : self.dimension], time=places[:, -1] if timed else None)

    def nearest(self, sites: Sites) -> tuple[IndexArray, BoolArray]:
        """The indices of each site's nearest node, and whether it lies on that node."""
        times = [] if sites.time is None else [sites.time]
        exact = (np.column_stack([sites.coordinates, *times]) - self.first) / self.steps
        indices = np.clip(np.rint(exact), 0, np.array(self.shape) - 1).astype(np.intp)
        return indices, (np.abs(exact - indices) < 1e-6).all(axis=1)

    def flat(self, indices: IndexArray) -> IndexArray:
        return np.ravel_multi_index(tuple(indices.T), self.shape, mode="clip")  # type: ignore[return-value]


class CirculantField:
    def __init__(self, term: Summand, layout: Layout) -> None:
        if not term.covariance.bounded:
            raise UnservedError("the model has no sill")
        self.lattice = lattice = _lattice(layout)
        self.amplitudes = _embedding(term, lattice)
        samples = layout.samples or lattice.sites(np.empty((0, len(lattice.shape))))
        self.between = PointList.of(samples.take(~lattice.nearest(samples)[1]), layout.metric)
        self.around = _nodes_around(self.between.sites, lattice)
        nodes = lattice.sites(np.column_stack(np.unravel_index(self.around, lattice.shape)))
        sites = join_sites([nodes, self.between.sites])
        self.continuation = Continuation(term, sites, len(nodes), Neighbors(_NEIGHBORS_OF_SAMPLE))

    def draw(self, streams: Sequence[Stream]) -> Surfaces:
        size = math.prod(self.lattice.shape)
        values = np.empty((len(streams), size + len(self.between)))
        for row, stream in zip(values, streams, strict=True):
            generator = stream.generator()
            waves = generator.standard_normal(self.amplitudes.shape)
            waves *= self.amplitudes
            corner = fft.rfft(waves)[..., : self.lattice.shape[-1]]
            for axis, count in enumerate(self.lattice.shape[:-1]):
                corner = fft.fft(corner, axis=axis).take(np.arange(count), axis)
            # Hartley's transform: the products of its sines and cosines cancel in pairs.
            row[:size] = (corner.real + corner.imag).ravel()
            row[size:] = self.continuation(row[self.around], generator)
        return _OnLattice(self.lattice, self.between, values)


@dataclass(frozen=True, eq=False)
class _OnLattice:
    lattice: Torus
    between: PointList
    values: FloatArray

    def __call__(self, sites: Sites) -> FloatArray:
        indices, on_node = self.lattice.nearest(sites)
        rows = self.lattice.flat(indices)
        rows[~on_node] = math.prod(self.lattice.shape) + self.between.find(sites.take(~on_node))
        return self.values[:, rows]


def _lattice(layout: Layout) -> Torus:
    if layout.axes is None:
        raise UnservedError("it needs the points of a grid in the data's own projected CRS")
    steps = [(axis[-1] - axis[0]) / (len(axis) - 1) if len(axis) > 1 else 1 for axis in layout.axes]
    for axis, step in zip(layout.axes, steps, strict=True):
        if np.abs((axis - axis[0]) / step - np.arange(len(axis))).max() > 1e-7:
            raise UnservedError("it needs evenly spaced cells and instants")
    first = np.array([axis[0] for axis in layout.axes])
    return Torus(first, np.array(steps), tuple(map(len, layout.axes)), layout.metric.dimension)


def _embedding(term: Summand, lattice: Torus) -> FloatArray:
    """The standard deviation of each frequency, on a periodic grid padded until all exist."""
    shape = [fft.next_fast_len(2 * count - 1, real=True) for count in lattice.shape]
    way_out = "Use method='spectral', which works tile by tile."
    check_fits(8 * math.prod(shape), "The periodic grid of method='circulant'", way_out, 8)
    most = max(_MOST_NODES, _MOST_GROWTH * math.prod(shape))
    while math.prod(shape) <= most:
        covariances = _periodic_covariances(term, lattice, tuple(shape))
        variances = fft.fftn(covariances).real / covariances.size
        if variances[variances < 0].sum() > -_NEGLIGIBLE:
            return np.sqrt(np.maximum(variances, 0))
        # The trouble is the kink where the covariance meets its own copy, so pad where that is.
        seams = [
            np.abs(np.diff(covariances.take([size // 2 - 1, size // 2], axis), axis=axis)).max()
            * size
            for axis, size in enumerate(shape)
        ]
        shape = [
            fft.next_fast_len(size * 3 // 2 + 1, real=True) if 2 * seam >= max(seams) else size
            for size, seam in zip(shape, seams, strict=True)
        ]
    raise UnservedError("its correlation reaches too far beyond the grid for any padding")


def _periodic_covariances(term: Summand, lattice: Torus, shape: tuple[int, ...]) -> FloatArray:
    covariance, sizes = term.covariance, np.array(shape)
    origin = covariance.place(lattice.sites(np.zeros((1, len(shape)))), nugget=False)
    values = np.empty(math.prod(shape))
    for start in range(0, len(values), _NODES_AT_ONCE):
        nodes = np.arange(start, min(start + _NODES_AT_ONCE, len(values)))
        lags = (np.column_stack(np.unravel_index(nodes, shape)) + sizes // 2) % sizes - sizes // 2
        values[nodes] = covariance.matrix(origin, covariance.place(lattice.sites(lags)))[0]
    return values.reshape(shape)


def _nodes_around(sites: Sites, lattice: Torus) -> IndexArray:
    reach = 4 if len(lattice.shape) == 2 else 2
    steps = np.array(list(np.ndindex(*[2 * reach + 1] * len(lattice.shape)))) - reach
    centres = lattice.nearest(sites)[0]
    return np.unique([lattice.flat(centres + step) for step in steps])
