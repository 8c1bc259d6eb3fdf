"""Distances between the positions that `Metric.points` gives."""

import math

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.lanes import WIDTH, gather_coordinate, load_indices, root, splat, store


@kernel
def geodesic(
    chord2: float, sin_a: float, sin_b: float, semi_major: float, flattening: float
) -> float:
    """Metres along the ellipsoid, by the Andoyer–Lambert formula (relative error about 1e-5).

    `chord2` is the squared chord between the two unit normals, and `sin_a` and `sin_b` are
    the sines of the latitudes.
    """
    s = min(chord2 / 4, 1.0)
    if s == 0:
        return 0.0
    c = max(1 - s, 1e-16)
    angle = math.asin(math.sqrt(s))
    r = 3 * math.sqrt(s * c) / angle
    correction = (r - 1) * (sin_a + sin_b) ** 2 / c - (r + 1) * (sin_a - sin_b) ** 2 / s
    return 2 * semi_major * angle * (1 + flattening * correction / 8)


def distances(
    a: FloatArray,
    b: FloatArray,
    i: IndexArray,
    j: IndexArray,
    ellipsoid: tuple[float, float] = (0.0, 0.0),
) -> FloatArray:
    """The distances from ``a[i]`` to ``b[j]``, where `i` and `j` broadcast as in NumPy."""
    shape = np.broadcast_shapes(i.shape, j.shape)
    if 0 in shape:
        return np.empty(shape)
    width = next((size for size in reversed(shape) if size > 1), 1)
    left, right = (_as_table(rows, shape, width) for rows in (i, j))
    if right.shape[1] == 1:
        a, b, left, right = b, a, right, left
    out = np.empty((math.prod(shape) // width, width))
    _distances(_read_only(a), _read_only(b), _read_only(left), _read_only(right), *ellipsoid, out)
    return out.reshape(shape)


def _as_table(rows: IndexArray, shape: tuple[int, ...], width: int) -> IndexArray:
    """Indices that broadcast against `shape` seen as (−1, width), without needless repeats."""
    rows = rows.astype(np.intp, copy=False).reshape((1,) * (len(shape) - rows.ndim) + rows.shape)
    last = max((axis for axis, size in enumerate(shape) if size > 1), default=len(shape))
    if math.prod(rows.shape[:last]) != 1 and rows.shape[:last] != shape[:last]:
        rows = np.broadcast_to(rows, shape[:last] + rows.shape[last:])
    return rows.reshape(-1, width if math.prod(rows.shape[last:]) > 1 else 1)


def _read_only(array: np.ndarray) -> np.ndarray:
    """One array type for the kernel, which is compiled anew for each."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


@kernel
def _distances(
    a: FloatArray,
    b: FloatArray,
    left: IndexArray,
    right: IndexArray,
    semi_major: float,
    flattening: float,
    out: FloatArray,
) -> None:
    """`left` and `right` broadcast against `out`, and only `left` may have one column."""
    _chords(a, b, left, right, semi_major > 0, out)
    for row in range(len(out) if semi_major else 0):
        i, j = min(row, len(left) - 1), min(row, len(right) - 1)
        for pair in range(out.shape[1]):
            sin_a, sin_b = a[left[i, min(pair, left.shape[1] - 1)], 2], b[right[j, pair], 2]
            out[row, pair] = geodesic(out[row, pair], sin_a, sin_b, semi_major, flattening)


@step
def _chords(
    a: FloatArray,
    b: FloatArray,
    left: IndexArray,
    right: IndexArray,
    squared: bool,
    out: FloatArray,
) -> None:
    """Straight-line distances, rounded alike in whole vectors and in the rest of a row."""
    width = out.shape[1]
    for row in range(len(out)):
        i, j, line = left[min(row, len(left) - 1)], right[min(row, len(right) - 1)], out[row]
        for slot in range(width // WIDTH):
            far, total = load_indices(j, slot * WIDTH), splat(0.0)
            if len(i) == 1:
                for axis in range(3):
                    apart = splat(a[np.uintp(i[0]), axis]) - gather_coordinate(b, far, axis)
                    total = total + apart * apart
            else:
                near = load_indices(i, slot * WIDTH)
                for axis in range(3):
                    apart = gather_coordinate(a, near, axis) - gather_coordinate(b, far, axis)
                    total = total + apart * apart
            store(line, slot, total if squared else root(total))
        for pair in range(width - width % WIDTH, width):
            square = 0.0
            for axis in range(3):
                square += (a[i[min(pair, len(i) - 1)], axis] - b[j[pair], axis]) ** 2
            line[pair] = square if squared else math.sqrt(square)
