"""Sums of a radial function over many points: a smooth part on a lattice, and the near rest.

Points have three coordinates, of which the first is 0 in a plane. A lattice then has one layer.
Node (i, j, k) lies at ``origin + spacing · (i, j, k)``, and carries a quintic B-spline.
"""

import math

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.tables import entry

# A spline covers this many nodes along an axis.
ORDER = 6


@step
def _splines(x: float, weights: FloatArray, axis: int) -> int:
    """Fill in the weights of the nodes around x, and give the first of those."""
    below = int(x)
    t = x - below
    for side in range(2):
        square = t * t
        fourth = square * square
        middle = 26 + t * (50 + t * (20 + t * (-20 + t * (-20 + t * 10))))
        weights[axis, 3 - side] = middle * (1 / 120)
        weights[axis, 4 - 3 * side] = (1 + t * (5 + t * (10 + t * (10 + t * (5 - t * 5))))) / 120
        weights[axis, 5 - 5 * side] = fourth * t * (1 / 120)
        t = 1 - t
    return below - 2


@step
def _stencil(
    points: FloatArray,
    row: int,
    origin: FloatArray,
    spacing: float,
    flat: bool,
    weights: FloatArray,
) -> tuple[int, int, int]:
    weights[0, 0] = 1.0
    i = 0 if flat else _splines((points[row, 0] - origin[0]) / spacing, weights, 0)
    j = _splines((points[row, 1] - origin[1]) / spacing, weights, 1)
    return i, j, _splines((points[row, 2] - origin[2]) / spacing, weights, 2)


@kernel
def spread(
    points: FloatArray, values: FloatArray, origin: FloatArray, spacing: float, nodes: FloatArray
) -> None:
    """Add each point's value to the nodes around it."""
    weights, flat = np.empty((3, ORDER)), len(nodes) == 1
    for row in range(len(points)):
        i, j, k = _stencil(points, row, origin, spacing, flat, weights)
        for a in range(1 if flat else ORDER):
            for b in range(ORDER):
                share = values[row] * weights[0, a] * weights[1, b]
                for c in range(ORDER):
                    nodes[np.uintp(i + a), np.uintp(j + b), np.uintp(k + c)] += (
                        share * weights[2, c]
                    )


@kernel
def interpolate(
    points: FloatArray,
    rows: IndexArray,
    origin: FloatArray,
    spacing: float,
    nodes: FloatArray,
    sums: FloatArray,
) -> None:
    """Add the splines of (q, ...) `nodes` to these `rows` of the (t, q) `sums`."""
    weights, flat = np.empty((3, ORDER)), nodes.shape[1] == 1
    for row in rows:
        i, j, k = _stencil(points, row, origin, spacing, flat, weights)
        for column in range(sums.shape[1]):
            total = 0.0
            for a in range(1 if flat else ORDER):
                for b in range(ORDER):
                    x, y, line = np.uintp(i + a), np.uintp(j + b), 0.0
                    for c in range(ORDER):
                        line += nodes[column, x, y, np.uintp(k + c)] * weights[2, c]
                    total += line * (weights[0, a] * weights[1, b])
            sums[row, column] += total


@kernel
def add_near(
    points: FloatArray,
    rows: IndexArray,
    origin: FloatArray,
    radius: float,
    starts: IndexArray,
    sources: FloatArray,
    values: FloatArray,
    table: FloatArray,
    scale: float,
    cap: FloatArray,
    nuggets: FloatArray,
    sums: FloatArray,
    twins: IndexArray,
    names: IndexArray,
) -> None:
    """Add what the lattice lacks: the `table` less the polynomial `cap`, within the `radius`.

    The (3, n) `sources`, with their (q, n) `values`, are sorted by cells as wide as the radius.
    Cell (i, j, k) holds those from ``starts[i, j, k]`` to ``starts[i, j, k + 1]``. A source at the
    very place of a point adds the point's nugget too, and its name goes into `twins`.
    """
    found, terms = np.empty(len(names) + 1, np.uintp), np.empty(len(names) + 1)
    limit, per_radius, per_scale = radius * radius, 1 / radius, 1 / scale
    for row in rows:
        x, y, z = points[row, 0], points[row, 1], points[row, 2]
        i, j = int((x - origin[0]) * per_radius), int((y - origin[1]) * per_radius)
        k, count = int((z - origin[2]) * per_radius), np.uintp(0)
        first, last = max(k - 1, 0), min(k + 2, starts.shape[2] - 1)
        for a in range(max(i - 1, 0), min(i + 2, starts.shape[0])):
            for b in range(max(j - 1, 0), min(j + 2, starts.shape[1])):
                for s in range(np.uintp(starts[a, b, first]), np.uintp(starts[a, b, last])):
                    square = (sources[0, s] - x) ** 2 + (sources[1, s] - y) ** 2
                    square += (sources[2, s] - z) ** 2
                    found[count], terms[count] = s, square
                    count += np.uintp(square < limit)
        for each in range(count):
            square = terms[each]
            u = square * per_radius * per_radius - 1
            smooth = cap[0] + u * (cap[1] + u * (cap[2] + u * (cap[3] + u * cap[4])))
            terms[each] = entry(table, math.sqrt(square) * per_scale) - smooth
            if square == 0:
                terms[each] += nuggets[row]
                twins[row] = names[found[each]]
        for column in range(sums.shape[1]):
            total = 0.0
            for each in range(count):
                total += terms[each] * values[column, found[each]]
            sums[row, column] += total
