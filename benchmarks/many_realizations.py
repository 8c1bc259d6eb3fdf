"""Stream 100 conditional realisations of 2,000 × 2,000 cells to a NetCDF file.

Run it as ``python -m benchmarks.many_realizations [method]``. It needs 3.2 GB of room in the
temporary folder, and fails if the process takes more than 2 GB of memory.
"""

import sys
import tempfile
from functools import partial

import geoxr
from benchmarks.footprint import footprint
from benchmarks.speed.jobs import CRS, SIDE, samples
from geoxr.models import Exponential, Nugget

REALIZATIONS, CELLS = 100, 2000
MODEL = Nugget(0.1) + Exponential(1, 10_000)


def prepare(method, cells):
    points = samples(500)[1]
    grid = geoxr.grid((0, 0, SIDE, SIDE), SIDE / cells, CRS)

    def job():
        fields = points.geostat.simulate(
            "value", grid, model=MODEL, n=REALIZATIONS, seed=1, method=method, chunks=512
        )
        with tempfile.TemporaryDirectory() as folder:
            fields.geostat.to_netcdf(f"{folder}/fields.nc")

    return job


if __name__ == "__main__":
    method = sys.argv[1] if len(sys.argv) > 1 else "auto"
    used = footprint(partial(prepare, method), CELLS, warm_up=60)
    print(f"{REALIZATIONS} realisations of {CELLS:,} × {CELLS:,} cells: {used}")
    sys.exit(used.peak > 2e9)
