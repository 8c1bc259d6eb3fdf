"""Trend surfaces as a method to validate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import Tally
from geoxr.kriging.neighbors import Neighbors, unlimited
from geoxr.kriging.surface import LocalSurface, Surface, surface_of
from geoxr.samples import Samples
from geoxr.transforms import Transform
from geoxr.validation.forecasts import Forecast
from geoxr.validation.methods import Forecaster, Method


@dataclass(frozen=True, eq=False)
class Surfaces(Method):
    rules: Sequence[Neighbors]
    transforms: Sequence[Transform | None]
    back_transform: str

    def train(self, samples: Sequence[Samples]) -> Forecaster:
        surfaces = list(map(surface_of, samples, self.rules))

        def trained(
            variable: int, targets: Samples, excluded: IndexArray | None, tally: Tally
        ) -> Forecast:
            estimate = surfaces[variable].estimate(targets.sites, tally)
            return Forecast.of(estimate, self.transforms[variable], self.back_transform, tally)

        return trained

    def all_at_once(
        self, samples: Sequence[Samples], folds: Sequence[IndexArray], tally: Tally
    ) -> list[Forecast] | None:
        if any(np.bincount(each).max() > 1 for each in folds):
            return None
        estimates = (
            Surface(each).leave_one_out(tally)
            if unlimited(rule) and rule.min_points < len(each)
            else LocalSurface(each, rule, labels).estimate(each.sites, tally, excluded=labels)
            for each, rule, labels in zip(samples, self.rules, folds, strict=True)
        )
        return [
            Forecast.of(estimate, transform, self.back_transform, tally)
            for estimate, transform in zip(estimates, self.transforms, strict=True)
        ]
