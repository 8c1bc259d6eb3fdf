"""Many small kriging systems, solved `WIDTH` at a time.

With C the covariances among k neighbours, X their p trend columns, and c, x₀ and C₀ the same for
the r quantities wanted at a target, each system is the symmetric matrix::

    | C            |
    | Xᵀ  0        |
    | cᵀ  x₀ᵀ  C₀  |
    | bᵀ  0    0  0 |

Eliminating its first k + p columns (LDLᵀ) leaves the error covariance in the place of C₀, and
back-substitution gives the weights. The last row is a fixed probe: bᵀC⁻¹b estimates the trace of
C⁻¹, and so reveals an ill-conditioned system.
"""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.lanes import (
    WIDTH,
    aligned,
    gather,
    if_greater,
    load,
    load_indices,
    magnitude,
    root,
    splat,
    store,
)
from geoxr.kernels.triangles import back_substitute, dot, eliminate, row_start, subtract

# A trend column with less than this share of its length left is a combination of the others.
RANK_TOLERANCE = 1e-9
# A target's trend is out of the neighbours' reach when it departs from that combination by more.
REACH_TOLERANCE = 1e-6


def solve_systems(
    pool: FloatArray,
    bases: IndexArray,
    places: IndexArray,
    neighbors: IndexArray,
    noise: FloatArray,
    trend: FloatArray,
    cross: FloatArray,
    target_trend: FloatArray,
    prior: FloatArray,
    *,
    intrinsic: bool,
    ridge: float,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Solve one system for each of t targets.

    Parameters
    ----------
    pool, bases, places
        The covariances among the neighbours, laid out by `geoxr.kernels.sharing.share_pairs`.
    neighbors
        (t, k) rows of `trend`, rising, with −1 for none.
    noise
        (t, k) added to the diagonal; (0, 0) for none.
    cross, target_trend, prior
        c, x₀ and C₀: (t, r, k), (t, r, p) and (t, r, r).
    intrinsic
        Whether C is positive definite only for weights that filter the trend.
    ridge
        The share of itself that is added to the diagonal.

    Returns
    -------
    weights, covariance
        (t, r, k) and (t, r, r).
    shortfall
        (t, r): above 0 where the neighbours cannot estimate the target's trend.
    condition
        (t,): about the trace of the inverse correlation matrix; infinite if it has none.
    """
    count, outputs, k = cross.shape
    size = k + trend.shape[1] + outputs + 1
    matrix, scratch = aligned(size * (size + 1) // 2), aligned(2 * size + outputs + 1)
    slots = np.empty((3, k + 1, WIDTH), dtype=np.intp)
    results = (
        np.zeros(cross.shape),
        np.empty(prior.shape),
        np.empty((count, outputs)),
        np.empty(count),
    )
    _solve_all(
        pool, bases, places, neighbors, noise, trend, cross, target_trend, prior,
        intrinsic or None, ridge, matrix, scratch, slots, *results,
    )  # fmt: skip
    return results


@kernel
def _solve_all(
    pool: FloatArray,
    bases: IndexArray,
    places: IndexArray,
    neighbors: IndexArray,
    noise: FloatArray,
    trend: FloatArray,
    cross: FloatArray,
    target_trend: FloatArray,
    prior: FloatArray,
    intrinsic: bool | None,
    ridge: float,
    matrix: FloatArray,
    scratch: FloatArray,
    slots: IndexArray,
    weights: FloatArray,
    covariance: FloatArray,
    shortfall: FloatArray,
    condition: FloatArray,
) -> None:
    count, outputs, width = cross.shape
    p = trend.shape[1]
    verdicts = len(scratch) - outputs - 1
    columns, positions, starts = slots[0], slots[1], slots[2]
    for first in range(0, count, WIDTH):
        k = _list_neighbors(bases, places, first, columns, positions, starts)
        _fill_covariances(matrix, k, pool, noise, first, columns, positions, starts)
        _fill_border(matrix, k, neighbors, trend, cross, target_trend, prior, first, columns)
        _orthonormalise(matrix, k, p, outputs, scratch, verdicts)
        if intrinsic is not None:  # For None, numba does not even compile the call.
            _make_definite(matrix, k, p, outputs, scratch)
        _solve(matrix, k, p, outputs, ridge, scratch)
        for lane in range(min(WIDTH, count - first)):
            target = first + lane
            condition[target] = scratch[verdicts + outputs, lane]
            for a in range(outputs):
                row = row_start(k + p + a)
                shortfall[target, a] = scratch[verdicts + a, lane]
                slot = np.uintp(row)
                for column in range(width):
                    if places[target, column] >= 0:
                        weights[target, a, column] = matrix[slot, lane]
                        slot += np.uintp(1)
                for b in range(a + 1):
                    covariance[target, a, b] = matrix[row + k + p + b, lane]
                    covariance[target, b, a] = matrix[row + k + p + b, lane]


@step
def _list_neighbors(
    bases: IndexArray,
    places: IndexArray,
    first: int,
    columns: IndexArray,
    positions: IndexArray,
    starts: IndexArray,
) -> int:
    """Close the gaps in each lane's neighbours. The last row of `columns` counts them.

    Neighbours i ≥ j meet in the pool at ``starts[i] + positions[j]``.
    """
    count, width = places.shape
    most = 0
    for lane in range(WIDTH):
        found = np.uintp(0)
        for column in range(width if first + lane < count else 0):
            place = places[np.uintp(first + lane), column]
            if place >= 0:
                columns[found, lane], positions[found, lane] = column, place
                starts[found, lane] = bases[np.uintp(first + lane)] + row_start(place)
                found += np.uintp(1)
        for i in range(np.intp(found), width):
            positions[i, lane] = starts[i, lane] = 0
        columns[width, lane] = found
        most = max(most, columns[width, lane])
    return most


@step
def _fill_covariances(
    matrix: FloatArray,
    k: int,
    pool: FloatArray,
    noise: FloatArray,
    first: int,
    columns: IndexArray,
    positions: IndexArray,
    starts: IndexArray,
) -> None:
    """Fill C. A lane with fewer than k neighbours is padded with the identity."""
    for i in range(k):
        row, start = row_start(i), load_indices(starts, i * WIDTH)
        for j in range(i + 1):
            store(matrix, row + j, gather(pool, start, load_indices(positions, j * WIDTH)))
    for lane in range(WIDTH):
        found = columns[-1, lane]
        for i in range(found if len(noise) else 0):
            matrix[row_start(i) + i, lane] += noise[first + lane, columns[i, lane]]
        for i in range(found, k):
            for j in range(i + 1):
                matrix[row_start(i) + j, lane] = j == i


@step
def _fill_border(
    matrix: FloatArray,
    k: int,
    neighbors: IndexArray,
    trend: FloatArray,
    cross: FloatArray,
    target_trend: FloatArray,
    prior: FloatArray,
    first: int,
    columns: IndexArray,
) -> None:
    """Fill the rows below C. The probe's row gets its signs, and 0 against the padding."""
    count, outputs, p = target_trend.shape
    probe = row_start(k + p + outputs)
    for slot in range(row_start(k), row_start(k + p + outputs + 1)):
        store(matrix, slot, splat(0.0))
    # Alternating signs and irregular sizes, so that no direction of C is likely to be missed.
    for i in range(k):
        store(matrix, probe + i, splat((1 - 2 * (i & 1)) * (0.5 + (i * 633 & 1023) / 1024)))
    # Unsigned indices spare the test for negative ones.
    for lane in range(min(WIDTH, count - first)):
        target, found = np.uintp(first + lane), columns[-1, lane]
        for i in range(found, k):
            matrix[probe + i, lane] = 0.0
        for term in range(p):
            row = row_start(k + term)
            for i in range(found):
                sample = neighbors[target, np.uintp(columns[i, lane])]
                matrix[np.uintp(row + i), lane] = trend[np.uintp(sample), term]
        for a in range(outputs):
            row = row_start(k + p + a)
            for i in range(found):
                matrix[np.uintp(row + i), lane] = cross[target, a, np.uintp(columns[i, lane])]
            for term in range(p):
                matrix[row + k + term, lane] = target_trend[target, a, term]
            for b in range(a + 1):
                matrix[row + k + p + b, lane] = prior[target, a, b]


@step
def _orthonormalise(
    matrix: FloatArray, k: int, p: int, outputs: int, scratch: FloatArray, verdicts: int
) -> None:
    """Gram–Schmidt on X, with x₀ in step, so that a local trend keeps its digits.

    A column that adds nothing here (a class that no neighbour has) is set aside. That is harmless
    unless the target needs it, which `scratch` records from `verdicts` on.
    """
    zero, one = splat(0.0), splat(1.0)
    for a in range(outputs):
        store(scratch, verdicts + a, zero)
    for term in range(p):
        row = row_start(k + term)
        length = root(dot(matrix, row, matrix, row, k))
        for earlier in range(term):
            share = dot(matrix, row, matrix, row_start(k + earlier), k)
            subtract(matrix, row, share, matrix, row_start(k + earlier), k)
            for a in range(outputs):
                wanted = row_start(k + p + a) + k
                subtract(matrix, wanted + term, share, matrix, wanted + earlier, 1)
        left = root(dot(matrix, row, matrix, row, k))
        least = length * splat(RANK_TOLERANCE)
        scale = if_greater(left, least, one / left, zero)
        for i in range(k):
            store(matrix, row + i, load(matrix, row + i) * scale)
        store(matrix, row + k + term, if_greater(left, least, zero, zero - one))
        for a in range(outputs):
            slot = row_start(k + p + a) + k + term
            value = load(matrix, slot)
            lost = if_greater(magnitude(value), length * splat(REACH_TOLERANCE), one, zero)
            lost = if_greater(left, least, zero, lost)
            store(scratch, verdicts + a, load(scratch, verdicts + a) + lost)
            store(matrix, slot, value * scale)


@step
def _make_definite(matrix: FloatArray, k: int, p: int, outputs: int, scratch: FloatArray) -> None:
    """Subtract q wᵀ + w qᵀ for each trend column q, with w chosen to make q an eigenvector of C.

    Unbiased weights cannot see such terms, so the answer stays, while C becomes positive definite.
    """
    zero, half = splat(0.0), splat(0.5)
    for term in range(p):
        q = row_start(k + term)
        for i in range(k):
            store(scratch, i, dot(matrix, row_start(i), matrix, q, i + 1))
            subtract(scratch, 0, zero - load(matrix, q + i), matrix, row_start(i), i)
        size = root(dot(scratch, 0, scratch, 0, k))
        along = dot(scratch, 0, matrix, q, k) + if_greater(size, zero, size, half)
        subtract(scratch, 0, half * along, matrix, q, k)
        for i in range(k):
            subtract(matrix, row_start(i), load(matrix, q + i), scratch, 0, i + 1)
            subtract(matrix, row_start(i), load(scratch, i), matrix, q, i + 1)
        for a in range(outputs):
            row = row_start(k + p + a)
            subtract(matrix, row, load(matrix, row + k + term), scratch, 0, k)


@step
def _solve(
    matrix: FloatArray, k: int, p: int, outputs: int, ridge: float, scratch: FloatArray
) -> None:
    """LDLᵀ and back-substitution. The last slot of `scratch` gets the condition estimate."""
    unknowns, probe = k + p, k + p + outputs
    for i in range(k):
        diagonal = load(matrix, row_start(i) + i) * splat(1 + ridge)
        store(matrix, row_start(i) + i, diagonal)
        store(matrix, row_start(probe) + i, load(matrix, row_start(probe) + i) * root(diagonal))

    eliminate(matrix, probe + 1, unknowns, scratch)
    condition = splat(0.0)
    for j in range(k):
        pivot, entry = load(matrix, row_start(j) + j), load(matrix, row_start(probe) + j)
        condition = condition + if_greater(pivot, splat(0.0), entry * entry * pivot, splat(np.inf))
    store(scratch, len(scratch) - 1, condition)
    for a in range(outputs):
        back_substitute(matrix, unknowns, matrix, row_start(unknowns + a))


def weighted_sums(weights: FloatArray, neighbors: IndexArray, values: FloatArray) -> FloatArray:
    """Apply (t, r, k) weights to the neighbours' rows of (n, q) values, giving (t, r, q)."""
    sums = np.zeros((*weights.shape[:2], values.shape[1]))
    _weighted_sums(weights, neighbors, values, sums)
    return sums


@kernel
def _weighted_sums(
    weights: FloatArray, neighbors: IndexArray, values: FloatArray, sums: FloatArray
) -> None:
    for target in range(len(weights)):
        for a in range(weights.shape[1]):
            for response in range(values.shape[1]):
                total = 0.0
                for i in range(weights.shape[2]):
                    total += weights[target, a, i] * values[neighbors[target, i], response]
                sums[target, a, response] = total
