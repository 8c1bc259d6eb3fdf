"""Sequential indicator simulation of classes, or of the bands between thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.kernels.paths import EXHAUSTIVE, NESTED
from geoxr.kriging.joint import estimate_trend
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.search import canonical_order
from geoxr.models.covariance.base import Covariance
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Sampler
from geoxr.simulation.fields import Listed, loadings_of
from geoxr.simulation.indicator_path import Groups, IndicatorPath
from geoxr.simulation.noise import Stream
from geoxr.simulation.places import PointList
from geoxr.sites import Query, Sites


@dataclass(frozen=True, eq=False)
class IndicatorData:
    """What is known of some indicators.

    Attributes
    ----------
    samples
        Those of each indicator.
    coefficients
        (trend columns, indicators): they give each indicator's probability far from any sample.
        Without a trend, their one row holds those probabilities.
    loadings
        (trend columns, indicators, k), if each realisation has coefficients of its own: what k
        standard normal numbers add to them.
    """

    samples: Sequence[Samples]
    groups: Groups
    coefficients: FloatArray
    loadings: FloatArray | None = None

    def of_realization(self, generator: np.random.Generator) -> Self:
        """With the coefficients that one realisation draws for itself, if they are uncertain."""
        if self.loadings is None:
            return self
        errors = self.loadings @ generator.standard_normal(self.loadings.shape[2])
        return replace(self, coefficients=self.coefficients + errors, loadings=None)

    def means_at(self, sites: Sites) -> FloatArray:
        """(sites, indicators) under a trend that all share; a single row if that is constant."""
        if len(self.coefficients) == 1 and not np.diff(sites.trend, axis=0).any():
            sites = sites.take(slice(1))
        trend = sites.trend if sites.trend.shape[1] else np.ones((len(sites), 1))
        return trend @ self.coefficients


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
    """The indicators of one variable, which are all known at the same sites.

    `measured` is the variable itself: its values, or the positions of its classes. For thresholds,
    `bands` holds the values from which each band draws, in rising order.
    """

    def __init__(
        self,
        indicators: IndicatorData,
        measured: Samples,
        bands: Sequence[FloatArray] | None,
        targets: Sites,
        rule: Neighbors,
        stream: Stream,
    ) -> None:
        order = canonical_order(indicators.samples[0])
        first = indicators.samples[0].take(order)
        covariances = [covariance for _, covariance in indicators.groups]
        self.indicators, self.points = indicators, PointList.of(targets, first.metric)
        self.sampled, self.bands = first.sites, bands
        self.values = np.column_stack([each.values[order] for each in indicators.samples])

        self.readings = _Readings.of(measured, covariances, self.points)
        free = np.setdiff1d(np.arange(len(self.points)), self.readings.points)
        self.order = stream.generator().permutation(free)
        self.along = self.points.sites.take(self.order)
        self.path = IndicatorPath(indicators.groups, [first], [rule], self.along)

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        values = np.empty((len(streams), len(self.points)))
        for row, stream in zip(values, streams, strict=True):
            generator = stream.generator()
            row[self.order] = self._along_path(generator)
            row[self.readings.points] = self.readings.choose(generator)
        return LookUp([Listed(self.points, values)])

    def _along_path(self, generator: np.random.Generator) -> np.ndarray:
        known, count = self.indicators.of_realization(generator), len(self.order)
        residuals, means = self.values - known.means_at(self.sampled), known.means_at(self.along)
        relation = EXHAUSTIVE if self.bands is None else NESTED
        drawn = self.path(residuals, means, relation, generator.random(count))
        if self.bands is None:
            return drawn
        values = generator.random(count)
        for number, band in enumerate(self.bands):
            inside = drawn == number
            values[inside] = np.interp(values[inside], np.linspace(0, 1, len(band)), band)
        return values


@dataclass(frozen=True, eq=False)
class LookUp:
    """Each variable's values at points, or their means over blocks and areas."""

    variables: Sequence[Listed]

    def __call__(self, query: Query, tally: Tally) -> FloatArray:
        sites = query.sites[0]
        points = sites.points()
        values = np.array([listed(points) for listed in self.variables])
        if sites.support is None:
            return values
        weights = sites.support.weights
        return (values.reshape(*values.shape[:2], *weights.shape) * weights).sum(axis=3)


def weighted_coefficients(indicators: list[Samples], weights: FloatArray) -> FloatArray:
    """(trend columns, indicators) coefficients; for a constant, the weighted proportions."""
    trend, roots = indicators[0].sites.trend, np.sqrt(weights)
    if not trend.shape[1]:
        raise InputError(
            "A formula with '~ 0' gives every indicator a probability of 0. Leave that out, "
            "and give known probabilities in mean=."
        )
    values = np.column_stack([each.values for each in indicators])
    return np.linalg.lstsq(roots[:, None] * trend, roots[:, None] * values)[0].astype(float)


def with_uncertain_trend(known: IndicatorData) -> IndicatorData:
    """With generalised least-squares coefficients, and the loadings of their errors."""
    coefficients = known.coefficients.T.copy()
    covariance = np.zeros((coefficients.size,) * 2)
    positions = np.arange(coefficients.size).reshape(coefficients.shape)
    for members, model in known.groups:
        joint = len(model.nugget) > 1
        for group in [members] if joint else [[each] for each in members]:
            samples = [known.samples[i] for i in group]
            own = np.concatenate(
                [positions[i, : known.samples[i].sites.trend.shape[1]] for i in group]
            )
            coefficients.flat[own], covariance[np.ix_(own, own)] = estimate_trend(samples, model)
    loadings = loadings_of(covariance)[positions.T]
    return replace(known, coefficients=coefficients.T, loadings=loadings)
