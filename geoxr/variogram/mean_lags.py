"""The mean lag vector of each bin of a directional variogram."""

from collections.abc import Iterator

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.models.anisotropy import direction
from geoxr.variogram.bins import Bins
from geoxr.variogram.pairs import Batch, Pairs


def mean_lags(pairs: Pairs, bins: Bins) -> FloatArray:
    """(bins, 3): east, north and up; 0 for an empty bin.

    A pair has two opposite lags, of which the one that points its bin's way counts.
    """
    labels = bins.labels()
    if "direction" not in labels:
        raise InputError(
            "Without a direction, a bin's lags point every way and have no mean. "
            "Take the variogram with directions=."
        )
    axes = direction(labels["direction"], labels.get("dip", 0.0))
    axes = np.pad(axes, ((0, 1), (0, 0))).T

    def add_up(batches: Iterator[Batch]) -> FloatArray:
        sums = np.zeros((4, bins.size + 1))
        for batch in batches:
            lags = pairs.lags(batch)
            for assigned in bins.assign(pairs, batch):
                way = np.where((lags * axes[:, assigned]).sum(axis=0) < 0, -1, 1)
                sums += [np.bincount(assigned, w, bins.size + 1) for w in (None, *(way * lags))]
        return sums[:, :-1]

    count, *parts = np.sum(pairs.map(add_up), axis=0)
    return np.transpose(parts / np.maximum(count, 1))
