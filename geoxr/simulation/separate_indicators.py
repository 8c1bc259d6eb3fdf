"""Indicators that are drawn together, though each has its own samples, trend and neighbours."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from geoxr.arrays import FloatArray
from geoxr.kernels.paths import EXCLUSIVE, NESTED
from geoxr.kriging.neighbors import Neighbors
from geoxr.kriging.search import canonical_order
from geoxr.simulation.ensemble import Sampler
from geoxr.simulation.fields import Listed
from geoxr.simulation.indicator import IndicatorData, LookUp
from geoxr.simulation.indicator_path import IndicatorPath
from geoxr.simulation.noise import Stream
from geoxr.simulation.places import PointList
from geoxr.sites import Sites


class SeparateIndicators:
    """At most one is 1 at a place; or, if `nested`, each is 1 only where the one before is.

    `targets` holds the same points once for each indicator, with its trend.
    """

    def __init__(
        self,
        indicators: IndicatorData,
        targets: Sequence[Sites],
        rules: Sequence[Neighbors],
        nested: bool,
        stream: Stream,
    ) -> None:
        self.indicators, self.nested = indicators, nested
        self.given = [each.take(canonical_order(each)) for each in indicators.samples]
        lists = [PointList.of(each, self.given[0].metric) for each in targets]
        self.points = lists[0]
        self.order = stream.generator().permutation(len(self.points))
        self.along = [each.sites.take(self.order) for each in lists]
        fixed = self._readings()[self.order]
        self.path = IndicatorPath(indicators.groups, self.given, rules, self.along[0], fixed)

    def _readings(self) -> FloatArray:
        """(points, indicators): the value of a sample that lies there and has no error, or NaN."""
        readings = np.full((len(self.points), len(self.given)), np.nan)
        errors = np.concatenate([each.error.diagonal() for _, each in self.indicators.groups])
        for column, samples, error in zip(readings.T, self.given, errors, strict=True):
            points = self.points.find(samples.sites)
            exact = (points >= 0) & (samples.error_variance + error == 0)
            column[points[exact]] = samples.values[exact]
        return readings

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        drawn = np.empty((len(streams), len(self.points)))
        for row, stream in zip(drawn, streams, strict=True):
            row[self.order] = self._along_path(stream.generator())
        test = np.greater if self.nested else np.equal
        return LookUp([Listed(self.points, 1.0 * test(drawn, i)) for i in range(len(self.given))])

    def _along_path(self, generator: np.random.Generator) -> np.ndarray:
        coefficients = self.indicators.of_realization(generator).coefficients.T
        means = np.column_stack(list(map(_means, self.along, coefficients)))
        residuals = [
            (samples.values - _means(samples.sites, own))[:, None]
            for samples, own in zip(self.given, coefficients, strict=True)
        ]
        relation, uniforms = NESTED if self.nested else EXCLUSIVE, generator.random(len(means))
        return self.path(linalg.block_diag(*residuals), means, relation, uniforms)


def _means(sites: Sites, coefficients: FloatArray) -> FloatArray:
    return sites.offset + sites.trend @ coefficients[: sites.trend.shape[1]]
