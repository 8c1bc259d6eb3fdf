"""Geostatistics for GeoDataFrames and xarray objects, through their ``.geostat`` accessor."""

from geoxr import accessors, datasets, models  # noqa: F401 (accessors registers .geostat)
from geoxr._version import __version__
from geoxr.errors import GeoxrWarning, InputError
from geoxr.transforms import BoxCox

__all__ = ["BoxCox", "GeoxrWarning", "InputError", "__version__", "datasets", "models"]
