"""Digests that are the same for the same inputs, in any process.

dask's own tokens come from plain pickles, which vary with the order of sets, with which equal
objects are one object, and with the random names of locks and open files.
"""

import hashlib
import os
import pickle
import uuid
from pathlib import Path
from types import FunctionType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
from xarray.backends import CachingFileManager

_LOCKS = ("SerializableLock", "CombinedLock", "lock", "RLock")


def fingerprint(*values: Any) -> str:
    """A digest of the values' contents. What cannot be pickled gets one that matches no other.

    >>> fingerprint({"a", "b"}, np.arange(3)) == fingerprint({"b", "a"}, np.arange(3))
    True
    """
    try:
        return _digest(values)
    except (pickle.PicklingError, TypeError, ValueError, AttributeError, RecursionError):
        return uuid.uuid4().hex


def file_stamp(path: Any) -> tuple[int, int] | None:
    """A file's size and time of change; None if there is no such file here."""
    try:
        status = Path(path).stat()
    except (OSError, TypeError):
        return None
    return status.st_size, status.st_mtime_ns


def _digest(value: Any, cyclic: bool = False) -> str:
    digest = hashlib.sha256()
    pickler = _Pickler(SimpleNamespace(write=digest.update))
    # A fast pickler never refers back to an object that it has seen, so sharing does not show.
    pickler.fast = not cyclic
    pickler.dump(value)
    return digest.hexdigest()[:32]


class _Pickler(cloudpickle.Pickler):
    def persistent_id(self, value: Any) -> Any:
        """What to digest in place of a value whose pickle varies; None for any other."""
        if isinstance(value, FunctionType) and self.fast:
            return _digest(value, cyclic=True)
        if isinstance(value, set | frozenset):
            return sorted(map(_digest, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return value.dtype.str, value.shape, _contents(value)
        if type(value).__module__.startswith("formulaic") and type(value).__name__ == "Term":
            # A term keeps the hash of its text, which Python salts anew in each process.
            return value.factors
        if isinstance(value, CachingFileManager):
            _, arguments, _, keywords, *_ = value.__getstate__()
            paths = [each for each in arguments if isinstance(each, str | os.PathLike)]
            return arguments, keywords, [file_stamp(path) for path in paths]
        return "lock" if type(value).__name__ in _LOCKS else None


def _contents(array: np.ndarray) -> str:
    """A digest of the numbers, read a piece at a time whatever their layout."""
    digest = hashlib.sha256()
    for piece in np.nditer(array, ["external_loop", "buffered", "zerosize_ok"], order="C"):
        digest.update(piece.tobytes())  # type: ignore[attr-defined]
    return digest.hexdigest()
