"""Kriging in space, beyond the plain local job."""

from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import linalg

import geoxr
from benchmarks.speed import peers
from benchmarks.speed.jobs import CRS, MODEL, R_SETUP, SIDE, Job, local_kriging, samples
from benchmarks.speed.measure import Run, timed, yardstick
from geoxr.models import Coregionalization, Exponential, Matern, Nugget, Spherical

R_TARGETS = f"{R_SETUP}; coordinates(targets) <- ~x + y"


def cells(count: int):
    grid = geoxr.grid((0, 0, SIDE, SIDE), SIDE / count, CRS)
    x, y = np.meshgrid(grid.x, grid.y)
    return grid, pd.DataFrame({"x": x.ravel(), "y": y.ravel()})


def kriged(points, formula, target, prefix="", **options) -> Run:
    def call():
        result = points.geostat.krige(formula, target, progress=False, **{"model": MODEL} | options)
        return [result[prefix + name].to_numpy().ravel() for name in ("prediction", "variance")]

    return timed(call)


def all_neighbours(family: str = "spherical") -> Job:
    """Under the exponential no covariance is 0, so that no sample can be skipped."""
    (table, points), (target_table, targets) = samples(2000), samples(20_000)

    def product() -> Run:
        random = np.random.default_rng(0)
        lower, right = (np.asfortranarray(random.random((2000, n))) for n in (2000, 20_000))
        return yardstick(timed(lambda: linalg.blas.dtrmm(1, lower, right, lower=True)))

    def pykrige() -> Run:
        model = {"psill": 1, "range": 20_000, "nugget": 0.1}
        kriging = partial(
            peers.module("pykrige").OrdinaryKriging, *table.T.to_numpy(), family, model
        )
        return timed(lambda: kriging().execute("points", target_table["x"], target_table["y"]))

    # PyKrige's range is the practical one.
    ours = MODEL if family == "spherical" else Nugget(0.1) + Exponential(1, 20_000 / 3)
    return Job(
        f"2,000 points to 20,000 targets, all neighbours, {family}",
        partial(kriged, points, "value", targets, model=ours, neighbors="all"),
        {"triangular product": product, "PyKrige": pykrige},
    )


def variant_of_a(name: str) -> Job:
    points, grid = samples(10_000)[1], cells(500)[0]
    formula, options = "value", {}
    if name == "great circles":
        points = points.set_geometry(points.translate(450_000, 5_500_000)).to_crs(4326)
        west, south, east, north = points.total_bounds
        grid = grid.rio.write_crs(4326).assign_coords(
            x=np.linspace(west, east, 500), y=np.linspace(north, south, 500)
        )
    elif name == "Matérn 1.3":
        options = {"model": Nugget(0.1) + Matern(1, 5000, smoothness=1.3)}
    else:
        x, y = grid.x.reset_coords(drop=True), grid.y.reset_coords(drop=True)
        grid = grid.to_dataset(name="grid").assign(
            a=np.sin(y / 900) * np.cos(x / 1300), b=np.sin((y + x) / 700)
        )
        formula = "value ~ a + b"
    return Job(
        f"job A with {name}",
        partial(kriged, points, formula, grid, neighbors=32, **options),
        {"job A": lambda: yardstick(local_kriging(10_000, 500).ours())},
    )


def beside_gstat(title: str, r_options: str, tolerance: float = 1e-6, **options) -> Job:
    (table, points), (grid, targets) = samples(10_000), cells(300)
    call = f"krige(value ~ 1, points, targets, model, {r_options}, debug.level = 0)"
    answer = "c(result$var1.pred, result$var1.var)"
    return Job(
        f"10,000 points to 300 × 300 cells, {title}",
        partial(kriged, points, "value", grid, **options),
        {"gstat": partial(peers.gstat, R_TARGETS, call, answer, 2, points=table, targets=targets)},
        tolerance,
    )


def default_neighbours(count: int, side: int, variance: bool = True) -> Job:
    """gstat takes 32 neighbours, so it agrees but roughly. It is timed on every ninth row."""
    (table, points), (grid, targets) = samples(count), cells(side)
    model, few = Nugget(0.1) + Exponential(1, 20_000 / 3), targets[targets.index // side % 9 == 0]

    def ours() -> Run:
        options = {"model": model, "variance": variance, "progress": False}
        krige = partial(points.geostat.krige, "value", grid, **options)
        return timed(lambda: krige()["prediction"].values[::9].ravel())

    def gstat() -> Run:
        same = 'vgm(1, "Exp", 20000 / 3, 0.1)'
        call = f"krige(value ~ 1, points, targets, {same}, nmax = 32, debug.level = 0)"
        run = peers.gstat(R_TARGETS, call, "result$var1.pred", 1, points=table, targets=few)
        return replace(run, seconds=run.seconds * len(targets) / len(few))

    without = "" if variance else ", without the variance"
    return Job(
        f"{count:,} points to {side:,} × {side:,} cells{without}", ours, {"gstat": gstat}, 0.1
    )


def cokriging() -> Job:
    (table, points), (grid, targets) = samples(10_000), cells(300)
    table["other"] = points["other"] = table["value"] + np.cos(table["x"] / 3000)
    sills = Nugget([[0.1, 0.05], [0.05, 0.2]]) + Spherical([[1, 0.8], [0.8, 1.5]], 20_000)
    setup = f"""{R_TARGETS}
        both <- gstat(NULL, "a", value ~ 1, points, model = model, nmax = 16)
        both <- gstat(both, "b", other ~ 1, points, model = vgm(1.5, "Sph", 20000, 0.2), nmax = 16)
        both <- gstat(both, c("a", "b"), model = vgm(0.8, "Sph", 20000, 0.05))"""
    call, answer = "predict(both, targets, debug.level = 0)", "c(result$a.pred, result$a.var)"
    names = ["value", "other"]
    return Job(
        "2 variables at 10,000 points to 300 × 300 cells, 16 neighbours each",
        partial(
            kriged,
            points,
            names,
            grid,
            "value_",
            model=Coregionalization(names, sills),
            neighbors=16,
        ),
        {"gstat": partial(peers.gstat, setup, call, answer, 2, points=table, targets=targets)},
    )


def cross_validation() -> Job:
    table, points = samples(2000)

    def validate():
        result = points.geostat.cross_validate("value", model=MODEL, neighbors=32, progress=False)
        return result.table[["prediction", "variance"]].T

    call = "krige.cv(value ~ 1, points, model, nmax = 32, verbose = FALSE, debug.level = 0)"
    return Job(
        "leave-one-out on 2,000 points, 32 neighbours",
        partial(timed, validate),
        {
            "gstat": partial(
                peers.gstat, R_SETUP, call, "c(result$var1.pred, result$var1.var)", 2, points=table
            )
        },
    )


def many_days() -> Job:
    stations, grid = samples(69)[1], cells(200)[0]
    values = np.random.default_rng(0).normal(size=69 * 365)
    year = gpd.GeoDataFrame(
        {"value": values, "date": pd.date_range("2005", periods=365).repeat(69)},
        geometry=np.tile(stations.geometry, 365),
        crs=CRS,
    )
    return Job(
        "365 days of 69 stations to 200 × 200 cells, a spatial model",
        partial(kriged, year, "value", grid, neighbors="all", time="date"),
        {"one day": lambda: yardstick(kriged(year[:69], "value", grid, neighbors="all"))},
    )
