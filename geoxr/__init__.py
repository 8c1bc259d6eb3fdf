"""Geostatistics for GeoDataFrames and xarray objects, through their ``.geostat`` accessor."""

from geoxr import accessors, datasets, models, plots
from geoxr._version import __version__
from geoxr.errors import GeoxrWarning, InputError
from geoxr.fitting.bayes.prior import Prior
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.inputs.areas import grid
from geoxr.inputs.files import read_points
from geoxr.keywords import check_methods
from geoxr.kriging.matrices import MatrixKriging, krige_matrices
from geoxr.kriging.neighbors import Neighbors
from geoxr.likelihoods.censored import Censored
from geoxr.likelihoods.counts import Binomial, NegativeBinomial, Poisson
from geoxr.likelihoods.tweedie import Tweedie
from geoxr.results.cross_validation import CrossValidation
from geoxr.results.declustering import Declustering
from geoxr.results.eyefit import EyeFit
from geoxr.results.fit import Fit
from geoxr.results.scores import Scores, scores
from geoxr.results.spacetime_variogram import SpaceTimeVariogram
from geoxr.results.tabular import Selection
from geoxr.results.trend_surface import TrendSurface
from geoxr.results.variogram import EmpiricalVariogram
from geoxr.results.variogram_cloud import VariogramCloud
from geoxr.results.variogram_map import VariogramMap
from geoxr.transforms import BoxCox, Logit
from geoxr.verbs.area_covariance import area_covariance
from geoxr.verbs.plan import sampling_error
from geoxr.verbs.simulate_without_data import simulate

__all__ = [
    "Binomial",
    "BoxCox",
    "Censored",
    "CrossValidation",
    "Declustering",
    "EmpiricalVariogram",
    "EyeFit",
    "Fit",
    "GeoxrWarning",
    "InputError",
    "Logit",
    "MatrixKriging",
    "NegativeBinomial",
    "Neighbors",
    "Poisson",
    "Prior",
    "Scores",
    "Selection",
    "SpaceTimeVariogram",
    "TrendSurface",
    "Tweedie",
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


check_methods(
    accessors.PointAccessor,
    accessors.ArrayAccessor,
    *(globals()[name] for name in __all__),
    *(getattr(models, name) for name in models.__all__),
)
