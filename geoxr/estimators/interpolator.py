"""What the methods that need no model share: their steps, and the samples around each target."""

from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.errors import InputError, listing
from geoxr.estimators.base import Estimator, Labels
from geoxr.estimators.report import Report
from geoxr.estimators.wrappers import wrapped
from geoxr.inputs.data import Data
from geoxr.kriging.neighbors import Neighbors, check_in_space, unlimited
from geoxr.kriging.search import Found, Search, batches
from geoxr.samples import Samples
from geoxr.sites import Query, Sites, is_constant
from geoxr.transforms import Transform

_PAIRS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Interpolator(Estimator):
    """It takes one variable at one instant, whose `transform` is settled by `fit`.

    Attributes
    ----------
    name
        That of its verb.
    keeps_duplicates
        Whether by default the samples at one site each count as they are.
    """

    name: ClassVar[str]
    keeps_duplicates: ClassVar[bool] = True
    takes_trend: ClassVar[bool] = False
    transform: Transform | None = None

    def fit(self, data: Data) -> tuple[Estimator, None]:
        if not (self.takes_trend or all(is_constant(each.sites) for each in data.samples)):
            raise InputError(
                f"{self.name} has no use for a trend. Leave out the formula's right side, or use "
                "idw or krige."
            )
        pairs = zip(self.read_rules(data), data.transforms, strict=True)
        each = [replace(self, rules=(rule,), transform=transform) for rule, transform in pairs]
        return wrapped(each, each_instant=data.table.clock is not None), None

    @abstractmethod
    def read_rules(self, data: Data) -> Sequence[Neighbors]: ...

    def can_exclude(self, samples: Sequence[Samples]) -> bool:
        """A trend is fitted to the samples, so it must be fitted again without each fold."""
        return is_constant(samples[0].sites)

    def report(self, names: Sequence[str]) -> Report:
        return replace(Report.of(names), variance=False)

    def class_layers(self, classes: Collection[str], extended: bool) -> Sequence[str]:
        """The layers whose values are classes, if that and `extended` targets have a meaning."""
        if classes:
            raise InputError(
                f"{self.name} needs numbers, but {listing(classes)} holds classes. Use nearest, "
                "neighborhood with statistics='mode', or indicator_krige."
            )
        return ()


class Surrounded(NamedTuple):
    """Some rows of a query, their sites and their neighbours."""

    rows: IndexArray
    sites: Sites
    found: Found


class Vicinity:
    """A search over one variable's samples, which numbers them in `search.order`."""

    def __init__(self, samples: Samples, rule: Neighbors, labels: Labels = None) -> None:
        if rule.anisotropic or rule.buffer or rule.trend == "global" or rule.max_points == 0:
            raise InputError(
                f"{rule} is for kriging: anisotropic, buffer, trend and max_points=0 need a "
                "model. Leave them out."
            )
        check_in_space(rule)
        self.search = Search(samples, rule, labels=labels[0] if labels else None)
        self._labels = labels[0][self.search.order] if labels else None

    def batches(self, query: Query) -> Iterator[Surrounded]:
        size = max(_PAIRS_AT_ONCE // self.search.typical_width, 8)
        for rows, batch in batches(query, self.search.metric, size):
            yield Surrounded(rows, batch.sites[0], self._find(batch.sites[0], batch.excluded))

    def _find(self, sites: Sites, excluded: IndexArray | None) -> Found:
        if not unlimited(self.search.neighbors):
            return self.search.find(sites, excluded)
        rows = np.tile(np.arange(len(self.search)), (len(sites), 1))
        if excluded is not None:
            rows[excluded[:, None] == self._labels] = -1
        if least := self.search.neighbors.min_points:
            rows[(rows >= 0).sum(axis=1) < least] = -1
        return Found(rows)
