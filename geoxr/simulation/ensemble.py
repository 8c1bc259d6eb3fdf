"""Numbered realisations, which tiles draw a few at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from geoxr.arrays import FloatArray
from geoxr.errors import Tally
from geoxr.predictor import Layer, Predictor
from geoxr.simulation.noise import Stream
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
    held
        How many values of each realisation stay in memory while its tiles are made.
    """

    names: tuple[str, ...]
    count: int
    stream: Stream
    source: Source
    held: int = 0

    @property
    def layers(self) -> tuple[Layer, ...]:
        return _layers(self.names, range(self.count))

    def draw(self, numbers: range) -> Predictor:
        sampler = self.source.draw([self.stream.branch(number) for number in numbers])
        return _Numbered(_layers(self.names, numbers), sampler)


@dataclass(frozen=True, eq=False)
class _Numbered:
    layers: tuple[Layer, ...]
    sampler: Sampler

    def __call__(self, query: Query, tally: Tally) -> dict[str, FloatArray]:
        values = self.sampler(query, tally)
        return {layer.name: each for layer, each in zip(self.layers, values, strict=True)}


def _layers(names: Sequence[str], numbers: range) -> tuple[Layer, ...]:
    return tuple(Layer(name, REALIZATION, tuple(numbers)) for name in names)
