"""Sequential Gaussian simulation: each point in turn, from the nearest that have been drawn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kernels.paths import walk
from geoxr.kriging.neighbors import Neighbors
from geoxr.simulation.earlier import check_path_fits, is_plain, path_neighbors
from geoxr.simulation.fields import Listed, Summand, Surfaces
from geoxr.simulation.noise import Stream
from geoxr.simulation.paths import path_weights
from geoxr.simulation.places import Layout
from geoxr.sites import Sites


class Continuation:
    """Carries a realisation on from the first `given` of some distinct sites to the rest."""

    def __init__(self, term: Summand, sites: Sites, given: int, rule: Neighbors) -> None:
        self.neighbors = path_neighbors(term.covariance, sites, given, _for_term(rule, term))
        weights, deviations = path_weights(
            term.covariance, sites, self.neighbors[:, None], np.zeros((1, len(sites))), nugget=False
        )
        self.weights, self.deviations = weights[:, 0], deviations[:, 0]

    def __call__(self, known: FloatArray, generator: np.random.Generator) -> FloatArray:
        innovations = self.deviations * generator.standard_normal(len(self.deviations))
        values = np.concatenate([known, innovations])
        walk(self.neighbors, self.weights, values)
        return values[len(known) :]


class SequentialField:
    """All realisations follow one random path, so its kriging systems are solved once."""

    def __init__(self, term: Summand, layout: Layout, stream: Stream, rule: Neighbors) -> None:
        if rule.max_points:
            most = max(min(rule.max_points, layout.size), rule.min_points)
            rule = replace(rule, max_points=most)
            check_path_fits(layout.size, 2 * most)
        self.points = layout.points
        self.path = stream.generator().permutation(len(self.points))
        self.continuation = Continuation(term, self.points.sites.take(self.path), 0, rule)

    def draw(self, streams: Sequence[Stream]) -> Surfaces:
        values = np.empty((len(streams), len(self.path)))
        for row, stream in zip(values, streams, strict=True):
            row[self.path] = self.continuation(np.empty(0), stream.generator())
        return Listed(self.points, values)


def _for_term(rule: Neighbors, term: Summand) -> Neighbors:
    """The plain nearest are always those in the structure's own ellipse."""
    if is_plain(rule):
        return replace(rule, anisotropic=True)
    if term.covariance.bounded:
        return rule
    # Without a sill, there is no distribution from which to draw a point that has no neighbours.
    if rule.radius is None:
        return replace(rule, min_points=0)
    return replace(rule, min_points=max(rule.min_points, 1), force=True)
