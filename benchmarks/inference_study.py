"""Do intervals cover, and does robustness pay? Three seeded experiments on simulated fields.

Run it as ``python benchmarks/inference_study.py [intervals] [bayes] [robust]``.
"""

import sys
import time
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import spatial
from threadpoolctl import threadpool_limits

import geoxr
from geoxr.models import Exponential, MeasurementError

TRUTH = {"measurement_error": 0.2, "psill": 1.0, "range": 15.0, "Intercept": 5.0, "a": 1.0}
FIELD = Exponential(TRUTH["psill"], TRUTH["range"])
MODEL = MeasurementError() + Exponential()
TARGETS = 100
ROBUST_AND_NOT = {
    "reml": {"method": "reml"},
    "logistic": {"method": "robust"},
    "t": {"method": "robust", "psi": "t"},
}


def survey(random, count):
    """Samples and targets in a square of 100, each with its `signal` and a measured `value`."""
    places = random.uniform(0, 100, (count + TARGETS, 2))
    field, a, error = random.normal(size=(3, len(places)))
    field = np.linalg.cholesky(FIELD.covariance(spatial.distance_matrix(places, places))) @ field
    signal = TRUTH["Intercept"] + TRUTH["a"] * a + field
    columns = {
        "a": a,
        "signal": signal,
        "value": signal + TRUTH["measurement_error"] ** 0.5 * error,
    }
    points = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*places.T))
    return points[:count], points[count:]


def covered(intervals):
    truth = pd.Series(TRUTH)[intervals.index]
    return (intervals["lower"] <= truth) & (truth <= intervals["upper"])


def predicted(fit, targets):
    found = fit.krige(targets, quantiles=[0.025, 0.975])
    low, high, signal = found["quantile_0.025"], found["quantile_0.975"], targets["signal"]
    return {
        "coverage": signal.between(low, high).mean(),
        "width": (high - low).mean(),
        "rmse": np.sqrt(np.mean((found["prediction"] - signal) ** 2)),
    }


def intervals(random):
    """Coverage of 95 % intervals from 100 samples."""
    samples, targets = survey(random, 100)
    rows = {}
    for method in ("reml", "bayes"):
        fit = samples.geostat.fit("value ~ a", MODEL, method=method)
        rows[method] = {
            **covered(pd.concat([fit.confint(), fit.confint(coefficients=True)])),
            "prediction": predicted(fit, targets)["coverage"],
        }
    return rows


def bayes(random):
    """95 % prediction intervals from 30 samples."""
    samples, targets = survey(random, 30)
    return {
        method: predicted(samples.geostat.fit("value ~ a", MODEL, method=method), targets)
        for method in ("ml", "reml", "bayes")
    }


def robust(random):
    """Predictions from 100 samples, as they are and with 5 of them off by 5 to 10."""
    samples, targets = survey(random, 100)
    gross = np.pad(random.uniform(5, 10, 5) * random.choice([-1, 1], 5), (0, 95))
    cases = {"clean": samples, "outliers": samples.assign(value=samples["value"] + gross)}
    rows = {}
    for name, data in cases.items():
        for method, options in ROBUST_AND_NOT.items():
            fit = data.geostat.fit("value ~ a", MODEL, **options)
            outcome = {"converged": fit.converged, "at a bound": bool(fit.at_bound)}
            rows[f"{name}, {method}"] = predicted(fit, targets) | outcome
    return rows


EXPERIMENTS = {"intervals": (intervals, 120), "bayes": (bayes, 100), "robust": (robust, 40)}


def run(experiment, fields):
    start = time.process_time()
    tables = [pd.DataFrame(experiment(np.random.default_rng(seed))).T for seed in range(fields)]
    rows = pd.concat(tables).astype(float).groupby(level=0, sort=False)
    table = rows.mean().map("{:.3f}".format) + rows.sem().map(" ± {:.3f}".format)
    print(f"{experiment.__doc__} {fields} fields, {time.process_time() - start:.0f} s of CPU.")
    print(table.to_string(), end="\n\n", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", geoxr.GeoxrWarning)  # Fits at a bound count like the rest.
    with threadpool_limits(1):
        for name in sys.argv[1:] or EXPERIMENTS:
            run(*EXPERIMENTS[name])
