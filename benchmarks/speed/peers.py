"""The other packages, each timed on its own call alone: reading and converting data is free."""

import importlib
import shutil
import subprocess
import tempfile
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
from dask.system import CPU_COUNT

from benchmarks.speed.measure import NotInstalledError, Run, timed

_R_SCRIPT = """
if (!suppressMessages(require(gstat) && require(sp))) quit(status = 3)
{setup}
seconds <- c()
while (length(seconds) < 2 && sum(seconds) < 20)
  seconds <- c(seconds, system.time(result <- {call})[["elapsed"]])
writeBin(c(seconds[1], seconds[length(seconds)], as.numeric({answer})), "answer.bin")
"""


def gstat(setup: str, call: str, answer: str, rows: int, **tables: pd.DataFrame) -> Run:
    """Time the R expression `call`; `answer` makes `rows` rows of numbers from its ``result``."""
    if shutil.which("Rscript") is None:
        raise NotInstalledError
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for key, table in tables.items():
            table.to_csv(folder / f"{key}.csv", index=False)
            setup = f'{key} <- read.csv("{key}.csv")\n{setup}'
        (folder / "job.R").write_text(_R_SCRIPT.format(setup=setup, call=call, answer=answer))
        done = subprocess.run(["Rscript", "job.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode == 3:
            raise NotInstalledError
        if done.returncode:
            raise RuntimeError(done.stderr)
        numbers = np.fromfile(folder / "answer.bin")
    return Run(numbers[1], numbers[0], numbers[2:].reshape(rows, -1))


def krigekit(points: pd.DataFrame, targets: pd.DataFrame, neighbors: int) -> Run:
    package = module("krigekit")
    arrays = points[["x", "y"]].to_numpy(), points["value"].to_numpy(), targets.to_numpy()
    model = {"vtype": "sph", "nugget": 0.1, "sill": 1.0, "a_major": 20_000.0}
    return timed(
        lambda: package.ordinary_kriging(*arrays, model, nmax=neighbors, nthread=CPU_COUNT)
    )


def gstlearn_kriging(points: pd.DataFrame, targets: pd.DataFrame, neighbors: int) -> Run:
    package = module("gstlearn")
    known, wanted = _database(points), _database(targets)
    model = package.Model.createFromParam(package.ECov.SPHERICAL, range=20_000, sill=1)
    model.addCovFromParam(package.ECov.NUGGET, sill=0.1)
    model.setDriftIRF(0)
    moving = package.NeighMoving.create(nmaxi=neighbors)
    moving.setBallSearch(True, 10)

    def krige() -> list[np.ndarray]:
        result = wanted.clone()
        package.kriging(known, result, model, moving)
        return [result["*.estim"], result["*.stdev"] ** 2]

    return timed(krige)


def gstlearn_variogram(points: pd.DataFrame, edges: np.ndarray) -> Run:
    package, known = module("gstlearn"), _database(points)
    lags, direction = (
        package.VarioParam(),
        package.DirParam.create(len(edges) - 1, edges[1], breaks=edges),
    )
    lags.addDir(direction)
    return timed(lambda: package.Vario.computeFromDb(lags, known).getGgVec(0, 0, 0))


def _database(table: pd.DataFrame) -> object:
    package = module("gstlearn")
    database = package.Db_fromPandas(table)
    database.setLocators(["x", "y"], package.ELoc.X)
    if "value" in table:
        database.setLocator("value", package.ELoc.Z)
    return database


def gstools_variogram(points: pd.DataFrame, edges: np.ndarray) -> Run:
    package, (x, y, value) = module("gstools"), points.to_numpy().T
    return timed(lambda: package.vario_estimate((x, y), value, edges)[1])


def module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise NotInstalledError from error
