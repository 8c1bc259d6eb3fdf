"""REML on 1,000 points, against one Cholesky factorisation of that size on one thread.

Run it as ``python benchmarks/reml.py``. It fails if the ratio is above 100.
"""

import sys
import time
import timeit

import geopandas as gpd
import numpy as np
from scipy import linalg, spatial
from threadpoolctl import threadpool_limits

from geoxr.models import Exponential, Nugget

POINTS, FIELDS, LIMIT = 1000, 3, 100
MODEL = Nugget(0.1) + Exponential(1, 10_000)


def cpu_seconds(function, repeats):
    """The best of several runs, as work done: neither spare cores nor busy ones change it."""
    return min(timeit.repeat(function, timer=time.process_time, repeat=repeats, number=1))


def measure(seed):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 100_000, (POINTS, 2))
    matrix = np.asfortranarray(MODEL.covariance(spatial.distance_matrix(places, places)))
    values = linalg.cholesky(matrix, lower=True) @ random.normal(size=POINTS)
    points = gpd.GeoDataFrame({"value": values}, geometry=gpd.points_from_xy(*places.T))
    fit = cpu_seconds(lambda: points.geostat.fit("value", "exponential", method="reml"), 3)
    factorisation = cpu_seconds(lambda: linalg.lapack.dpotrf(matrix, lower=True), 15)
    print(
        f"field {seed}: REML {fit:.2f} s, one factorisation {1000 * factorisation:.1f} ms, "
        f"ratio {fit / factorisation:.0f}"
    )
    return fit / factorisation


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(int(max(measure(seed) for seed in range(FIELDS)) > LIMIT))
