"""Which samples may pair: those of a group, instant or station, and two variables at a site."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geoxr.arrays import IndexArray
from geoxr.metric import canonical_degrees
from geoxr.samples import Samples
from geoxr.variogram.pairs import PairEnds


def places(
    samples: Samples, groups: IndexArray | None = None, among: Sequence[Samples] = ()
) -> PairEnds:
    """Each instant is a group of its own, numbered alike for all the samples in `among`."""
    coordinates, numbers, times = timed_places(samples, groups)
    if times is not None:
        instants = np.unique(np.concatenate([times, *(np.asarray(s.sites.time) for s in among)]))
        numbers = numbers * len(instants) + instants.searchsorted(times)
        if groups is not None and len(among) < 2:  # Small numbers keep the walk's bands narrow.
            numbers = np.unique(numbers, return_inverse=True)[1]
    return PairEnds(coordinates, numbers)


def timed_places(samples: Samples, groups: IndexArray | None) -> PairEnds:
    """With the times kept, so that pairs may join instants."""
    numbers = np.zeros(len(samples), np.intp) if groups is None else groups[samples.rows]
    return PairEnds(samples.sites.coordinates, numbers, samples.sites.time)


def shared_samples(
    a: Samples, b: Samples, groups: IndexArray | None = None
) -> tuple[IndexArray, IndexArray]:
    """The positions in `a` and in `b` of the samples that were taken together.

    Those are samples from one row of the source, and then the only samples of each at one site.
    """
    _, in_a, in_b = np.intersect1d(a.rows, b.rows, return_indices=True)
    if len(in_a) == min(len(a), len(b)):
        return in_a, in_b
    alone = []
    for samples, matched in ((a, in_a), (b, in_b)):
        keys = np.column_stack(places(samples, groups, (a, b))[:2])
        sites = pd.DataFrame(keys).drop_duplicates(keep=False)
        alone.append(sites.drop(index=matched, errors="ignore").reset_index())
    both = alone[0].merge(alone[1], on=list(range(a.metric.dimension + 1)))
    return np.r_[in_a, both["index_x"]], np.r_[in_b, both["index_y"]]


def station_numbers(samples: Samples) -> IndexArray:
    """For each sample, the number of its site among the distinct ones, in order of position."""
    places = samples.sites.coordinates
    places = canonical_degrees(places) if samples.metric.geographic else places
    return pd.DataFrame(places).groupby(list(range(places.shape[1]))).ngroup().to_numpy()


def by_instant(samples: Samples) -> list[IndexArray]:
    """The positions of each instant's samples, in order of time; all at once without times."""
    if (times := samples.sites.time) is None:
        return [np.arange(len(samples))]
    order = np.argsort(times, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(times[order])) + 1)
