"""Refusing work that cannot fit in memory, before any of it is done."""

import functools
import os
from pathlib import Path

import numpy as np

from geoxr.errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_ASSUMED_BYTES = 32e9


def fits(size: float) -> bool:
    return size <= _total_bytes()


def check_fits(size: float, what: str, way_out: str, copies: float = 1) -> None:
    """Refuse `what`, of `size` bytes, unless memory holds that many copies of it."""
    available = _total_bytes()
    if size * copies > available:
        room = " and working room besides" if size <= available else ""
        raise InputError(
            f"{what} needs {_gigabytes(size)}{room}, but this machine has "
            f"{_gigabytes(available)}. {way_out}"
        )


@functools.cache
def reuse_temporaries() -> None:
    """Spare the hot loops' arrays, of about a megabyte each, their page faults.

    glibc gives such memory back to the system as soon as it is freed, until it has once seen a
    larger block freed. Other allocators are not affected.
    """
    np.empty(24 << 20, dtype=np.uint8)


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{0 if size >= 1e10 else 1}f} GB"


def _total_bytes() -> float:
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows has no sysconf.
        return _ASSUMED_BYTES
    try:
        return min(physical, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return physical
