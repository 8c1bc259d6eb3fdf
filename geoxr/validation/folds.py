"""What is held out. In automatic folds the samples of one site and instant stay together."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError, check_choice, check_count, listing
from geoxr.inputs.sources import SourceTable
from geoxr.metric import canonical_degrees
from geoxr.samples import Samples
from geoxr.simulation.noise import read_seed

_CLUSTERS = 10

# Clusters are found among at most this many sites, and the rest join the nearest.
_CLUSTERED_SITES = 5000
_CLUSTERINGS = 5


def each_site(samples: Sequence[Samples]) -> list[IndexArray]:
    """A fold for each site, numbered in the order of the rows."""
    sites, site = _sites(samples)
    first_row = np.full(len(sites), np.iinfo(np.intp).max)
    np.minimum.at(first_row, site, np.concatenate([each.rows for each in samples]))
    return _split(np.argsort(np.argsort(first_row))[site], samples)


def each_instant(samples: Sequence[Samples]) -> list[IndexArray]:
    """A fold for each instant, in their order."""
    return _split(np.unique(_instants(samples), return_inverse=True)[1], samples)


def each_reading(samples: Sequence[Samples]) -> list[IndexArray]:
    """A fold for each site at each of its instants."""
    sites, site = _sites(samples)
    instant = np.concatenate(each_instant(samples))
    return _split(np.unique(instant * len(sites) + site, return_inverse=True)[1], samples)


def at_random(samples: Sequence[Samples], count: int, seed: int | None) -> list[IndexArray]:
    """Folds whose numbers of sites differ by one at most."""
    sites, site = _sites(samples)
    _check_enough(count, len(sites))
    return _split(np.random.default_rng(seed).permutation(len(sites))[site] % count, samples)


def in_clusters(samples: Sequence[Samples], count: int, seed: int | None) -> list[IndexArray]:
    """Compact blocks of sites, by k-means."""
    from scipy.cluster.vq import kmeans, vq

    sites, site = _sites(samples)
    _check_enough(count, len(sites))
    places = samples[0].metric.cartesian(sites)
    places -= places.mean(axis=0)
    places /= np.abs(places).max()
    random = np.random.default_rng(seed)
    some = random.permutation(places)[: max(_CLUSTERED_SITES, count)]
    starts = (random.choice(some, count, replace=False) for _ in range(_CLUSTERINGS))
    # A clustering may lose a centre on the way; the most complete wins, and then the tightest.
    tries = (kmeans(some, start) for start in starts)
    centres = min(tries, key=lambda found: (-len(found[0]), found[1]))[0]
    return _split(vq(places, centres)[0].astype(np.intp)[site], samples)


_IN_TIME = {
    "station": each_site,
    "instant": each_instant,
    "reading": each_reading,
}


def _sites(samples: Sequence[Samples]) -> tuple[FloatArray, IndexArray]:
    """The distinct sites, in an order that the rows' does not affect, and each sample's."""
    coordinates = np.vstack([each.sites.coordinates for each in samples])
    if samples[0].metric.geographic:
        coordinates = canonical_degrees(coordinates)
    sites, site = np.unique(coordinates + 0.0, axis=0, return_inverse=True)
    return sites, site.ravel()


def _instants(samples: Sequence[Samples]) -> FloatArray:
    times = [each.sites.time for each in samples if each.sites.time is not None]
    if not times:
        raise InputError(
            "Folds by instant or by reading need data with instants. Name their column in time=."
        )
    return np.concatenate(times)


def _split(folds: IndexArray, samples: Sequence[Samples]) -> list[IndexArray]:
    return np.split(folds, np.cumsum([len(each) for each in samples])[:-1])


def _check_enough(count: int, sites: int) -> None:
    if count > sites:
        raise InputError(
            f"{count:,} folds need as many sites, but there are {sites:,}. "
            "Use fewer, or folds='loo'."
        )


@dataclass(frozen=True, eq=False)
class Folds:
    """For each set of samples, each one's fold as a position among the `labels`."""

    codes: Sequence[IndexArray]
    labels: pd.Index


@dataclass(frozen=True, eq=False, kw_only=True)
class Holdout:
    """The keywords of ``cross_validate`` about the folds, as the user gave them."""

    folds: Any = "loo"
    clusters: int | None = None
    seed: Any = 0
    test: Any = None
    leave_out: str = "site"

    def __post_init__(self) -> None:
        check_choice("leave_out", self.leave_out, ("site", "variable"))
        object.__setattr__(self, "seed", read_seed(self.seed))
        if self.clusters is not None and not self._is("spatial"):
            raise InputError("clusters is the number of blocks of folds='spatial'. Pass both.")
        if self.test is not None and not self._is("loo"):
            raise InputError("test is predicted from all the data, so leave out folds.")

    def assign(self, samples: Sequence[Samples], table: SourceTable) -> Folds:
        if self._is("loo"):
            codes = each_site(samples)
        elif any(map(self._is, _IN_TIME)) and self.folds not in table.readers:
            codes = _IN_TIME[self.folds](samples)
        elif self._is("spatial"):
            count = _CLUSTERS if self.clusters is None else self.clusters
            codes = in_clusters(samples, check_count("clusters", count, 2), self.seed)
        elif isinstance(self.folds, numbers.Number):
            codes = at_random(samples, check_count("folds", self.folds, 2), self.seed)
        else:
            return _checked(self._given(samples, table), samples)
        return _checked(Folds(codes, pd.RangeIndex(np.concatenate(codes).max() + 1)), samples)

    def _is(self, name: str) -> bool:
        return isinstance(self.folds, str) and self.folds == name

    def _given(self, samples: Sequence[Samples], table: SourceTable) -> Folds:
        given = self.folds
        if isinstance(given, Hashable) and given in table.readers:
            given = table.readers[given]()
        elif isinstance(given, pd.Series) and not given.index.equals(table.index):
            raise InputError(
                "folds is a Series whose index differs from the data's. Reindex it, or pass its "
                "values in the rows' order."
            )
        if np.ndim(given) != 1 or len(given) != len(table):
            found = f"{np.size(given):,} labels" if np.ndim(given) else repr(given)
            raise InputError(
                f"folds must be 'loo', 'spatial', {listing(_IN_TIME)}, a count, a column "
                f"({listing(table.readers)}) or a label for each of the {len(table):,} rows, "
                f"not {found}."
            )
        codes, labels = pd.factorize(pd.Series(given))
        return Folds([codes[each.rows] for each in samples], labels)


def _checked(folds: Folds, samples: Sequence[Samples]) -> Folds:
    for codes, each in zip(folds.codes, samples, strict=True):
        if missing := int((codes < 0).sum()):
            raise InputError(f"{missing:,} rows have no label in folds. Give one, or drop them.")
        if codes.min() == codes.max():
            raise InputError(
                f"All {len(each):,} samples of {each.name!r} are in one fold, which leaves none "
                "to predict them from. Use other folds."
            )
    return folds
