"""The variogram cloud: every pair within reach, one by one."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.samples import Samples
from geoxr.variogram.empirical import Recipe
from geoxr.variogram.pairs import Batch, Budget
from geoxr.variogram.residuals import residuals

_MOST_PAIRS = 30_000_000


class End(NamedTuple):
    """The samples that can stand at one end of a pair, and what their trend leaves."""

    samples: Samples
    residuals: FloatArray

    def take(self, rows: IndexArray) -> "End":
        return End(self.samples.take(rows), self.residuals[rows])


class Cloud(NamedTuple):
    """Pairs in the order of their positions in the two ends, and the first bin that takes each.

    `left` is the lower position, except in a pseudo-cross cloud.
    """

    left: IndexArray
    right: IndexArray
    distance: FloatArray
    semivariance: FloatArray
    bin: IndexArray


def cloud_ends(samples: tuple[Samples, ...], recipe: Recipe) -> tuple[End, End]:
    """One variable twice, or two; for a classical cross cloud, at the sites that they share."""
    if len(samples) > 2:
        raise InputError(
            f"A cloud is of one variable or two, but there are {len(samples)} formulas. "
            "Give two at a time, or use variogram() for all cross-variograms."
        )
    recipe.check_variables(samples)
    ends = [End(each, residuals(each, recipe.gls_model)) for each in samples]
    if len(ends) == 2 and recipe.cross == "classical":
        shared = recipe.shared(*samples)
        order = np.argsort(shared[0])
        ends = [end.take(rows[order]) for end, rows in zip(ends, shared, strict=True)]
    return ends[0], ends[-1]


def list_cloud(ends: tuple[End, End], recipe: Recipe) -> Cloud:
    """Each pair in the recipe's bins, with its term of the mean that makes a semivariance."""
    (a, u), (b, v) = ends
    pseudo = recipe.cross == "pseudo"
    left, right, distance, bins = _list_pairs([a, b] if pseudo else [a], recipe)
    if pseudo:
        return Cloud(left, right, distance, (u[left] - v[right]) ** 2 / 2, bins)
    return Cloud(left, right, distance, (u[left] - u[right]) * (v[left] - v[right]) / 2, bins)


def _list_pairs(
    samples: list[Samples], recipe: Recipe
) -> tuple[IndexArray, IndexArray, FloatArray, IndexArray]:
    bins, first, count = recipe.bins, samples[0], len(samples[-1])
    pairs = replace(recipe, budget=Budget(limit=math.inf)).pairs(samples)
    if pairs.candidates > _MOST_PAIRS:
        raise InputError(
            f"About {pairs.candidates:,} pairs lie within max_distance={bins.reach:g}, and a "
            f"cloud holds at most {_MOST_PAIRS:,}. Lower max_distance, or use variogram()."
        )

    def gather(batches: Iterator[Batch]) -> list[tuple[IndexArray, FloatArray, np.ndarray]]:
        found = []
        for batch in batches:
            numbers = np.full_like(batch.left, bins.size)
            for each in bins.assign(pairs, batch):
                np.minimum(numbers, each, out=numbers)
            kept = numbers < bins.size
            i, j = pairs.orders[0][batch.left[kept]], pairs.orders[1][batch.right[kept]]
            if pairs.within:
                i, j = np.minimum(i, j), np.maximum(i, j)
            found.append((i * count + j, batch.distance[kept], numbers[kept]))
        return found

    found = [part for share in pairs.map(gather) for part in share if len(part[0])]
    if not found:
        raise InputError(
            f"No pairs of the {len(first):,} samples of {first.name!r} lie within "
            f"max_distance={bins.reach:g}. Raise it, or widen the directions if there are any."
        )
    keys, distance, numbers = (np.concatenate(parts) for parts in zip(*found, strict=True))
    ranks = np.argsort(keys)
    left, right = np.divmod(keys[ranks], count)
    return left, right, distance[ranks], numbers[ranks]
