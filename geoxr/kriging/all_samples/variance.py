"""The variance that all samples explain, from a wide neighbourhood for each patch of space.

A patch has its near samples one by one, and ever larger groups of the others, for each of which
one reading stands. Patches overlap and their answers are blended, so the variance has no steps.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kernels.explained import add_explained
from geoxr.kernels.patches import OVERLAP, counts_within, find_patches
from geoxr.kernels.tree import build_tree, spatial_order
from geoxr.kriging.all_samples.frames import IsotropicFrame, positions_in
from geoxr.kriging.problem import LeftSide
from geoxr.kriging.recent import Recent
from geoxr.metric import DistanceMetric

_ROUGH = (
    "The variances of {count} targets may be off by more than a tenth, since the model is very "
    "smooth. Add a Nugget to it."
)
# The samples that may be near a patch, as a share of its stand-ins.
_FEW = 0.375
# A patch that holds no more than this share is in a gap. Nothing screens the far samples there,
# so it takes so many times the stand-ins.
_NEARLY_EMPTY, _IN_GAPS = 0.02, 3
# A patch takes the first of these numbers of stand-ins at which the next but one changes the
# variances at some probes by no more than this, on average and at worst.
_SIZES = (96, 160, 256, 384, 640, 1024, 1536)
_CHANGE = (0.007, 0.05)
_PROBES = 64
# Distances to a patch count as this share of its width more than they are.
_SOFTENING = 0.15


class _Batch(NamedTuple):
    """Patches, as `add_explained` takes them."""

    cells: FloatArray
    focus: FloatArray
    softening: FloatArray
    sizes: IndexArray
    starts: IndexArray
    members: IndexArray


class Patches:
    """The distinct sites of the samples, in a tree that knows each node's mean and its noise."""

    def __init__(
        self, lhs: LeftSide, frames: Sequence[IsotropicFrame], coordinates: FloatArray
    ) -> None:
        self._frame, self._tables = frames[0], np.array([frame.table for frame in frames])
        self._sill, nugget = lhs.covariance.continuous[0, 0], lhs.covariance.nugget[0, 0]
        self._probes = positions_in(frames, _probes(self._frame.metric, coordinates))
        positions = positions_in(frames, coordinates)
        order = np.lexsort(positions[0].T)
        firsts = np.flatnonzero(np.append(True, np.diff(positions[0, order], axis=0).any(axis=1)))
        ranks = spatial_order(positions[0, order[firsts]], 1)
        positions = positions.take(order[firsts[ranks]], axis=1)
        self._origin = positions[0, len(ranks) // 2].copy()
        tree = build_tree(positions[0] - self._origin, ranks, 1)
        self._tree = tree.lows, tree.highs
        self._extent = float((tree.highs[1] - tree.lows[1]).max()) or self._frame.scale
        with np.errstate(divide="ignore"):
            noise = nugget + 1 / np.add.reduceat(1 / lhs.errors[order], firsts)[ranks]
            self._pooled = 1 / _totals(1 / noise)
        weights = 1 / (noise / self._sill + 1e-12)
        self._means = np.array([_totals(each * weights[:, None]) for each in positions])
        self._means /= np.maximum(_totals(weights), np.finfo(float).tiny)[:, None]
        self._means[:, len(self._pooled) // 2 :][:, : len(ranks)] = positions
        self._sizes = Recent(2)

    def explained(
        self,
        points: FloatArray,
        weights: FloatArray,
        nuggets: FloatArray,
        areas: bool,
        tally: Tally,
    ) -> FloatArray:
        """cᵀC⁻¹c as (t, r, r), for (t, r, k) weighted means of (frames, t · r · k, 3) points."""
        nugget = float(nuggets.min()) if weights[0].size == 1 and not areas else 0.0
        size, enough = self._sizes.get(nugget, lambda: self._size(nugget))
        tally[_ROUGH] += 0 if enough else len(weights)
        return self._explained(points, weights, nuggets, areas, size)

    def _size(self, nugget: float) -> tuple[int, bool]:
        """How many stand-ins a patch takes, and whether that is enough."""
        variances = np.empty((len(_SIZES), self._probes.shape[1]))
        rows = np.arange(variances.shape[1])
        for step, size in enumerate(_SIZES):
            probes, ones = self._probes.take(rows, axis=1), np.ones((len(rows), 1, 1))
            explained = self._explained(probes, ones, np.zeros(len(rows)), False, size)[:, 0, 0]
            variances[step:, rows] = np.maximum(self._sill + nugget - explained, 1e-9 * self._sill)
            if step >= 2:
                change = np.abs(variances[step - 2] / variances[step] - 1)
                if change.mean() <= _CHANGE[0] and change.max() <= _CHANGE[1]:
                    return _SIZES[step - 2], True
                rows = np.flatnonzero(change > _CHANGE[0])  # The others have settled.
        return _SIZES[-2], bool(np.abs(variances[-2] / variances[-1] - 1).max() <= _CHANGE[1])

    def _explained(
        self, points: FloatArray, weights: FloatArray, nuggets: FloatArray, areas: bool, size: int
    ) -> FloatArray:
        count, parts = weights.shape[:2]
        own = points[0].reshape(count, -1, 3) - self._origin
        explained, total = np.zeros((count, parts, parts)), np.zeros(count)
        middles = own[:, 0] if own.shape[1] == 1 else (own.min(axis=1) + own.max(axis=1)) / 2
        centres = np.array(middles.T, order="C")
        batches = [self._of_areas(own, size)] if areas else self._shared(own, centres, size)
        for cells, focus, softening, sizes, starts, members in batches:
            add_explained(
                *self._tree, self._pooled, self._means, self._tables, self._frame.scale,
                cells, focus, softening, sizes, starts, members,
                centres, points, weights.reshape(count * parts, -1), nuggets, explained, total,
            )  # fmt: skip
        return explained / total[:, None, None]

    def _of_areas(self, points: FloatArray, size: int) -> _Batch:
        """Each is a patch of its own, whose stand-ins gather around its (t, k, 3) points."""
        boxes = np.stack([points.min(axis=1), points.max(axis=1)], axis=1)
        widths, each = np.ptp(boxes, axis=1).max(axis=1), np.arange(len(boxes) + 1)
        sizes = self._widened(size, boxes + np.multiply.outer(widths / 8, [[-1.0], [1.0]]))
        steps = widths / points.shape[1] ** (1 / self._frame.dimension) + 1e-9 * self._extent
        focus = points[:, :, None].repeat(2, axis=2)
        return _Batch(np.zeros_like(boxes), focus, _SOFTENING * steps, sizes, each, each)

    def _shared(self, points: FloatArray, centres: FloatArray, size: int) -> Iterator[_Batch]:
        """Points share patches, and so do blocks whose widths are within a factor of √2."""
        dimension, blocks = self._frame.dimension, points.shape[1] > 1
        doublings = np.ceil(np.log2(max(np.abs(centres).max() / self._extent, 1)))
        widths = np.ptp(points, axis=1).max(axis=1) / self._extent if blocks else np.zeros(1)
        classes = np.ceil(2 * np.log2(np.maximum(widths, 2.0**-40)) + 1e-3)
        for each in np.unique(classes):
            rows = np.flatnonzero(np.broadcast_to(classes == each, len(points)))
            width, span = self._extent * 2 ** (each / 2), self._extent * 2 ** (doublings + 2)
            cells, starts, members = find_patches(
                *self._tree,
                centres.take(rows, axis=1),
                3 - dimension,
                span,
                width,
                int(_FEW * size),
            )
            sides = cells[:, 1] - cells[:, 0]
            focus = cells + (OVERLAP * sides + width / 2)[:, None] * [[-1.0], [1.0]]
            few = int(_NEARLY_EMPTY * size)
            empty = counts_within(*self._tree, focus, few) <= few
            sizes = np.where(empty, min(_IN_GAPS * size, _SIZES[-1]), size)
            sizes = self._widened(sizes, focus) if blocks else sizes
            softening, members = _SOFTENING * sides.max(axis=1), rows[members[: starts[-1]]]
            yield _Batch(cells, focus[:, None], softening, sizes, starts, members)

    def _widened(self, size: int | IndexArray, boxes: FloatArray) -> IndexArray:
        return np.minimum(size + 2 * counts_within(*self._tree, boxes, _SIZES[-1]), _SIZES[-1])


def _probes(metric: DistanceMetric, coordinates: FloatArray) -> FloatArray:
    """Places between samples that are in spatial order, and all over and around their box."""
    coordinates = metric.unwrap(coordinates)
    rows = np.linspace(0, len(coordinates) - 2, _PROBES).astype(np.intp) // 2 * 2
    steps = np.sqrt([2, 3, 5])[: coordinates.shape[1]]
    shares = 1.1 * (np.arange(1, _PROBES + 1)[:, None] * steps % 1) - 0.05
    spread = coordinates.min(axis=0) + shares * np.ptp(coordinates, axis=0)
    if metric.geographic:
        spread[:, 1] = np.clip(spread[:, 1], -90, 90)
    return np.vstack([0.6 * coordinates[rows] + 0.4 * coordinates[rows + 1], spread])


def _totals(values: FloatArray) -> FloatArray:
    """For each node of a tree, the sum of its leaves' values."""
    leaves = 1 << (len(values) - 1).bit_length()
    totals = np.zeros((2 * leaves, *values.shape[1:]))
    totals[leaves : leaves + len(values)] = values
    while leaves := leaves // 2:
        children = totals[2 * leaves : 4 * leaves]
        totals[leaves : 2 * leaves] = children[::2] + children[1::2]
    return totals
