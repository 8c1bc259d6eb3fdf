"""Test data, and variograms by brute force."""

import geopandas as gpd
import numpy as np
import pandas as pd


def frame(coordinates, crs=None, **columns):
    geometry = gpd.points_from_xy(*np.transpose(coordinates))
    return gpd.GeoDataFrame(columns, geometry=geometry, crs=crs)


def scatter(count, seed=0, dimension=2):
    """Uniform sites in a box of side 100, and white noise."""
    random = np.random.default_rng(seed)
    return random.uniform(0, 100, (count, dimension)), random.normal(size=count)


def field(model, coordinates, seed=0):
    """A Gaussian field with the model's covariance."""
    lags = np.zeros((len(coordinates), len(coordinates), 3))
    lags[..., : coordinates.shape[1]] = coordinates[:, None] - coordinates
    east, north, up = np.moveaxis(lags, -1, 0)
    covariance = model.covariance(
        np.linalg.norm(lags, axis=-1),
        azimuth=np.degrees(np.arctan2(east, north)),
        dip=np.degrees(np.arctan2(up, np.hypot(east, north))),
    )
    noise = np.random.default_rng([seed, 1]).normal(size=len(coordinates))
    return np.linalg.cholesky(covariance) @ noise


def every_pair(coordinates, values):
    """A row for each pair, with the earlier sample's value as a and the later one's as b."""
    left, right = np.triu_indices(len(values), 1)
    lags = coordinates[right] - coordinates[left]
    pairs = pd.DataFrame(lags, columns=["dx", "dy", "dz"][: lags.shape[1]])
    distance = np.linalg.norm(lags, axis=1)
    return pairs.assign(left=left, right=right, distance=distance, a=values[left], b=values[right])


def matheron(a, b):
    return np.mean((a - b) ** 2) / 2


def binned(pairs, edges, estimator=matheron):
    """Distance, semivariance and count of each bin that has pairs."""
    bins = pairs.groupby(pd.cut(pairs["distance"], edges), observed=True)
    rows = [
        (p["distance"].mean(), estimator(p["a"].values, p["b"].values), len(p)) for _, p in bins
    ]
    return np.array(rows)


def assert_table(table, expected, rtol=1e-9):
    found = np.column_stack([table[name] for name in ("distance", "semivariance", "pairs")])
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=1e-12)
