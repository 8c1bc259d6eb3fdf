"""What is read off a posterior: credible intervals, draws, and a band of variograms."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_flag
from geoxr.fitting.bayes.conjugate import ParameterDistribution, generator_of
from geoxr.fitting.bayes.default_prior import as_spelled, dataset_of
from geoxr.fitting.bayes.fit import Bayes
from geoxr.fitting.bayes.posterior import ModelForm
from geoxr.fitting.estimates import with_instants
from geoxr.models.model import Structure
from geoxr.models.shapes import Interval


def intervals(fitted: Bayes, level: float, method: str, coefficients: bool) -> pd.DataFrame:
    """Equal tails, for each parameter that the prior leaves uncertain."""
    if method != "wald":
        raise InputError("A Bayesian fit's intervals come from its posterior. Leave out method.")
    level, trend = Interval(0, 1).check("level", level), fitted.data.trends[0]
    tails = {"lower": (1 - level) / 2, "upper": (1 + level) / 2}
    if not check_flag("coefficients", coefficients):
        noise = ModelForm(fitted.model).noise
        return with_instants(fitted, [_of_parameters(each, noise, tails) for each in fitted.after])
    mixtures = [as_spelled(each, trend).coefficient_mixture() for each in fitted.after]
    ends = [{name: each.quantile(tail) for name, tail in tails.items()} for each in mixtures]
    return with_instants(fitted, [pd.DataFrame(each, list(trend.column_names)) for each in ends])


def _of_parameters(
    parameters: ParameterDistribution, noise: Structure | None, tails: Mapping[str, float]
) -> pd.DataFrame:
    rows, open_sill = {}, math.isfinite(parameters.freedom)
    if noise and parameters.nuggets.any() and (open_sill or len(parameters.nuggets) > 1):
        rows[noise.family] = [
            _sill_quantile(parameters, t, parameters.nuggets) for t in tails.values()
        ]
    if open_sill:
        rows["psill"] = [_sill_quantile(parameters, t, np.ones(1)) for t in tails.values()]
    if len(parameters.ranges) > 1:
        weights = parameters.probability.sum(axis=1)
        rows["range"] = list(
            np.quantile(
                parameters.ranges, [*tails.values()], weights=weights, method="inverted_cdf"
            )
        )
    return pd.DataFrame.from_dict(rows, "index", float, list(tails))


def draws(fitted: Bayes, count: int, seed: Any, prior: bool) -> pd.DataFrame:
    trend, noise = fitted.data.trends[0], ModelForm(fitted.model).noise
    names = noise.family if noise else "nugget", trend.column_names
    if check_flag("prior", prior):
        return as_spelled(fitted.before, trend).table(count, seed, *names)
    random = generator_of(seed)
    return with_instants(
        fitted, [as_spelled(each, trend).table(count, random, *names) for each in fitted.after]
    )


def posterior_dataset(fitted: Bayes) -> xr.Dataset:
    parts = [dataset_of(each, fitted.before, fitted.data.trends[0]) for each in fitted.after]
    return parts[0] if fitted.instants is None else xr.concat(parts, fitted.instants)


def variogram_band(fitted: Bayes, distances: FloatArray, levels: list[float]) -> FloatArray:
    """(levels, distances): quantiles of the semivariance along the long axis."""
    found = fitted.after[0].draw(np.random.default_rng(0), 4000)
    assert found.psill is not None
    unit = replace(ModelForm(fitted.model).spatial, psill=1.0, range=1.0)
    curves = unit.semivariance(distances[:, None] / found.range) + found.relative_nugget
    return np.quantile(curves * found.psill, levels, axis=1)


def _sill_quantile(parameters: ParameterDistribution, level: float, factors: FloatArray) -> float:
    from scipy import optimize

    def excess(log_limit: float) -> float:
        return parameters.sill_below(math.exp(log_limit), factors) - level

    middle = math.log(parameters.mean(parameters.psill))
    if excess(middle - 40) >= 0:
        return 0.0
    return math.exp(optimize.brentq(excess, middle - 40, middle + 40))
