"""Sequential indicator simulation of classes, or of the bands between thresholds."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import Tally
from geoxr.kernels.paths import walk_classes
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.problem import join_sites
from geoxr.kriging.search import canonical_order
from geoxr.models.covariance import Covariance
from geoxr.samples import Samples
from geoxr.simulation.earlier import check_path_fits, path_neighbors
from geoxr.simulation.ensemble import Sampler
from geoxr.simulation.fields import Listed
from geoxr.simulation.noise import Stream
from geoxr.simulation.paths import path_weights
from geoxr.simulation.places import PointList
from geoxr.sites import Query, Sites


@dataclass(frozen=True, eq=False)
class Indicators:
    """What is known of a variable's indicators.

    Attributes
    ----------
    samples
        Those of each indicator, all at the same sites.
    groups
        The indicators that vary, in groups that have one model: of them all, or of each alone.
    coefficients
        (trend columns, indicators): they give each indicator's probability far from any sample.
        Without a trend, their one row holds those probabilities.
    measured
        The variable itself: its values, or the positions of its classes.
    bands
        For thresholds: the values from which each band draws, in rising order.
    loadings
        (trend columns, indicators, k), if each realisation has coefficients of its own: what k
        standard normal numbers add to them.
    """

    samples: Sequence[Samples]
    groups: Sequence[tuple[list[int], Covariance]]
    coefficients: FloatArray
    measured: Samples
    bands: Sequence[FloatArray] | None = None
    loadings: FloatArray | None = None

    def of_realization(self, generator: np.random.Generator) -> Self:
        """With the coefficients that one realisation draws for itself, if they are uncertain."""
        if self.loadings is None:
            return self
        errors = self.loadings @ generator.standard_normal(self.loadings.shape[2])
        return replace(self, coefficients=self.coefficients + errors, loadings=None)

    def means_at(self, sites: Sites) -> FloatArray:
        """(sites, indicators); a single row if all sites have the same."""
        if len(self.coefficients) == 1 and not np.diff(sites.trend, axis=0).any():
            sites = sites.take(slice(1))
        trend = sites.trend if sites.trend.shape[1] else np.ones((len(sites), 1))
        return trend @ self.coefficients

    @property
    def numbers_per_neighbor(self) -> int:
        """A point keeps each neighbour's row, and a weight for each pair of linked indicators."""
        return 1 + sum(covariance.nugget.size for _, covariance in self.groups)

    @property
    def links(self) -> IndexArray:
        """Each row names an indicator, one that it is kriged from, and the set of weights."""
        links, number = [], itertools.count()
        for members, covariance in self.groups:
            if len(covariance.nugget) > 1:
                links += [(a, b, next(number)) for a in members for b in members]
            else:
                shared = next(number)
                links += [(a, a, shared) for a in members]
        return np.array(links, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class _Readings:
    """The samples that lie on targets and have no error, so that those targets take their values.

    Attributes
    ----------
    points
        The positions of those targets in their `PointList`.
    values, starts, counts
        The readings, site by site, and where and how many those of each site are.
    """

    points: IndexArray
    values: FloatArray
    starts: IndexArray
    counts: IndexArray

    @classmethod
    def of(cls, measured: Samples, covariances: Sequence[Covariance], targets: PointList) -> Self:
        points = targets.find(measured.sites)
        noisy = any(covariance.error.any() for covariance in covariances)
        kept = (points >= 0) & (measured.error_variance == 0) & (not noisy)
        points, values = points[kept], measured.values[kept]
        order = np.lexsort((values, points))
        sites, starts, counts = np.unique(points[order], return_index=True, return_counts=True)
        return cls(sites, values[order], starts, counts)

    def choose(self, generator: np.random.Generator) -> FloatArray:
        """One reading of each site, so that each class there has the chance of its indicator."""
        return self.values[self.starts + generator.integers(self.counts)]


class IndicatorSource:
    """All realisations follow one random path, so its kriging systems are solved once."""

    def __init__(
        self, indicators: Indicators, targets: Sites, rule: Neighbors, stream: Stream
    ) -> None:
        order = canonical_order(indicators.samples[0])
        first = indicators.samples[0].take(order)
        covariances = [covariance for _, covariance in indicators.groups]
        self.indicators, self.points = indicators, PointList.of(targets, first.metric)
        self.sampled = first.sites
        self.values = np.column_stack([each.values[order] for each in indicators.samples])

        self.readings = _Readings.of(indicators.measured, covariances, self.points)
        free = np.setdiff1d(np.arange(len(self.points)), self.readings.points)
        self.path = stream.generator().permutation(free)

        self.along = self.points.sites.take(self.path)
        sites = join_sites([first.sites, self.along])
        self.neighbors = path_neighbors(covariances[0], sites, len(first), rule)
        check_path_fits(len(self.path), indicators.numbers_per_neighbor * self.neighbors.shape[1])
        self.weights = np.hstack([self._weights(each, first, sites) for each in covariances])

    def _weights(self, covariance: Covariance, given: Samples, sites: Sites) -> FloatArray:
        """(places, sets, k), with a set for each ordered pair of the model's variables."""
        places, k = self.neighbors.shape
        of_samples = given.error_variance + covariance.error.diagonal()[:, None]
        errors = np.pad(of_samples, ((0, 0), (0, places)))
        weights = path_weights(covariance, sites, self.neighbors, errors, nugget=True)[0]
        return weights.reshape(places, len(errors) ** 2, k)

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        values = np.empty((len(streams), len(self.points)))
        for row, stream in zip(values, streams, strict=True):
            generator = stream.generator()
            row[self.path] = self._along_path(generator)
            row[self.readings.points] = self.readings.choose(generator)
        return _LookUp(Listed(self.points, values))

    def _along_path(self, generator: np.random.Generator) -> np.ndarray:
        known, count = self.indicators.of_realization(generator), len(self.path)
        bands, means = known.bands, known.means_at(self.along)
        residuals = np.pad(self.values - known.means_at(self.sampled), ((0, count), (0, 0)))
        system = self.neighbors, self.weights, known.links, means
        ordered, uniforms = bands is not None, generator.random(count)
        chances, drawn = np.empty(residuals.shape[1]), np.empty(count, np.intp)
        walk_classes(*system, ordered, uniforms, residuals, chances, drawn)
        if bands is None:
            return drawn
        values = generator.random(count)
        for number, band in enumerate(bands):
            inside = drawn == number
            values[inside] = np.interp(values[inside], np.linspace(0, 1, len(band)), band)
        return values


@dataclass(frozen=True, eq=False)
class _LookUp:
    listed: Listed

    def __call__(self, query: Query, tally: Tally) -> FloatArray:
        sites = query.sites[0]
        values = self.listed(sites.points())
        if sites.support is not None:
            weights = sites.support.weights
            values = (values.reshape(len(values), *weights.shape) * weights).sum(axis=2)
        return values[None]
