"""The values that a raster's stored numbers stand for."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from geoxr.errors import InputError
from geoxr.inputs.coding import CODING_ATTRIBUTES, Coding

_END_OF_FLOAT32 = 3.39e38
# What rioxarray lists band by band, and the attribute that each entry is for its band.
_BY_BAND = {
    "scales": "scale_factor",
    "offsets": "add_offset",
    "nodatavals": "nodata",
    "units": "units",
    "long_name": "long_name",
}
_OF_SPLIT_BANDS = ("_FillValue", "scale_factor", "add_offset", "scales", "offsets")
_OF_FIRST_BAND = ("units", "valid_range", "valid_min", "valid_max")


def without_nodata(raster: xr.DataArray) -> xr.DataArray:
    """NaN in place of all that is declared to be no data, with any declared scaling applied.

    The ends of float32 are no data in any case: files leave them undeclared, or round them.
    """
    if raster.dtype.kind not in "iuf":
        return raster
    raster = with_own_attributes(raster)
    coding, data = Coding.of(raster), raster.data
    if raster.chunks is None:
        values = decode(np.asarray(data), coding, raster.name)
    else:
        meta = np.empty((0,) * raster.ndim, coding.decoded_dtype)
        values = data.map_blocks(decode, coding, raster.name, meta=meta)
    decoded = raster.copy(deep=False, data=values)
    decoded.attrs = {
        key: each for key, each in raster.attrs.items() if key not in CODING_ATTRIBUTES
    }
    decoded.encoding = {}
    return decoded


def decode(stored: np.ndarray, coding: Coding, name: Hashable) -> np.ndarray:
    """`without_nodata`, for a part of a variable."""
    if stored.dtype == np.float32:
        ends = (np.abs(stored) >= _END_OF_FLOAT32) & np.isfinite(stored)
        stored = np.where(ends, np.nan, stored) if ends.any() else stored
    return np.asarray(coding.decode(stored, name))


def with_own_attributes(raster: xr.DataArray) -> xr.DataArray:
    """Bands with their own scale, offset and unit, of those that rioxarray lists for the file.

    Bands that differ in their scales come back unpacked, as one scale cannot describe them.
    """
    raster = raster.copy(deep=False)
    attrs, encoding = raster.attrs, raster.encoding
    lists = [
        (part, key) for part in (attrs, encoding) for key in _BY_BAND if _is_list(part.get(key))
    ]
    if not lists:
        return raster
    count = max(len(part[key]) for part, key in lists)
    bands = _band_numbers(raster, count)
    if bands != [0] and _is_list(attrs.get("long_name")):
        # rioxarray gives the first band's tags to all, though these are other variables.
        for key in (key for key in _OF_FIRST_BAND if not _is_list(attrs.get(key))):
            attrs.pop(key, None)
    own = [
        {str(each) for i, each in enumerate(part[key]) if i in bands or not bands}
        for part, key in lists
    ]
    for (part, key), values in zip(lists, own, strict=True):
        if len(values) > 1 and part is attrs and key in CODING_ATTRIBUTES:
            return _unpacked_by_band(raster, bands)
    for (part, key), values in zip(lists, own, strict=True):
        listed = part.pop(key)
        if len(values) == 1 and (value := listed[min(bands, default=0)]) is not None:
            part[_BY_BAND[key]] = value
    return raster


def with_shared_attributes(dataset: xr.Dataset) -> xr.Dataset:
    """``to_dataset("band")`` leaves what the bands declare with the Dataset, so hand it back."""
    shared = {key: dataset.attrs[key] for key in _OF_SPLIT_BANDS if key in dataset.attrs}
    if not shared:
        return dataset
    bands = {}
    for position, (name, array) in enumerate(dataset.items()):
        if array.ndim < 2 or array.attrs:
            continue
        if array.dtype.kind in "iu":
            whole = len(dataset) == len(shared.get("scales", shared.get("offsets", ())))
            number = name if isinstance(name, int | np.integer) else position + 1 if whole else 0
            numbered = array.assign_attrs(shared).assign_coords(band=number)
            bands[name] = with_own_attributes(numbered).variable
        elif "_FillValue" in shared:  # Floats may have been computed since, so they get no scale.
            bands[name] = array.assign_attrs(_FillValue=shared["_FillValue"]).variable
    return dataset.assign(bands)


def _is_list(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) > 0


def _band_numbers(raster: xr.DataArray, count: int) -> list[int]:
    """The place in the file of each band that is left, counted from 0; none if that is lost."""
    numbers: Any = np.ravel(raster["band"]) if "band" in raster.coords else np.empty(0)
    if numbers.dtype.kind in "iu" and ((numbers >= 1) & (numbers <= count)).all():
        return (numbers - 1).tolist()
    return list(range(count)) if raster.ndim == 3 and len(raster) == count else []


def _unpacked_by_band(raster: xr.DataArray, bands: list[int]) -> xr.DataArray:
    if not bands:
        raise InputError(
            "The raster's bands differ in their scale, offset or nodata, and it no longer says "
            "which band it is. Keep its 'band' coordinate, or open it with mask_and_scale=True."
        )
    dim = "band" if "band" in raster.dims else raster.dims[0]
    lazy = raster.chunks is not None or "source" in raster.encoding
    numbered = (raster.chunk() if lazy else raster).assign_coords(band=(dim, np.add(bands, 1)))
    planes = [without_nodata(numbered.isel({dim: [i]})).variable for i in range(len(bands))]
    unpacked = raster.copy(deep=False, data=xr.Variable.concat(planes, dim).data)
    unpacked.attrs = {
        key: each
        for key, each in planes[0].attrs.items()
        if all(str(each) == str(plane.attrs.get(key)) for plane in planes)
    }
    unpacked.encoding = {key: raster.encoding[key] for key in {"grid_mapping"} & {*raster.encoding}}
    return unpacked
