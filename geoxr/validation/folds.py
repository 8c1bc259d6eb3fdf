"""Automatic folds. Samples at one site and instant always share one, whatever their variable."""

from collections.abc import Sequence

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.metric import canonical_degrees
from geoxr.samples import Samples

# Clusters are found among at most this many sites, and the rest join the nearest.
_CLUSTERED_SITES = 5000
_CLUSTERINGS = 5


def by_site(samples: Sequence[Samples]) -> list[IndexArray]:
    """A fold for each site, numbered in the order of the rows."""
    sites, site = _sites(samples)
    first_row = np.full(len(sites), np.iinfo(np.intp).max)
    np.minimum.at(first_row, site, np.concatenate([each.rows for each in samples]))
    return _split(np.argsort(np.argsort(first_row))[site], samples)


def by_instant(samples: Sequence[Samples]) -> list[IndexArray]:
    """A fold for each instant, in their order."""
    return _split(np.unique(_instants(samples), return_inverse=True)[1], samples)


def by_reading(samples: Sequence[Samples]) -> list[IndexArray]:
    """A fold for each site at each of its instants."""
    sites, site = _sites(samples)
    instant = np.concatenate(by_instant(samples))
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
