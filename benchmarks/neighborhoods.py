"""How close ``neighbors="auto"`` and the nearest 32 come to all neighbours, and at what cost.

python benchmarks/neighborhoods.py
"""

import time
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

import geoxr  # noqa: F401 (the accessor)
from geoxr.models import Exponential, Matern, Nugget, Spherical

COUNT = 3000
MODELS = {
    "exponential": Nugget(0.02) + Exponential(1, 0.2),
    "short spherical": Nugget(0.05) + Spherical(1, 0.15),
    "noisy": Nugget(1) + Exponential(1, 0.2),
    "smooth": Nugget(0.01) + Matern(1, 0.08, smoothness=1.5),
}


def points(places: np.ndarray) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame({"z": places[:, 0]}, geometry=gpd.points_from_xy(*places.T))


def layouts(random: np.random.Generator) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Samples and targets in the unit square."""
    targets = random.random((500, 2))
    yield "uniform", random.random((COUNT, 2)), targets
    centres = random.choice(random.random((40, 2)), COUNT)
    yield "clusters", centres + random.normal(0, 0.012, (COUNT, 2)), targets
    lines = np.meshgrid(np.linspace(0, 1, COUNT // 8), np.linspace(0, 1, 8))
    yield "survey lines", np.reshape(lines, (2, -1)).T, targets
    cells = np.reshape(np.meshgrid(*[np.linspace(0, 1, 64)] * 2), (2, -1)).T
    hidden = (np.hypot(*(cells - [0.35, 0.4]).T) < 0.26) | (np.hypot(*(cells - 0.8).T) < 0.14)
    yield "gaps", cells[~hidden], cells[hidden]


def excess(samples: np.ndarray, targets: np.ndarray, model: object) -> dict[object, float]:
    """By how many per cent the expected squared error exceeds that with all neighbours."""
    krige = points(samples).geostat.krige
    variance = {
        rule: krige("z", points(targets), model=model, neighbors=rule)["variance"].mean()
        for rule in ("all", 32, "auto")
    }
    return {rule: 100 * (variance[rule] / variance["all"] - 1) for rule in (32, "auto")}


def seconds(samples: gpd.GeoDataFrame, cells: int, rule: object) -> float:
    """The least CPU time of three runs."""
    model, times = Nugget(0.1) + Spherical(1, 0.2), []
    for _ in range(3):
        start = time.process_time()
        samples.geostat.krige("z", model=model, neighbors=rule, resolution=1 / cells)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    random = np.random.default_rng(0)
    table = {
        layout: {
            (name, rule): value
            for name, model in MODELS.items()
            for rule, value in excess(samples, targets, model).items()
        }
        for layout, samples, targets in layouts(random)
    }
    print(pd.DataFrame(table).T.round(1).to_string())
    for count, cells in ((10_000, 500), (100_000, 300)):
        samples = points(random.random((count, 2)))
        ratio = seconds(samples, cells, "auto") / seconds(samples, cells, 32)
        print(f"{count:,} samples to {cells} × {cells} cells: {ratio:.1f} × the nearest 32")


if __name__ == "__main__":
    main()
