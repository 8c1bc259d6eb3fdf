"""The variogram cloud: every pair within reach, one by one."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.samples import Samples
from geoxr.variogram.bins import EDGE_MARGIN
from geoxr.variogram.empirical import places
from geoxr.variogram.pairs import Batch, Budget, Pairs

_MOST_PAIRS = 30_000_000


class Cloud(NamedTuple):
    """Pairs in the order of their samples' positions, `left` before `right`."""

    left: IndexArray
    right: IndexArray
    distance: FloatArray
    semivariance: FloatArray


def list_cloud(
    samples: Samples, values: FloatArray, max_distance: float, groups: IndexArray | None = None
) -> Cloud:
    """Half the squared difference of `values` for each pair up to `max_distance` apart."""
    reach = max_distance * EDGE_MARGIN
    pairs = Pairs(places(samples, groups), None, samples.metric, reach, Budget(limit=math.inf))
    if pairs.candidates > _MOST_PAIRS:
        raise InputError(
            f"About {pairs.candidates:,} pairs lie within max_distance={max_distance:g}, and a "
            f"cloud holds at most {_MOST_PAIRS:,}. Lower max_distance, or use variogram()."
        )
    order = pairs.orders[0]

    def gather(batches: Iterator[Batch]) -> list[tuple[IndexArray, FloatArray]]:
        found = []
        for batch in batches:
            near = batch.distance <= reach
            ends = order[batch.left[near]], order[batch.right[near]]
            found.append((np.minimum(*ends) * len(order) + np.maximum(*ends), batch.distance[near]))
        return found

    found = [part for share in pairs.map(gather) for part in share if len(part[0])]
    if not found:
        raise InputError(
            f"No pairs of the {len(samples):,} samples of {samples.name!r} lie within "
            f"max_distance={max_distance:g}. Raise it."
        )
    keys, distance = (np.concatenate(parts) for parts in zip(*found, strict=True))
    ranks = np.argsort(keys)
    left, right = np.divmod(keys[ranks], len(order))
    return Cloud(left, right, distance[ranks], (values[left] - values[right]) ** 2 / 2)
