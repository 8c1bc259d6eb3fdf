"""What every method of prediction can do: be fitted, be conditioned on samples, and be asked."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.distributions.back_transforms import back_transformed, needs_trend
from geoxr.distributions.distribution import Distribution, Normal
from geoxr.distributions.estimate import Estimate
from geoxr.errors import Tally
from geoxr.fitting.fitted import Fitted
from geoxr.inputs.data import Data
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.options import Crowd
from geoxr.kriging.solver import Solver
from geoxr.likelihoods.base import Likelihood
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.parallel import Progress, counting_bar, map_threads
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Source
from geoxr.simulation.unconditional import Fields
from geoxr.sites import Query, Rows, Sites

_TARGETS_AT_ONCE = 1 << 14
_BEYOND = "{count} targets are NaN: their kriged value has no finite back-transform."

Labels = Sequence[IndexArray] | None
# From the samples of each variable to something that draws realisations which honour them.
Simulator = Callable[[Sequence[Samples]], Source]


class Prediction(NamedTuple):
    """Some variables at some rows of a query, in the data's units.

    Attributes
    ----------
    mean, covariance
        The predictions (t, v) and the covariances of their errors (t, v, v). A convention of
        `back_transform` may make them differ from the moments of the `distributions`.
    """

    rows: Rows
    variables: Sequence[int]
    mean: FloatArray
    covariance: FloatArray
    distributions: Sequence[Any]

    @classmethod
    def plain(cls, rows: Rows, values: FloatArray) -> "Prediction":
        """That of a method without a variance."""
        unknown = np.full(len(values), np.nan)
        return cls(rows, [0], values[:, None], unknown[:, None, None], [Normal(values, unknown)])

    def within(self, rows: IndexArray) -> "Prediction":
        """For a query from which these `rows` were taken."""
        return self._replace(rows=rows[self.rows])

    def among(self, variables: Sequence[int]) -> "Prediction":
        """For a query from which these `variables` were taken."""
        return self._replace(variables=[variables[each] for each in self.variables])


class HeldOut(NamedTuple):
    """Each variable's samples and their folds, with where to count events and to show progress."""

    samples: Sequence[Samples]
    folds: Sequence[IndexArray]
    tally: Tally
    progress: Progress = False

    @property
    def many_and_small(self) -> bool:
        """Whether searching past a fold's samples costs less than a search tree for each fold."""
        sizes = np.unique(np.concatenate(self.folds), return_counts=True)[1]
        return bool(sizes.max() <= len(sizes))

    def fold_by_fold(
        self, train: Callable[[Sequence[Samples]], "Conditioned"]
    ) -> Iterator[Prediction]:
        """The way that always works."""
        samples, folds, tally, progress = self
        labels = np.unique(np.concatenate(folds))
        with counting_bar(progress, "Validating", len(labels)) as advance:
            for label in labels:
                trained = train(
                    [s.take(own != label) for s, own in zip(samples, folds, strict=True)]
                )
                for i in range(len(samples)):
                    if len(rows := np.flatnonzero(folds[i] == label)):
                        yield from predict_measurements(trained, samples, i, rows, tally)
                advance()

    def each_excluded(self, labelled: "Conditioned") -> Iterator[Prediction]:
        """From one that is conditioned on all the samples, with their folds as labels."""
        for i, own in enumerate(self.folds):
            rows = np.arange(len(own))
            yield from predict_measurements(labelled, self.samples, i, rows, self.tally, own)


class Conditioned(Protocol):
    """An estimator that has met its samples. It is immutable, picklable and safe in threads."""

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        """In batches, so that memory stays bounded. Rows that are in none have no prediction."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimator(ABC):
    """A method of prediction with its options. It holds no data.

    `fit` settles it for some data, and then `condition` takes those samples, or others like them.

    Attributes
    ----------
    rules
        Once it is fitted: the neighbourhood of each variable.
    """

    rules: tuple[Neighbors, ...] = ()

    def fit(self, data: Data) -> tuple["Estimator", Fitted | None]:
        """The estimator with nothing left open, and the evidence for its model if it has one."""
        return self, None

    @abstractmethod
    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> Conditioned:
        """On each variable's samples, in the data's units.

        With a label for each of them, a target can do without those in `Query.excluded`.
        """

    @classmethod
    def condition_each(
        cls, estimators: Sequence[Any], samples: Sequence[Samples], instants: bool = False
    ) -> Iterator[tuple[list[int], Conditioned]]:
        """Each on its own samples, in groups that can share their work."""
        for i, (estimator, own) in enumerate(zip(estimators, samples, strict=True)):
            yield [i], estimator.condition([own])

    def leave_out(self, held: HeldOut) -> Iterator[Prediction]:
        """Each sample from all those, of any variable, that are in another fold."""
        if self.can_exclude(held.samples) and held.many_and_small:
            return held.each_excluded(self.condition(held.samples, held.folds))
        return held.fold_by_fold(self.condition)

    def can_exclude(self, samples: Sequence[Samples]) -> bool:
        """Whether passing over a label is the same as being conditioned without those samples."""
        return False

    @property
    def joint(self) -> bool:
        """Whether it predicts several variables together, with the covariances of their errors."""
        return False

    def asked(self, variance: bool, crowd: Crowd = None) -> "Estimator":
        """One that may save work, since only this is wanted of it; see `Options`."""
        return self

    def for_maps(self, samples: Sequence[Samples]) -> "Estimator":
        """With a shortcut that serves `condition` alone, if there is one."""
        return self

    def simulator(self, fields: Fields) -> Simulator:
        raise NotImplementedError

    def solver(self, samples: Sequence[Samples], of_data: bool = False) -> Solver:
        """The one system of a linear predictor; with `of_data`, its weights apply to the data."""
        raise NotImplementedError


def respond(
    rows: Rows,
    estimate: Estimate,
    likelihoods: Sequence[Likelihood],
    back_transform: str,
    tally: Tally,
    latent: Distribution | None = None,
) -> Prediction:
    """From the model's scale to the data's units. The `latent` distribution defaults to normal."""
    transforms, variables = [each.transform for each in likelihoods], range(len(likelihoods))
    mean, covariance = estimate.mean, estimate.covariance
    # A lognormal block has the mean of its points.
    centres = mean + estimate.within_block / 2 if any(transforms) else mean
    found = [
        each.response(latent or Normal(centres[:, i], covariance[:, i, i]))
        for i, each in enumerate(likelihoods)
    ]
    if not any(transforms):
        return Prediction(rows, variables, mean, covariance, found)
    lone = mean.shape[1] == 1 and not estimate.within_block.any()
    with np.errstate(all="ignore"):
        if lone and not needs_trend(transforms, back_transform):
            mean, variance = found[0].moments()
            mean, covariance = mean[:, None], variance[:, None, None]
        else:
            mean, covariance = back_transformed(estimate, transforms, back_transform)
    kriged = np.isfinite(estimate.mean).all(axis=1)
    lost = kriged & ~(np.isfinite(mean).all(axis=1) & np.isfinite(covariance).all(axis=(1, 2)))
    mean[lost] = covariance[lost] = np.nan
    tally[_BEYOND] += int(lost.sum())
    if (
        estimate.shares.shape[1] > 1
        and isinstance(first := likelihoods[0], NonGaussian)
        and first.linked
    ):
        found = [first.of_means(mean[:, 0], covariance[:, 0, 0])]
    return Prediction(rows, variables, mean, covariance, found)


def measure(
    rows: Rows,
    estimate: Estimate,
    likelihood: Likelihood,
    back_transform: str,
    tally: Tally,
    auxiliary: FloatArray | None,
) -> Prediction:
    """Of held-out samples of one variable: a count itself, say, in the place of its rate."""
    found = respond(rows, estimate, [likelihood], back_transform, tally)
    if not isinstance(likelihood, NonGaussian) or auxiliary is None:
        return found
    own = likelihood.observable(Normal(estimate.mean[:, 0], estimate.variance[:, 0]), auxiliary)
    if not likelihood.linked:
        return found._replace(distributions=[own])
    mean, variance = own.moments()
    return Prediction(rows, [0], mean[:, None], variance[:, None, None], [own])


def predict_measurements(
    conditioned: Conditioned,
    samples: Sequence[Samples],
    variable: int,
    rows: IndexArray,
    tally: Tally,
    excluded: IndexArray | None = None,
) -> Iterator[Prediction]:
    """Some samples of one variable, as new measurements, on all cores."""

    def predict(strip: IndexArray) -> tuple[list[Prediction], Tally]:
        own, targets = Tally(), samples[variable].take(strip)
        sites = [_without_trend(targets.sites, like=each.sites) for each in samples]
        sites[variable] = targets.sites
        labels = None if excluded is None else excluded[strip]
        own_parts = targets.error_variance, targets.auxiliary
        query = Query(tuple(sites), None, labels, variable, *own_parts)
        return [each.within(strip) for each in conditioned.predict(query, own)], own

    # Strips of neighbouring targets share much of their work.
    order = rows[np.argsort(samples[variable].sites.coordinates[rows, 0], kind="stable")]
    for found, events in map_threads(
        predict, np.array_split(order, len(rows) // _TARGETS_AT_ONCE + 1)
    ):
        tally.update(events)
        yield from found


def _without_trend(sites: Sites, like: Sites) -> Sites:
    """Sites for a variable whose result is not wanted, with a mean that any option allows."""
    trend = np.zeros((len(sites), like.trend.shape[1]))
    return replace(sites, trend=trend, offset=np.full(len(sites), 0.5))
