"""The data of the accuracy benchmark: each set is a list of (training, held-out) frames."""

import io
import subprocess
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray
from scipy.spatial.distance import cdist

from geoxr.models import Exponential, Matern, Nugget, Spherical

Split = tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]

FOLDS = 5
# Of a larger set than the first number, the second are drawn for training.
MOST_IN_FOLDS, DRAWN = 300, (50, 50, 100, 100, 250)
SIZES = (30, 30, 30, 100, 100, 300)
HELD_OUT = 500
FIELDS = {
    "rough": Nugget(0.02) + Exponential(1, 0.15),
    "smooth": Nugget(0.001) + Matern(1, 0.08, smoothness=2.5),
    "anisotropic": Nugget(0.05) + Matern(1, 0.25, smoothness=1),
    "noisy": Nugget(1) + Spherical(1, 0.5),
    "clustered": Nugget(0.05) + Spherical(0.4, 0.06) + Exponential(0.6, 0.25),
    "skewed": Nugget(0.05) + Exponential(0.6, 0.2),
}


def measured(folder: Path) -> Iterator[tuple[str, list[Split]]]:
    """Published test sets where there are any, and otherwise five folds."""

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv")

    meuse = read("meuse").assign(log_zinc=lambda table: np.log(table["zinc"]))
    for column in ("zinc", "log_zinc", "copper", "om", "elev"):
        yield f"meuse {column}", _folds(_points(meuse, column))
    for metal in ("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn"):
        train, test = (_points(read(f"jura_{part}"), metal) for part in ("train", "test"))
        yield f"jura {metal}", [(train, test)]
    truth = read("walker_exhaustive").sample(3000, random_state=0)
    truth = truth[
        ~truth.set_index(["x", "y"]).index.isin(read("walker").set_index(["x", "y"]).index)
    ]
    for column in ("V", "U"):
        yield f"walker {column}", [(_points(read("walker"), column), _points(truth, column))]
    yield "coalash", _folds(_points(read("coalash"), "coalash"))
    yield "sic97", _folds(_points(read("sic97_train"), "rainfall"))
    yield "topo", _folds(_points(read("topo"), "elevation"))

    pm10 = read("pm10").merge(read("pm10_stations"))
    yield (
        "pm10 year",
        _folds(_points(pm10.groupby(["x", "y"])["pm10"].mean().reset_index(), "pm10")),
    )
    days = [pm10[pm10["date"] == f"2005-{month:02}-15"] for month in range(1, 13)]
    yield "pm10 days", [_folds(_points(day, "pm10"), seed)[0] for seed, day in enumerate(days)]

    rain = _points(read("rainfall").rename(columns={"lon": "x", "lat": "y"}), "precip")
    yield "rainfall", _folds(rain.set_crs(4326).to_crs("ESRI:102008"))[:2]
    if (path := folder / "modis_gaps.tif").exists():
        cells = rioxarray.open_rasterio(path, masked=True).to_dataframe("t").reset_index()
        cells = _points(cells, "t").sample(2500, random_state=0)
        yield "modis", [(cells[:500], cells[500:])]


def further() -> Iterator[tuple[str, list[Split]]]:
    """Sets that ship with R packages. A year or a day is a part, which is kriged on its own."""
    script = Path(__file__).with_name("accuracy_further.R")
    text = subprocess.run(["Rscript", script], capture_output=True, text=True, check=True).stdout
    table = pd.read_csv(io.StringIO(text), dtype={"part": str})
    # gstat cannot krige two samples at one site.
    table = table.dropna().drop_duplicates(["set", "part", "x", "y"])
    for name, rows in table.groupby("set", sort=False):
        parts = {part: _points(each, "value") for part, each in rows.groupby("part")}
        if "train" in parts:
            yield name, [(parts["train"], parts["test"])]
        else:
            yield name, [split for points in parts.values() for split in _splits(points)]


def simulated(seed: int) -> Iterator[tuple[str, list[Split]]]:
    """Fields in the unit square, each sampled at every one of the `SIZES`."""
    for number, kind in enumerate(FIELDS):
        random = np.random.default_rng([seed, number])
        yield kind, [_field(kind, size, random) for size in SIZES]


def _field(kind: str, size: int, random: np.random.Generator) -> Split:
    sites = random.random((size + HELD_OUT, 2))
    if kind == "clustered":
        centres = random.random((max(size // 12, 5), 2))
        sites[:size] = random.choice(centres, size) + random.normal(0, 0.03, (size, 2))
    reduced = sites
    if kind == "anisotropic":
        angle = random.uniform(0, np.pi)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        reduced = sites @ turn * [1, 3.5]
    root = np.linalg.cholesky(FIELDS[kind].covariance(cdist(reduced, reduced)))
    values = root @ random.normal(size=len(sites))
    values = np.exp(values) if kind == "skewed" else values
    points = _points(pd.DataFrame({"x": sites[:, 0], "y": sites[:, 1], "z": values}), "z")
    return points[:size], points[size:]


def _points(table: pd.DataFrame, column: str) -> gpd.GeoDataFrame:
    table = table.dropna(subset=column)
    geometry = gpd.points_from_xy(table["x"], table["y"])
    return gpd.GeoDataFrame({"value": table[column].to_numpy(dtype=float)}, geometry=geometry)


def _folds(points: gpd.GeoDataFrame, seed: int = 0) -> list[Split]:
    fold = np.random.default_rng(seed).permutation(len(points)) % FOLDS
    return [(points[fold != k], points[fold == k]) for k in range(FOLDS)]


def _splits(points: gpd.GeoDataFrame) -> list[Split]:
    if len(points) <= MOST_IN_FOLDS:
        return _folds(points)
    drawn = [(points.sample(frac=1, random_state=seed), n) for seed, n in enumerate(DRAWN)]
    return [(each[:count], each[count : count + HELD_OUT]) for each, count in drawn]
