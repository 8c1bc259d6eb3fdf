"""The margins of a space-time variogram, and the distance per unit of time that they suggest."""

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, warn
from geoxr.fitting.least_squares.best_fit import best_fit, read_models
from geoxr.fitting.least_squares.evidence import Evidence
from geoxr.fitting.least_squares.report import VariogramFit
from geoxr.fitting.least_squares.search import minimize_squares
from geoxr.models import Model
from geoxr.models.parameters import FREE
from geoxr.samples import Samples

# A practical range this many times the last lag is a guess: the bins show no sign of a sill.
_FAR_BEYOND = 3


def margin(rows: pd.DataFrame, axis: str) -> pd.DataFrame:
    """The rows at time lag 0; or those at distance 0, and without any the nearest at each lag."""
    if axis == "space":
        return rows[rows["time_lag"] == 0]
    later = rows[rows["time_lag"] > 0]
    if (later["distance"] == 0).any():
        return later[later["distance"] == 0]
    curves = [name for name in ("time_lag", "direction", "dip", "first", "second") if name in rows]
    return later[later["distance"] == later.groupby(curves)["distance"].transform("min")]


def linear_scale(rows: pd.DataFrame) -> float:
    """Where a straight line through the spatial margin best meets the temporal one; NaN if not."""
    space, time = _margins(rows)
    if space["distance"].nunique() < 2 or time.empty:
        return np.nan
    slope, intercept = np.polyfit(space["distance"], space["semivariance"], 1)
    u = time["mean_time_lag"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = (time["semivariance"].to_numpy() - intercept) / slope
        along = np.sign(reach) * np.sqrt(np.maximum(reach**2 - time["distance"].to_numpy() ** 2, 0))
    scale = float(u @ along / (u @ u))
    return scale if 0 < scale < np.inf else np.nan


def curve_scale(rows: pd.DataFrame, samples: tuple[Samples, ...], spec: object) -> float:
    """As `linear_scale`, with a model fitted to the spatial margin in place of the line."""
    space, time = _margins(rows)
    model = _fit(space, samples, spec).model
    h, u, observed = (
        time[name].to_numpy() for name in ("distance", "mean_time_lag", "semivariance")
    )

    def scale(share: FloatArray) -> float:
        return float(space["distance"].max() / u.max() * 1e8 ** (share[0] - 0.5))

    def misfit(share: FloatArray) -> FloatArray:
        expected = model.semivariance(np.hypot(h, scale(share) * u))
        return (expected - observed) / (observed.max() or 1)

    shares, _ = minimize_squares(misfit, np.array([np.nan]), np.array([False]))
    return scale(shares) if 0 < shares[0] < 1 and observed.min() < model.sill else np.nan


def range_scale(
    rows: pd.DataFrame, samples: tuple[Samples, ...], spec: object, time_spec: object
) -> float:
    """The practical range of a model fitted to the spatial margin, over that of one in time.

    Without a `time_spec`, the temporal model has the families of the spatial one.
    """
    space, time = _margins(rows)
    time = time.assign(distance=time["mean_time_lag"])
    in_space = _fit(space, samples, spec)
    blank = Model(tuple(type(each)() for each in in_space.model.structures))
    in_time = _fit(time, samples, blank if time_spec is None else time_spec)
    far, long = in_space.model.practical_range, in_time.model.practical_range
    if np.isinf([far, long]).any():
        raise InputError("method='range' compares ranges, so the models need families with a sill.")
    if not (far and long):
        return np.nan
    margins = {"space": (in_space, space), "time": (in_time, time)}
    if unseen := [axis for axis, each in margins.items() if _range_is_unseen(*each)]:
        warn(
            f"The range fitted in {' and in '.join(unseen)} is at a limit or far beyond the last "
            "lag, so this time scale may be many times off. Use other lags, or method='linear'."
        )
    return far / long


def _range_is_unseen(fit: VariogramFit, rows: pd.DataFrame) -> bool:
    at_bound = any(label.endswith(".range") for label in fit.at_bound)
    return at_bound or fit.model.practical_range > _FAR_BEYOND * rows["distance"].max()


def _margins(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both margins as semivariances; covariances are turned into them."""
    if (rows["form"] == "covariance").any():
        semivariance = rows["semivariance"].max() - rows["semivariance"]
        rows = rows.assign(semivariance=semivariance, form="semivariance")
    space = margin(rows, "space")
    return space[space["distance"] > 0], margin(rows, "time")


def _fit(rows: pd.DataFrame, samples: tuple[Samples, ...], spec: object) -> VariogramFit:
    return best_fit(Evidence(rows, samples), read_models(spec, samples, FREE), FREE)[1]
