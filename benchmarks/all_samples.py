"""How close ``neighbors="auto"`` comes to the dense solver, and how it grows with the samples.

python -m benchmarks.all_samples [accuracy] [growth] [picture]
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geoxr
from benchmarks.footprint import footprint
from geoxr.models import Exponential, Matern, Nugget, Spherical

COUNT = 3000
MODELS = {
    "exponential": Nugget(0.02) + Exponential(1, 0.2),
    "short spherical": Nugget(0.05) + Spherical(1, 0.15),
    "noisy": Nugget(1) + Exponential(1, 0.2),
    "smooth": Nugget(0.01) + Matern(1, 0.08, smoothness=1.5),
}


def points(places: np.ndarray, values: object = 0.0) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame(
        {"z": values + 0 * places[:, 0]}, geometry=gpd.points_from_xy(*places.T)
    )


def layouts(random: np.random.Generator) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Samples and targets in the unit square."""
    targets = np.vstack([random.random((900, 2)), random.uniform(-1, 2, (100, 2))])
    yield "uniform", random.random((COUNT, 2)), targets
    centres = random.choice(random.random((40, 2)), COUNT)
    yield "clusters", centres + random.normal(0, 0.012, (COUNT, 2)), targets
    lines = np.meshgrid(np.linspace(0, 1, COUNT // 8), np.linspace(0, 1, 8))
    yield "survey lines", np.reshape(lines, (2, -1)).T, targets
    cells = np.reshape(np.meshgrid(*[np.linspace(0, 1, 64)] * 2), (2, -1)).T
    hidden = (np.hypot(*(cells - [0.35, 0.4]).T) < 0.26) | (np.hypot(*(cells - 0.8).T) < 0.14)
    yield "gaps", cells[~hidden], cells[hidden]


def errors(samples: gpd.GeoDataFrame, targets: np.ndarray, model: object) -> dict[str, float]:
    """Predictions in kriging standard deviations, and the others in per cent."""
    dense, found, nearest = (
        samples.geostat.krige("z", points(targets), model=model, neighbors=rule)
        for rule in ("all", "auto", 32)
    )
    off, off_32 = (
        abs(each["prediction"] - dense["prediction"]) / dense["variance"] ** 0.5
        for each in (found, nearest)
    )
    ratio = 100 * abs(found["variance"] / dense["variance"] - 1)
    exact, validated = (
        samples.geostat.cross_validate("z", model=model, neighbors=rule).scores["rmse"]
        for rule in ("all", "auto")
    )
    return {
        "prediction": np.mean(off**2) ** 0.5,
        "worst": off.max(),
        "variance": ratio.mean(),
        "worst variance": ratio.max(),
        "validation": 100 * abs(validated / exact - 1),
        "nearest 32": np.mean(off_32**2) ** 0.5,
    }


def accuracy() -> None:
    random, rows = np.random.default_rng(0), {}
    for layout, places, targets in layouts(random):
        for name, model in MODELS.items():
            matrix = model.covariance(np.linalg.norm(places[:, None] - places, axis=2))
            values = np.linalg.cholesky(matrix) @ random.normal(size=len(places))
            rows[layout, name] = errors(points(places, values), targets, model)
    print(pd.DataFrame(rows).T.groupby(level=0, sort=False).max().round(4).to_string())


def job(clustered: bool, count: int):
    """As many cells as samples. Of clustered ones, 95 % are in 30 clusters of 0.03 % to 3 %."""
    random = np.random.default_rng(count)
    places = random.random((count, 2))
    if clustered:
        own = random.integers(0, 30, count * 19 // 20)
        spread = np.geomspace(3e-4, 3e-2, 30)[own, None] * random.normal(size=(len(own), 2))
        places[: len(own)] = places[-30:][own] + spread
    values = np.sin(14 * places[:, 0]) + np.cos(11 * places[:, 1]) + random.normal(0, 0.3, count)
    grid, model = geoxr.grid((0, 0, 1, 1), count**-0.5), Nugget(0.1) + Exponential(1, 0.07)
    return partial(points(places, values).geostat.krige, "z", grid, model=model)


def growth() -> None:
    for clustered in (False, True):
        for count in (10_000, 100_000, 1_000_000):
            used = footprint(partial(job, clustered), count, 2000)
            print(f"{'clustered' if clustered else 'uniform':<10}{count:>10,}{used}", flush=True)


def picture() -> None:
    random = np.random.default_rng(0)
    y = random.random(COUNT)
    places = np.column_stack([0.25 + 0.4 * y + 0.1 * random.random(COUNT), y])
    samples = points(places, np.sin(13 * y) + random.normal(0, 0.7, COUNT))
    figure, axes = plt.subplots(1, 2, figsize=(8, 4.4), layout="constrained")
    for each, rule in zip(axes, (32, "auto"), strict=True):
        grid, model = geoxr.grid((0, 0, 1, 1), 1 / 300), Nugget(0.5) + Exponential(1, 0.3)
        kriged = samples.geostat.krige("z", grid, model=model, neighbors=rule)
        each.imshow(kriged["prediction"], "RdBu_r", vmin=-1.3, vmax=1.3, extent=(0, 1, 0, 1))
        each.plot(*places.T, "k.", markersize=0.6)
        each.set(title=f"neighbors={rule!r}", xticks=[], yticks=[])
    figure.savefig(Path(__file__).parents[1] / "docs/images/all_samples.png", dpi=90)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("accuracy", "growth"):
        {"accuracy": accuracy, "growth": growth, "picture": picture}[name]()
