"""Inverse distance weighting, and its limit, the nearest neighbour."""

from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.predictor import Layer
from geoxr.kriging.search import NO_NEIGHBORS, Found
from geoxr.kriging.surface import Surface
from geoxr.kriging.vicinity import Vicinity, is_constant
from geoxr.samples import Samples
from geoxr.sites import Query, Sites
from geoxr.transforms import Transform


class InverseDistance:
    """Means weighted by distance to the power of −`power`; of the residuals, under a trend.

    A block or area is the mean over its points, which all use the neighbours of its centre.
    """

    layers = (Layer("prediction"),)

    def __init__(
        self,
        samples: Samples,
        rule: Neighbors,
        power: float,
        transform: Transform | None = None,
        labels: IndexArray | None = None,
    ) -> None:
        self._vicinity = Vicinity(samples, rule, labels)
        self._power, self._transform = power, transform
        self._surface = None if is_constant(samples.sites) else Surface(samples)
        values = samples.values if self._surface is None else self._surface.residuals
        self._values = values[self._vicinity.search.order]

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        prediction = np.empty(len(query))
        for rows, sites, found in self._vicinity.batches(query):
            tally[NO_NEIGHBORS] += int((found.rows.max(axis=1) < 0).sum())
            points, shares = _points(sites)
            values = np.column_stack([self._at(each, found) for each in points.swapaxes(0, 1)])
            if self._surface is not None:
                values += self._surface.at(sites, tally)[:, None]
            if self._transform is not None:
                values = self._transform.inverse(values)
            prediction[rows] = (values * shares).sum(axis=1)
        return {"prediction": prediction}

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


class Nearest:
    """The nearest sample's value. Over a block or area, that gives the Thiessen mean."""

    layers = (Layer("prediction"),)

    def __init__(
        self, samples: Samples, radius: float | None, labels: IndexArray | None = None
    ) -> None:
        self._vicinity = Vicinity(samples, Neighbors(1, radius=radius), labels)
        self._values = np.append(samples.values[self._vicinity.search.order], np.nan)

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        points, shares = _points(query.sites[0])
        values = np.empty(shares.shape)
        for column, coordinates in zip(values.T, points.swapaxes(0, 1), strict=True):
            sites = replace(query.sites[0], coordinates=coordinates, support=None)
            for rows, _, found in self._vicinity.batches(replace(query, sites=(sites,))):
                column[rows] = self._values[found.rows[:, 0]]
        prediction = (values * shares).sum(axis=1)
        message = "{count} targets are NaN: they have no sample within the radius. Widen it."
        tally[message] += int(np.isnan(prediction).sum())
        return {"prediction": prediction}


def _points(sites: Sites) -> tuple[FloatArray, FloatArray]:
    """The (t, m, 2 or 3) points that stand for each site, and their weights."""
    if sites.support is None:
        return sites.coordinates[:, None], np.ones((len(sites), 1))
    return sites.support.points, sites.support.weights
