"""Random numbers that depend on what they are for, never on the order in which they are drawn."""

import numbers
import secrets
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.metric import DistanceMetric, canonical_degrees
from geoxr.sites import Sites

Keys = NDArray[np.uint64]
Seed = int | np.random.Generator | None


def read_seed(seed: Any) -> int:
    """The integer that reproduces the result. A Generator gives one up; None makes a fresh one."""
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(
            f"seed must be a whole number of at least 0 or a numpy.random.Generator, not {seed!r}."
        )
    return int(seed)


@dataclass(frozen=True)
class Stream:
    """A source of random numbers, from which independent ones branch off by name or number.

    `labels` are those of all the branchings that led to it.
    """

    key: int
    labels: tuple[int | str, ...] = ()

    def branch(self, *labels: int | str) -> Self:
        path = [zlib.crc32(each.encode()) if isinstance(each, str) else each for each in labels]
        sequence = np.random.SeedSequence(self.key, spawn_key=path)
        return type(self)(int(sequence.generate_state(1, np.uint64)[0]), (*self.labels, *labels))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.key)

    def uniforms(self, keys: Keys) -> FloatArray:
        """A number strictly between 0 and 1 for each key: always the same for the same key."""
        return ((_mixed(keys ^ np.uint64(self.key)) >> np.uint64(12)) + 0.5) / 2**52


def white_noise(streams: Sequence[Stream], keys: Keys) -> FloatArray:
    """(streams, keys) standard normal numbers."""
    return special.ndtri([stream.uniforms(keys) for stream in streams])


def place_keys(sites: Sites, metric: DistanceMetric) -> Keys:
    """A hash of each site's place and instant."""
    places = canonical_degrees(sites.coordinates) if metric.geographic else sites.coordinates
    return keys_of(*places.T, *([] if sites.time is None else [sites.time]))


def keys_of(*columns: np.ndarray) -> Keys:
    keys = np.zeros(len(columns[0]), dtype=np.uint64)
    for column in columns:
        keys = _mixed(keys ^ (column + 0.0).view(np.uint64))  # Adding 0 turns −0 into 0.
    return keys


def _mixed(keys: Keys) -> Keys:
    """One step of SplitMix64 (Steele, Lea and Flood 2014)."""
    keys = keys + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        keys ^= keys >> np.uint64(shift)
        keys *= np.uint64(factor)
    return keys ^ (keys >> np.uint64(31))
