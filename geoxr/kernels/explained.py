"""The part cᵀC⁻¹c of the targets' variance that the samples of their patches explain.

Covariances come from one table for each of f frames, in each of which a point has a position. They
are held in panels, with a row for each sample and `PANEL` columns that are solved side by side.
"""

import math

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.lanes import WIDTH, less_product, load, root, splat, store
from geoxr.kernels.patches import presence, stand_ins
from geoxr.kernels.tables import entry
from geoxr.kernels.triangles import row_start

PANEL = 4 * WIDTH
# A sample with less than this share of its variance left adds nothing but rounding.
_REDUNDANT = 1e-13


@step
def _add_covariances(
    sites: FloatArray,
    count: int,
    columns: FloatArray,
    width: int,
    tables: FloatArray,
    scale: float,
    panel: FloatArray,
) -> None:
    """Of the first `count` of (f, m, 3) sites with the first `width` of (f, 6, PANEL) columns.

    A column has a position, a weight, a nugget, and room for a distance.
    """
    for frame in range(len(tables)):
        table, own, per_scale = tables[frame], columns[frame], 1 / scale
        for i in range(count):
            x, y, z = sites[frame, i, 0], sites[frame, i, 1], sites[frame, i, 2]
            for slot in range(PANEL // WIDTH):
                a = load(own, slot) - splat(x)
                b = load(own, 4 + slot) - splat(y)
                c = load(own, 8 + slot) - splat(z)
                store(own, 20 + slot, root(a * a + b * b + c * c) * splat(per_scale))
            for j in range(width):
                value = entry(table, own[5, j])
                if own[5, j] == 0 and frame == 0:
                    value += own[4, j]
                panel[i, j] += own[3, j] * value


@step
def _subtract_earlier(factor: FloatArray, start: int, panel: FloatArray, i: int) -> None:
    """One step of forward substitution, by the row of L that begins at `start`."""
    a, b = load(panel, 4 * i), load(panel, 4 * i + 1)
    c, d = load(panel, 4 * i + 2), load(panel, 4 * i + 3)
    for j in range(i):
        share = splat(factor[np.uintp(start + j)])
        a = less_product(a, share, load(panel, 4 * j))
        b = less_product(b, share, load(panel, 4 * j + 1))
        c = less_product(c, share, load(panel, 4 * j + 2))
        d = less_product(d, share, load(panel, 4 * j + 3))
    store(panel, 4 * i, a)
    store(panel, 4 * i + 1, b)
    store(panel, 4 * i + 2, c)
    store(panel, 4 * i + 3, d)


@step
def _scale(panel: FloatArray, i: int, by: float) -> None:
    for slot in range(4 * i, 4 * i + 4):
        store(panel, slot, load(panel, slot) * splat(by))


@step
def _clear(panel: FloatArray, count: int) -> None:
    for slot in range(4 * count):
        store(panel, slot, splat(0.0))


@step
def _factorise(
    sites: FloatArray,
    noise: FloatArray,
    count: int,
    tables: FloatArray,
    scale: float,
    columns: FloatArray,
    panel: FloatArray,
    factor: FloatArray,
) -> None:
    """Cholesky's L, row after row, with the reciprocals of its diagonal."""
    for first in range(0, count, PANEL):
        stop = min(first + PANEL, count)
        for frame in range(len(tables)):
            for j in range(stop - first):
                for axis in range(3):
                    columns[frame, axis, j] = sites[frame, first + j, axis]
                columns[frame, 3, j], columns[frame, 4, j] = 1.0, 0.0
        _clear(panel, stop)
        _add_covariances(sites, stop, columns, stop - first, tables, scale, panel)
        for i in range(stop):
            start, own = row_start(i), max(i - first, 0)
            least = _REDUNDANT * panel[i, own]
            for j in range(i if i >= first else 0):
                factor[start + j] = panel[j, own]
            _subtract_earlier(factor, start, panel, i)
            if i >= first:
                left = panel[i, own] + noise[i]
                factor[start + i] = 1 / math.sqrt(left) if left > least else 0.0
            _scale(panel, i, factor[start + i])


@step
def _whiten(
    sites: FloatArray,
    count: int,
    tables: FloatArray,
    scale: float,
    points: FloatArray,
    weights: FloatArray,
    nuggets: FloatArray,
    quantities: IndexArray,
    columns: FloatArray,
    panel: FloatArray,
    factor: FloatArray,
) -> None:
    """L⁻¹c for some `quantities`, each a weighted mean of k of the (f, t · k, 3) `points`."""
    size = weights.shape[1]
    _clear(panel, count)
    for k in range(size):
        for frame in range(len(tables)):
            for j, each in enumerate(quantities):
                for axis in range(3):
                    columns[frame, axis, j] = points[frame, each * size + k, axis]
                columns[frame, 3, j], columns[frame, 4, j] = weights[each, k], nuggets[each]
        _add_covariances(sites, count, columns, len(quantities), tables, scale, panel)
    for i in range(count):
        _subtract_earlier(factor, row_start(i), panel, i)
        _scale(panel, i, factor[row_start(i) + i])


@kernel
def add_explained(
    lows: FloatArray,
    highs: FloatArray,
    pooled: FloatArray,
    means: FloatArray,
    tables: FloatArray,
    scale: float,
    cells: FloatArray,
    focus: FloatArray,
    softening: FloatArray,
    sizes: IndexArray,
    starts: IndexArray,
    members: IndexArray,
    centres: FloatArray,
    points: FloatArray,
    weights: FloatArray,
    nuggets: FloatArray,
    explained: FloatArray,
    total: FloatArray,
) -> None:
    """Add each patch's answer, times its presence, to (t, r, r) `explained`; the latter to `total`.

    A patch has at most its one of the `sizes` of stand-ins, which are chosen around its `focus`.
    """
    most, parts = sizes.max(), explained.shape[1]
    noise, factor = np.empty(most), np.empty(row_start(most))
    sites, columns = np.empty((len(tables), most, 3)), np.zeros((len(tables), 6, PANEL))
    panel, whitened = np.empty((most, PANEL)), np.empty((most, parts))
    quantities, sums = np.empty(PANEL, np.intp), np.empty(max(PANEL, parts))
    for patch in range(len(cells)):
        count = stand_ins(
            lows, highs, pooled, means, focus[patch], softening[patch], tables[0], scale,
            sites, noise[: sizes[patch]],
        )  # fmt: skip
        _factorise(sites, noise, count, tables, scale, columns, panel, factor)
        stop = starts[patch + 1] * parts
        for first in range(starts[patch] * parts, stop, PANEL):
            width = min(PANEL, stop - first)
            for j in range(width):
                quantities[j] = members[(first + j) // parts] * parts + (first + j) % parts
            _whiten(
                sites, count, tables, scale, points, weights, nuggets, quantities[:width],
                columns, panel, factor,
            )  # fmt: skip
            if parts == 1:
                _products(panel, count, -1, sums[:PANEL])
            for j in range(width):
                target, part = divmod(quantities[j], parts)
                for i in range(count if parts > 1 else 0):
                    whitened[i, part] = panel[i, j]
                if part < parts - 1:
                    continue
                share = presence(cells[patch], centres, target)
                total[target] += share
                if parts == 1:
                    explained[target, 0, 0] += share * sums[j]
                for a in range(parts if parts > 1 else 0):
                    _products(whitened, count, a, sums[:parts])
                    for b in range(parts):
                        explained[target, a, b] += share * sums[b]


@step
def _products(matrix: FloatArray, count: int, column: int, sums: FloatArray) -> None:
    """Of each column with this one, or for −1 with itself, over the first `count` rows."""
    for j in range(len(sums)):
        sums[j] = 0.0
    for i in range(count):
        if column < 0:
            for j in range(len(sums)):
                sums[j] += matrix[i, j] * matrix[i, j]
        else:
            own = matrix[i, column]
            for j in range(len(sums)):
                sums[j] += own * matrix[i, j]
