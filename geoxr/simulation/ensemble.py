"""Numbered realisations, which tiles draw a few at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.kriging.instants import NO_READINGS
from geoxr.kriging.predictor import Layer, Predictor
from geoxr.samples import Samples
from geoxr.simulation.noise import Stream, keys_of
from geoxr.sites import Query

REALIZATION = "realization"

# From t targets to (variables, realisations, t) values.
Sampler = Callable[[Query, Tally], FloatArray]


class Source(Protocol):
    """Something to draw realisations of. It is immutable and picklable."""

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        """A realisation from each stream, which depends on nothing else."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    """`count` realisations of some variables.

    Attributes
    ----------
    sources
        One for all realisations, or one for each. Those that are the same object share their work.
    held
        How many values of each realisation stay in memory while its tiles are made.
    """

    names: tuple[str, ...]
    count: int
    stream: Stream
    sources: Sequence[Source]
    held: int = 0

    @property
    def layers(self) -> tuple[Layer, ...]:
        return _layers(self.names, range(self.count))

    def draw(self, numbers: range) -> Predictor:
        shared: dict[Source, list[int]] = {}
        for row, number in enumerate(numbers):
            shared.setdefault(self.sources[number % len(self.sources)], []).append(row)
        parts = [
            (rows, source.draw([self.stream.branch(numbers[row]) for row in rows]))
            for source, rows in shared.items()
        ]
        return _Batch(_layers(self.names, numbers), parts)


@dataclass(frozen=True, eq=False)
class Unrelated:
    """Variables that are simulated each by itself."""

    sources: Sequence[Source]

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        return _SideBySide(
            [
                source.draw([stream.branch("variable", i) for stream in streams])
                for i, source in enumerate(self.sources)
            ]
        )


@dataclass(frozen=True, eq=False)
class Instants:
    """Under a spatial model, each instant is simulated by itself from its own samples.

    `build` makes the source of one instant. Without data it is given no samples.
    """

    build: Callable[[Sequence[Samples]], Source]
    samples: Sequence[Samples]
    variables: int

    def draw(self, streams: Sequence[Stream]) -> Sampler:
        return _InstantByInstant(self, streams)


@dataclass(frozen=True, eq=False)
class _InstantByInstant:
    source: Instants
    streams: Sequence[Stream]

    def __call__(self, query: Query, tally: Tally) -> FloatArray:
        source, times = self.source, query.sites[0].time
        assert times is not None
        values = np.full((source.variables, len(self.streams), len(query)), np.nan)
        for instant in np.unique(times):
            rows = np.flatnonzero(times == instant)
            samples = [each.take(each.sites.time == instant) for each in source.samples]
            if not all(samples):
                tally[NO_READINGS] += len(rows)
                continue
            key = int(keys_of(times[rows[:1]])[0])
            sampler = source.build(samples).draw([each.branch(key) for each in self.streams])
            values[..., rows] = sampler(query.take(rows), tally)
        return values


@dataclass(frozen=True, eq=False)
class _SideBySide:
    samplers: Sequence[Sampler]

    def __call__(self, query: Query, tally: Tally) -> FloatArray:
        pairs = zip(self.samplers, query.sites, strict=True)
        return np.concatenate([sampler(Query((sites,)), tally) for sampler, sites in pairs])


@dataclass(frozen=True, eq=False)
class _Batch:
    layers: tuple[Layer, ...]
    parts: Sequence[tuple[list[int], Sampler]]

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        values = np.empty((len(self.layers), len(self.layers[0].labels), len(query)))
        events = Tally()
        for rows, sampler in self.parts:
            own = Tally()
            values[:, rows] = sampler(query, own)
            events |= own
        tally.update(events)
        return {layer.name: each for layer, each in zip(self.layers, values, strict=True)}


def _layers(names: Sequence[str], numbers: range) -> tuple[Layer, ...]:
    return tuple(Layer(name, REALIZATION, tuple(numbers)) for name in names)
