"""Rasters that are never in memory. Job J needs 2 GB of room in the temporary folder."""

import math
import tempfile
from dataclasses import replace
from functools import partial

import geoxr
from benchmarks.speed.jobs import CRS, MODEL, SIDE, Job, samples
from benchmarks.speed.measure import Run, timed


def written(count: int, cells: int) -> Run:
    points = samples(count)[1]
    grid = geoxr.grid((0, 0, SIDE, SIDE), SIDE / math.isqrt(cells), CRS)

    def write() -> None:
        result = points.geostat.krige("value", grid, model=MODEL, chunks=512)
        with tempfile.TemporaryDirectory() as folder:
            result.geostat.to_geotiff(f"{folder}/result.tif", progress=False)

    return timed(write)


def large_raster(count: int, cells: int) -> Job:
    def tenth() -> Run:
        run = written(count // 10, cells // 10)
        return replace(run, seconds=10 * run.seconds, answer=None)

    return Job(
        f"{count:,} points to {cells:,} cells in a GeoTIFF",
        partial(written, count, cells),
        {"ten times a tenth of it": tenth},
    )
