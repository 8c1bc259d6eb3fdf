"""A variogram curve without bins: the cloud under a kernel."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geoxr.errors import InputError, check_choice, check_count, check_positive, listing
from geoxr.samples import Samples
from geoxr.variogram.bins import LagBins
from geoxr.variogram.empirical import Recipe

# Narrow bins stand in for the cloud, so that memory does not grow with the pairs.
_NARROW_BINS = 4096
_MEANS_OF_PAIRS = ("matheron", "pairwise_relative", "covariance")
# The weight of a pair that lies so many widths away, and the most widths at which it counts.
_KERNELS = {
    "gaussian": (lambda gaps: np.exp(-(gaps**2) / 2), 4),
    "box": (lambda gaps: gaps <= 1, 1),
}


def smooth_curve(
    samples: tuple[Samples, ...],
    recipe: Recipe,
    bins: LagBins,
    width: float | None,
    points: int,
    kernel: str,
) -> pd.DataFrame:
    """The Nadaraya–Watson mean of the pairs, at `points` distances for each curve.

    Distances with no pair within the kernel's reach have no row.
    """
    if recipe.estimator not in _MEANS_OF_PAIRS:
        raise InputError(
            f"A smooth curve is a weighted mean over pairs, which estimator={recipe.estimator!r} "
            f"is not. Take the variogram with one of {listing(_MEANS_OF_PAIRS)}."
        )
    weight, reach = _KERNELS[check_choice("kernel", kernel, _KERNELS)]
    start, stop = bins.edges[0], bins.edges[-1]
    half_a_bin = (stop - start) / (len(bins.edges) - 1) / 2
    width = half_a_bin if width is None else check_positive("width", width)
    distance = np.linspace(start, stop, check_count("points", points, least=2))
    narrow = replace(bins, edges=tuple(np.linspace(start, stop, _NARROW_BINS + 1)))
    table = replace(recipe, bins=narrow, min_pairs=1).estimate(samples).filled
    apart = table[table["distance"] > 0]
    if apart.empty:
        raise InputError(
            "The variogram has only pairs at distance 0, which make no curve. Raise max_distance."
        )
    keys = ["first", "second", *bins.labels()]
    curves = []
    for labels, rows in apart.groupby(keys, sort=False):
        gaps = np.abs(np.subtract.outer(distance, rows["distance"].to_numpy())) / width
        near = gaps.min(axis=1) <= reach
        weights = weight(gaps[near]) * rows["pairs"].to_numpy()
        mean = weights @ rows["semivariance"].to_numpy() / weights.sum(axis=1)
        columns = {"distance": distance[near], "semivariance": mean}
        curves.append(pd.DataFrame(columns | dict(zip(keys, labels, strict=True))))
    return pd.concat(curves, ignore_index=True)
