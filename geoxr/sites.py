"""Places at which a variable is known or wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray

Rows = IndexArray | BoolArray | slice


@dataclass(frozen=True, eq=False)
class Support:
    """For each of n sites, m weighted points whose mean is the value there.

    Attributes
    ----------
    points
        (n, m, 2 or 3), in the same coordinates as the sites.
    weights
        (n, m), adding up to 1. A site with fewer points fills its row with weights of 0.
    extended
        (n,): whether the site is more than a point, so that the nugget averages out in it.
    congruent
        Whether all sites are copies of one shape, shifted.
    areas
        Whether the sites are geometries of any size, rather than blocks or cells.
    variation
        (n, m, p + 1), where covariates vary inside the sites: each point's trend columns and
        offset, less the site's.
    """

    points: FloatArray
    weights: FloatArray
    extended: BoolArray
    congruent: bool = False
    areas: bool = False
    variation: FloatArray | None = None

    def take(self, rows: Rows) -> Self:
        return replace(
            self,
            points=self.points[rows],
            weights=self.weights[rows],
            extended=self.extended[rows],
            variation=None if self.variation is None else self.variation[rows],
        )


@dataclass(frozen=True, eq=False)
class Sites:
    """Places, with the trend of one variable there.

    Attributes
    ----------
    coordinates
        (n, 2 or 3), as the metric takes them; the centres of blocks and areas.
    trend
        (n, p): the columns whose coefficients are unknown. None are left when the mean is given.
    offset
        (n,): the part of the trend that is known.
    support
        None for points.
    time
        (n,): days from the data's origin if the metric is `dated`, else the user's own numbers.
    """

    coordinates: FloatArray
    trend: FloatArray
    offset: FloatArray
    support: Support | None = None
    time: FloatArray | None = None

    @classmethod
    def at(
        cls, coordinates: FloatArray, support: Support | None = None, time: FloatArray | None = None
    ) -> Self:
        """Sites of a variable with an unknown, constant mean."""
        count = len(coordinates)
        return cls(coordinates, np.ones((count, 1)), np.zeros(count), support, time)

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def is_point(self) -> BoolArray:
        return np.ones(len(self), dtype=bool) if self.support is None else ~self.support.extended

    def points(self) -> Self:
        """Every point of every site's support, site after site."""
        if self.support is None:
            return self
        count, size = self.support.weights.shape
        time = None if self.time is None else np.repeat(self.time, size)
        return self.at(self.support.points.reshape(count * size, -1), time=time)

    def point_terms(self) -> FloatArray:
        """(n, m, p + 1): the trend columns and the offset at each point of each site."""
        terms = np.column_stack([self.trend, self.offset])[:, None]
        if self.support is None:
            return terms
        if self.support.variation is None:
            return terms.repeat(self.support.weights.shape[1], axis=1)
        return terms + self.support.variation

    def given(self, coefficients: FloatArray) -> Self:
        """With these coefficients, so that the whole trend is in the offset."""
        offset, support = self.offset + (self.trend * coefficients).sum(axis=1), self.support
        if support is not None and support.variation is not None:
            departures = support.variation @ np.append(coefficients, 1)
            support = replace(support, variation=departures[..., None])
        return replace(self, trend=self.trend[:, :0], offset=offset, support=support)

    def take(self, rows: Rows) -> Self:
        support = self.support and self.support.take(rows)
        time = None if self.time is None else self.time[rows]
        return type(self)(
            self.coordinates[rows], self.trend[rows], self.offset[rows], support, time
        )


@dataclass(frozen=True, eq=False)
class Query:
    """Targets, as a predictor takes them.

    Attributes
    ----------
    sites
        The same places once for each variable, with its trend.
    collocated
        (n, variables): values that are known at the targets themselves; not finite for none.
    excluded
        (n,): the label of the samples that each target must do without.
    variable, error_variance, auxiliary
        For targets that are held-out measurements: the one variable that is asked for, and (n,)
        their own errors and `Samples.auxiliary`.
    """

    sites: tuple[Sites, ...]
    collocated: FloatArray | None = None
    excluded: IndexArray | None = None
    variable: int | None = None
    error_variance: FloatArray | None = None
    auxiliary: FloatArray | None = None

    def __len__(self) -> int:
        return len(self.sites[0])

    def take(self, rows: Rows) -> Self:
        taken = {sites: sites.take(rows) for sites in set(self.sites)}
        return type(self)(
            tuple(taken[sites] for sites in self.sites),
            None if self.collocated is None else self.collocated[rows],
            None if self.excluded is None else self.excluded[rows],
            self.variable,
            None if self.error_variance is None else self.error_variance[rows],
            None if self.auxiliary is None else self.auxiliary[rows],
        )


def join_sites(parts: Sequence[Sites]) -> Sites:
    """The places of several variables' samples, one after the other."""
    coordinates = np.concatenate([sites.coordinates for sites in parts])
    times = [sites.time for sites in parts if sites.time is not None]
    supports = [sites.support for sites in parts if sites.support is not None]
    support = None
    if supports:
        support = Support(
            np.concatenate([each.points for each in supports]),
            np.concatenate([each.weights for each in supports]),
            np.concatenate([each.extended for each in supports]),
        )
    return Sites.at(coordinates, support, np.concatenate(times) if times else None)


def is_constant(sites: Sites) -> bool:
    """Whether the trend is a lone intercept."""
    return sites.trend.shape[1] == 1 and (sites.trend == 1).all() and not sites.offset.any()
