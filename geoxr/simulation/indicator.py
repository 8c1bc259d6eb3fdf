"""Sequential indicator simulation of classes, or of the bands between thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.kernels.paths import walk_classes
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.problem import join_sites
from geoxr.kriging.search import canonical_order
from geoxr.models.covariance import Covariance
from geoxr.samples import Samples
from geoxr.simulation.ensemble import Sampler
from geoxr.simulation.fields import Listed, PointList
from geoxr.simulation.noise import Stream
from geoxr.simulation.paths import NEIGHBORS, earlier_neighbors, path_weights, search_space
from geoxr.sites import Query, Sites


@dataclass(frozen=True, eq=False)
class Indicators:
    """What is known of a variable's indicators.

    Attributes
    ----------
    samples
        Those of each indicator, all at the same sites.
    groups
        The indicators that vary, in groups that have one model.
    means
        Each indicator's probability far from any sample.
    measured
        The variable itself: its values, or the positions of its classes.
    bands
        For thresholds: the values from which each band draws, in rising order.
    """

    samples: Sequence[Samples]
    groups: Sequence[tuple[list[int], Covariance]]
    means: FloatArray
    measured: Samples
    bands: Sequence[FloatArray] | None = None


class IndicatorSource:
    """All realisations follow one random path, so its kriging systems are solved once."""

    def __init__(
        self, indicators: Indicators, targets: Sites, rule: Neighbors, stream: Stream
    ) -> None:
        order = canonical_order(indicators.samples[0])
        first, covariances = indicators.samples[0].take(order), [c for _, c in indicators.groups]
        self.indicators, self.points = indicators, PointList.of(targets, first.metric)
        self.residuals = np.column_stack([each.values[order] for each in indicators.samples])
        self.residuals -= indicators.means

        # A target on a sample's site is that sample, unless it was measured with an error.
        measured = indicators.measured
        exact = (measured.error_variance == 0) & (not any(c.error.any() for c in covariances))
        rows = self.points.find(measured.sites)
        self.fixed = np.full(len(self.points), np.nan)
        self.fixed[rows[exact & (rows >= 0)]] = measured.values[exact & (rows >= 0)]
        self.path = stream.generator().permutation(np.flatnonzero(np.isnan(self.fixed)))

        sites = join_sites([first.sites, self.points.sites.take(self.path)])
        self.neighbors = earlier_neighbors(
            search_space(covariances[0], sites, rule.anisotropic),
            len(first),
            rule.max_points or NEIGHBORS,
            rule.radius or np.inf,
        )
        self.group = np.full(len(indicators.means), -1)
        self.weights = np.empty((len(self.path), len(covariances), self.neighbors.shape[1]))
        for number, (members, covariance) in enumerate(indicators.groups):
            errors = np.pad(first.error_variance + covariance.error[0, 0], (0, len(self.path)))
            self.weights[:, number] = path_weights(covariance, sites, self.neighbors, errors, True)[
                0
            ]
            self.group[members] = number

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        values = np.tile(self.fixed, (len(streams), 1))
        for row, stream in zip(values, streams, strict=True):
            row[self.path] = self._along_path(stream.generator())
        return _LookUp(Listed(self.points, values))

    def _along_path(self, generator: np.random.Generator) -> np.ndarray:
        means, bands, count = self.indicators.means, self.indicators.bands, len(self.path)
        residuals, drawn = np.pad(self.residuals, ((0, count), (0, 0))), np.empty(count, np.intp)
        model = self.neighbors, self.weights, self.group, means, bands is not None
        walk_classes(*model, generator.random(count), residuals, np.empty(len(means)), drawn)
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
