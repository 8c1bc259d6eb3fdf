"""Jobs that are measured against the linear algebra that they cannot avoid, and start-up."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from scipy import linalg, spatial
from threadpoolctl import threadpool_limits

from benchmarks.speed.jobs import Job, samples
from benchmarks.speed.measure import Run, timed, yardstick
from geoxr.models import Exponential, Nugget

MODEL = Nugget(0.1) + Exponential(1, 10_000)
FIRST_MAP = """
import dask.array, formulaic, geopandas, numba, rioxarray, scipy.optimize, time, xarray
start = time.perf_counter()
import geoxr
geoxr.datasets.meuse().geostat.krige("zinc", resolution=20, border=geoxr.datasets.meuse_border())
print(time.perf_counter() - start)
"""


def field(count: int):
    points = samples(count)[1]
    places = points.get_coordinates()
    matrix = np.asfortranarray(MODEL.covariance(spatial.distance_matrix(places, places)))
    values = linalg.cholesky(matrix, lower=True) @ np.random.default_rng(0).normal(size=count)
    return points.assign(value=values), matrix


def reml() -> Job:
    points, matrix = field(1000)

    def factorisation() -> Run:
        with threadpool_limits(1):
            return yardstick(timed(lambda: linalg.lapack.dpotrf(matrix, lower=True)[0]))

    return Job(
        "REML on 1,000 points, nugget and exponential",
        partial(timed, lambda: points.geostat.fit("value", "exponential", method="reml").loglik),
        {"one factorisation on one thread": factorisation},
    )


def leave_one_out() -> Job:
    points, matrix = field(2000)

    def invert():
        return linalg.lapack.dpotri(linalg.lapack.dpotrf(matrix)[0], overwrite_c=True)[0]

    validate = partial(points.geostat.cross_validate, "value", model=MODEL, neighbors="all")
    return Job(
        "leave-one-out on 2,000 points, all neighbours",
        partial(timed, lambda: validate().scores),
        {"one factorisation and inverse": lambda: yardstick(timed(invert))},
    )


def start_up() -> Job:
    def twice() -> Run:
        with tempfile.TemporaryDirectory() as cache:
            command, settings = (
                [sys.executable, "-c", FIRST_MAP],
                os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""},
            )
            first, later = (float(subprocess.check_output(command, env=settings)) for _ in range(2))
        return Run(later, first, None)

    return Job("a new process's first meuse map; the first call compiles", twice, {})
