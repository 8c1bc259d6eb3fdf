"""Sorting pairs into bins, and summarising each bin."""

import math

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.compiler import kernel, step
from geoxr.kernels.lanes import (
    WIDTH,
    Lanes,
    add_to_rows,
    gather,
    if_greater,
    load,
    load_indices,
    magnitude,
    rises_by,
    root,
    splat,
)
from geoxr.kernels.pairs import SmallIndexArray

# What a pair of values u, v adds to its bin.
SQUARED_DIFFERENCE, ROOT_DIFFERENCE, RELATIVE_DIFFERENCE, PRODUCT, GAP = range(5)

_NO_OFFSETS = (0,) * WIDTH


@kernel
def even_bins(distance: FloatArray, width: float, beyond: float, out: SmallIndexArray) -> None:
    """Number the bins (0, width], (width, 2 width], ... from 1, up to at most `beyond`."""
    scale = 1 / width
    for pair in range(len(distance)):
        out[pair] = np.int32(min(np.ceil(distance[pair] * scale), beyond))


@kernel
def keep_sector(
    lags: FloatArray,
    bins: SmallIndexArray,
    azimuth: float,
    tolerance: float,
    dip: float,
    dip_tolerance: float,
    bandwidth: float,
    count: int,
    shift: int,
    discard: int,
    out: SmallIndexArray,
) -> None:
    """Add `shift` to the bins below `count` of the lags in a sector; put the rest in `discard`.

    Angles are in radians. An `azimuth` of NaN stands for every bearing.
    """
    east, north, level, rise = math.sin(azimuth), math.cos(azimuth), math.cos(dip), math.sin(dip)
    # The margin keeps a lag that lies on the sector's edge inside it, whatever the rounding.
    in_plan, in_section = math.cos(tolerance) - 1e-12, math.cos(dip_tolerance) - 1e-12
    any_bearing = math.isnan(azimuth)
    dx, dy, dz = lags[0], lags[1], lags[2]
    for pair in range(len(bins)):
        flat2 = dx[pair] * dx[pair] + dy[pair] * dy[pair]
        length2 = flat2 + dz[pair] * dz[pair]
        flat, up = math.sqrt(flat2), dz[pair] * rise
        ahead = math.copysign(flat, up) if any_bearing else dx[pair] * east + dy[pair] * north
        inside = (
            (bins[pair] < count)
            & (abs(ahead) >= in_plan * flat)
            & (abs(math.copysign(flat, ahead) * level + up) >= in_section * math.sqrt(length2))
            & (length2 * (1 - 1e-12) - (ahead * level + up) ** 2 <= bandwidth * bandwidth)
        )
        out[pair] = bins[pair] + shift if inside else discard


@kernel
def split_by_time(
    earlier: FloatArray,
    later: FloatArray,
    left: SmallIndexArray,
    right: SmallIndexArray,
    windows: FloatArray,
    bins: SmallIndexArray,
    count: int,
    out: SmallIndexArray,
) -> None:
    """Give each window (low, high) of time lag its own `count` bins, and the rest one after all."""
    last, window = len(windows) - 1, 0
    for pair in range(len(bins)):
        lag = abs(later[right[pair]] - earlier[left[pair]])
        # Successive pairs tend to share a window, so the search starts at the last one found.
        while window > 0 and lag < windows[window, 0]:
            window -= 1
        while window < last and lag > windows[window, 1]:
            window += 1
        inside = (bins[pair] < count) & (windows[window, 0] <= lag) & (lag <= windows[window, 1])
        out[pair] = bins[pair] + window * count if inside else len(windows) * count


@kernel
def add_terms(
    term: int,
    u: FloatArray,
    v: FloatArray,
    left: SmallIndexArray,
    right: SmallIndexArray,
    distance: FloatArray,
    bins: SmallIndexArray,
    sums: FloatArray,
) -> None:
    """Add each pair's count, distance and term to `sums`, a table for `add_to_rows`.

    Its last row takes the pairs that are not wanted.
    """
    whole = len(bins) - len(bins) % WIDTH
    _add_vectors(term, u, v, left, right, distance, bins, sums)
    if whole < len(bins):
        rest, lengths = np.zeros((3, WIDTH), np.uint32), np.zeros(WIDTH)
        for lane in range(WIDTH):
            pair = min(whole + lane, len(bins) - 1)
            rest[0, lane], rest[1, lane], lengths[lane] = left[pair], right[pair], distance[pair]
            rest[2, lane] = bins[pair] if pair == whole + lane else len(sums) - 1
        _add_vectors(term, u, v, rest[0], rest[1], lengths, rest[2], sums)


@step
def _add_vectors(
    term: int,
    u: FloatArray,
    v: FloatArray,
    left: SmallIndexArray,
    right: SmallIndexArray,
    distance: FloatArray,
    bins: SmallIndexArray,
    sums: FloatArray,
) -> None:
    """`add_terms` for the pairs that fill whole vectors."""
    for slot in range(len(bins) // WIDTH):
        first = np.uintp(slot * WIDTH)
        # Most vectors lie within a run: one site, and partners that follow one another.
        if rises_by(left, first, 0) and rises_by(right, first, 1):
            a, b = splat(u[left[first]]), load(v[right[first] :], 0)
        else:
            a = gather(u, load_indices(left, first), _NO_OFFSETS)
            b = gather(v, load_indices(right, first), _NO_OFFSETS)
        add_to_rows(sums, load_indices(bins, first), load(distance, slot), _term(term, a, b))


@step
def _term(term: int, a: Lanes, b: Lanes) -> Lanes:
    gap = magnitude(a - b)
    if term == SQUARED_DIFFERENCE:
        return gap * gap
    if term == ROOT_DIFFERENCE:
        return root(gap)
    if term == RELATIVE_DIFFERENCE:
        relative = if_greater(gap, splat(0.0), (gap + gap) / (a + b), gap)
        return relative * relative
    return gap if term == GAP else a * b


@kernel
def file_values(
    values: FloatArray, bins: SmallIndexArray, cursors: IndexArray, out: FloatArray
) -> None:
    """Write each value at its bin's cursor in `out`, and move that cursor on."""
    for pair in range(len(bins)):
        out[cursors[bins[pair]]] = values[pair]
        cursors[bins[pair]] += 1


@kernel
def ranked_gap(ordered: FloatArray, rank: int) -> float:
    """The `rank`-th smallest, from 1, of the differences between two of the sorted values.

    Each round counts the differences up to a trial value in one pass, and moves one end of the
    bracket to the nearest difference that occurs.
    """
    low, high = 0.0, ordered[-1] - ordered[0]
    while low < high:
        trial = (low + high) / 2
        if trial == high:
            trial = low
        count, first, below, above = 0, 0, low, high
        for last in range(1, len(ordered)):
            while ordered[last] - ordered[first] > trial:
                first += 1
            count += last - first
            below = max(below, ordered[last] - ordered[first])
            if first:
                above = min(above, ordered[last] - ordered[first - 1])
        if count >= rank:
            high = below
        else:
            low = above
    return low
