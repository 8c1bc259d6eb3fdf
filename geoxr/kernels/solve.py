"""Many small kriging systems, solved `WIDTH` at a time.

With C the covariances among k neighbours, X their p trend columns, and c, x₀ and C₀ the same for
the r quantities wanted at a target, each system is the symmetric matrix::

    | C            |
    | Xᵀ  0        |
    | cᵀ  x₀ᵀ  C₀  |
    | bᵀ  0    0  0 |

Eliminating its first k + p columns (LDLᵀ) leaves the error covariance in the place of C₀, and
back-substitution gives the weights. The last row is a fixed probe: bᵀC⁻¹b estimates the trace of
C⁻¹, and so reveals an ill-conditioned system. Only the lower triangle is stored, row after row.
"""

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.lanes import WIDTH, Lanes, if_greater, less_product, load, root, splat, store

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
    matrix, scratch = _aligned(size * (size + 1) // 2), _aligned(size + outputs + 1)
    slots = np.empty((2, WIDTH, k + 1), dtype=np.intp)
    results = (
        np.zeros(cross.shape),
        np.empty(prior.shape),
        np.empty((count, outputs)),
        np.empty(count),
    )
    _solve_all(
        pool, bases, places, neighbors, noise, trend, cross, target_trend, prior,
        intrinsic or None, ridge, matrix, scratch, slots[0], slots[1], *results,
    )  # fmt: skip
    return results


def _aligned(slots: int) -> FloatArray:
    """Room for that many vectors, none of which straddles two cache lines."""
    memory = np.zeros((slots + 1) * WIDTH)
    start = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[start : start + slots * WIDTH].reshape(slots, WIDTH)


@step
def _row(i: int) -> int:
    return i * (i + 1) >> 1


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
    columns: IndexArray,
    positions: IndexArray,
    weights: FloatArray,
    covariance: FloatArray,
    shortfall: FloatArray,
    condition: FloatArray,
) -> None:
    count, outputs, width = cross.shape
    p = trend.shape[1]
    verdicts = len(scratch) - outputs - 1
    for first in range(0, count, WIDTH):
        k = _list_neighbors(places, first, columns, positions)
        _fill_covariances(matrix, k, pool, bases, noise, first, columns, positions)
        _fill_border(matrix, k, neighbors, trend, cross, target_trend, prior, first, columns)
        _orthonormalise(matrix, k, p, outputs, scratch, verdicts)
        if intrinsic is not None:  # For None, numba does not even compile the call.
            _make_definite(matrix, k, p, outputs, scratch)
        _eliminate(matrix, k, p, outputs, ridge, scratch)
        for lane in range(min(WIDTH, count - first)):
            target = first + lane
            condition[target] = scratch[verdicts + outputs, lane]
            for a in range(outputs):
                row = _row(k + p + a)
                shortfall[target, a] = scratch[verdicts + a, lane]
                for i in range(columns[lane, width]):
                    weights[target, a, columns[lane, i]] = matrix[row + i, lane]
                for b in range(a + 1):
                    covariance[target, a, b] = matrix[row + k + p + b, lane]
                    covariance[target, b, a] = matrix[row + k + p + b, lane]


@step
def _list_neighbors(
    places: IndexArray, first: int, columns: IndexArray, positions: IndexArray
) -> int:
    """Close the gaps in each lane's neighbours. The last entry of `columns` counts them."""
    count, width = places.shape
    most = 0
    for lane in range(WIDTH):
        found = 0
        for column in range(width if first + lane < count else 0):
            columns[lane, found], positions[lane, found] = column, places[first + lane, column]
            found += places[first + lane, column] >= 0
        columns[lane, width] = found
        most = max(most, found)
    return most


@step
def _fill_covariances(
    matrix: FloatArray,
    k: int,
    pool: FloatArray,
    bases: IndexArray,
    noise: FloatArray,
    first: int,
    columns: IndexArray,
    positions: IndexArray,
) -> None:
    """Fill C. A lane with fewer than k neighbours is padded with the identity."""
    # Unsigned indices spare the test for negative ones, in the loop that runs most.
    for i in range(k):
        row = _row(i)
        for lane in range(WIDTH):
            if i < columns[lane, -1]:
                start = bases[first + lane] + _row(positions[lane, i])
                for j in range(i + 1):
                    entry = pool[np.uintp(start + positions[lane, j])]
                    matrix[np.uintp(row + j), lane] = entry
                if len(noise):
                    matrix[row + i, lane] += noise[first + lane, columns[lane, i]]
            else:
                for j in range(i + 1):
                    matrix[row + j, lane] = j == i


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
    probe = _row(k + p + outputs)
    for slot in range(_row(k), _row(k + p + outputs + 1)):
        store(matrix, slot, splat(0.0))
    for lane in range(min(WIDTH, count - first)):
        target, found = first + lane, columns[lane, -1]
        for i in range(found):
            matrix[probe + i, lane] = (1 - 2 * (i & 1)) * (0.5 + (i * 633 & 1023) / 1024)
        for term in range(p):
            row = _row(k + term)
            for i in range(found):
                matrix[row + i, lane] = trend[neighbors[target, columns[lane, i]], term]
        for a in range(outputs):
            row = _row(k + p + a)
            for i in range(found):
                matrix[row + i, lane] = cross[target, a, columns[lane, i]]
            for term in range(p):
                matrix[row + k + term, lane] = target_trend[target, a, term]
            for b in range(a + 1):
                matrix[row + k + p + b, lane] = prior[target, a, b]


@step
def _dot(a: FloatArray, start_a: int, b: FloatArray, start_b: int, length: int) -> Lanes:
    total = splat(0.0)
    for i in range(length):
        total = less_product(total, load(a, start_a + i), load(b, start_b + i))
    return splat(0.0) - total


@step
def _subtract(
    matrix: FloatArray, to: int, factor: Lanes, source: FloatArray, start: int, length: int
) -> None:
    """``matrix[to:][:length] -= factor * source[start:][:length]``."""
    for i in range(length):
        store(matrix, to + i, less_product(load(matrix, to + i), factor, load(source, start + i)))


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
        row = _row(k + term)
        length = root(_dot(matrix, row, matrix, row, k))
        for earlier in range(term):
            share = _dot(matrix, row, matrix, _row(k + earlier), k)
            _subtract(matrix, row, share, matrix, _row(k + earlier), k)
            for a in range(outputs):
                wanted = _row(k + p + a) + k
                _subtract(matrix, wanted + term, share, matrix, wanted + earlier, 1)
        left = root(_dot(matrix, row, matrix, row, k))
        least = length * splat(RANK_TOLERANCE)
        scale = if_greater(left, least, one / left, zero)
        for i in range(k):
            store(matrix, row + i, load(matrix, row + i) * scale)
        store(matrix, row + k + term, if_greater(left, least, zero, zero - one))
        for a in range(outputs):
            slot = _row(k + p + a) + k + term
            value = load(matrix, slot)
            lost = if_greater(root(value * value), length * splat(REACH_TOLERANCE), one, zero)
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
        q = _row(k + term)
        for i in range(k):
            store(scratch, i, _dot(matrix, _row(i), matrix, q, i + 1))
            _subtract(scratch, 0, zero - load(matrix, q + i), matrix, _row(i), i)
        size = root(_dot(scratch, 0, scratch, 0, k))
        along = _dot(scratch, 0, matrix, q, k) + if_greater(size, zero, size, half)
        _subtract(scratch, 0, half * along, matrix, q, k)
        for i in range(k):
            _subtract(matrix, _row(i), load(matrix, q + i), scratch, 0, i + 1)
            _subtract(matrix, _row(i), load(scratch, i), matrix, q, i + 1)
        for a in range(outputs):
            row = _row(k + p + a)
            _subtract(matrix, row, load(matrix, row + k + term), scratch, 0, k)


@step
def _eliminate(
    matrix: FloatArray, k: int, p: int, outputs: int, ridge: float, scratch: FloatArray
) -> None:
    """LDLᵀ and back-substitution. The last slot of `scratch` gets the condition estimate."""
    zero, one = splat(0.0), splat(1.0)
    unknowns, probe = k + p, k + p + outputs
    for i in range(k):
        diagonal = load(matrix, _row(i) + i) * splat(1 + ridge)
        store(matrix, _row(i) + i, diagonal)
        store(matrix, _row(probe) + i, load(matrix, _row(probe) + i) * root(diagonal))

    condition = zero
    for j in range(probe):
        done = min(j, unknowns)
        pivot = _pivot(matrix, j, done, scratch)
        _eliminate_column(matrix, j, done, probe, one / pivot if j < unknowns else one, scratch)
        if j < k:
            entry = load(matrix, _row(probe) + j)
            condition = condition + if_greater(pivot, zero, entry * entry * pivot, splat(np.inf))
    store(scratch, len(scratch) - 1, condition)

    for a in range(outputs):
        row = _row(unknowns + a)
        for j in range(unknowns - 1, 0, -1):
            _subtract(matrix, row, load(matrix, row + j), matrix, _row(j), j)


@step
def _pivot(matrix: FloatArray, j: int, done: int, scaled_row: FloatArray) -> Lanes:
    """Finish diagonal entry j from the `done` columns, and leave row j of L D in `scaled_row`."""
    pivot = load(matrix, _row(j) + j)
    for i in range(done):
        entry = load(matrix, _row(j) + i)
        scaled = entry * load(matrix, _row(i) + i)
        store(scaled_row, i, scaled)
        pivot = less_product(pivot, entry, scaled)
    store(matrix, _row(j) + j, pivot)
    return pivot


@step
def _eliminate_column(
    matrix: FloatArray, j: int, done: int, last: int, scale: Lanes, scaled_row: FloatArray
) -> None:
    """Finish column j, four rows at a time so that their sums overlap in the processor."""
    for i in range(j + 1, last + 1, 4):
        a, b, c, d = _row(i), _row(min(i + 1, last)), _row(min(i + 2, last)), _row(min(i + 3, last))
        sum_a, sum_b = load(matrix, a + j), load(matrix, b + j)
        sum_c, sum_d = load(matrix, c + j), load(matrix, d + j)
        for earlier in range(done):
            factor = load(scaled_row, earlier)
            sum_a = less_product(sum_a, load(matrix, a + earlier), factor)
            sum_b = less_product(sum_b, load(matrix, b + earlier), factor)
            sum_c = less_product(sum_c, load(matrix, c + earlier), factor)
            sum_d = less_product(sum_d, load(matrix, d + earlier), factor)
        store(matrix, a + j, sum_a * scale)
        store(matrix, b + j, sum_b * scale)
        store(matrix, c + j, sum_c * scale)
        store(matrix, d + j, sum_d * scale)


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
