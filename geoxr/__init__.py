"""Geostatistics for GeoDataFrames and xarray objects, through their ``.geostat`` accessor."""

from geoxr._version import __version__
from geoxr.errors import GeoxrWarning, InputError

__all__ = ["GeoxrWarning", "InputError", "__version__"]
