"""What is read off a posterior: credible intervals, draws, and a band of variograms."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_flag
from geoxr.inference.belief import Belief
from geoxr.inference.posterior import Shape
from geoxr.jobs.fitting.bayes import Bayes
from geoxr.jobs.fitting.priors import as_spelled
from geoxr.models.shapes import Interval


def intervals(fitted: Bayes, level: float, method: str, coefficients: bool) -> pd.DataFrame:
    """Equal tails, for each parameter that the prior leaves uncertain."""
    if method != "wald":
        raise InputError("A Bayesian fit's intervals come from its posterior. Leave out method.")
    level, trend = Interval(0, 1).check("level", level), fitted.data.trends[0]
    belief, tails = fitted.posterior.belief, {"lower": (1 - level) / 2, "upper": (1 + level) / 2}
    if check_flag("coefficients", coefficients):
        mixture = as_spelled(belief, trend).coefficient_mixture()
        ends = {name: mixture.quantile(tail) for name, tail in tails.items()}
        return pd.DataFrame(ends, list(trend.column_names))
    rows, noise, open_sill = {}, Shape(fitted.model).noise, math.isfinite(belief.freedom)
    if noise and belief.nuggets.any() and (open_sill or len(belief.nuggets) > 1):
        rows[noise.family] = [_sill_quantile(belief, t, belief.nuggets) for t in tails.values()]
    if open_sill:
        rows["psill"] = [_sill_quantile(belief, t, np.ones(1)) for t in tails.values()]
    if len(belief.ranges) > 1:
        weights = belief.probability.sum(axis=1)
        rows["range"] = list(
            np.quantile(belief.ranges, [*tails.values()], weights=weights, method="inverted_cdf")
        )
    return pd.DataFrame.from_dict(rows, "index", float, list(tails))


def draws(fitted: Bayes, count: int, seed: Any, prior: bool) -> pd.DataFrame:
    belief = fitted.before if check_flag("prior", prior) else fitted.posterior.belief
    trend, noise = fitted.data.trends[0], Shape(fitted.model).noise
    name = noise.family if noise else "nugget"
    return as_spelled(belief, trend).table(count, seed, name, trend.column_names)


def variogram_band(fitted: Bayes, distances: FloatArray, levels: list[float]) -> FloatArray:
    """(levels, distances): quantiles of the semivariance along the long axis."""
    found = fitted.posterior.belief.draw(np.random.default_rng(0), 4000)
    assert found.psill is not None
    unit = replace(Shape(fitted.model).spatial, psill=1.0, range=1.0)
    curves = unit.semivariance(distances[:, None] / found.range) + found.relative_nugget
    return np.quantile(curves * found.psill, levels, axis=1)


def _sill_quantile(belief: Belief, level: float, factors: FloatArray) -> float:
    from scipy import optimize

    def excess(log_limit: float) -> float:
        return belief.sill_below(math.exp(log_limit), factors) - level

    middle = math.log(belief.mean(belief.psill))
    if excess(middle - 40) >= 0:
        return 0.0
    return math.exp(optimize.brentq(excess, middle - 40, middle + 40))
