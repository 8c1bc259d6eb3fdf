"""The number type in which a variable is stored."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from geoxr.errors import InputError, check_choice, check_number, check_positive, listing

DTYPES = ("float64", "float32", "int32", "uint32", "int16", "uint16", "int8", "uint8")
ByVariable = float | Mapping[Hashable, float] | None


@dataclass(frozen=True)
class Packing:
    """A value is ``stored * scale + offset``. Integers without a scale must be exact."""

    dtype: np.dtype
    scale: float | None = None
    offset: float = 0.0

    @property
    def nodata(self) -> float:
        if self.dtype.kind == "f":
            return np.nan
        limits = np.iinfo(self.dtype)
        return limits.min if self.dtype.kind == "i" else limits.max

    @property
    def attributes(self) -> dict[str, Any]:
        if self.scale is None and not self.offset:
            return {}
        return {"scale_factor": self.scale or 1.0, "add_offset": self.offset}

    def pack(self, name: Hashable, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return (self._floats if self.dtype.kind == "f" else self._integers)(name, values)

    def _floats(self, name: Hashable, values: np.ndarray) -> np.ndarray:
        stored = values.astype(self.dtype, copy=False)
        if (beyond := np.isinf(stored) & np.isfinite(values)).any():
            raise InputError(
                f"{name!r} holds {values[beyond][0]:g}, which is too large for {self.dtype}. "
                "Use dtype='float64'."
            )
        return stored

    def _integers(self, name: Hashable, values: np.ndarray) -> np.ndarray:
        scale, limits = self.scale or 1.0, np.iinfo(self.dtype)
        exact = (values.astype(float) - self.offset) / scale
        steps = np.rint(exact)
        low, high = limits.min + (self.nodata < 0), limits.max - (self.nodata > 0)
        if (beyond := (steps < low) | (steps > high)).any():
            raise InputError(
                f"{name!r} holds {values[beyond][0]:g}, but {self.dtype} with scale {scale:g} and "
                f"offset {self.offset:g} reaches only from {low * scale + self.offset:g} to "
                f"{high * scale + self.offset:g}. Use a larger scale or a wider dtype."
            )
        if self.scale is None and (rounded := np.abs(steps - exact) > 0).any():
            raise InputError(
                f"{name!r} holds {values[rounded][0]:g}, which {self.dtype} would round. Say what "
                "one step is worth: scale=0.01 keeps two decimals, and scale=1 none."
            )
        return np.where(np.isnan(steps), self.nodata, steps).astype(self.dtype)


@dataclass(frozen=True)
class NumberType:
    """A writer's `dtype`, `scale` and `offset`, as the user gave them."""

    dtype: Any = None
    scale: ByVariable = None
    offset: ByVariable = None

    def packings(self, names: Collection[Hashable]) -> dict[Hashable, Packing]:
        """One for each variable; none if all keep their own type."""
        dtype = None if self.dtype is None else _read_dtype(self.dtype)
        if (dtype is None or dtype.kind == "f") and (self.scale, self.offset) != (None, None):
            raise InputError(
                "scale and offset are for storing values as integers. "
                "Add a dtype such as 'int16', or leave them out."
            )
        if dtype is None:
            return {}
        scales = _by_variable("scale", self.scale, names)
        offsets = _by_variable("offset", self.offset, names)
        return {
            name: Packing(
                dtype,
                check_positive("scale", scales[name]) if name in scales else None,
                check_number("offset", offsets.get(name, 0)),
            )
            for name in names
        }


def _read_dtype(dtype: Any) -> np.dtype:
    name = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
    return np.dtype(check_choice("dtype", name, DTYPES))


def _by_variable(
    argument: str, given: ByVariable, names: Collection[Hashable]
) -> Mapping[Hashable, float]:
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, given)
    if unknown := [name for name in given if name not in names]:
        raise InputError(
            f"{argument} names {listing(unknown)}, but the raster has {listing(names)}."
        )
    return given
