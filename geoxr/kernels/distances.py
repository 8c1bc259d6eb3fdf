"""Distances between the positions that `Metric.points` gives."""

import math

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel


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
    left, right = (
        np.broadcast_to(rows, shape).ravel().astype(np.intp, copy=False) for rows in (i, j)
    )
    out = np.empty(len(left))
    _distances(_read_only(a), _read_only(b), _read_only(left), _read_only(right), *ellipsoid, out)
    return out.reshape(shape)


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
    for pair in range(len(out)):
        i, j = np.uintp(left[pair]), np.uintp(right[pair])
        dx, dy, dz = a[i, 0] - b[j, 0], a[i, 1] - b[j, 1], a[i, 2] - b[j, 2]
        out[pair] = dx * dx + dy * dy + dz * dz
    if semi_major:
        for pair in range(len(out)):
            sin_a, sin_b = a[left[pair], 2], b[right[pair], 2]
            out[pair] = geodesic(out[pair], sin_a, sin_b, semi_major, flattening)
    else:
        for pair in range(len(out)):
            out[pair] = math.sqrt(out[pair])
