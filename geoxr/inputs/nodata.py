"""The values that a raster's stored numbers stand for."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

NODATA_ATTRIBUTES = ("_FillValue", "missing_value", "nodata")
_END_OF_FLOAT32 = 3.39e38
PACKING = (*NODATA_ATTRIBUTES, "scale_factor", "add_offset")


def nodata_values(attrs: Mapping[Any, Any]) -> list[Any]:
    """Every number, other than NaN, that a variable's attributes declare to mean no data.

    >>> nodata_values({"_FillValue": np.nan, "missing_value": [-1, -2], "nodata": "-9999"})
    [-1, -2, -9999]
    """
    declared = (np.ravel(attrs.get(key, [])) for key in NODATA_ATTRIBUTES)
    numbers = (pd.to_numeric(values, errors="coerce").tolist() for values in declared)
    return [number for each in numbers for number in each if not pd.isna(number)]


def without_nodata(raster: xr.DataArray) -> xr.DataArray:
    """NaN in place of a declared nodata value, with any declared scaling applied.

    The ends of float32 are no data in any case: files leave them undeclared, or round them.
    """
    attrs = raster.attrs
    if raster.dtype.kind not in "iuf":
        return raster
    for nodata in nodata_values(attrs):
        marker = raster.dtype.type(nodata) if raster.dtype.kind == "f" else nodata
        raster = raster.where(raster != marker)
    if raster.dtype == np.float32:
        raster = raster.where((abs(raster) < _END_OF_FLOAT32) | np.isinf(raster))
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    if (scale, offset) != (1, 0):
        raster = raster.astype(float) * float(scale) + float(offset)
    raster = raster.copy(deep=False)
    raster.attrs = {key: value for key, value in attrs.items() if key not in PACKING}
    return raster
