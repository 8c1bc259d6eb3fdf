"""Cosines of phases counted in turns, by a polynomial that fills the vector lanes."""

import math

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.kernels.compiler import kernel, step

# Taylor's series of sin 2πq, which is within 1e-15 for |q| ≤ ¼.
_SERIES = tuple(
    (-1) ** k * (2 * math.pi) ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10)
)


def wave_sums(
    positions: FloatArray, frequencies: FloatArray, phases: FloatArray, amplitudes: FloatArray
) -> FloatArray:
    """Σ amplitude · cos 2π(frequency · position + phase) at each of (axes, t) positions."""
    sums = np.zeros(positions.shape[1])
    _add_waves(positions, frequencies, phases, amplitudes, np.empty(512), sums)
    return sums


def wave_table(
    positions: FloatArray, frequencies: FloatArray, phases: FloatArray, amplitudes: FloatArray
) -> FloatArray:
    """The terms of `wave_sums`, and the same with sines: (2, waves, t)."""
    table = np.empty((2, len(phases), positions.shape[1]))
    _tabulate_waves(positions, frequencies, phases, amplitudes, table)
    return table


@step
def _cosine(turns: float) -> float:
    q = 0.25 - abs(turns - np.rint(turns))
    s, c = q * q, _SERIES
    s2 = s * s
    s4 = s2 * s2
    low = (c[0] + c[1] * s) + (c[2] + c[3] * s) * s2
    high = (c[4] + c[5] * s) + (c[6] + c[7] * s) * s2 + (c[8] + c[9] * s) * s4
    return q * (low + high * s4)


@step
def _add_turns(positions: FloatArray, frequency: float, turns: FloatArray) -> None:
    """Whole turns go axis by axis, so a phase keeps its digits however the axes are grouped.

    The frequency goes in two parts, whose products with a single-precision position are exact.
    """
    high = np.float64(np.float32(frequency))
    low = frequency - high
    for i in range(len(positions)):
        coarse, fine = positions[i] * high, positions[i] * low
        turns[i] += (coarse - np.rint(coarse)) + (fine - np.rint(fine))


@kernel
def _add_waves(
    positions: FloatArray,
    frequencies: FloatArray,
    phases: FloatArray,
    amplitudes: FloatArray,
    turns: FloatArray,
    sums: FloatArray,
) -> None:
    for start in range(0, len(sums), len(turns)):
        part = sums[start : start + len(turns)]
        for wave in range(len(phases)):
            phase, amplitude = phases[wave], amplitudes[wave]
            for i in range(len(part)):
                turns[i] = phase
            for axis in range(len(positions)):
                along = positions[axis][start : start + len(part)]
                _add_turns(along, frequencies[axis, wave], turns)
            for i in range(len(part)):
                part[i] += amplitude * _cosine(turns[i])


@kernel
def _tabulate_waves(
    positions: FloatArray,
    frequencies: FloatArray,
    phases: FloatArray,
    amplitudes: FloatArray,
    table: FloatArray,
) -> None:
    for wave in range(len(phases)):
        cosines, sines = table[0, wave], table[1, wave]
        phase, amplitude = phases[wave], amplitudes[wave]
        for i in range(len(cosines)):
            cosines[i] = phase
        for axis in range(len(positions)):
            _add_turns(positions[axis], frequencies[axis, wave], cosines)
        for i in range(len(cosines)):
            sines[i] = amplitude * _cosine(cosines[i] - 0.25)
        for i in range(len(cosines)):
            cosines[i] = amplitude * _cosine(cosines[i])
