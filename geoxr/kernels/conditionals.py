"""The last member of many small sets given the others, with derivatives, `WIDTH` sets at a time.

With V a set's covariances and C those among all but its last member, that member's surprise is aᵀz
with a = (−C⁻¹c, 1), and has the variance d = aᵀVa. Along a change V′,

    a′ = (−C⁻¹ (V′a)₁…ₘ, 0)        d′ = aᵀV′a
"""

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.lanes import WIDTH, aligned, if_greater, load, splat, store
from geoxr.kernels.triangles import back_substitute, dot, eliminate, row_start, subtract

# The entries that follow a pool's pairs, with which a set of fewer members is padded.
PADDING = (0.0, 1.0)


def interleave(slots: np.ndarray) -> np.ndarray:
    """(t, entries) as the (groups, entries, WIDTH) that `conditionals` takes."""
    filled = np.pad(slots.astype(np.uint32), ((0, -len(slots) % WIDTH), (0, 0)), mode="edge")
    return np.ascontiguousarray(filled.reshape(-1, WIDTH, slots.shape[1]).transpose(0, 2, 1))


def conditionals(pools: FloatArray, slots: np.ndarray, count: int) -> tuple[FloatArray, FloatArray]:
    """a and d of `count` sets, and then their derivatives: (1 + k, t, m + 1) and (1 + k, t).

    `pools` (1 + k, pairs) holds the covariances and k derivatives, and `slots` says where each
    set's lower triangle is in them, row after row. d is 0 for a set that is not positive definite.
    """
    groups, entries = slots.shape[:2]
    size = int((2 * entries) ** 0.5)
    out = np.empty((len(pools), groups, size + 1, WIDTH))
    room = aligned(entries), aligned(entries), aligned(size + 1), aligned(2 * size)
    _condition_all(pools, slots, *room, out)
    out = out.transpose(0, 1, 3, 2).reshape(len(pools), -1, size + 1)[:, :count]
    return out[:, :, :size], out[:, :, size]


@kernel
def _condition_all(
    pools: FloatArray,
    slots: np.ndarray,
    factor: FloatArray,
    change: FloatArray,
    weights: FloatArray,
    moved: FloatArray,
    out: FloatArray,
) -> None:
    """`weights` holds a and then d; `moved` their derivatives."""
    m = len(weights) - 2
    for group in range(len(slots)):
        for k in range(len(pools)):
            matrix, result = (change, moved) if k else (factor, weights)
            for entry in range(len(matrix)):
                for lane in range(WIDTH):
                    matrix[entry, lane] = pools[k, slots[group, entry, lane]]
            if k:
                _differentiate(factor, change, weights, m, moved)
            else:
                _factorise(factor, m, weights, moved)
            back_substitute(factor, m + (k == 0), result, 0)
            for i in range(m + 2):
                store(out[k, group], i, load(result, i))


@step
def _factorise(matrix: FloatArray, m: int, result: FloatArray, scratch: FloatArray) -> None:
    """LDLᵀ in place. `result` gets Lᵀa, which is the last unit vector, and d."""
    zero, one = splat(0.0), splat(1.0)
    sound = one
    eliminate(matrix, m + 1, m, scratch)
    for j in range(m + 1):
        sound = if_greater(load(matrix, row_start(j) + j), zero, sound, zero)
    for i in range(m):
        store(result, i, zero)
    store(result, m, one)
    store(result, m + 1, if_greater(sound, zero, load(matrix, row_start(m) + m), zero))


@step
def _differentiate(
    factor: FloatArray, change: FloatArray, weights: FloatArray, m: int, result: FloatArray
) -> None:
    """`result` gets Lᵀa′ and d′."""
    zero = splat(0.0)
    for i in range(m + 1):
        store(result, i, zero - dot(change, row_start(i), weights, 0, i + 1))
        subtract(result, 0, load(weights, i), change, row_start(i), i)
    store(result, m + 1, zero - dot(result, 0, weights, 0, m + 1))
    for i in range(m):
        store(result, i, load(result, i) - dot(factor, row_start(i), result, 0, i))
    for i in range(m):
        store(result, i, load(result, i) / load(factor, row_start(i) + i))
    store(result, m, zero)
