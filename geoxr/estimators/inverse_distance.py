"""Inverse distance weighting, and its limit, the nearest neighbour."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, Tally, check_number
from geoxr.estimators.base import Conditioned, Labels, Prediction
from geoxr.estimators.interpolator import Interpolator, Vicinity
from geoxr.estimators.surfaces import Surface
from geoxr.inputs.data import Data
from geoxr.inputs.transforms import apply_transform
from geoxr.kriging.neighbors import Neighbors, read_neighbors
from geoxr.kriging.search import NO_NEIGHBORS, Found
from geoxr.samples import Samples
from geoxr.sites import Query, Sites, is_constant
from geoxr.transforms import Transform


@dataclass(frozen=True, eq=False, kw_only=True)
class InverseDistance(Interpolator):
    name = "idw"
    keeps_duplicates = False
    takes_trend = True
    power: float = 2
    neighbors: Any = "auto"

    def __post_init__(self) -> None:
        if check_number("power", self.power) < 0:
            raise InputError(f"power must not be negative, but is {self.power!r}.")

    def read_rules(self, data: Data) -> Sequence[Neighbors]:
        return read_neighbors(self.neighbors, data.names, data.counts_at_once)

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> Conditioned:
        return _Weighted(samples[0], self.rules[0], float(self.power), self.transform, labels)


@dataclass(frozen=True, eq=False, kw_only=True)
class Nearest(Interpolator):
    name = "nearest"
    radius: float | None = None

    def read_rules(self, data: Data) -> Sequence[Neighbors]:
        return [Neighbors(1, radius=self.radius)] * len(data.names)

    def condition(self, samples: Sequence[Samples], labels: Labels = None) -> Conditioned:
        return _Thiessen(samples[0], self.rules[0], labels)

    def class_layers(self, classes: Collection[str], extended: bool) -> Sequence[str]:
        if classes and extended:
            raise InputError(
                "Classes have no mean over a block or area. For their shares, use indicator_krige."
            )
        return ["prediction"]


class _Weighted:
    """Means weighted by distance to the power of −`power`; of the residuals, under a trend.

    A block or area is the mean over its points, which all use the neighbours of its centre.
    """

    def __init__(
        self,
        samples: Samples,
        rule: Neighbors,
        power: float,
        transform: Transform | None,
        labels: Labels,
    ) -> None:
        samples = apply_transform(transform, samples)
        self._vicinity = Vicinity(samples, rule, labels)
        self._power, self._transform = power, transform
        self._surface = None if is_constant(samples.sites) else Surface(samples)
        values = samples.values if self._surface is None else self._surface.residuals
        self._values = values[self._vicinity.search.order]

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        for rows, sites, found in self._vicinity.batches(query):
            tally[NO_NEIGHBORS] += int((found.rows.max(axis=1) < 0).sum())
            points, shares = _points(sites)
            values = np.column_stack([self._at(each, found) for each in points.swapaxes(0, 1)])
            if self._surface is not None:
                values += self._surface.at(sites, tally)[:, None]
            if self._transform is not None:
                values = self._transform.inverse(values)
            yield Prediction.plain(rows, (values * shares).sum(axis=1))

    def _at(self, coordinates: FloatArray, found: Found) -> FloatArray:
        apart = self._vicinity.search.distances(coordinates, found.rows)
        least = apart.min(axis=1, keepdims=True)
        with np.errstate(invalid="ignore"):
            # Relative to the nearest sample's, no weight overflows.
            weights = (least / apart) ** self._power
            on_sample = least[:, 0] == 0
            weights[on_sample] = apart[on_sample] == 0
            weights *= found.rows >= 0 if found.presence is None else found.presence
            return np.einsum("tk,tk->t", weights, self._values[found.rows]) / weights.sum(axis=1)


class _Thiessen:
    """The nearest sample's value. Over a block or area, that gives the Thiessen mean."""

    def __init__(self, samples: Samples, rule: Neighbors, labels: Labels) -> None:
        self._vicinity = Vicinity(samples, rule, labels)
        self._values = np.append(samples.values[self._vicinity.search.order], np.nan)

    def predict(self, query: Query, tally: Tally) -> Iterator[Prediction]:
        points, shares = _points(query.sites[0])
        values = np.empty(shares.shape)
        for column, coordinates in zip(values.T, points.swapaxes(0, 1), strict=True):
            sites = replace(query.sites[0], coordinates=coordinates, support=None)
            for rows, _, found in self._vicinity.batches(replace(query, sites=(sites,))):
                column[rows] = self._values[found.rows[:, 0]]
        prediction = (values * shares).sum(axis=1)
        message = "{count} targets are NaN: they have no sample within the radius. Widen it."
        tally[message] += int(np.isnan(prediction).sum())
        yield Prediction.plain(slice(None), prediction)


def _points(sites: Sites) -> tuple[FloatArray, FloatArray]:
    """The (t, m, 2 or 3) points that stand for each site, and their weights."""
    if sites.support is None:
        return sites.coordinates[:, None], np.ones((len(sites), 1))
    return sites.support.points, sites.support.weights
