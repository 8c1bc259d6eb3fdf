"""The pieces of an array: their sizes along each axis, and the slices that pick each out."""

import itertools
import math

import numpy as np

Chunks = tuple[tuple[int, ...], ...]
Window = tuple[slice, ...]


def split(size: int, edge: int) -> tuple[int, ...]:
    """Pieces of length `edge`, and what is left.

    >>> split(10, 8)
    (8, 2)
    """
    whole, rest = divmod(size, edge)
    return (edge,) * whole + ((rest,) if rest else ())


def split_evenly(size: int, edge: int) -> tuple[int, ...]:
    """As many pieces as `split` gives, of about one length.

    >>> split_evenly(10, 8)
    (5, 5)
    """
    count = math.ceil(size / edge)
    return split(size, math.ceil(size / count))


def windows_of(chunks: Chunks) -> dict[tuple[int, ...], Window]:
    """Each chunk's position among the chunks, and its slices, in the order of dask's keys."""
    edges = [itertools.accumulate(sizes, initial=0) for sizes in chunks]
    spans = [list(itertools.starmap(slice, itertools.pairwise(axis))) for axis in edges]
    return dict(zip(np.ndindex(*map(len, spans)), itertools.product(*spans), strict=True))


def shape_of(window: Window) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in window)
