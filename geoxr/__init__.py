"""Geostatistics for GeoDataFrames and xarray objects, through their ``.geostat`` accessor."""

from geoxr import accessors, datasets, models, plots  # noqa: F401 (accessors registers .geostat)
from geoxr._version import __version__
from geoxr.errors import GeoxrWarning, InputError
from geoxr.inference.prior import Prior
from geoxr.inputs.areas import grid
from geoxr.inputs.files import read_points
from geoxr.jobs.areas import area_covariance
from geoxr.jobs.planning import sampling_error
from geoxr.jobs.simulation.unconditional import simulate
from geoxr.kriging.matrices import MatrixKriging, krige_matrices
from geoxr.kriging.neighbors import Neighbors
from geoxr.results.cross_validation import CrossValidation
from geoxr.results.declustering import Declustering
from geoxr.results.eyefit import EyeFit
from geoxr.results.fit import Fit
from geoxr.results.scores import Scores, scores
from geoxr.results.selection import Selection
from geoxr.results.spacetime_variogram import SpaceTimeVariogram
from geoxr.results.trend_surface import TrendSurface
from geoxr.results.variogram import EmpiricalVariogram
from geoxr.results.variogram_cloud import VariogramCloud
from geoxr.results.variogram_map import VariogramMap
from geoxr.transforms import BoxCox
from geoxr.variogram.report import VariogramFit

__all__ = [
    "BoxCox",
    "CrossValidation",
    "Declustering",
    "EmpiricalVariogram",
    "EyeFit",
    "Fit",
    "GeoxrWarning",
    "InputError",
    "MatrixKriging",
    "Neighbors",
    "Prior",
    "Scores",
    "Selection",
    "SpaceTimeVariogram",
    "TrendSurface",
    "VariogramCloud",
    "VariogramFit",
    "VariogramMap",
    "__version__",
    "area_covariance",
    "datasets",
    "grid",
    "krige_matrices",
    "models",
    "plots",
    "read_points",
    "sampling_error",
    "scores",
    "simulate",
]
