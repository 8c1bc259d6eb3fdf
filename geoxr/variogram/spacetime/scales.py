"""The margins of a space-time variogram, and the distance per unit of time that they suggest."""

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models import Model
from geoxr.samples import Samples
from geoxr.variogram.evidence import Evidence
from geoxr.variogram.losses import weighted_loss
from geoxr.variogram.parameters import Constraints
from geoxr.variogram.search import minimize_squares
from geoxr.variogram.selection import best_fit, read_models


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
    model = _fitted(space, samples, spec)
    h, u, observed = (
        time[name].to_numpy() for name in ("distance", "mean_time_lag", "semivariance")
    )

    def scale(share: FloatArray) -> float:
        return float(space["distance"].max() / u.max() * 1e8 ** (share[0] - 0.5))

    def misfit(share: FloatArray) -> FloatArray:
        return (model.semivariance(np.hypot(h, scale(share) * u)) - observed) / (
            observed.max() or 1
        )

    return scale(minimize_squares(misfit, np.array([np.nan]), np.array([False])).shares)


def range_scale(rows: pd.DataFrame, samples: tuple[Samples, ...], spec: object) -> float:
    """The range of a model fitted to the spatial margin, over that of the same in time."""
    space, time = _margins(rows)
    in_space = _fitted(space, samples, spec)
    blank = Model(tuple(type(each)() for each in in_space.structures))
    along_time = time.assign(distance=time["mean_time_lag"])
    in_time = _fitted(along_time, samples, blank)
    return _longest_range(in_space) / _longest_range(in_time)


def _longest_range(model: Model) -> float:
    if ranges := [each.range for each in model.structures if each.range]:
        return max(ranges)
    raise InputError("method='range' compares ranges, so model must be a family that has one.")


def _margins(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Both margins as semivariances; covariances are turned into them."""
    if (rows["form"] == "covariance").any():
        semivariance = rows["semivariance"].max() - rows["semivariance"]
        rows = rows.assign(semivariance=semivariance, form="semivariance")
    space = margin(rows, "space")
    return space[space["distance"] > 0], margin(rows, "time")


def _fitted(rows: pd.DataFrame, samples: tuple[Samples, ...], spec: object) -> Model:
    evidence, free = Evidence(rows, samples), Constraints()
    loss = weighted_loss(evidence, "pairs/distance2")
    model = best_fit(evidence, read_models(spec, samples, free), free, loss)[1].model
    assert isinstance(model, Model)
    return model
