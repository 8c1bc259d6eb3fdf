"""Listing the pairs of sites within reach, and the lags between them.

Sites are the transpose (3, sites) of `Metric.points`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel
from geoxr.kernels.distances import geodesic

# Unsigned, so that indexing with them needs no test for a negative number.
SmallIndexArray = NDArray[np.uint32]


@kernel
def list_pairs(
    a: FloatArray,
    b: FloatArray,
    runs: IndexArray,
    stride: int,
    left: SmallIndexArray,
    right: SmallIndexArray,
    chords: FloatArray,
) -> None:
    """Write out the pairs of `runs`, and their chords.

    A run ``(i, first, count)`` pairs site i of `a` with `count` sites of `b`, `stride` apart.
    """
    done = 0
    for run in range(len(runs)):
        i, first, count = runs[run, 0], runs[run, 1], runs[run, 2]
        x, y, z = a[0, i], a[1, i], a[2, i]
        for step in range(count):
            j, pair = np.uintp(first + step * stride), np.uintp(done + step)
            dx, dy, dz = b[0, j] - x, b[1, j] - y, b[2, j] - z
            chords[pair] = math.sqrt(dx * dx + dy * dy + dz * dz)
            left[pair] = i
            right[pair] = j
        done += count


@kernel
def chords_to_geodesics(
    a: FloatArray,
    b: FloatArray,
    left: SmallIndexArray,
    right: SmallIndexArray,
    semi_major: float,
    flattening: float,
    chords: FloatArray,
) -> None:
    """Replace chords between unit normals by metres along the ellipsoid."""
    for pair in range(len(chords)):
        sin_a, sin_b = a[2, left[pair]], b[2, right[pair]]
        chords[pair] = geodesic(chords[pair] * chords[pair], sin_a, sin_b, semi_major, flattening)


@kernel
def lag_vectors(
    a: FloatArray,
    b: FloatArray,
    left: SmallIndexArray,
    right: SmallIndexArray,
    distance: FloatArray,
    geographic: bool,
    out: FloatArray,
) -> None:
    """Fill `out` (3, pairs) with the east, north and up parts of each pair's lag.

    On the globe, the lag has the pair's length and its bearing at its midpoint.
    """
    for pair in range(len(distance)):
        i, j = left[pair], right[pair]
        dx, dy, dz = b[0, j] - a[0, i], b[1, j] - a[1, i], b[2, j] - a[2, i]
        if geographic:
            x, y, z = b[0, j] + a[0, i], b[1, j] + a[1, i], b[2, j] + a[2, i]
            # Both carry the factor |m| √(x² + y²) of the midpoint m, which the scaling removes.
            east = (x * dy - y * dx) * math.sqrt(x * x + y * y + z * z)
            north = (x * x + y * y) * dz - z * (x * dx + y * dy)
            length = math.sqrt(east * east + north * north)
            if length == 0:  # A pair across a pole runs along a meridian.
                north = length = 1.0
            dx, dy, dz = east * distance[pair] / length, north * distance[pair] / length, 0.0
        out[0, pair], out[1, pair], out[2, pair] = dx, dy, dz
