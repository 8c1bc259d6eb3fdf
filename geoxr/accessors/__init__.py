"""The ``.geostat`` accessor: verbs that read their arguments and delegate."""

import pandas as pd
import xarray as xr

from geoxr.accessors.exploration import ExplorationVerbs
from geoxr.accessors.files import FileVerbs
from geoxr.accessors.fitting import FittingVerbs
from geoxr.accessors.gaps import GapVerbs
from geoxr.accessors.interpolation import InterpolationVerbs
from geoxr.accessors.kriging import KrigingVerbs
from geoxr.accessors.simulation import RealizationVerbs, SimulationVerbs
from geoxr.accessors.validation import ValidationVerbs
from geoxr.accessors.variograms import VariogramVerbs


class _Verbs(
    ExplorationVerbs,
    VariogramVerbs,
    FittingVerbs,
    KrigingVerbs,
    SimulationVerbs,
    InterpolationVerbs,
    ValidationVerbs,
):
    """What every source can do."""


@pd.api.extensions.register_dataframe_accessor("geostat")
class PointAccessor(_Verbs):
    """Geostatistics on a GeoDataFrame."""


@xr.register_dataarray_accessor("geostat")
@xr.register_dataset_accessor("geostat")
class ArrayAccessor(_Verbs, RealizationVerbs, FileVerbs, GapVerbs):
    """Geostatistics on a raster or a set of stations, held in a DataArray or Dataset."""
