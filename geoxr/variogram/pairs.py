"""A walk over the pairs of sites within reach, in batches of a fixed size.

Sites are sorted into narrow bands, and along each band. The partners that a site may have in
one band are then a single run of the sorted order, which two binary searches find.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.pairs import SmallIndexArray, chords_to_geodesics, lag_vectors, list_pairs
from geoxr.metric import DistanceMetric
from geoxr.parallel import map_threads

Result = TypeVar("Result")

_BANDS_IN_REACH = 8
# Slabs of time hold few sites each, for which finding more runs costs more than it saves.
_BANDS_ACROSS_SLABS = 2
_BATCH = 2**16
_BLOCK = 4096
_TASKS = 16
_PAIRS_WORTH_A_TASK = 500_000


@dataclass(frozen=True)
class Budget:
    """With more than `limit` pairs in reach, a seeded sample of about `sample` of them is used."""

    limit: float = 1.25e9
    sample: float = 1e8
    seed: int = 0


class Batch(NamedTuple):
    """Some pairs: the positions of their two sites in `Pairs.orders`, and their distance."""

    left: SmallIndexArray
    right: SmallIndexArray
    distance: FloatArray


class PairEnds(NamedTuple):
    """Coordinates, and for each the number of its group. Pairs never join two groups.

    With a `time`, groups are slabs of time, and pairs join those that `Pairs` is told to.
    """

    coordinates: FloatArray
    groups: IndexArray
    time: FloatArray | None = None


class _Sorted(NamedTuple):
    """Sites in the order of their `keys`: by group, then band, then position along the band."""

    order: IndexArray
    points: FloatArray
    keys: FloatArray
    across: FloatArray


class Pairs:
    """The pairs among `places`, each once, or else those from `places` to `others`.

    Some pairs beyond `reach` may be among them. A site pairs with those whose group's number is
    higher by one of `ahead`.

    Attributes
    ----------
    orders
        For the left and the right ends of the pairs, the places in the order of the walk.
    times
        Their times in that order, if they have any.
    candidates
        About how many pairs are in reach; rather more than fewer.
    stride
        Each pair is used with a chance of one in this number.
    """

    def __init__(
        self,
        places: PairEnds,
        others: PairEnds | None,
        metric: DistanceMetric,
        reach: float,
        budget: Budget,
        ahead: Sequence[int] = (0,),
    ) -> None:
        self.within = others is None
        self._metric, self._seed, self._ahead = metric, budget.seed, ahead
        sets = [places] if others is None else [places, others]
        self._sort(sets, _longest_chord(metric, reach))
        self.orders = self._left.order, self._right.order
        ends = zip((places, others or places), self.orders, strict=True)
        self.times = [each.time[order] for each, order in ends if each.time is not None]

        self._block = max(_BLOCK // math.ceil(len(ahead) / 16), 16)
        every = -(-len(places.groups) // self._block)
        self.candidates = every * int(self._runs(slice(every // 2, None, every))[:, 2].sum())
        sampled = self.candidates > budget.limit
        self.stride = math.ceil(self.candidates / budget.sample) if sampled else 1

    def map(self, summarise: Callable[[Iterator[Batch]], Result]) -> list[Result]:
        """Summarise each share of the batches. The shares do not depend on the threads.

        A batch's arrays are overwritten by the next batch.
        """
        sites = len(self._left.order)
        tasks = min(_TASKS, 1 + self.candidates // self.stride // _PAIRS_WORTH_A_TASK)
        size = min(self._block, -(-sites // tasks))
        blocks = [slice(start, start + size) for start in range(0, sites, size)]
        shares = [blocks[task::tasks] for task in range(tasks)]
        return map_threads(lambda share: summarise(self._batches(share)), shares)

    def lags(self, batch: Batch) -> FloatArray:
        """The east, north and up parts (3, pairs) of the lags of a batch."""
        out = np.empty((3, len(batch.distance)))
        lag_vectors(self._left.points, self._right.points, *batch, self._metric.geographic, out)
        return out

    def _sort(self, sets: list[PairEnds], chord: float) -> None:
        """Lay the bands in the plane of the sites' two widest axes, in units of a band's width."""
        points = self._metric.points(np.concatenate([each.coordinates for each in sets]))
        groups = np.concatenate([each.groups for each in sets])
        centred = points - points.mean(axis=0)
        flat = np.linalg.eigh(centred.T @ centred)[1].T[[2, 1]] @ centred.T
        flat -= flat.min(axis=1, keepdims=True)
        # The floor keeps the keys small enough to be exact to a small part of a band.
        floor = flat.max() * math.sqrt(1e-11 * (1 + groups.max()))
        width = max(chord / (_BANDS_ACROSS_SLABS if any(self._ahead) else _BANDS_IN_REACH), floor)
        along, across = flat / width
        self._reach = chord / width + 1e-3
        self._band_length = along.max() + 2 * self._reach + 1
        self._bands_in_group = math.ceil(across.max() + self._reach + 2)
        bands = np.floor(across) + groups * self._bands_in_group
        keys = bands * self._band_length + along

        def arranged(start: int, stop: int) -> _Sorted:
            order = np.argsort(keys[start:stop], kind="stable")
            rows = start + order
            columns = np.ascontiguousarray(points[rows].T)
            return _Sorted(order, columns, keys[rows], across[rows] % 1)

        split = len(sets[0].groups)
        self._left = arranged(0, split)
        self._right = self._left if self.within else arranged(split, len(keys))

    def _runs(self, block: slice) -> IndexArray:
        """Rows of (site, first partner, number of partners), all in the sorted order."""
        return np.concatenate([self._runs_ahead(block, ahead) for ahead in self._ahead])

    def _runs_ahead(self, block: slice, ahead: int) -> IndexArray:
        once = self.within and not ahead
        sites = np.arange(*block.indices(len(self._left.order)))
        furthest = math.ceil(self._reach)
        steps = np.arange(0 if once else -furthest, furthest + 1)[:, None]
        gap = np.maximum(np.abs(steps + 0.5 - self._left.across[block]) - 0.5, 0)
        half = np.sqrt(np.maximum(self._reach**2 - gap**2, 0))
        middle = self._left.keys[block] + (steps + ahead * self._bands_in_group) * self._band_length
        first = np.searchsorted(self._right.keys, middle - half)
        count = np.searchsorted(self._right.keys, middle + half) - first
        if once:
            count[0] -= sites + 1 - first[0]
            first[0] = sites + 1
        return np.stack(np.broadcast_arrays(sites, first, count), axis=-1)[count > 0]

    def _thinned(self, block: slice) -> IndexArray:
        """The runs of a block, each cut down to every `stride`-th partner from a random start."""
        runs = self._runs(block)
        if self.stride > 1:
            random = np.random.default_rng([self._seed, block.start])
            skipped = random.integers(self.stride, size=len(runs))
            runs[:, 1] += skipped
            runs[:, 2] = -((skipped - runs[:, 2]) // self.stride)
        return runs

    def _batches(self, blocks: list[slice]) -> Iterator[Batch]:
        a, b = self._left.points, self._right.points
        room = _BATCH + b.shape[1]
        buffers = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
        for block in blocks:
            runs = self._thinned(block)
            before = np.concatenate([[0], np.cumsum(runs[:, 2])])
            cuts = np.searchsorted(before, np.arange(0, before[-1], _BATCH))
            for start, stop in itertools.pairwise(np.unique([*cuts, len(runs)]).tolist()):
                batch = Batch(*(buffer[: before[stop] - before[start]] for buffer in buffers))
                list_pairs(a, b, runs[start:stop], self.stride, *batch)
                if self._metric.name == "great_circle":
                    ends = a, b, batch.left, batch.right
                    chords_to_geodesics(*ends, *self._metric.ellipsoid, batch.distance)
                yield batch


def _longest_chord(metric: DistanceMetric, reach: float) -> float:
    """No two of `metric.points` within `reach` of each other are further apart than this."""
    if metric.name != "great_circle":
        return reach
    least_radius = metric.semi_major * (1 - metric.flattening) ** 2
    return 2.0002 * math.sin(min(reach / least_radius, math.pi) / 2)
