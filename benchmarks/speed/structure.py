"""Variograms, and space and time."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import geoxr
from benchmarks.speed import peers
from benchmarks.speed.jobs import R_SETUP, Job, samples
from benchmarks.speed.measure import Run, timed
from geoxr.models import Exponential, Nugget, Spherical, SumMetric

R_PM10 = """
suppressMessages(library(spacetime))
crs <- CRS("+proj=utm +zone=32 +datum=WGS84")
places <- SpatialPoints(stations, crs)
days <- as.POSIXct("2005-01-01", "UTC") + 86400 * (0:364)
pm10 <- STSDF(places, days, readings["pm10"], as.matrix(readings[c("station", "day")]))"""


def variogram() -> Job:
    table, points = samples(20_000)
    reach = float(np.hypot(*np.ptp(table[["x", "y"]], axis=0))) / 3
    edges = np.linspace(0, reach, 16)
    call = f"variogram(value ~ 1, points, cutoff = {reach!r}, width = {reach / 15!r})"
    return Job(
        "variogram of 20,000 points, default bins",
        partial(
            timed, lambda: points.geostat.variogram("value", progress=False).table["semivariance"]
        ),
        {
            "gstat": partial(peers.gstat, R_SETUP, call, "result$gamma", 1, points=table),
            "GSTools": partial(peers.gstools_variogram, table, edges),
            "gstlearn": partial(peers.gstlearn_variogram, table, edges),
        },
    )


def pm10_tables() -> dict[str, pd.DataFrame]:
    data = geoxr.datasets.pm10()
    readings = pd.DataFrame(
        {
            "station": pd.factorize(data["station"])[0] + 1,
            "day": data["date"].dt.dayofyear,
            "pm10": data["pm10"],
        }
    )
    stations = data.drop_duplicates("station").get_coordinates()
    return {"stations": stations, "readings": readings.sort_values(["day", "station"])}


def space_time_variogram() -> Job:
    data, edges = geoxr.datasets.pm10(), np.linspace(0, 330_000, 16)

    def ours():
        table = data.geostat.variogram("pm10", time="date", lags=edges, time_lags=range(7)).table
        return table["semivariance"]

    call = "variogramST(pm10 ~ 1, pm10, tlags = 0:6, boundaries = 22000 * 0:15, progress = FALSE)"
    return Job(
        "space-time variogram of a year of PM10, lags of 0 to 6 days",
        partial(timed, ours),
        {"gstat": partial(peers.gstat, R_PM10, call, "na.omit(result$gamma)", 1, **pm10_tables())},
    )


def space_time_kriging() -> Job:
    """gstat is timed on every 600th cell, and its time scaled to the cube."""
    data, grid = geoxr.datasets.pm10(), geoxr.grid((3e5, 5.3e6, 9e5, 5.9e6), 6000, 32632)
    joint = Nugget(7.3) + Spherical(91.5, 999_000)
    model = SumMetric(Spherical(16.4, 67_000), Exponential(9.3, 0.9), joint, time_scale=185_000)
    # At five in the morning no two readings are equally far off, so both pick the same ones.
    times = pd.date_range("2005-04-01 05:00", periods=30)
    x, y = (axis.ravel()[::100] for axis in np.meshgrid(grid.x, grid.y))

    def ours():
        cube = data.geostat.krige(
            "pm10", grid, model=model, time="date", times=times, neighbors=50, progress=False
        )
        return [cube[name].values.reshape(30, -1)[::6, ::100].ravel() for name in cube.data_vars]

    def gstat() -> Run:
        setup = f"""{R_PM10}
            when <- as.POSIXct("2005-04-01 05:00", "UTC") + 86400 * 6 * (0:4)
            cells <- STF(SpatialPoints(targets, crs), when)
            model <- vgmST("sumMetric", stAni = 185000, space = vgm(16.4, "Sph", 67000),
                           time = vgm(9.3, "Exp", 0.9), joint = vgm(91.5, "Sph", 999000, 7.3))
            attr(model, "temporal unit") <- "days"
        """
        call = """krigeST(pm10 ~ 1, pm10, cells, model, nmax = 50, stAni = 185000 / 86400,
                          computeVar = TRUE, progress = FALSE)"""
        answer, targets = "c(result$var1.pred, result$var1.var)", pd.DataFrame({"x": x, "y": y})
        run = peers.gstat(setup, call, answer, 2, targets=targets, **pm10_tables())
        return replace(run, seconds=run.seconds * 600)

    return Job(
        "PM10 to 100 × 100 × 30 cells, sum-metric, 50 neighbours",
        partial(timed, ours),
        {"gstat": gstat},
    )
