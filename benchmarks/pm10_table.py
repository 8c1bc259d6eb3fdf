"""The published station-out validation of daily PM10 in Germany, with ``model="auto"`` beside it.

Gräler, Pebesma and Heuvelink (2016), The R Journal 8, leave each station out for all of 2005.
Run ``python benchmarks/pm10_table.py``; the status is 1 if a figure is off by more than 0.05.
"""

import sys
import time

import numpy as np

import geoxr
from geoxr.models import (
    Exponential,
    Matern,
    Metric,
    Nugget,
    ProductSum,
    Separable,
    SimpleSumMetric,
    Spherical,
    SumMetric,
)

TOLERANCE = 0.05
NEIGHBORS = (10, 50)
_PARTS = {"space": Spherical(16.4, 67e3), "time": Exponential(9.3, 0.9), "time_scale": 185e3}
MODELS = {
    "day by day": Nugget(13.5) + Exponential(66.5, 224e3),
    "separable": Separable(
        space=Nugget(0.14) + Exponential(0.86, 558e3), time=Spherical(1, 5.6), sill=124
    ),
    "product-sum": ProductSum(
        space=Nugget(1.2) + Exponential(6.8, 542e3), time=Spherical(8.7, 5.5), k=1.61
    ),
    "metric": Metric(joint=Nugget(17.4) + Matern(123.4, 453e3, smoothness=0.6), time_scale=189e3),
    "sum-metric": SumMetric(joint=Nugget(7.3) + Spherical(91.5, 999e3), **_PARTS),
    "simple sum-metric": SimpleSumMetric(joint=Spherical(91.5, 999e3), nugget=7.3, **_PARTS),
}
# RMSE, MAE and the mean of prediction − observed, for each count of neighbours.
PUBLISHED = {
    "day by day": [(6.15, 4.09, -0.01), (6.10, 4.07, 0.00)],
    "separable": [(6.08, 4.04, -0.01), (6.05, 4.04, 0.01)],
    "product-sum": [(6.08, 4.04, -0.01), (6.05, 4.04, 0.00)],
    "metric": [(6.11, 4.07, 0.03), (6.07, 4.08, 0.03)],
    "sum-metric": [(6.16, 4.08, -0.06), (6.14, 4.09, -0.01)],
    "simple sum-metric": [(6.14, 4.08, -0.02), (6.14, 4.08, -0.02)],
}


def report(name, neighbors, readings, **options):
    """Start the row of one validation, and give its figures."""
    start = time.process_time()
    checked = readings.geostat.cross_validate(
        "pm10", time="date", folds="station", neighbors=neighbors, **options
    )
    figures = checked.scores[["rmse", "mae", "me"]].to_numpy() * [1, 1, -1]
    seconds = time.process_time() - start
    print(f"| {name} | {neighbors} | {spelled(figures)} | {seconds:.1f} |", end=" ")
    return figures


def spelled(figures):
    return ", ".join(f"{figure:.2f}" for figure in figures)


def main():
    readings, worst = geoxr.datasets.pm10(), 0.0
    print("| model | neighbours | RMSE, MAE, ME | CPU s | published |\n|---|---|---|---|---|")
    for name, model in MODELS.items():
        for neighbors, published in zip(NEIGHBORS, PUBLISHED[name], strict=True):
            figures = report(name, neighbors, readings, model=model)
            print(f"{spelled(published)} |", flush=True)
            worst = max(worst, np.abs(figures - published).max())
    report("auto", "auto", readings)
    print(f"|\n\nThe largest difference from the published figures is {worst:.3f}.")
    return int(worst > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
