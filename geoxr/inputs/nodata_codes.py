"""Numbers, such as -9999, that stand for no data although nothing declares them.

A value is taken for a code if it has the form of one, and lies far from the other values.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geoxr.errors import InputError, warn

# The ends of integer types, and netCDF's default fills beside them, as significant digits: a scale
# factor moves the point. Those of 32 and 64 bits are as float32 rounds them.
_TYPE_ENDS = "3276[6-8]|6553[45]|2147484|4294967|9223372|1844674"
_PLAIN_IF_NEGATIVE = re.compile(rf"9{{2,}}|9{{3,}}[5-8]|99925|6999|(\d)\1{{3,}}|{_TYPE_ENDS}")
_PLAIN_IF_POSITIVE = re.compile(rf"9{{4,}}|{_TYPE_ENDS}")
# Measurements take these forms too often for the form to say much.
_DOUBTFUL_DIGITS = re.compile(r"9{2,}|9{3,}[5-8]|([78])\1{2,}")
_DOUBTFUL_VALUES = (-9, -9.9, -9.99, -9.999, -127, -128, 127, 255)
# Such as float32's -3.4e38, GSLIB's -1e21, Geo-EAS's 1e31 and netCDF's 9.97e36.
_HUGE = 1e21
_MOST_CODES = 6
_FEW = 5


def find_codes(values: np.ndarray, trusted: tuple[float, float] | None = None) -> list[float]:
    """The values that stand for no data, the largest in size first.

    `trusted` is a range of true values, for `values` that are only a piece of the whole.

    >>> find_codes(np.array([2.5, -999.9999, 3.1])), find_codes(np.array([-999, -980, -1020]))
    ([-999.9999], [])
    """
    others = values[np.isfinite(values)].astype(float, copy=False)
    others = others if trusted is None else np.append(others, trusted)
    counts: dict[float, int] = {}
    # Codes must not vouch for each other, so all the extremes of that form are set aside first.
    while len(others) and len(counts) < _MOST_CODES:
        low, high = float(others.min()), float(others.max())
        ends = [end for end in (low, high) if _form(end) and end not in (trusted or ())]
        if not ends:
            break
        end = max(ends, key=abs)
        if low == high:
            if not counts and end <= -9999:
                return [end]
            break
        rest = others[others != end]
        counts[end], others = len(others) - len(rest), rest
    if not counts:
        return []
    low, high = float(others.min()), float(others.max())
    many = trusted is not None or (len(others) >= _FEW and low < high)
    return [
        code
        for code, count in counts.items()
        if _is_far(code, low, high, many, repeated=count > 1 or trusted is not None)
    ]


def spell_code(code: float) -> str:
    """The shortest text that gives this number, in float32 if it is one.

    >>> spell_code(-9999.0), spell_code(float(np.float32(-9999.9)))
    ('-9999', '-9999.9')
    """
    if code.is_integer() and abs(code) < 2**53:
        return str(int(code))
    with np.errstate(over="ignore"):
        return str(np.float32(code) if float(np.float32(code)) == code else code)


def refuse_codes(values: np.ndarray, name: object, attrs: Mapping[Any, Any]) -> None:
    """Refuse a raster's or a station series' values if some look like no data."""
    if codes := _undeclared(values, attrs):
        code = str(values.dtype.type(codes[0])).removesuffix(".0")
        raise InputError(
            f"{name!r} holds {code} in {(values == codes[0]).sum():,} of its {values.size:,} "
            f"cells, which looks like a code for no data. If it is, declare it with "
            f"rio.write_nodata({code}), or pass --missing {code} to the command. If it is a true "
            "value, give the variable a valid_range attribute, or pass --missing ''."
        )


def without_codes(column: pd.Series, name: object, attrs: Mapping[Any, Any]) -> pd.Series:
    """A covariate at the samples, with NaN and a warning for what looks like no data."""
    if not (codes := _undeclared(column.to_numpy(), attrs)):
        return column
    coded = column.isin(codes)
    warn(
        f"The raster's {name!r} is {' or '.join(map(spell_code, codes))} at {coded.sum():,} "
        "samples, which was taken as a code for no data. If it is a true value, give the "
        "variable a valid_range attribute."
    )
    return column.mask(coded)


def _undeclared(values: np.ndarray, attrs: Mapping[Any, Any]) -> list[float]:
    """The codes, less those on a side where the variable says how far its true values go."""
    if values.dtype.kind not in "iuf" or "valid_range" in attrs:
        return []
    codes = find_codes(values)
    return [code for code in codes if ("valid_min" if code < 0 else "valid_max") not in attrs]


def _form(value: float) -> str | None:
    """How much it is like a code: "huge", "plain", "doubtful" or not at all."""
    if any(abs(value - usual) < 1e-6 for usual in _DOUBTFUL_VALUES):
        return "doubtful"
    if abs(value) < 99:
        return None
    # Seven digits survive float32; more nines than that round to a power of ten.
    digits = f"{abs(value):.6e}".partition("e")[0].replace(".", "").rstrip("0")
    if abs(value) >= _HUGE or (digits == "1" and value >= 1e8):
        return "huge"
    if digits == "1" and (value <= -1e8 or re.fullmatch(r"9+\.9*0?", repr(abs(value)))):
        return "plain"
    if (_PLAIN_IF_NEGATIVE if value < 0 else _PLAIN_IF_POSITIVE).fullmatch(digits):
        return "plain"
    return "doubtful" if _DOUBTFUL_DIGITS.fullmatch(digits) else None


def _is_far(code: float, low: float, high: float, many: bool, repeated: bool) -> bool:
    """Whether it stands apart from the others, which run from `low` to `high`."""
    form, nearest = _form(code), low if code < low else high
    gap, spread = abs(code - nearest), high - low
    if form == "huge":  # True values can be huge too, such as counts of atoms, but then all are.
        return max(-low, high) < abs(code) / 1e6
    if form == "doubtful":
        label = code == 99 and low.is_integer() and high.is_integer()
        among_negatives = -10 < code < low < 0
        if label or among_negatives or not many or not (repeated or gap > 10 * spread):
            return False
    # Positive data often have a long tail, so a code above them has to be further off.
    beyond = nearest / code < (1 / 2 if code < 0 else 1 / 3)
    return beyond or (many and gap > 3 * spread and gap > abs(code) / 4)
