"""The time and memory of the automatic fit, after a first call that compiles.

python benchmarks/automatic_fit.py [COUNT ...]
"""

import resource
import sys
import time

import geopandas as gpd
import numpy as np

import geoxr
from geoxr.models import Exponential, Nugget


def samples(count: int) -> gpd.GeoDataFrame:
    sites = gpd.GeoSeries.from_xy(*np.random.default_rng(0).uniform(0, 100e3, (2, count)))
    field = geoxr.simulate(Nugget(0.1) + Exponential(1, 10e3), sites, seed=0)
    return gpd.GeoDataFrame({"value": field.values.ravel()}, geometry=sites)


def main() -> None:
    samples(600).geostat.fit("value")
    for count in map(int, sys.argv[1:] or (200, 2000, 10_000, 1_000_000)):
        points, start = samples(count), (time.perf_counter(), time.process_time())
        model = points.geostat.fit("value").model
        wall, cpu = time.perf_counter() - start[0], time.process_time() - start[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{count:,} samples: {wall:.1f} s ({cpu:.1f} s of CPU time), {peak:.2f} GB so far")
        print(model, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
