"""The values that a raster's stored numbers stand for."""

import numpy as np
import pandas as pd
import xarray as xr

_NODATA = ("_FillValue", "missing_value", "nodata")
_END_OF_FLOAT32 = 3.39e38
PACKING = (*_NODATA, "scale_factor", "add_offset")


def without_nodata(raster: xr.DataArray) -> xr.DataArray:
    """NaN in place of a declared nodata value, with any declared scaling applied.

    The ends of float32 are no data in any case: files leave them undeclared, or round them.
    """
    attrs = raster.attrs
    if raster.dtype.kind not in "iuf":
        return raster
    for key in _NODATA:
        for nodata in pd.to_numeric(np.ravel(attrs.get(key, [])), errors="coerce").astype(float):
            if not np.isnan(nodata):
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
