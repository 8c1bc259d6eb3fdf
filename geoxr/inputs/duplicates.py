"""Samples that share a site."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.metric import canonical_degrees
from geoxr.samples import Samples

POLICIES = ("auto", "mean", "keep", "error")


def site_numbers(samples: Samples, apart: np.ndarray | None = None) -> IndexArray:
    """For each sample, the position of the first one at its site and instant.

    Samples with different labels in `apart` count as being at different sites.
    """
    keys = samples.sites.coordinates
    keys = canonical_degrees(keys) if samples.metric.geographic else keys
    if len(np.unique(keys[:, 0])) == len(keys):
        return np.arange(len(keys))  # No two share even their x.
    keys = np.column_stack([keys, *(key for key in (apart, samples.sites.time) if key is not None)])
    order = np.lexsort(keys.T)
    starts = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)]
    first = np.empty(len(keys), dtype=np.intp)
    first[order] = order[starts][np.cumsum(starts) - 1]
    return first


def treat_duplicates(
    samples: Samples, policy: str, groups: IndexArray | None = None
) -> tuple[Samples, int]:
    """Apply the policy; also count the samples that were averaged."""
    if policy == "keep":
        return samples, 0
    apart = np.zeros(len(samples), dtype=np.intp) if groups is None else groups
    if policy == "auto":  # A sample with an error of its own needs no averaging.
        apart = np.where(samples.error_variance > 0, -1 - np.arange(len(samples)), apart)
    first = site_numbers(samples, apart)
    repeats = np.flatnonzero(first != np.arange(len(samples)))
    if not len(repeats):
        return samples, 0
    if policy == "error":
        earlier, later = samples.rows[first[repeats[0]]], samples.rows[repeats[0]]
        raise InputError(
            f"{len(repeats):,} samples of {samples.name!r} repeat a site, the first in rows "
            f"{earlier} and {later}. Use duplicates='mean' to average them."
        )
    kept, site, counts = np.unique(first, return_inverse=True, return_counts=True)

    def mean(values: FloatArray) -> FloatArray:
        totals = np.zeros((len(kept), *values.shape[1:]))
        np.add.at(totals, site, values)
        return (totals.T / counts).T

    merged = samples.take(kept)
    sites = replace(
        merged.sites, trend=mean(samples.sites.trend), offset=mean(samples.sites.offset)
    )
    errors = mean(samples.error_variance) / counts
    averaged = replace(merged, sites=sites, values=mean(samples.values), error_variance=errors)
    if samples.auxiliary is not None:  # The mean of values and limits is a limit on their mean.
        averaged = replace(averaged, auxiliary=np.sign(mean(samples.auxiliary)))
    return averaged, int(counts[counts > 1].sum())


def check_distinct(samples: Sequence[Samples]) -> None:
    if count := sum(treat_duplicates(each, "auto")[1] for each in samples):
        raise InputError(
            f"duplicates='keep' leaves {count:,} samples at shared sites, which only an error can "
            "tell apart. Put a MeasurementError in the model, or use duplicates='mean'."
        )
