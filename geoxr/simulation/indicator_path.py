"""Indicators kriged along a path, on which a class is drawn at each place."""

import itertools
from collections.abc import Sequence

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.kernels.paths import walk_classes
from geoxr.kriging.neighbors import Neighbors
from geoxr.models.covariance.base import Covariance
from geoxr.samples import Samples
from geoxr.simulation.earlier import check_path_fits, neighbors_among, padded, path_neighbors
from geoxr.simulation.paths import path_weights
from geoxr.sites import Sites, join_sites

# The indicators that vary, in groups that have one model: of them all, or of each alone.
Groups = Sequence[tuple[list[int], Covariance]]


def numbers_per_neighbor(groups: Groups, searches: int) -> int:
    """A place keeps a row for each search, and a weight for each pair of linked indicators."""
    return searches + sum(covariance.nugget.size for _, covariance in groups)


class IndicatorPath:
    """All realisations follow one path, so its kriging systems are solved once.

    `given` and `rules` have one entry for all indicators, or one for each. In the second case,
    `fixed` is (places, indicators): the value of a sample at that very place, or NaN.
    """

    def __init__(
        self,
        groups: Groups,
        given: Sequence[Samples],
        rules: Sequence[Neighbors],
        along: Sites,
        fixed: FloatArray | None = None,
    ) -> None:
        self.groups, self.given = groups, given
        self.fixed = np.empty((0, 0)) if fixed is None else fixed
        self.starts = np.cumsum([0, *map(len, given)])
        free = np.ones((len(along), 1), bool) if fixed is None else np.isnan(fixed)
        found = [self._search(i, rule, along, free[:, i]) for i, rule in enumerate(rules)]
        width = max(each.shape[1] for each in found)
        check_path_fits(len(along), numbers_per_neighbor(groups, len(rules)) * width)
        self.neighbors = np.stack([padded(each, width) for each in found], axis=1)
        sites = join_sites([*(each.sites for each in given), along])
        self.weights = np.hstack([self._weights(*group, sites) for group in groups])
        self.links = self._links()

    def __call__(
        self, residuals: FloatArray, means: FloatArray, relation: int, uniforms: FloatArray
    ) -> IndexArray:
        """A class at each place, from the (samples, indicators) residuals, as in `walk_classes`."""
        residuals = np.pad(residuals, ((0, len(uniforms)), (0, 0)))
        chances, drawn = np.empty(residuals.shape[1]), np.empty(len(uniforms), np.intp)
        system = self.neighbors, self.weights, self.links, means, self.fixed
        walk_classes(*system, relation, uniforms, residuals, chances, drawn)
        return drawn

    def _search_of(self, indicator: int) -> int:
        return indicator if len(self.given) > 1 else 0

    def _search(self, number: int, rule: Neighbors, along: Sites, free: BoolArray) -> IndexArray:
        """Rows among all samples and then the path. A place that is not `free` has a sample."""
        covariance = next(c for group, c in self.groups if number in map(self._search_of, group))
        count = len(self.given[number])
        sites = join_sites([self.given[number].sites, along.take(free)])
        if free.all():
            found = path_neighbors(covariance, sites, count, rule)
        else:
            found = neighbors_among(covariance, sites, along, count + free.cumsum() - free, rule)
        rows = self.starts[number] + np.arange(count), self.starts[-1] + np.flatnonzero(free), [-1]
        return np.concatenate(rows)[found]

    def _weights(self, members: list[int], covariance: Covariance, sites: Sites) -> FloatArray:
        """(places, sets, k), with a set for each ordered pair of the model's variables."""
        places, variables = len(self.neighbors), len(covariance.nugget)
        own = np.concatenate([each.error_variance for each in self.given])
        errors = np.pad(own + covariance.error.diagonal()[:, None], ((0, 0), (0, places)))
        specimens = np.concatenate([each.rows for each in self.given])
        near = self.neighbors[:, [self._search_of(each) for each in members[:variables]]]
        weights = path_weights(covariance, sites, near, errors, True, specimens)[0]
        return weights.reshape(places, variables**2, near.shape[2])

    def _links(self) -> IndexArray:
        """Each row names an indicator, one that it is kriged from, the weights and the search."""
        links, number = [], itertools.count()
        for members, covariance in self.groups:
            if len(covariance.nugget) > 1:
                links += [(a, b, next(number)) for a in members for b in members]
            else:
                shared = next(number)
                links += [(a, a, shared) for a in members]
        return np.array([(*link, self._search_of(link[1])) for link in links], dtype=np.intp)
