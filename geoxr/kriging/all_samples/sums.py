"""Σ c(s, sᵢ) αᵢ over all samples, at a cost for each s that does not depend on their number.

This is the multilevel summation of molecular dynamics. A lattice carries the smooth part of the
covariance, and the rest is summed over the few samples within its radius. Where those are many, a
finer lattice takes over the rest, and so on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import ndimage

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.lattice import add_near, interpolate
from geoxr.kriging.all_samples.frames import IsotropicFrame
from geoxr.kriging.all_samples.lattice import (
    STEPS_IN_RADIUS,
    SplineLattice,
    cap,
    clear_of_kinks,
    spacing_for,
)
from geoxr.kriging.recent import Recent
from geoxr.parallel import map_threads

_FEWEST_NODES, _MOST_NODES = 1 << 16, 1 << 22
# By dimension: nodes for each source, the sources in a cell and those around it that make a crowd,
# and the cells along the side of a finer lattice.
_NODES_EACH = {2: 6, 3: 12}
_CROWD = {2: 200, 3: 1200}
_SIDE = {2: 24, 3: 12}
# What a lattice costs, and each of its nodes, in looks at a near source.
_LATTICE_COST, _NODE_COST = 100_000, 12
_MOST_LEVELS = 10


class Level:
    """A lattice with its `sources`, and the `finer` levels that take over its crowded ones.

    `rows` numbers the sources among all samples. The first `near` are summed here, in the order
    of the cells in `starts`.
    """

    def __init__(
        self,
        lattice: SplineLattice,
        sources: FloatArray,
        rows: IndexArray,
        fineness: int,
        depth: int = 1,
    ) -> None:
        frame = lattice.frame
        radius = clear_of_kinks(frame, lattice.radius)
        self.lattice = lattice = replace(lattice, radius=radius)
        self.cap = cap(frame, radius)
        shape = ((lattice.box[1] - lattice.box[0]) * (1 / radius)).astype(np.intp) + 1
        places = ((sources - lattice.box[0]) * (1 / radius)).astype(np.intp)
        cells = np.ravel_multi_index(tuple(places.T), tuple(shape))
        counts = np.bincount(cells, minlength=shape.prod()).reshape(shape)
        around = ndimage.correlate(counts, np.ones((3, 3, 3), int), mode="constant").ravel()[cells]
        self.finer: list[Level] = []
        crowded = np.flatnonzero((around > _CROWD[frame.dimension]) & (depth < _MOST_LEVELS))
        for group in _groups(crowded, places[crowded] // _SIDE[frame.dimension]):
            finer = self._finer(sources[group], fineness)
            if _LATTICE_COST + _NODE_COST * finer.shape.prod() < around[group].sum():
                self.finer.append(Level(finer, sources[group], rows[group], fineness, depth + 1))
                cells[group] = counts.size
        self.boxes = np.array([each.lattice.box for each in self.finer]).reshape(-1, 2, 3)
        order = np.argsort(cells, kind="stable")
        self.sources, self.rows = sources[order], rows[order]
        firsts = np.arange(0, counts.size, shape[2]).reshape(*shape[:2], 1)
        self.starts = cells[order].searchsorted(firsts + np.arange(shape[2] + 1))
        self.near = np.array(self.sources[: self.starts.max()].T, order="C")

    def _finer(self, sources: FloatArray, fineness: int) -> SplineLattice:
        frame, radius, box = self.lattice.frame, self.lattice.radius, _box(sources)
        extent = (np.ptp(box, axis=0) + 2 * frame.margins(box, radius))[-frame.dimension :]
        nodes = np.clip(fineness * _NODES_EACH[frame.dimension] * len(sources), 4096, _MOST_NODES)
        spacing = min(spacing_for(extent, nodes), radius / STEPS_IN_RADIUS / 2.5)
        return SplineLattice.around(frame, box, radius + 2 * spacing, spacing, radius)

    def __iter__(self) -> Iterator["Level"]:
        yield self
        for each in self.finer:
            yield from each

    def reaching(
        self, points: FloatArray, rows: IndexArray
    ) -> Iterator[tuple["Level", IndexArray]]:
        """This level with some rows of points in its box, and the finer ones with theirs."""
        yield self, rows
        if self.finer and len(rows):
            own = points[rows]
            low, high = _box(own)
            met = ((self.boxes[:, 0] <= high) & (self.boxes[:, 1] >= low)).all(axis=1)
            for level in map(self.finer.__getitem__, np.flatnonzero(met)):
                yield from level.reaching(points, rows[level.lattice.holds(own)])


def top_level(frame: IsotropicFrame, positions: FloatArray, fineness: int) -> Level:
    """Over all samples, with `fineness` times the usual number of nodes."""
    box, wanted = _box(positions), _NODES_EACH[frame.dimension] * len(positions)
    nodes = min(fineness * max(wanted, _FEWEST_NODES), _MOST_NODES)
    extent = np.maximum(np.ptp(box, axis=0), 1e-6 * frame.scale)[-frame.dimension :]
    spacing = spacing_for(extent, nodes)
    lattice = SplineLattice.around(frame, box, 2 * STEPS_IN_RADIUS * spacing, spacing)
    return Level(lattice, positions, np.arange(len(positions)), fineness)


@dataclass(eq=False)
class Sums:
    """The sums of one frame for q columns of α, ready for any target.

    Attributes
    ----------
    values
        (q, n): α.
    parts
        For each level: the (q, ...) coefficients of its splines, and α of its near sources.
    """

    top: Level
    values: FloatArray
    parts: dict[Level, tuple[FloatArray, FloatArray]]
    _outskirts: Recent = field(default_factory=lambda: Recent(64))

    @classmethod
    def of(cls, top: Level, values: FloatArray, spectra: dict[Level, FloatArray]) -> "Sums":
        parts = {}
        for level in top:
            own = values.take(level.rows, axis=1)
            nodes = _convolved(level.lattice, level.sources, own, spectra[level])
            parts[level] = nodes, np.ascontiguousarray(own[:, : level.near.shape[1]])
        return cls(top, values, parts)

    def add(
        self, points: FloatArray, nuggets: FloatArray, sums: FloatArray, twins: IndexArray
    ) -> None:
        """Add as many columns as (t, q) `sums` has. `twins` gets a sample at a point's place."""
        inside = self.top.lattice.holds(points)
        for level, rows in self.top.reaching(points, np.flatnonzero(inside)):
            lattice, (nodes, values) = level.lattice, self.parts[level]
            interpolate(points, rows, lattice.origin, lattice.spacing, nodes, sums)
            add_near(
                points, rows, lattice.box[0], lattice.radius, level.starts, level.near, values,
                lattice.frame.table, lattice.frame.scale, level.cap, nuggets, sums, twins,
                level.rows[: values.shape[1]],
            )  # fmt: skip
        if not inside.all():
            self._add_outside(points, np.flatnonzero(~inside), sums)

    def _add_outside(self, points: FloatArray, rows: IndexArray, sums: FloatArray) -> None:
        """From ever wider lattices, each of whose radius is within the margin of the one before."""
        top, frame = self.top, self.top.lattice.frame
        box = top.lattice.box + np.outer([1, -1], top.lattice.margins)
        margin = top.lattice.margins[2]
        while len(rows) and margin < frame.reach:
            extent = np.ptp(box, axis=0) + 2 * frame.margins(box, 3 * margin)
            spacing = spacing_for(extent[-frame.dimension :], 4 * _FEWEST_NODES)
            lattice = SplineLattice.around(
                frame, box, 3 * margin, min(spacing, margin / STEPS_IN_RADIUS)
            )
            if (inside := lattice.holds(points[rows])).any():
                nodes = self._outskirts.get(margin, partial(self._on, lattice))
                interpolate(points, rows[inside], lattice.origin, lattice.spacing, nodes, sums)
            rows, margin = rows[~inside], 3 * margin

    def _on(self, lattice: SplineLattice) -> FloatArray:
        values = self.values.take(self.top.rows, axis=1)
        return _convolved(lattice, self.top.sources, values, lattice.spectrum())


def _convolved(
    lattice: SplineLattice, sources: FloatArray, values: FloatArray, spectrum: FloatArray
) -> FloatArray:
    nodes = np.empty((len(values), *lattice.shape))

    def fill(column: int) -> None:
        nodes[column] = lattice.convolve(sources, values[column], spectrum)

    if nodes[0].size < 4 * _FEWEST_NODES:
        list(map(fill, range(len(values))))
    else:
        map_threads(fill, range(len(values)))
    return nodes


def _box(points: FloatArray) -> FloatArray:
    return np.array([[each(points[:, axis]) for axis in range(3)] for each in (np.min, np.max)])


def _groups(rows: IndexArray, keys: IndexArray) -> list[IndexArray]:
    """The rows that share each of their (n, 3) keys."""
    order = np.lexsort(keys.T)
    ends = np.flatnonzero(np.diff(keys[order], axis=0).any(axis=1)) + 1
    return np.split(rows[order], ends) if len(rows) else []
