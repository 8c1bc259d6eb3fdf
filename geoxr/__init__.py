"""Geostatistics for GeoDataFrames and xarray objects, through their ``.geostat`` accessor."""

from geoxr import accessors, datasets, models  # noqa: F401 (accessors registers .geostat)
from geoxr._version import __version__
from geoxr.errors import GeoxrWarning, InputError
from geoxr.inputs.areas import grid
from geoxr.inputs.files import read_points
from geoxr.kriging.neighbors import Neighbors
from geoxr.results.fit import Fit
from geoxr.results.variogram import EmpiricalVariogram
from geoxr.transforms import BoxCox

__all__ = [
    "BoxCox",
    "EmpiricalVariogram",
    "Fit",
    "GeoxrWarning",
    "InputError",
    "Neighbors",
    "__version__",
    "datasets",
    "grid",
    "models",
    "read_points",
]
