"""What each sample adds to its earlier neighbours, for a compact batch of samples at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.inference.likelihood import Step, is_bounded
from geoxr.inference.models import AnyModel
from geoxr.inference.pairs import Pairs
from geoxr.inference.stack import Stack
from geoxr.kernels.conditionals import PADDING, conditionals, interleave
from geoxr.kriging.conditioning import WORST_CONDITION

_ENTRIES_AT_ONCE = 1 << 20
# A level this many times the largest semivariance turns an unbounded model into a covariance. The
# restricted likelihood cannot see it.
_LEVEL = 100


class Surprises(NamedTuple):
    """Each set's (t, m + 1) weights and the (t,) variance of that sum; derivatives come after."""

    weights: FloatArray
    variances: FloatArray


class Batch:
    """Sets of `Ordering.sets`, and the pairs in them, each of which is listed once."""

    def __init__(self, stack: Stack, sets: IndexArray) -> None:
        self.sets = sets
        rows = np.unique(sets[sets >= 0])
        local = np.where(sets < 0, -1, np.searchsorted(rows, sets))
        a, b = np.tril_indices(sets.shape[1])
        high, low = np.maximum(local[:, a], local[:, b]), np.minimum(local[:, a], local[:, b])
        real = low >= 0
        codes, keys = pd.factorize((high * len(rows) + low)[real])
        slots = np.tile(len(keys) + (a == b), (len(sets), 1))
        slots[real] = codes
        self._slots, self._own = interleave(slots), slots[:, -1]
        self.pairs = Pairs(stack.take(rows), *np.divmod(keys, len(rows)))

    def surprises(self, model: AnyModel, steps: Sequence[Step] = ()) -> Surprises | None:
        """None if some set's covariance matrix is singular."""
        pools = np.empty((1 + len(steps), len(self.pairs.i) + len(PADDING)))
        values, pools[:, -len(PADDING) :] = pools[:, : -len(PADDING)], PADDING
        values[0] = self.pairs.covariance(model)
        for k, step in enumerate(steps):
            values[1 + k] = self.pairs.derivative(step)
        if not is_bounded(model):
            variable = self.pairs.stack.variable
            alike = variable[self.pairs.i] == variable[self.pairs.j]
            values += _LEVEL * np.abs(values[0]).max() * np.outer(np.eye(len(pools))[0], alike)
        weights, variances = conditionals(pools, self._slots, len(self.sets))
        sound = (variances[0] * WORST_CONDITION > np.abs(pools[0, self._own])).all()
        return Surprises(weights, variances) if sound else None

    def apply(self, weights: FloatArray, columns: FloatArray) -> FloatArray:
        """Weights (k, t, m + 1) on the stack's columns (n, q), giving (k, t, q)."""
        return (weights.swapaxes(0, 1) @ columns[self.sets]).swapaxes(0, 1)


def in_batches(sets: IndexArray) -> list[IndexArray]:
    """An even number of them, so that two cores share even a small job."""
    entries = len(sets) * sets.shape[1] * (sets.shape[1] + 1) // 2
    return np.array_split(sets, min(2 + entries // (2 * _ENTRIES_AT_ONCE) * 2, len(sets)))
