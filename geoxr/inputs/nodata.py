"""The values that a raster's stored numbers stand for."""

import numpy as np
import pandas as pd
import xarray as xr

_NODATA = ("_FillValue", "missing_value", "nodata")
PACKING = (*_NODATA, "scale_factor", "add_offset")


def without_nodata(raster: xr.DataArray) -> xr.DataArray:
    """NaN in place of a declared nodata value, with any declared scaling applied."""
    attrs = raster.attrs
    if raster.dtype.kind not in "iuf":
        return raster
    for key in _NODATA:
        for nodata in pd.to_numeric(np.ravel(attrs.get(key, [])), errors="coerce").astype(float):
            if not np.isnan(nodata):
                marker = raster.dtype.type(nodata) if raster.dtype.kind == "f" else nodata
                raster = raster.where(raster != marker)
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    if (scale, offset) != (1, 0):
        raster = raster.astype(float) * float(scale) + float(offset)
    raster = raster.copy(deep=False)
    raster.attrs = {key: value for key, value in attrs.items() if key not in PACKING}
    return raster
