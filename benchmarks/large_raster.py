"""Job J: a million points to 10,000 × 10,000 cells, from 32 neighbours, into a GeoTIFF.

Run it as ``python -m benchmarks.large_raster``. It needs 2 GB of room in the temporary folder, and
fails if a limit is passed. ``--small`` leaves the full job out.
"""

import math
import sys
import tempfile
from functools import partial

import geoxr
from benchmarks.footprint import Footprint, footprint
from benchmarks.speed.jobs import CRS, MODEL, SIDE, samples

POINTS, CELLS, TILE = 1_000_000, 100_000_000, 512
MOST_SLOWDOWN = 1.5


def prepare(cells_per_point, cells):
    points = samples(cells // cells_per_point)[1]
    grid = geoxr.grid((0, 0, SIDE, SIDE), SIDE / math.isqrt(cells), CRS)

    def job():
        result = points.geostat.krige("value", grid, model=MODEL, neighbors=32, chunks=TILE)
        with tempfile.TemporaryDirectory() as folder:
            result.geostat.to_geotiff(f"{folder}/result.tif")

    return job


def run(points: int, cells: int) -> Footprint:
    used = footprint(partial(prepare, cells // points), cells, warm_up=100_000)
    print(
        f"{points:>9,} points, {cells:>11,} cells: {used}, {1e6 * used.cpu / cells:.2f} µs CPU a "
        f"cell, {used.cpu * TILE**2 / cells:.2f} s CPU a tile",
        flush=True,
    )
    return used


def main() -> bool:
    tenth = run(POINTS // 10, CELLS // 10)
    kept = run(POINTS // 10, 40_000_000).peak < 1e9
    if "--small" in sys.argv:
        return kept
    whole = run(POINTS, CELLS)
    slowdown = whole.cpu / (10 * tenth.cpu)
    print(
        f"Time per cell against a tenth of the job: {slowdown:.2f} (CPU), "
        f"{whole.wall / (10 * tenth.wall):.2f} (wall)"
    )
    return kept and whole.peak < 2e9 and slowdown < MOST_SLOWDOWN


if __name__ == "__main__":
    sys.exit(not main())
