"""Binned variograms of one variable or several."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, check_choice, check_count
from geoxr.models import Model, SpaceTimeModel
from geoxr.samples import Samples
from geoxr.variogram.bins import Bins, TimedBins
from geoxr.variogram.estimators import ESTIMATORS, MEAN_GAP, Ends, MeanEstimator, PairSummary
from geoxr.variogram.lattice import LATTICE_TERMS, Lattice
from geoxr.variogram.mean_lags import mean_lags
from geoxr.variogram.pairs import Budget, Pairs
from geoxr.variogram.partners import places, shared_samples, timed_places
from geoxr.variogram.residuals import residuals

CROSS_VARIOGRAMS = ("classical", "pseudo")


class BinnedEstimate(NamedTuple):
    """A row for every bin, the empty ones too, and the least share of the pairs that was used.

    Beside the bins' labels the columns are ``distance``, ``semivariance``, ``pairs``, the numbers
    of the two variables, ``first`` and ``second``, and ``form``, which says what ``semivariance``
    holds: ``"semivariance"``, ``"covariance"`` or ``"pseudo"``. With time lags there is the
    pairs' ``mean_time_lag`` too.
    """

    bins: pd.DataFrame
    sampled_fraction: float

    @property
    def filled(self) -> pd.DataFrame:
        return self.bins.dropna(subset="semivariance")


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that it takes to turn samples into a variogram.

    Unless the bins have time lags, samples with times pair only within their instant, whose own
    trend is removed.

    Attributes
    ----------
    groups
        The number of the group of each row of the source.
    budget
        How many pairs to use at most, in place of the estimator's own limit.
    """

    bins: Bins
    estimator: str = "matheron"
    min_pairs: int = 1
    cross: str = "classical"
    gls_model: Model | SpaceTimeModel | None = None
    groups: IndexArray | None = None
    seed: int = 0
    budget: Budget | None = None

    def __post_init__(self) -> None:
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_choice("cross", self.cross, CROSS_VARIOGRAMS)
        check_count("min_pairs", self.min_pairs)
        check_count("seed", self.seed, least=0)

    def estimate(self, samples: tuple[Samples, ...]) -> BinnedEstimate:
        """The direct and cross variograms, in the order a, a:b, a:c, b, ..."""
        self.check_variables(samples)
        numbers = itertools.combinations_with_replacement(range(len(samples)), 2)
        tables, fractions = zip(*(self.estimate_one(samples, *two) for two in numbers), strict=True)
        return BinnedEstimate(pd.concat(tables, ignore_index=True), min(fractions))

    def estimate_one(self, samples: tuple[Samples, ...], first: int, second: int) -> BinnedEstimate:
        """The variogram of one variable with itself, or with another."""
        a, b = samples[first], samples[second]
        u = self._values(a)
        form = "covariance" if self.estimator == "covariance" else "semivariance"
        if first == second:
            summary, stride = self._summarise(a, None, [(u, u)])
        elif self.cross == "classical":
            summary, stride = self._classical_cross(a, b, u, self._values(b))
        else:
            summary, stride = self._summarise(a, b, [(u, self._values(b))])
            form = form.replace("semivariance", "pseudo")
        too_few = summary.pairs < self.min_pairs
        columns = {
            "distance": summary.distance,
            "semivariance": np.where(too_few, np.nan, summary.semivariance[0]),
            "pairs": summary.pairs.astype(np.int64),
            "first": first,
            "second": second,
            "form": form,
        }
        table = pd.DataFrame(self.bins.labels() | columns)
        if isinstance(self.bins, TimedBins):
            table["mean_time_lag"] = table["time_lag"]
            if any(self.bins.tolerances) and first == second:
                table["mean_time_lag"] = self._mean_time_lags(a)
        return BinnedEstimate(table, 1 / stride)

    def mean_lags(self, samples: tuple[Samples, ...]) -> FloatArray:
        """(rows of `estimate`, 3): the mean lag vector of each bin."""
        found = []
        for a, b in itertools.combinations_with_replacement(samples, 2):
            ends = [a] if a is b else [a, b]
            if a is not b and self.cross == "classical":
                ends = [a.take(self.shared(a, b)[0])]
            found.append(mean_lags(self.pairs(ends), self.bins))
        return np.vstack(found)

    def shared(self, a: Samples, b: Samples) -> tuple[IndexArray, IndexArray]:
        """The `shared_samples`, if they are enough for a classical cross-variogram."""
        in_a, in_b = shared_samples(a, b, self.groups)
        if len(in_a) < 2:
            raise InputError(
                f"A cross-variogram needs sites with both {a.name!r} and {b.name!r}, and there "
                f"are {len(in_a)}. Use cross='pseudo', which needs none."
            )
        return in_a, in_b

    def check_variables(self, samples: tuple[Samples, ...]) -> None:
        if len(samples) == 1 and self.cross != "classical":
            raise InputError(f"cross={self.cross!r} needs a list of two or more formulas.")
        if len(samples) > 1 and self.estimator == "pairwise_relative":
            raise InputError(
                "estimator='pairwise_relative' has no cross-variogram. Give one formula at a time."
            )
        if len(samples) > 1 and self.gls_model is not None:
            raise InputError("gls_model is the model of one variable. Give one formula at a time.")

    def _mean_time_lags(self, samples: Samples) -> FloatArray:
        times = np.asarray(samples.sites.time)
        means = MEAN_GAP(self.pairs([samples]), self.bins, [(times, times)]).semivariance[0]
        return np.nan_to_num(means)

    def _values(self, samples: Samples) -> FloatArray:
        if self.estimator != "pairwise_relative":
            return residuals(samples, self.gls_model, isinstance(self.bins, TimedBins))
        trend, offset = samples.sites.trend, samples.sites.offset
        constant = trend.shape[1] == 1 and not np.ptp(trend) and not offset.any()
        if not constant or self.gls_model is not None:
            raise InputError(
                "estimator='pairwise_relative' divides by the values themselves, so it takes no "
                "trend, mean or gls_model. Leave them out, or choose another estimator."
            )
        if negative := int((samples.values < 0).sum()):
            raise InputError(
                f"estimator='pairwise_relative' needs values of 0 or more, but {negative:,} of "
                f"{samples.name!r} are negative. Choose another estimator."
            )
        return samples.values

    def _summarise(
        self, a: Samples, b: Samples | None, values: list[Ends]
    ) -> tuple[PairSummary, int]:
        estimator, samples = ESTIMATORS[self.estimator], [a] if b is None else [a, b]
        if (
            isinstance(estimator, MeanEstimator)
            and estimator.term in LATTICE_TERMS
            and not self._grouped(samples)
            and (lattice := Lattice.of(samples))
        ):
            return estimator(lattice, self.bins, values), 1
        pairs = self.pairs(samples)
        return estimator(pairs, self.bins, values), pairs.stride

    def _grouped(self, samples: list[Samples]) -> bool:
        """Whether `groups` keeps apart samples that would otherwise pair."""
        if self.groups is None or isinstance(self.bins, TimedBins):
            return self.groups is not None
        instants, groups = (
            np.concatenate([places(each, given, samples).groups for each in samples])
            for given in (None, self.groups)
        )
        return len(np.unique(groups)) > len(np.unique(instants))

    def pairs(self, samples: list[Samples]) -> Pairs:
        budget = replace(self.budget or ESTIMATORS[self.estimator].budget, seed=self.seed)
        if isinstance(self.bins, TimedBins):
            sets, ahead = self.bins.slabs([timed_places(each, self.groups) for each in samples])
        else:
            sets, ahead = [places(each, self.groups, samples) for each in samples], [0]
        others = sets[1] if len(sets) > 1 else None
        return Pairs(sets[0], others, samples[0].metric, self.bins.reach, budget, ahead)

    def _classical_cross(
        self, a: Samples, b: Samples, u: FloatArray, v: FloatArray
    ) -> tuple[PairSummary, int]:
        """γ(u, v) = (γ(u + v) − γ(u − v)) / 4, which gives the robust estimators a cross form."""
        in_a, in_b = self.shared(a, b)
        u, v = u[in_a], v[in_b]
        u_scale, v_scale = u.std() or 1.0, v.std() or 1.0
        plus, minus = u / u_scale + v / v_scale, u / u_scale - v / v_scale
        summary, stride = self._summarise(a.take(in_a), None, [(plus, plus), (minus, minus)])
        cross = -np.diff(summary.semivariance, axis=0) * u_scale * v_scale / 4
        return summary._replace(semivariance=cross), stride


def check_filled(estimate: BinnedEstimate, recipe: Recipe, samples: tuple[Samples, ...]) -> None:
    """Refuse a variogram in which some variable has no bin at all."""
    for number, each in enumerate(samples):
        bins = estimate.bins[(estimate.bins[["first", "second"]] == number).all(axis=1)]
        if recipe.estimator == "covariance":
            bins = bins[bins["distance"] > 0]
        if not bins["pairs"].any():
            in_time = " A pair must also lie within one instant, or at one of the time_lags."
            raise InputError(
                f"No pairs of the {len(each):,} samples of {each.name!r} lie in the bins, which "
                f"reach to a distance of {recipe.bins.reach:.6g}. Raise max_distance, or widen "
                "the directions or groups if there are any."
                + ("" if each.sites.time is None else in_time)
            )
        if bins["semivariance"].isna().all():
            raise InputError(
                f"min_pairs is {recipe.min_pairs:,}, but the fullest bin of {each.name!r} has "
                f"{bins['pairs'].max():,} pairs. Lower min_pairs, or use fewer lags."
            )
