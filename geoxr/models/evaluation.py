"""One structure's formula at many distances, for a partial sill of 1.

The distances are already reduced by the structure's anisotropy, and its range and shape
parameters are all given.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kernels.elementwise import compiled_loop
from geoxr.kernels.tables import look_up, tabulate

if TYPE_CHECKING:
    from geoxr.models.model import Structure

# How a family's formula runs fastest on large arrays. Compiling fuses a polynomial's steps, but
# numba's exp and pow are slower than NumPy's. Only a correlation can be tabulated.
Evaluation = Literal["numpy", "compiled", "tabulated"]

# A formula's temporaries for this many elements stay in the processor's cache.
_BLOCK = 1 << 15


def unit_semivariance(structure: Structure, h: FloatArray) -> FloatArray:
    """1 − ρ, or g if the family is unbounded, in plain NumPy: this compiles nothing.

    >>> from geoxr.models import Spherical
    >>> unit_semivariance(Spherical(range=10), np.array([0.0, 5.0, 20.0]))
    array([0.    , 0.6875, 1.    ])
    """
    values = formula_at(structure, h)
    return 1 - values if structure.bounded else values


def formula_at(structure: Structure, h: FloatArray) -> FloatArray:
    """ρ, or g if the family is unbounded, in plain NumPy."""
    t = np.ravel(h) / (structure.range or 1.0)
    return structure._formula(t, *structure._arguments()).reshape(np.shape(h))


def unit_covariance(structure: Structure, h: FloatArray) -> FloatArray:
    """ρ, or −g if the family is unbounded, by the fastest route and free of the GIL.

    The result is a new array. Each element depends on its own distance alone, to the last bit.

    >>> from geoxr.models import Spherical
    >>> unit_covariance(Spherical(range=10), np.array([0.0, 5.0, 20.0]))
    array([1.    , 0.3125, 0.    ])
    """
    # Numba compiles anew for each kind of array, so it only ever sees this one.
    flat = np.ascontiguousarray(h, dtype=np.float64).reshape(-1)
    flat.flags.writeable = False
    out = np.empty(len(flat))
    scale = structure.range or 1.0
    if structure._evaluation == "compiled":
        compiled_loop(structure._formula)(flat, scale, out)
    elif structure._evaluation == "tabulated":
        if look_up(_table(structure._formula, structure._arguments()), flat, scale, out):
            gaps = np.isnan(out)
            out[gaps] = formula_at(structure, flat[gaps])
    elif len(flat) <= _BLOCK:
        out = formula_at(structure, flat)
    else:
        for start in range(0, len(flat), _BLOCK):
            out[start : start + _BLOCK] = formula_at(structure, flat[start : start + _BLOCK])
    if not structure.bounded:
        np.subtract(0.0, out, out=out)
    return out.reshape(np.shape(h))


@functools.lru_cache(maxsize=32)
def _table(formula: Callable[..., FloatArray], arguments: tuple[Any, ...]) -> FloatArray:
    return tabulate(lambda t: formula(t, *arguments))
