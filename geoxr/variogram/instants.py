"""The instants and the stations of samples that have times."""

import numpy as np
import pandas as pd

from geoxr.arrays import IndexArray
from geoxr.metric import canonical_degrees
from geoxr.samples import Samples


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
