"""Scores of forecasts against what was observed."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.distributions.distribution import standardised
from geoxr.validation.forecasts import Forecast
from geoxr.variogram.estimators import qn

_MOST_THRESHOLDS = 500
# For standard errors, small folds are pooled into groups of about this many rows.
_GROUP_SIZE = 10
_FEWEST_GROUPS, _MOST_GROUPS = 10, 200


@dataclass(frozen=True, eq=False)
class Outcome:
    """Observations of one variable, their forecast and their folds, numbered from 0.

    Rows without a prediction count in no score.
    """

    observed: FloatArray
    forecast: Forecast
    folds: IndexArray

    def take(self, rows: IndexArray | BoolArray) -> Self:
        return type(self)(self.observed[rows], self.forecast.take(rows), self.folds[rows])

    @cached_property
    def predicted(self) -> BoolArray:
        return np.isfinite(self.residual)

    @cached_property
    def residual(self) -> FloatArray:
        """0 for a prediction on the right side of a limit."""
        error = self.observed - self.forecast.prediction
        return np.where(error * self.sides < 0, 0, error)

    @cached_property
    def sides(self) -> FloatArray:
        """−1 or 1 where the true value lies below or above the observed one."""
        if not self.forecast.observables:
            return np.zeros(len(self.observed))
        return self.forecast.ask("sides", self.observed)

    @cached_property
    def log_score(self) -> FloatArray:
        return -self.forecast.ask("log_density", self.observed)

    @cached_property
    def zscore(self) -> FloatArray:
        return standardised(self.residual, np.sqrt(self.forecast.variance))

    @cached_property
    def pit(self) -> FloatArray:
        return self.forecast.ask("pit", self.observed)

    @cached_property
    def crps(self) -> FloatArray:
        return self.forecast.ask("crps", self.observed)

    def scores(self, rows: IndexArray | None = None) -> dict[str, float]:
        rows = np.flatnonzero(self.predicted) if rows is None else rows
        error = self.residual[rows]
        scores = {
            "me": error.mean(),
            "mae": np.abs(error).mean(),
            "rmse": np.sqrt(np.mean(error**2)),
            "mede": np.median(error),
            "made": 1.4826 * np.median(np.abs(error)),
            "qne": qn(error),
        }
        if not self.forecast.has_variance:
            return scores
        spread = rows[np.isfinite(self.zscore[rows])]
        squares, covered = self.zscore[spread] ** 2, np.abs(self.pit[spread] - 0.5) <= 0.475
        scores |= {
            "msse": squares.mean() if len(spread) else np.nan,
            "medsse": np.median(squares) if len(spread) else np.nan,
            "crps": self.crps[rows].mean(),
            "coverage95": covered.mean() if len(spread) else np.nan,
        }
        if observables := self.forecast.observables:
            scores["log_score"] = self.log_score[rows].mean()
            if all(each.binary for each in observables):
                scores["brier"] = np.mean(error**2)
        return scores

    def group_scores(self) -> list[dict[str, float]]:
        """The scores of each fold; folds too small to have any are pooled in turn."""
        rows = np.flatnonzero(self.predicted)
        count = np.clip(len(rows) // _GROUP_SIZE, _FEWEST_GROUPS, _MOST_GROUPS)
        groups = np.unique(self.folds[rows], return_inverse=True)[1] % count
        return [self.scores(rows[groups == group]) for group in range(groups.max() + 1)]

    def calibration(self) -> dict[str, FloatArray]:
        """At each observed value: the shares observed and forecast up to it, and Brier's score."""
        observed, forecast = self.observed[self.predicted], self.forecast.take(self.predicted)
        thresholds, sides = np.unique(observed), self.sides[self.predicted]
        kept = np.linspace(0, len(thresholds) - 1, min(len(thresholds), _MOST_THRESHOLDS))
        thresholds = thresholds[kept.round().astype(int)]
        columns = np.empty((3, len(thresholds)))
        for column, threshold in zip(columns.T, thresholds, strict=True):
            happened, chance = observed <= threshold, forecast.ask("cdf", threshold)
            # A limit says nothing about the thresholds beyond it.
            known = (threshold - observed) * sides <= 0
            happened = np.where(sides > 0, False, happened)[known]
            chance = chance[known]
            column[:] = happened.mean(), chance.mean(), np.mean((chance - happened) ** 2)
        names = "threshold", "empirical", "predicted", "brier"
        return dict(zip(names, (thresholds, *columns), strict=True))
