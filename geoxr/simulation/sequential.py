"""Sequential Gaussian simulation: each point in turn, from the nearest that have been drawn."""

from collections.abc import Sequence

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kernels.paths import walk
from geoxr.simulation.fields import Listed, Surfaces
from geoxr.simulation.noise import Stream
from geoxr.simulation.paths import check_path_fits, earlier_neighbors, path_weights, search_space
from geoxr.simulation.places import Layout
from geoxr.simulation.terms import Term
from geoxr.sites import Sites


class Continuation:
    """Carries a realisation on from the first `given` of some distinct sites to the rest."""

    def __init__(self, term: Term, sites: Sites, given: int, neighbors: int) -> None:
        positions = search_space(term.covariance, sites, stretched=True)
        self.neighbors = earlier_neighbors(positions, given, neighbors)
        weights, deviations = path_weights(
            term.covariance, sites, self.neighbors, np.zeros((1, len(sites))), nugget=False
        )
        self.weights, self.deviations = weights[:, 0], deviations[:, 0]

    def __call__(self, known: FloatArray, generator: np.random.Generator) -> FloatArray:
        innovations = self.deviations * generator.standard_normal(len(self.deviations))
        values = np.concatenate([known, innovations])
        walk(self.neighbors, self.weights, values)
        return values[len(known) :]


class SequentialField:
    """All realisations follow one random path, so its kriging systems are solved once."""

    def __init__(self, term: Term, layout: Layout, stream: Stream, neighbors: int) -> None:
        neighbors = min(neighbors, layout.size)
        check_path_fits(layout.size, 2 * neighbors)
        self.points = layout.points
        self.path = stream.generator().permutation(len(self.points))
        self.continuation = Continuation(term, self.points.sites.take(self.path), 0, neighbors)

    def draw(self, streams: Sequence[Stream]) -> Surfaces:
        values = np.empty((len(streams), len(self.path)))
        for row, stream in zip(values, streams, strict=True):
            row[self.path] = self.continuation(np.empty(0), stream.generator())
        return Listed(self.points, values)
