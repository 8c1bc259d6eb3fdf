"""Costly correlation functions as piecewise polynomials, accurate to about 1e-14.

A float's exponent and leading mantissa bits number its segment, so the segments shrink towards 0,
where correlation functions have their cusp, and finding one takes a shift.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from geoxr.arrays import FloatArray
from geoxr.kernels.compiler import kernel, step

_TERMS = 8
_BITS = 5  # 32 segments to each doubling of t,
_OCTAVES = 32  # from 2**-32 to 2**32.
_SEGMENTS = 2 * _OCTAVES << _BITS
_FIRST = (1023 - _OCTAVES) << _BITS
_SHIFT = 52 - _BITS
_WITHIN = (1 << _SHIFT) - 1
_STEP = 2.0 ** (1 - _SHIFT)
_LEAST, _MOST = np.int64(_FIRST << _SHIFT), np.int64(((_FIRST + _SEGMENTS) << _SHIFT) - 1)
# A segment whose polynomial is further off than this has a kink or too many waves in it.
_TOLERANCE = 4e-14

_NODES = chebyshev.chebpts1(_TERMS)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, _TERMS - 1 - k)) for k, row in enumerate(np.eye(_TERMS))]
)


def tabulate(
    correlation: Callable[[FloatArray], FloatArray], tolerance: float = _TOLERANCE
) -> FloatArray:
    """Each segment's polynomial in x from −1 to 1, or NaN where none is accurate."""
    edges = ((_FIRST + np.arange(_SEGMENTS + 1, dtype=np.int64)) << _SHIFT).view(np.float64)
    t = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    values = correlation(t.ravel()).reshape(t.shape)
    # Taking out the level first keeps its rounding error out of the higher terms.
    level = values[:, _TERMS // 2]
    series = np.einsum("sn,kn->sk", values - level[:, None], _TO_CHEBYSHEV)
    table = np.einsum("sk,kp->sp", series, _TO_POWERS, order="C")
    table[:, 0] += level

    # The error peaks at a segment's ends. Waves can fit there by chance, so neighbours count too.
    exact = correlation(edges)
    left, right = polynomial.polyval(-1, table.T), polynomial.polyval(1, table.T)
    off = np.maximum(abs(left - exact[:-1]), abs(right - exact[1:])) > tolerance
    table[np.convolve(off, np.ones(3), mode="same") > 0] = np.nan
    return table


@kernel
def look_up(table: FloatArray, h: FloatArray, scale: float, out: FloatArray) -> bool:
    """Fill `out` with the correlation at ``h / scale``; say if any is NaN, for lack of an entry."""
    for i in range(len(out)):  # Apart from the rest, the divisions fill the vector lanes.
        out[i] = h[i] / scale
    gaps = False
    for i in range(len(out)):
        bits = np.float64(out[i]).view(np.int64)
        s = np.uint64((bits >> _SHIFT) - _FIRST)
        value = _polynomial(table, s, bits) if s < _SEGMENTS else 1.0 if bits == 0 else math.nan
        gaps |= math.isnan(value)
        out[i] = value
    return gaps


@step
def entry(table: FloatArray, t: float) -> float:
    """The value at t in a table without gaps. Its first and last entries go on for ever."""
    bits = min(max(np.float64(t).view(np.int64), _LEAST), _MOST)
    return _polynomial(table, np.uint64((bits >> _SHIFT) - _FIRST), bits)


@step
def _polynomial(table: FloatArray, s: np.uint64, bits: np.int64) -> float:
    x = (bits & _WITHIN) * _STEP - 1
    x2 = x * x
    # Estrin's scheme, whose short chains of operations overlap in the processor.
    low = table[s, 1] * x + (table[s, 2] + table[s, 3] * x) * x2
    high = (table[s, 4] + table[s, 5] * x) + (table[s, 6] + table[s, 7] * x) * x2
    return table[s, 0] + (low + high * (x2 * x2))
