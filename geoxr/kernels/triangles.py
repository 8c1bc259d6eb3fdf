"""Linear algebra on `WIDTH` symmetric matrices at once, one in each lane.

Only the lower triangle is stored, row after row, in an array of shape (slots, WIDTH).
"""

from geoxr.arrays import FloatArray
from geoxr.kernels.compiler import step
from geoxr.kernels.lanes import Lanes, less_product, load, splat, store


@step
def row_start(i: int) -> int:
    return i * (i + 1) >> 1


@step
def dot(a: FloatArray, start_a: int, b: FloatArray, start_b: int, length: int) -> Lanes:
    total = splat(0.0)
    for i in range(length):
        total = less_product(total, load(a, start_a + i), load(b, start_b + i))
    return splat(0.0) - total


@step
def subtract(
    matrix: FloatArray, to: int, factor: Lanes, source: FloatArray, start: int, length: int
) -> None:
    """``matrix[to:][:length] -= factor * source[start:][:length]``."""
    for i in range(length):
        store(matrix, to + i, less_product(load(matrix, to + i), factor, load(source, start + i)))


@step
def eliminate(matrix: FloatArray, size: int, unknowns: int, scratch: FloatArray) -> None:
    """Factorise the first `unknowns` columns as LDLᵀ, in place.

    The other columns become their Schur complement. `scratch` needs 2 · `size` slots.

    Two columns are finished together, which halves the loads. Each entry still takes its terms in
    the order of the columns, so its value does not depend on whether it comes first or second.
    """
    zero, one = splat(0.0), splat(1.0)
    for j in range(0, size, 2):
        upper, lower, done = row_start(j), row_start(min(j + 1, size - 1)), min(j, unknowns)
        first, across = load(matrix, upper + j), load(matrix, lower + j)
        second = load(matrix, lower + min(j + 1, size - 1))
        for i in range(done):
            pivot = load(matrix, row_start(i) + i)
            a, b = load(matrix, upper + i), load(matrix, lower + i)
            store(scratch, 2 * i, a * pivot)
            store(scratch, 2 * i + 1, b * pivot)
            first = less_product(first, a, a * pivot)
            across = less_product(across, b, a * pivot)
            second = less_product(second, b, b * pivot)
        store(matrix, upper + j, first)
        if j + 1 < size:
            scale = one / first if j < unknowns else one
            across = across * scale
            link = across * first if j < unknowns else zero
            second = less_product(second, across, link)
            store(matrix, lower + j, across)
            store(matrix, lower + j + 1, second)
            scales = scale, link, one / second if j + 1 < unknowns else one
            _finish_columns(matrix, j, done, size - 1, scales, scratch)


@step
def _finish_columns(
    matrix: FloatArray,
    j: int,
    done: int,
    last: int,
    scales: tuple[Lanes, Lanes, Lanes],
    scaled_rows: FloatArray,
) -> None:
    """Columns j and j + 1, three rows at a time so that six sums overlap in the processor."""
    first_scale, link, second_scale = scales
    for i in range(j + 2, last + 1, 3):
        a, b, c = row_start(i), row_start(min(i + 1, last)), row_start(min(i + 2, last))
        a0, b0, c0 = load(matrix, a + j), load(matrix, b + j), load(matrix, c + j)
        a1, b1, c1 = load(matrix, a + j + 1), load(matrix, b + j + 1), load(matrix, c + j + 1)
        for earlier in range(done):
            upper, lower = load(scaled_rows, 2 * earlier), load(scaled_rows, 2 * earlier + 1)
            entry = load(matrix, a + earlier)
            a0, a1 = less_product(a0, entry, upper), less_product(a1, entry, lower)
            entry = load(matrix, b + earlier)
            b0, b1 = less_product(b0, entry, upper), less_product(b1, entry, lower)
            entry = load(matrix, c + earlier)
            c0, c1 = less_product(c0, entry, upper), less_product(c1, entry, lower)
        for row, left, right in ((a, a0, a1), (b, b0, b1), (c, c0, c1)):
            entry = left * first_scale
            store(matrix, row + j, entry)
            store(matrix, row + j + 1, less_product(right, entry, link) * second_scale)


@step
def back_substitute(factor: FloatArray, size: int, vector: FloatArray, start: int) -> None:
    """Solve Lᵀx = ``vector[start:][:size]`` in place, taking two rows of L in each pass."""
    for j in range(size - 1, 0, -2):
        upper, lower, last = row_start(j - 1), row_start(j), load(vector, start + j)
        before = less_product(load(vector, start + j - 1), last, load(factor, lower + j - 1))
        store(vector, start + j - 1, before)
        for i in range(j - 1):
            entry = less_product(load(vector, start + i), last, load(factor, lower + i))
            store(vector, start + i, less_product(entry, before, load(factor, upper + i)))
