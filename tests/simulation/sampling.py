"""Judging realisations by their sampling error."""

import geopandas as gpd
import numpy as np

METHODS = ["cholesky", "circulant", "spectral", "sequential"]
# One of a thousand normal statistics passes this by chance once in 150 runs.
LIMIT = 4.5


def worst_score(statistics, expected):
    """The largest error of a mean over realisations (axis 0), in standard errors."""
    error = statistics.std(axis=0, ddof=1) / np.sqrt(len(statistics))
    return np.max(np.abs(statistics.mean(axis=0) - expected) / error)


def assert_follows(score_at):
    """The realisations fit the model at its own range, and do not if that is 20 % off."""
    assert score_at(1.0) < LIMIT
    assert score_at(0.8) > LIMIT
    assert score_at(1.2) > LIMIT


def steps(values, lag):
    """Differences at a lag in cells along the last axes, flat for each realisation."""
    head = [slice(k, None) if k >= 0 else slice(k) for k in lag]
    tail = [slice(-k or None) if k >= 0 else slice(-k, None) for k in lag]
    return (values[(..., *head)] - values[(..., *tail)]).reshape(len(values), -1)


def semivariances(values, lags, others=None):
    """(realisations, lags)."""
    others = values if others is None else others
    return np.transpose([(steps(values, k) * steps(others, k)).mean(axis=1) / 2 for k in lags])


def polar(lags):
    """The lengths and azimuths of (row, column) lags on a north-up grid of unit cells."""
    south, east = np.transpose(lags)[-2:]
    return np.hypot(east, south), np.degrees(np.arctan2(east, -south))


def scattered(count, side, seed=0):
    """Samples of which the first five lie on the centres of unit cells."""
    random = np.random.default_rng(seed)
    x, y = random.uniform(0, side, (2, count))
    x[:5], y[:5] = np.floor(x[:5]) + 0.5, np.floor(y[:5]) + 0.5
    columns = {"a": np.sin(x / 3) + random.normal(0, 0.5, count), "b": np.cos(y / 4)}
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(x, y))
