"""The default for station series beside the variogram's fit that it starts from, on daily PM10.

    python benchmarks/accuracy_in_time.py

Each month is fitted without a seventh of the stations and a tenth of the other readings.
"""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
from accuracy import report, scores

import geoxr

METHODS = ["wls", "auto"]


def compare(readings: gpd.GeoDataFrame, seed: int) -> dict[str, pd.Series]:
    random, stations = np.random.default_rng(seed), readings["station"].unique()
    away = readings["station"].isin(random.choice(stations, len(stations) // 7, replace=False))
    gaps = ~away & (random.random(len(readings)) < 0.1)
    train = readings[~away & ~gaps]
    fits = {name: train.geostat.fit("pm10", time="date", method=name) for name in METHODS}
    return {
        "new stations": scored(fits, readings[away]),
        "gaps in a series": scored(fits, readings[gaps]),
    }


def scored(fits: dict[str, geoxr.Fit], test: gpd.GeoDataFrame) -> pd.Series:
    observed, row = test["pm10"].to_numpy(), {}
    for name, fit in fits.items():
        kriged = fit.krige(test)[["prediction", "variance"]].to_numpy()
        row |= {(name, score): value for score, value in scores(observed, kriged).items()}
    return pd.Series(row)


def main() -> None:
    warnings.simplefilter("ignore", geoxr.GeoxrWarning)
    readings = geoxr.datasets.pm10()
    months = {k: compare(each, k) for k, each in readings.groupby(readings["date"].dt.month)}
    for trial in months[1]:
        table = pd.DataFrame({month: found[trial] for month, found in months.items()}).T
        print(f"{trial}\n{report(table, METHODS)}\n")


if __name__ == "__main__":
    main()
