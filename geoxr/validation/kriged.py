"""Kriging as a method to validate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.estimate import Estimate, point_estimate
from geoxr.kriging.estimator import Kriging
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Options
from geoxr.kriging.systems import GlobalTrend, LocalSystems, SharedSystem
from geoxr.models.coregionalization import Coregionalization
from geoxr.models.model import Model
from geoxr.models.spacetime import SpaceTimeModel
from geoxr.samples import Samples
from geoxr.sites import Query, Sites
from geoxr.transforms import Transform
from geoxr.validation.forecasts import Forecast
from geoxr.validation.methods import Forecaster, Method, forecast, many_and_small
from geoxr.validation.removal import TrendWithoutFolds, estimate_without_folds


@dataclass(frozen=True, eq=False)
class Kriged(Method):
    """Kriging of new measurements under a model that stays as it is."""

    model: Model | Coregionalization | SpaceTimeModel
    neighbors: Sequence[Neighbors]
    options: Options
    transforms: Sequence[Transform | None]
    back_transform: str

    def train(self, samples: Sequence[Samples]) -> Forecaster:
        krigings = [self._kriging(samples, group) for group in self._groups]
        return _Trained(self, krigings, samples)

    def all_at_once(
        self, samples: Sequence[Samples], folds: Sequence[IndexArray], tally: Tally
    ) -> list[Forecast] | None:
        if self.options.variance_function and any(each.sites.trend.size for each in samples):
            return None  # The covariances themselves depend on the values.
        krigings = [self._kriging(samples, group) for group in self._groups]
        if all(isinstance(kriging.system, SharedSystem) for kriging in krigings):
            fewest = [len(each) - np.bincount(each).max() for each in folds]
            if any(rule.min_points > n for rule, n in zip(self.neighbors, fewest, strict=True)):
                return None  # The inverse knows of no fold that leaves too few samples.
            return self._from_inverses(krigings, samples, folds, tally)
        if not many_and_small(folds) or any(rule.max_points == 0 for rule in self.neighbors):
            return None
        for position, group in enumerate(self._groups):
            krigings[position] = self._labelled(krigings[position], samples, group, folds)
        trained = _Trained(self, krigings, samples)
        return [forecast(trained, i, each, folds[i], tally) for i, each in enumerate(samples)]

    @property
    def joint(self) -> bool:
        return isinstance(self.model, Coregionalization)

    @property
    def _groups(self) -> list[list[int]]:
        """The variables that share a system."""
        variables = list(range(len(self.transforms)))
        return [variables] if self.joint else [[variable] for variable in variables]

    def _kriging(
        self, samples: Sequence[Samples], group: list[int], labels: list[IndexArray] | None = None
    ) -> Kriging:
        own, rules = [samples[i] for i in group], [self.neighbors[i] for i in group]
        options = replace(self.options, include_error=True)
        return Kriging(own, self.model, rules, options, labels=labels)

    def _labelled(
        self,
        kriging: Kriging,
        samples: Sequence[Samples],
        group: list[int],
        folds: Sequence[IndexArray],
    ) -> Kriging:
        """The same kriging, in which each target can leave a fold out."""
        labels = [folds[i] for i in group]
        local = replace(self, neighbors=[replace(rule, trend="local") for rule in self.neighbors])
        labelled = local._kriging(samples, group, labels)
        if isinstance(kriging.system, GlobalTrend):
            assert isinstance(labelled.system, LocalSystems)
            ordered = np.concatenate(labels)[labelled.order]
            labelled.system = TrendWithoutFolds(labelled.system, ordered)  # type: ignore[assignment]
        return labelled

    def _from_inverses(
        self,
        krigings: Sequence[Kriging],
        samples: Sequence[Samples],
        folds: Sequence[IndexArray],
        tally: Tally,
    ) -> list[Forecast] | None:
        forecasts = []
        for kriging, group in zip(krigings, self._groups, strict=True):
            assert isinstance(kriging.system, SharedSystem)
            known, ordered = kriging.known, np.concatenate([folds[i] for i in group])[kriging.order]
            if np.triu(known.covariance.error, 1).any() and _splits(ordered, known.specimen):
                return None  # The inverse would predict the error that a specimen's values share.
            estimate = estimate_without_folds(kriging.system.factor, known, ordered, tally)
            ends = np.cumsum([len(samples[i]) for i in group])[:-1]
            for i, rows in zip(group, np.split(np.argsort(kriging.order), ends), strict=True):
                own = _one(estimate, rows, 0, shift=samples[i].sites.offset)
                forecasts.append(Forecast.of(own, self.transforms[i], self.back_transform, tally))
        return forecasts


@dataclass(frozen=True, eq=False)
class _Trained:
    method: Kriged
    krigings: Sequence[Kriging]
    samples: Sequence[Samples]

    def __call__(
        self, variable: int, targets: Samples, excluded: IndexArray | None, tally: Tally
    ) -> Forecast:
        method, sites = self.method, [targets.sites]
        group, output = (0, variable) if method.joint else (variable, 0)
        kriging = self.krigings[group]
        if method.joint:
            sites = [_without_trend(targets.sites, like=each.sites) for each in self.samples]
            sites[variable] = targets.sites
        query, transform = Query(tuple(sites), excluded=excluded), method.transforms[variable]
        parts, positions = [], np.arange(len(targets))
        for rows, batch in kriging.batches(query):
            estimate = kriging.estimate(batch, tally, with_trend=transform is not None)[0]
            own = _one(estimate, slice(None), output, noise=targets.error_variance[rows])
            found = Forecast.of(own, transform, method.back_transform, tally)
            parts.append((positions[rows], found))
        return Forecast.gathered(parts)


def _one(
    estimate: Estimate,
    rows: IndexArray | slice,
    output: int,
    shift: FloatArray | float = 0,
    noise: FloatArray | float = 0,
) -> Estimate:
    """One quantity of an estimate, with a known offset and an independent error added."""
    mean, variance = estimate.mean[rows, output], estimate.covariance[rows, output, output]
    trend = lagrange = np.full(len(mean), np.nan)
    if estimate.trend is not None and estimate.lagrange is not None:
        trend, lagrange = estimate.trend[rows, output], estimate.lagrange[rows, output, output]
    prior = estimate.prior[rows, output, output]
    return point_estimate(mean + shift, variance + noise, prior + noise, trend + shift, lagrange)


def _without_trend(sites: Sites, like: Sites) -> Sites:
    """Sites for a variable whose result is not wanted, with a mean that any option allows."""
    trend = np.zeros((len(sites), like.trend.shape[1]))
    return replace(sites, trend=trend, offset=np.full(len(sites), 0.5))


def _splits(folds: IndexArray, specimens: IndexArray) -> bool:
    """Whether the values of some specimen lie in different folds."""
    return len(np.unique([folds, specimens], axis=1).T) > len(np.unique(specimens))
