"""The one way in which a function becomes a kernel."""

import functools
import hashlib
import re
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_KERNEL_IMPORT = re.compile(r"^from (geoxr\.kernels\.\w+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first call, serial and free of the GIL, and keep the machine code on disk.

    Numba's own ``parallel`` can end the process under dask's threads, and ``fastmath`` drops
    NaN checks, so neither is offered.
    """
    # Numba notices changes only in the kernel's own file. It names the cache after the function,
    # so a digest in that name renews it when a file that the kernel calls into changes.
    renamed = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__
    )
    renamed.__doc__ = function.__doc__
    renamed.__qualname__ = f"{function.__qualname__}_{_digest(function.__module__)}"
    compile_with = functools.partial(numba.njit, renamed, nogil=True, **_OPTIONS)
    try:
        return cast(Function, compile_with(cache=True))
    except RuntimeError:  # No cache folder is writable.
        return cast(Function, compile_with(cache=False))


def step(function: Function) -> Function:
    """A part of a kernel, which allocates nothing and which Python cannot call.

    Without a wrapper and reference counts it compiles in half the time, and is cheaper to call.
    """
    return register_jitable(**_OPTIONS, _nrt=False)(function)


@functools.cache
def _digest(module: str) -> str:
    """A fingerprint of a module's source and of the kernel modules that it imports."""
    source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    imported = "".join(_digest(name) for name in _KERNEL_IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:8]
