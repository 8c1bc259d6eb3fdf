"""The mean lag vector of each bin of a directional variogram, or cell of a map."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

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
    if "dx" in labels:
        labels = {"direction": np.degrees(np.arctan2(labels["dx"], labels["dy"]))}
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


def with_mean_directions(rows: pd.DataFrame, lags: FloatArray) -> pd.DataFrame:
    """The rows with the ``mean_direction`` and ``mean_dip`` of `lags`, which their index selects.

    A row keeps its nominal angles if it has no lag: at distance 0, or missed by a sample of pairs.
    """
    own = lags[rows.index]
    (azimuth, dip), seen = angles(own), own.any(axis=1)
    return rows.assign(
        mean_direction=np.where(seen, azimuth, rows["direction"]),
        mean_dip=np.where(seen, dip, rows.get("dip", 0.0)),
    )


def angles(lags: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The azimuths and dips of lags (n, 3), in degrees."""
    east, north, up = lags.T
    return np.degrees(np.arctan2(east, north)), np.degrees(np.arctan2(up, np.hypot(east, north)))
