"""Each main verb's time and memory at a usual size and at ten times that.

Run it as ``python -m benchmarks.growth [NAME ...]``. It fails if the CPU time grows twice as fast
as the job needs, or if a job that streams takes much more memory at the larger size.
"""

import math
import sys
import tempfile
from functools import partial
from typing import NamedTuple

import dask.array as da
import numpy as np
import pandas as pd
import shapely

import geoxr
from benchmarks.footprint import Prepare, footprint
from benchmarks.speed.jobs import CRS, MODEL, SIDE, samples

SLACK, STREAMING_BYTES = 2, 150e6
LOCAL = {"model": MODEL, "neighbors": 16}


class Case(NamedTuple):
    """`needs` is the growth of the work itself; with `streams`, memory must hardly grow."""

    prepare: Prepare
    size: int
    unit: str
    needs: float = 10
    streams: bool = False


def grid(cells):
    return geoxr.grid((0, 0, SIDE, SIDE), SIDE / math.isqrt(cells), CRS)


def noise(cells):
    template = grid(cells)
    values = da.random.default_rng(0).random(template.shape, "float32", chunks=512)
    return template.copy(data=values).rename("height")


def write(raster, verb="to_geotiff", **options):
    with tempfile.TemporaryDirectory() as folder:
        getattr(raster.geostat, verb)(f"{folder}/result", **options)


def on_points(verb, count, **options):
    return partial(getattr(samples(count)[1].geostat, verb), "value", **options)


def on_cells(verb, cells, **options):
    return on_points(verb, 2000, target=grid(cells), **options)


def writer(verb, cells, **options):
    return partial(write, noise(cells), verb, **options)


def bordered(vertices):
    angles = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radii = SIDE * (0.4 + 0.05 * np.sin(9 * angles) + 0.002 * np.sin(3001 * angles))
    border = shapely.Polygon(SIDE / 2 + (radii * [np.cos(angles), np.sin(angles)]).T)
    return on_cells("krige", 1_000_000, border=border, **LOCAL)


def covariate_file(cells):
    folder, points = tempfile.TemporaryDirectory(), samples(2000)[1]
    noise(cells).geostat.to_geotiff(f"{folder.name}/height.tif", compression="none")
    # The samples are read from all over the file, but only a strip of it is kriged.
    options = LOCAL | {"border": shapely.box(0, 0, SIDE, SIDE / 20), "chunks": 512}
    return lambda: write(
        points.geostat.krige("value ~ height", f"{folder.name}/height.tif", **options)
    )


def cube(days):
    stations = samples(70)[1]
    dates = pd.date_range("2005-01-01", periods=days)
    readings = pd.concat([stations.assign(date=date) for date in dates], ignore_index=True)
    options = {"model": MODEL, "time": "date", "chunks": 256}
    return lambda: write(readings.geostat.krige("value", grid(256**2), **options), "to_netcdf")


CASES = {
    "variogram": Case(partial(on_points, "variogram"), 5000, "points", needs=100),
    "fit": Case(partial(on_points, "fit", model="spherical"), 2000, "points", needs=100),
    "cross_validate": Case(partial(on_points, "cross_validate", **LOCAL), 20_000, "points"),
    "krige-points": Case(
        partial(on_points, "krige", target=grid(90_000), **LOCAL), 50_000, "points"
    ),
    "krige-cells": Case(partial(on_cells, "krige", **LOCAL), 250_000, "cells"),
    "idw": Case(partial(on_cells, "idw", neighbors=16), 250_000, "cells"),
    "simulate": Case(partial(on_cells, "simulate", seed=1, **LOCAL), 100_000, "cells"),
    "border": Case(bordered, 10_000, "vertices", streams=True),
    "covariate": Case(covariate_file, 5_000_000, "cells", streams=True),
    "cube": Case(cube, 36, "days", streams=True),
    "to_geotiff": Case(partial(writer, "to_geotiff"), 5_000_000, "cells", streams=True),
    "cog": Case(partial(writer, "to_geotiff", cog=True), 5_000_000, "cells", streams=True),
    "to_netcdf": Case(partial(writer, "to_netcdf"), 5_000_000, "cells", streams=True),
    "to_zarr": Case(partial(writer, "to_zarr"), 5_000_000, "cells", streams=True),
}


def grows_well(name: str) -> bool:
    case = CASES[name]
    usual, large = (footprint(case.prepare, case.size * n, case.size // 10) for n in (1, 10))
    # Compiling may have raised one process's idle peak and not the other's.
    growth, more = large.cpu / usual.cpu, large.peak - max(usual.peak, large.idle)
    well = growth < SLACK * case.needs and (more < STREAMING_BYTES or not case.streams)
    print(
        f"{name:<15}{case.size:>10,} {case.unit:<9}{usual} | ten times:{large} | "
        f"CPU × {growth:.1f}{'' if well else '  TOO STEEP'}",
        flush=True,
    )
    return well


if __name__ == "__main__":
    verdicts = [grows_well(name) for name in sys.argv[1:] or CASES]
    sys.exit(not all(verdicts))
