"""The jobs. Points are uniform in a 100 km square, and the variance is always computed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

import geoxr
from benchmarks.speed import peers
from benchmarks.speed.measure import Run, timed
from geoxr.models import Exponential, Nugget, Spherical

SIDE = 100_000
CRS = "EPSG:32632"
MODEL = Nugget(0.1) + Spherical(1, 20_000)
R_SETUP = 'coordinates(points) <- ~x + y; model <- vgm(1, "Sph", 20000, 0.1)'


@dataclass(frozen=True)
class Job:
    """geoxr's run, and each peer's, whose answer must be within `tolerance` of geoxr's."""

    title: str
    ours: Callable[[], Run]
    peers: dict[str, Callable[[], Run]]
    tolerance: float = 1e-6


def samples(count: int) -> tuple[pd.DataFrame, gpd.GeoDataFrame]:
    random = np.random.default_rng(count)
    x, y = random.uniform(0, SIDE, (2, count))
    value = np.sin(x / 7000) + np.cos(y / 9000) + random.normal(0, 0.3, count)
    table = pd.DataFrame({"x": x, "y": y, "value": value})
    return table, gpd.GeoDataFrame(table[["value"]], geometry=gpd.points_from_xy(x, y), crs=CRS)


def local_kriging(count: int, cells: int) -> Job:
    table, points = samples(count)
    grid = geoxr.grid((0, 0, SIDE, SIDE), SIDE / cells, CRS)
    x, y = np.meshgrid(grid.x, grid.y)
    targets = pd.DataFrame({"x": x.ravel(), "y": y.ravel()})

    def krige() -> np.ndarray:
        result = points.geostat.krige("value", grid, model=MODEL, neighbors=32, progress=False)
        return np.array([result["prediction"].values.ravel(), result["variance"].values.ravel()])

    gstat = partial(
        peers.gstat,
        f"{R_SETUP}; coordinates(targets) <- ~x + y",
        "krige(value ~ 1, points, targets, model, nmax = 32, debug.level = 0)",
        "c(result$var1.pred, result$var1.var)",
        2,
        points=table,
        targets=targets,
    )
    return Job(
        f"{count:,} points to {cells} × {cells} cells, 32 neighbours",
        partial(timed, krige),
        {
            "gstat": gstat,
            "krigekit": partial(peers.krigekit, table, targets, 32),
            "gstlearn": partial(peers.gstlearn_kriging, table, targets, 32),
        },
    )


def conditional_simulation() -> Job:
    """The answer is the mean of all realisations over each of 100 squares."""
    (table, points), count = samples(500), 20
    model = Nugget(0.1) + Exponential(1, 10_000)
    grid, squares = (geoxr.grid((0, 0, SIDE, SIDE), SIDE / cells, CRS) for cells in (250, 10))
    x, y = np.meshgrid(grid.x, grid.y)

    def in_squares(fields: np.ndarray) -> np.ndarray:
        return fields.reshape(count, 10, 25, 10, 25).mean(axis=(0, 2, 4)).ravel()

    def simulate() -> np.ndarray:
        fields = points.geostat.simulate(
            "value", grid, model=model, n=count, seed=1, progress=False
        )
        return in_squares(fields.values)

    gstat = partial(
        peers.gstat,
        "coordinates(points) <- ~x + y; coordinates(targets) <- ~x + y; set.seed(1)",
        'krige(value ~ 1, points, targets, vgm(1, "Exp", 10000, 0.1), nmax = 32, '
        f"nsim = {count}, debug.level = 0)",
        "apply(array(rowMeans(result@data), c(25, 10, 25, 10)), c(2, 4), mean)",
        1,
        points=table,
        targets=pd.DataFrame({"x": x.ravel(), "y": y.ravel()}),
    )

    def gstools() -> Run:
        package, (east, north, value) = peers.module("gstools"), table.to_numpy().T
        same = package.Exponential(dim=2, var=1, len_scale=10_000, nugget=0.1)

        def draw() -> np.ndarray:
            field = package.CondSRF(package.krige.Ordinary(same, (east, north), value, exact=True))
            field.set_pos((x.ravel(), y.ravel()))
            return in_squares(np.array([field(seed=seed) for seed in range(count)]))

        return timed(draw)

    # A square's mean varies among realisations by its block kriging variance. Four standard errors
    # of the difference, for the least certain square, are passed by chance once in a thousand runs.
    kriged = points.geostat.krige("value", squares, model=model, block="cell")
    error = np.sqrt(2 * kriged["variance"].max() / count)
    return Job(
        f"{count} conditional simulations, 500 points to 250 × 250 cells",
        partial(timed, simulate),
        {"gstat": gstat, "GSTools": gstools},
        float(4 * error / np.abs(kriged["prediction"]).max()),
    )
