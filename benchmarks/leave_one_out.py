"""Leave-one-out on 2,000 points, against one Cholesky factorisation and inverse of that size.

Run it as ``python benchmarks/leave_one_out.py``. It fails if the ratio is above 3.
"""

import sys
import time

import geopandas as gpd
import numpy as np
from scipy import linalg, spatial
from threadpoolctl import threadpool_limits

from geoxr.models import Exponential, Nugget

POINTS, REPEATS, LIMIT = 2000, 7, 3
MODEL = Nugget(0.1) + Exponential(1, 100)


def cpu_seconds(function):
    """The best of several runs, as work done: neither spare cores nor busy ones change it."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        function()
        times.append(time.process_time() - start)
    return min(times)


def main():
    random = np.random.default_rng(0)
    places = random.uniform(0, 1000, (POINTS, 2))
    matrix = np.asfortranarray(MODEL.covariance(spatial.distance_matrix(places, places)))
    values = linalg.cholesky(matrix, lower=True) @ random.normal(size=POINTS)
    points = gpd.GeoDataFrame({"value": values}, geometry=gpd.points_from_xy(*places.T))

    def invert():
        return linalg.lapack.dpotri(linalg.lapack.dpotrf(matrix)[0], overwrite_c=True)

    def leave_one_out():
        return points.geostat.cross_validate("value", model=MODEL, neighbors="all").scores

    with threadpool_limits(1):
        floor, ours = cpu_seconds(invert), cpu_seconds(leave_one_out)
    print(f"factorisation and inverse  {floor:.3f} s of CPU")
    print(f"leave-one-out, with scores {ours:.3f} s of CPU (msse {leave_one_out()['msse']:.2f})")
    print(f"ratio                      {ours / floor:.2f} (at most {LIMIT})")
    return ours / floor > LIMIT


if __name__ == "__main__":
    sys.exit(main())
