"""Nearby targets have most neighbours in common, so they share the covariances among them."""

import numpy as np

from geoxr.arrays import IndexArray
from geoxr.kernels.compiler import kernel

# A group of targets ends when it has this many times the neighbours of one.
_GROUP_SIZE = 3


def share_pairs(
    neighbors: IndexArray, samples: int
) -> tuple[IndexArray, IndexArray, IndexArray, IndexArray]:
    """List the pairs of samples that (t, k) rising neighbours need, with few repeats.

    Consecutive targets form groups, and a group lists the lower triangle of all its samples.

    Returns
    -------
    left, right
        The samples of each pair.
    bases, places
        Where each target's triangle starts, and each neighbour's row in it (−1 for none): rows
        a ≥ b meet at pair ``base + a (a + 1) / 2 + b``.
    """
    bases, places = np.empty(len(neighbors), dtype=np.intp), np.empty_like(neighbors)
    members = np.empty(neighbors.size, dtype=np.intp)
    sizes = np.zeros(len(neighbors), dtype=np.intp)
    seen = np.zeros(samples + 1, dtype=np.int32)
    pairs = _group(neighbors, seen, members, sizes, bases, places)
    left, right = np.empty(pairs, dtype=np.intp), np.empty(pairs, dtype=np.intp)
    _list_triangles(members, sizes, left, right)
    return left, right, bases, places


@kernel
def _group(
    neighbors: IndexArray,
    seen: np.ndarray,
    members: IndexArray,
    sizes: IndexArray,
    bases: IndexArray,
    places: IndexArray,
) -> int:
    """`seen` is above 0 for the open group's samples; its last entry answers for "none"."""
    count, k = neighbors.shape
    first = start = pairs = 0
    while first < count:
        stop, size = first, 0
        seen[-1] = 1
        while stop < count:
            new = known = 0
            for i in range(k):
                new += seen[neighbors[stop, i]] == 0
                known += neighbors[stop, i] >= 0
            if stop > first and (2 * new > known or size + new > _GROUP_SIZE * max(known, 8)):
                break
            for i in range(k if new else 0):
                sample = neighbors[stop, i]
                if not seen[sample]:
                    seen[sample], at = 1, start + size
                    while at > start and members[at - 1] > sample:
                        members[at] = members[at - 1]
                        at -= 1
                    members[at] = sample
                    size += 1
            stop += 1
        seen[-1] = 0
        for place in range(size):
            seen[members[start + place]] = place + 1
        for target in range(first, stop):
            bases[target] = pairs
            for i in range(k):
                places[target, i] = seen[neighbors[target, i]] - 1
        for place in range(size):
            seen[members[start + place]] = 0
        sizes[first] = size
        first, start, pairs = stop, start + size, pairs + size * (size + 1) // 2
    return pairs


@kernel
def _list_triangles(
    members: IndexArray, sizes: IndexArray, left: IndexArray, right: IndexArray
) -> None:
    start = pair = 0
    for group in range(len(sizes)):
        for a in range(sizes[group]):
            sample = members[start + a]
            for b in range(a + 1):
                left[np.uintp(pair + b)] = sample
                right[np.uintp(pair + b)] = members[np.uintp(start + b)]
            pair += a + 1
        start += sizes[group]
