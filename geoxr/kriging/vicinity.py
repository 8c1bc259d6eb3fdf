"""The samples around each target, for methods that need no model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import InputError
from geoxr.kriging.neighbors import Neighbors, check_in_space, unlimited
from geoxr.kriging.predictor import batches
from geoxr.kriging.search import Found, Search
from geoxr.samples import Samples
from geoxr.sites import Query, Sites

_PAIRS_AT_ONCE = 1 << 16


class Batch(NamedTuple):
    """Some rows of a query, their sites and their neighbours."""

    rows: IndexArray
    sites: Sites
    found: Found


class Vicinity:
    """A search over one variable's samples, which numbers them in `search.order`."""

    def __init__(self, samples: Samples, rule: Neighbors, labels: IndexArray | None = None) -> None:
        if rule.anisotropic or rule.buffer or rule.trend == "global" or rule.max_points == 0:
            raise InputError(
                f"{rule} is for kriging: anisotropic, buffer, trend and max_points=0 need a "
                "model. Leave them out."
            )
        check_in_space(rule)
        self.search = Search(samples, rule, labels=labels)
        self._labels = None if labels is None else labels[self.search.order]

    def batches(self, query: Query) -> Iterator[Batch]:
        size = max(_PAIRS_AT_ONCE // self.search.typical_width, 8)
        for rows, batch in batches(query, self.search.metric, size):
            yield Batch(rows, batch.sites[0], self._find(batch.sites[0], batch.excluded))

    def _find(self, sites: Sites, excluded: IndexArray | None) -> Found:
        if not unlimited(self.search.neighbors):
            return self.search.find(sites, excluded)
        rows = np.tile(np.arange(len(self.search)), (len(sites), 1))
        if excluded is not None:
            rows[excluded[:, None] == self._labels] = -1
        if least := self.search.neighbors.min_points:
            rows[(rows >= 0).sum(axis=1) < least] = -1
        return Found(rows)


def is_constant(sites: Sites) -> bool:
    """Whether the trend is a lone intercept."""
    return sites.trend.shape[1] == 1 and (sites.trend == 1).all() and not sites.offset.any()
