"""Applying ``missing=`` to a table or a raster, and refusing other codes for no data."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.errors import InputError
from geoxr.inputs.files.numbers import is_number
from geoxr.inputs.files.options import ReadOptions
from geoxr.inputs.nodata_codes import find_codes, spell_code


def mask_sentinels(
    table: pd.DataFrame, coordinates: Collection[str], options: ReadOptions
) -> pd.DataFrame:
    """Blank out the values in ``missing``, and refuse what still looks like a code."""
    table = table.copy()
    for name in table.select_dtypes(exclude="geometry"):
        if words := options.missing_in(name):
            numeric = pd.api.types.is_numeric_dtype(table[name])
            table[name] = table[name].mask(
                table[name].isin(_numbers_in(words) if numeric else words)
            )
    numbers = {
        name: table[name].to_numpy(float, na_value=np.nan)
        for name in table.select_dtypes("number", exclude="timedelta")
        if name in coordinates or options.needed(name)
    }
    for name, values in numbers.items():
        codes = [] if "" in options.missing_in(name) else find_codes(values)
        if name in coordinates and options.crs is not None and options.crs.is_geographic:
            codes = [code for code in codes if abs(code) > 180 or code in (-99, -99.9, -99.99)]
        if codes:
            raise _refusal(name, codes[0], numbers)
    return table


def mask_raster(raster: xr.Dataset, options: ReadOptions) -> xr.Dataset:
    """Declare the values in ``missing`` as no data in a raster's variables."""
    raster = raster.copy()
    for name, variable in raster.data_vars.items():
        words = options.missing_in(str(name))
        if odd := [word for word in words if word and ":" not in word and not _numbers_in([word])]:
            raise InputError(f"missing={odd[0]!r} must be a number, as a raster holds no words.")
        if codes := _numbers_in(words):
            variable.attrs["nodata"] = np.append(variable.attrs.get("nodata", []), codes)
        if "" in words:
            variable.attrs.setdefault("valid_range", [-np.inf, np.inf])
    return raster


def _numbers_in(words: Iterable[str]) -> list[float]:
    """Those of the words that are numbers, also as float32 stores them."""
    codes = [float(word) for word in words if is_number(word, ".") and not {*word} & {*", '’"}]
    with np.errstate(over="ignore"):
        return [*codes, *np.array(codes, "float32").tolist()]


def _refusal(name: str, code: float, numbers: dict[str, np.ndarray]) -> InputError:
    true_elsewhere = any(code in each and code not in find_codes(each) for each in numbers.values())
    word = spell_code(code)
    return InputError(
        f"Column {name!r} holds {word} in {(numbers[name] == code).sum():,} of its rows, which "
        f"looks like a code for no data. Pass "
        f"missing={repr(f'{name}:{word}') if true_elsewhere else word} if it is, or "
        f"missing={name + ':'!r} if it is a true value."
    )
