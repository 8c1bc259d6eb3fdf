"""What a variable declares about its stored numbers: which are no data, and what the rest mean."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from geoxr.errors import warn

_NODATA = ("_FillValue", "missing_value", "fill_value", "nodata", "nodatavals")
_LIMITS = ("valid_range", "valid_min", "valid_max")
# The attribute under which a `Coding` travels where xarray would drop the encoding.
CARRIED = "geoxr_coding"
CODING_ATTRIBUTES = (
    *_NODATA,
    *_LIMITS,
    *("scale_factor", "add_offset", "scales", "offsets", "_Unsigned", "actual_range", CARRIED),
)
# What netCDF puts where nothing was written. Bytes are too few to spare one.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
# Flags are a few codes, whereas a range that arithmetic has left behind cuts through the data.
_MOST_FLAGS = 10


@dataclass(frozen=True)
class Coding:
    """A value is ``stored * scale + offset``, unless it is `nodata` or not from `low` to `high`.

    All of these speak of the numbers that the array holds now, whether or not it was unpacked.

    Attributes
    ----------
    dtype
        The type that the numbers are meant as, which ``_Unsigned`` changes.
    unwritten
        netCDF's default fill, where that means no data too.

    """

    dtype: np.dtype
    nodata: tuple[float, ...] = ()
    unwritten: float | None = None
    low: float = -np.inf
    high: float = np.inf
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, variable: xr.Variable | xr.DataArray) -> Self:
        attrs, encoding, dtype = variable.attrs, variable.encoding, variable.dtype
        if CARRIED in attrs:
            return attrs[CARRIED]
        if not isinstance(dtype, np.dtype) or dtype.kind not in "iuf":
            return cls(np.dtype(object))
        # The type in the file, and how xarray or rioxarray got from there to these numbers.
        stated = encoding.get("dtype", encoding.get("rasterio_dtype"))
        filed, packing = np.dtype(stated or dtype), _packing(attrs)
        applied = _packing(encoding) if dtype.kind == "f" and packing == (1, 0) else (1.0, 0.0)
        unsigned = filed.kind == "i" and str((encoding | attrs).get("_Unsigned")).lower() == "true"
        doubtful = dtype.kind == "f" and stated is None

        def meant(number: float) -> float:
            return number % 256**filed.itemsize if unsigned and np.isfinite(number) else number

        limits, kind = _limits(attrs)
        if doubtful and packing == (1, 0) and (kind.kind == "U" or _is_narrow_integer(kind)):
            # Arithmetic drops the encoding of unpacked values, but keeps the packed ones' limits.
            limits = [-np.inf, np.inf]
        scale, offset = applied if packing == (1, 0) else packing
        typed = kind.kind == "f" and filed.kind in "iu" and "rasterio_dtype" not in encoding
        if typed and _are_unpacked(limits, filed, scale, offset):
            limits = [(limit - offset) / scale for limit in limits]
        else:
            limits = [meant(limit) for limit in limits]
        low, high = sorted(limit * applied[0] + applied[1] for limit in limits)
        rounding = abs(applied[0]) / 2 if filed.kind in "iu" and (scale, offset) != (1, 0) else 0
        return cls(
            np.dtype(f"u{dtype.itemsize}")
            if unsigned and dtype.kind == "i"
            else np.dtype(dtype.name),
            tuple(meant(number) for key in _NODATA for number in numbers_in(attrs.get(key))),
            None if unsigned else _unwritten(variable, filed, applied),
            low - rounding,
            high + rounding,
            *packing,
        )

    @property
    def scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    @property
    def limited(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any())

    @property
    def decoded_dtype(self) -> np.dtype:
        gaps = self.nodata or self.limited or self.unwritten is not None
        return np.dtype(float) if self.scaled or (gaps and self.dtype.kind != "f") else self.dtype

    def decode(self, stored: np.ndarray, name: Hashable = None) -> np.ndarray:
        """The values, with NaN for no data."""
        values = self.marked(stored, np.nan, name).astype(self.decoded_dtype, copy=False)
        return values * self.scale + self.offset if self.scaled else values

    def marked(self, stored: np.ndarray, nodata: float | None, name: Hashable = None) -> np.ndarray:
        """The stored numbers, with this one `nodata` for every way of saying it."""
        if self.dtype.kind not in "iuf":
            return stored
        stored = stored.astype(self.dtype, copy=False)
        missing: Any = np.False_
        with np.errstate(over="ignore"):  # NumPy rounds a Python number to the array's type.
            for code in self.nodata:
                missing = missing | (stored == code)
            if self.unwritten is not None:
                missing = missing | (stored == self.unwritten)
            if self.limited:
                invalid = ((stored < self.low) | (stored > self.high)) & ~missing
                if len(np.unique(stored[invalid])) > _MOST_FLAGS:
                    warn(
                        f"{int(invalid.sum()):,} values of {name!r} lie outside its valid range, "
                        f"{self.low:g} to {self.high:g}, and count as no data. If that range is "
                        "out of date, delete the attribute."
                    )
                missing = missing | invalid
        return np.where(missing, nodata, stored) if missing.any() else stored  # type: ignore[arg-type]


def numbers_in(declared: Any) -> list[float]:
    """The numbers in an attribute, other than NaN. GDAL hands them on as text.

    >>> numbers_in("{7500, 65535}"), numbers_in([-1, np.nan]), numbers_in(None)
    ([7500.0, 65535.0], [-1.0], [])
    """
    numbers: list[float] = []
    for each in np.ravel(declared).tolist():
        if isinstance(each, str):
            numbers += map(float, _NUMBER.findall(each))
        elif isinstance(each, int | float) and each == each:
            numbers.append(each)
    return numbers


def _packing(attrs: Mapping[Any, Any]) -> tuple[float, float]:
    scale, offset = (numbers_in(attrs.get(key)) for key in ("scale_factor", "add_offset"))
    return float(next(iter(scale), 1) or 1), float(next(iter(offset), 0))


def _limits(attrs: Mapping[Any, Any]) -> tuple[list[float], np.dtype]:
    """The ends of the valid range, and the type in which they are declared."""
    both, low, high = (numbers_in(attrs.get(key)) for key in _LIMITS)
    ends = both if len(both) == 2 else [next(iter(low), -np.inf), next(iter(high), np.inf)]
    return ends, np.asarray(next((attrs[key] for key in _LIMITS if key in attrs), 0)).dtype


def _is_narrow_integer(dtype: np.dtype) -> bool:
    """As files have them, unlike Python."""
    return dtype.kind in "iu" and dtype.itemsize < 8


def _are_unpacked(limits: list[float], filed: np.dtype, scale: float, offset: float) -> bool:
    """CF has limits in stored numbers, but floats beside integers are usually the values' own.

    They are not if they lie far beyond all values that the integers can stand for.
    """
    count = 256.0**filed.itemsize
    return all(np.isinf(each) or abs((each - offset) / scale) < 2 * count for each in limits)


def _unwritten(
    variable: xr.Variable | xr.DataArray, filed: np.dtype, unpacked: tuple[float, float]
) -> float | None:
    encoding, fill = variable.encoding, _DEFAULT_FILLS.get(filed.str[1:])
    if filed.kind == "f" and unpacked == (1, 0):
        return fill  # No measurement is that large, so it is known even without its file.
    from_netcdf = "source" in encoding and "rasterio_dtype" not in encoding
    if fill is None or not from_netcdf or "_FillValue" in (encoding | variable.attrs):
        return None
    if unpacked == (1, 0):
        return fill
    # The very steps by which xarray unpacks, so that the rounding is the same.
    number = np.array([fill]).astype(variable.dtype)
    number *= encoding.get("scale_factor", 1)
    number += encoding.get("add_offset", 0)
    return number.item()
