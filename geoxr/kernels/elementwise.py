"""A NumPy formula, compiled into one loop without temporaries."""

import functools
import types
from collections.abc import Callable

from geoxr.arrays import FloatArray
from geoxr.kernels.compiler import kernel

# Each compiled copy of `_loop` finds its own formula under this name.
_formula: Callable[[float], float]


def _loop(h: FloatArray, scale: float, out: FloatArray) -> None:
    for i in range(len(out)):
        out[i] = _formula(h[i] / scale)  # noqa: F821


@functools.cache
def compiled_loop(
    formula: Callable[[FloatArray], FloatArray],
) -> Callable[[FloatArray, float, FloatArray], None]:
    """A kernel ``(h, scale, out)`` that fills `out` with ``formula(h / scale)``.

    Numba can neither inline nor cache a function that arrives as an argument or in a closure.
    So the formula becomes a global of a copy of the loop, which is cached under the formula's name.
    """
    namespace = {"__name__": formula.__module__, "_formula": kernel(formula)}
    loop = types.FunctionType(_loop.__code__, namespace)
    loop.__qualname__ = f"{formula.__qualname__}_loop"
    return kernel(loop)
