"""The ``.geostat`` accessor: verbs that read their arguments and delegate."""

import pandas as pd
import xarray as xr

from geoxr.accessors.files import FileVerbs
from geoxr.accessors.variograms import VariogramVerbs


@pd.api.extensions.register_dataframe_accessor("geostat")
class PointAccessor(VariogramVerbs):
    """Geostatistics on a GeoDataFrame."""


@xr.register_dataarray_accessor("geostat")
@xr.register_dataset_accessor("geostat")
class ArrayAccessor(VariogramVerbs, FileVerbs):
    """Geostatistics on a raster or a set of stations, held in a DataArray or Dataset."""
