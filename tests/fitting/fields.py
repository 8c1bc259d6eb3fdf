"""CovarianceModel fields, and the textbook likelihood."""

import geopandas as gpd
import numpy as np
from scipy import linalg, spatial, stats

from geoxr.metric import DistanceMetric
from geoxr.models.base import bind
from geoxr.sites import Sites


def field(model, count, seed=0, dimension=2):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100, (count, dimension))
    covariance = bind(
        model, DistanceMetric("3d" if dimension == 3 else "euclidean", None, (0,) * dimension)
    )
    placed = covariance.place(Sites.at(places))
    values = np.linalg.cholesky(covariance.matrix(placed, placed)) @ random.normal(size=count)
    columns = {"value": values, "a": random.normal(size=count), "b": random.normal(size=count)}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*places.T))


def distances(points):
    places = points.get_coordinates().to_numpy()
    return spatial.distance_matrix(places, places)


def restricted_loglik(matrix, trend, values):
    """The density of orthonormal contrasts."""
    contrasts = linalg.null_space(trend.T)
    return stats.multivariate_normal(cov=contrasts.T @ matrix @ contrasts).logpdf(
        contrasts.T @ values
    )
