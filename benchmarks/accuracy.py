"""The default of ``krige`` beside gstat's automatic fit and PyKrige's default, on held-out points.

    python benchmarks/accuracy.py FOLDER [--cache FOLDER] [--seed N] [--further] [--also wls ...]

FOLDER holds the public data sets that docs/automatic.md lists. --further adds sets that played no
part in shaping the default, from R's gstat, fields, spData, nlme, vegan, sm and spatstat.data.
"""

import argparse
import hashlib
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from accuracy_sets import Split, further, measured, simulated
from scipy import stats

import geoxr

# Training and held-out points in; columns of predictions and variances out.
Method = Callable[[gpd.GeoDataFrame, gpd.GeoDataFrame], np.ndarray]

GSTAT = """
suppressMessages(library(gstat))
train <- read.csv("train.csv"); test <- read.csv("test.csv")
model <- fit.variogram(variogram(value ~ 1, ~ x + y, train), vgm(c("Exp", "Sph", "Mat")),
                       fit.kappa = TRUE)
kriged <- krige(value ~ 1, ~ x + y, train, test, model, debug.level = 0)
write.csv(kriged[c("var1.pred", "var1.var")], "kriged.csv", row.names = FALSE)
"""


def gstat(train: gpd.GeoDataFrame, test: gpd.GeoDataFrame) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        for name, points in (("train", train), ("test", test)):
            _table(points).to_csv(f"{folder}/{name}.csv", index=False)
        Path(folder, "krige.R").write_text(GSTAT)
        if subprocess.run(["Rscript", "krige.R"], cwd=folder, capture_output=True).returncode:
            return np.full((len(test), 2), np.nan)
        return pd.read_csv(f"{folder}/kriged.csv").to_numpy(dtype=float)


def pykrige(train: gpd.GeoDataFrame, test: gpd.GeoDataFrame) -> np.ndarray:
    from pykrige.ok import OrdinaryKriging

    kriging = OrdinaryKriging(*_table(train).to_numpy().T)
    return np.column_stack(kriging.execute("points", *_table(test).to_numpy().T[:2])).data


def default(train: gpd.GeoDataFrame, test: gpd.GeoDataFrame) -> np.ndarray:
    return train.geostat.krige("value", test)[["prediction", "variance"]].to_numpy()


def variant(name: str, train: gpd.GeoDataFrame, test: gpd.GeoDataFrame) -> np.ndarray:
    """`name` is a method, a family, or both as in ``spherical:wls``."""
    model, _, method = (f"auto:{name}" if name in ("wls", "reml") else name).partition(":")
    if method:
        model = train.geostat.fit("value", model, method=method).model
    return train.geostat.krige("value", test, model=model)[["prediction", "variance"]].to_numpy()


def cached(method: Method, folder: Path | None) -> Method:
    def recall(train: gpd.GeoDataFrame, test: gpd.GeoDataFrame) -> np.ndarray:
        content = pd.concat([_table(train), _table(test)]).to_numpy().tobytes()
        path = folder / f"{method.__name__}-{hashlib.sha256(content).hexdigest()[:16]}.npy"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            np.save(path, method(train, test))
        return np.load(path)

    return method if folder is None else recall


def scores(observed: np.ndarray, kriged: np.ndarray) -> dict[str, float]:
    errors, deviations = observed - kriged[:, 0], np.sqrt(np.maximum(kriged[:, 1], 1e-300))
    z = np.clip(errors / deviations, -40, 40)
    crps = errors * (2 * stats.norm.cdf(z) - 1) + deviations * (2 * stats.norm.pdf(z) - np.pi**-0.5)
    covered = 100 * np.mean(np.abs(z) <= stats.norm.ppf(0.975))
    return {"rmse": np.sqrt(np.mean(errors**2)), "crps": crps.mean(), "coverage": covered}


def compare(splits: list[Split], methods: dict[str, Method]) -> pd.Series:
    """The scores over those splits for which every peer gives an answer."""
    kriged = {name: [method(*split) for split in splits] for name, method in methods.items()}
    sound = {name: [np.isfinite(each).all() for each in parts] for name, parts in kriged.items()}
    assert all(sound["geoxr"]), "geoxr left a target without a value."
    kept = np.flatnonzero(np.all(list(sound.values()), axis=0))
    observed = np.concatenate([splits[k][1]["value"] for k in kept])
    row = {("", "left out"): len(splits) - len(kept)}
    for name, parts in kriged.items():
        found = scores(observed, np.vstack([parts[k] for k in kept]))
        row |= {(name, score): value for score, value in found.items()}
    return pd.Series(row)


def report(table: pd.DataFrame, names: list[str]) -> str:
    """RMSE and CRPS as ratios to the first method's, with their geometric means."""
    shown = table.copy()
    for name in names[1:]:
        for score in ("rmse", "crps"):
            shown[name, score] = table[name, score] / table[names[0], score]
    means = {
        (name, score): stats.gmean(column) if score in ("rmse", "crps") else column.mean()
        for (name, score), column in shown.items()
        if name in names[1:] or score == "coverage"
    }
    shown.loc["mean"] = pd.Series(means)
    return shown.to_string(float_format="{:.3f}".format, na_rep="")


def _table(points: gpd.GeoDataFrame) -> pd.DataFrame:
    return points.get_coordinates().assign(value=points["value"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the peers' results")
    parser.add_argument("--seed", type=int, default=0, help="of the simulated fields")
    parser.add_argument("--further", action="store_true", help="add the sets from R packages")
    parser.add_argument("--also", nargs="*", default=[], help="such as wls or spherical:wls")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", geoxr.GeoxrWarning)

    methods: dict[str, Method] = {}
    for peer, installed in ((gstat, shutil.which("Rscript")), (pykrige, find_spec("pykrige"))):
        if installed:
            methods[peer.__name__] = cached(peer, arguments.cache)
        else:
            print(f"{peer.__name__} is not installed.")
    methods |= {"geoxr": default} | {name: partial(variant, name) for name in arguments.also}
    print(f"The other methods' RMSE and CRPS are ratios to those of {next(iter(methods))}.")
    groups = [measured(arguments.folder), simulated(arguments.seed)]
    for sets in groups + [further()] * arguments.further:
        table = pd.DataFrame({name: compare(splits, methods) for name, splits in sets}).T
        print(report(table, list(methods)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
