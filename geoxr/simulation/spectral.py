"""Simulation at any place, and so on any tile, as a sum of random waves (Shinozuka and Jan 1972).

Each realisation has waves of its own, so their covariance is the spectrum's without any error
from their number, and no direction is ever favoured.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.waves import wave_sums, wave_table
from geoxr.parallel import single_threaded_blas
from geoxr.simulation.components import Component, components_of
from geoxr.simulation.fields import Summand, Surfaces
from geoxr.simulation.noise import Stream, keys_of, place_keys, white_noise
from geoxr.simulation.places import Layout
from geoxr.sites import Sites

WAVES = 2048
# A matrix product gives this many values in the time that the kernel takes for one.
_PRODUCT_GAIN = 8
_LINES_AT_ONCE = 1024


class _Waves(NamedTuple):
    frequencies: FloatArray
    phases: FloatArray
    amplitudes: FloatArray


class SpectralField:
    def __init__(self, term: Summand, layout: Layout) -> None:
        self.metric, self.bounded = layout.metric, term.covariance.bounded
        self.components = components_of(term.model, layout)
        instant = None if layout.instants is None else np.array(layout.instants[:1])
        self.anchor = Sites.at(layout.outline[:1], time=instant)

    def draw(self, streams: Sequence[Stream]) -> Surfaces:
        waves = [
            [_waves(component, stream.branch(i).generator()) for stream in streams]
            for i, component in enumerate(self.components)
        ]
        surfaces = _WaveSums(self, streams, waves, np.zeros((len(streams), 1)))
        # An unbounded field has no level, and its longest waves would give it an arbitrary one.
        return surfaces if self.bounded else _WaveSums(self, streams, waves, surfaces(self.anchor))


def _waves(component: Component, generator: np.random.Generator) -> _Waves:
    """The product of two covariances is that of waves whose frequencies are sums."""
    frequencies = np.zeros((component.factors[0].stretch.shape[1], WAVES))
    variances = np.full(WAVES, component.sill / WAVES)
    for stretch, spectrum in component.factors:
        own, shares = spectrum.sample(WAVES, generator)
        order = generator.permutation(WAVES)
        frequencies += np.einsum("ap,aw->pw", stretch, own[:, order])
        variances *= WAVES * shares[order]
    return _Waves(frequencies, generator.random(WAVES), np.sqrt(2 * variances))


@dataclass(frozen=True, eq=False)
class _WaveSums:
    field: SpectralField
    streams: Sequence[Stream]
    waves: Sequence[Sequence[_Waves]]
    levels: FloatArray

    def __call__(self, sites: Sites) -> FloatArray:
        values, components = np.zeros((len(self.streams), len(sites))), self.field.components
        for component, waves in zip(components, self.waves, strict=True):
            positions = component.positions(sites, self.field.metric)
            grid = _Grid.of(positions)
            with single_threaded_blas():
                for row, each in zip(values, waves, strict=True):
                    row += grid.sums(each) if grid else wave_sums(positions, *each)
        if unresolved := sum(component.unresolved for component in components):
            keys = place_keys(sites, self.field.metric)
            values += np.sqrt(unresolved) * white_noise(self.streams, keys)
        return values - self.levels


@dataclass(frozen=True, eq=False)
class _Grid:
    """Points that share few x's and few lines along x, where a sum of waves is a matrix product.

    That is because cos(b ± a) = cos b cos a ∓ sin b sin a, with b the phase where a line meets
    the mirror. Two columns at one distance from it, on either `side`, share their products.
    """

    distances: FloatArray
    lines: FloatArray
    distance: IndexArray
    side: FloatArray
    line: IndexArray

    @classmethod
    def of(cls, positions: FloatArray) -> "_Grid | None":
        """None if the points are so scattered that summing at each is quicker."""
        columns, column = np.unique(positions[0], return_inverse=True)
        _, first, line = np.unique(keys_of(*positions[1:]), return_index=True, return_inverse=True)
        cost = len(columns) * len(first) / _PRODUCT_GAIN + 3 * (len(columns) + len(first))
        if cost > positions.shape[1]:
            return None
        mirror, lines = _mirror(columns), positions.take(first, axis=1)
        lines[0] = mirror
        distances, distance = np.unique(np.abs(columns - mirror), return_inverse=True)
        return cls(distances[None], lines, distance[column], np.sign(positions[0] - mirror), line)

    def sums(self, waves: _Waves) -> FloatArray:
        products = np.empty((2, self.lines.shape[1], self.distances.shape[1]))
        along_x = waves.frequencies[:1], np.zeros(WAVES), np.ones(WAVES)
        for across, distances in _pieces(self.distances):
            right = wave_table(distances, *along_x)
            for down, lines in _pieces(self.lines):
                products[:, down, across] = wave_table(lines, *waves).swapaxes(1, 2) @ right
        even, odd = products
        cells = self.line * even.shape[1] + self.distance
        return even.take(cells) - self.side * odd.take(cells)


def _mirror(columns: FloatArray) -> float:
    """The middle of the rising x's, if phases can be split there without rounding; else 0.

    They can if the x's fit in single precision, for which the kernels' phases are exact.
    """
    is_round = (columns.astype(np.float32) == columns).all()
    return float(columns[0] + columns[-1]) / 2 if is_round else 0.0


def _pieces(positions: FloatArray) -> list[tuple[slice, FloatArray]]:
    starts = range(0, positions.shape[1], _LINES_AT_ONCE)
    parts = [slice(start, start + _LINES_AT_ONCE) for start in starts]
    return [(part, np.ascontiguousarray(positions[:, part])) for part in parts]
