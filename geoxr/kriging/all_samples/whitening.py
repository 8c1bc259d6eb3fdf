"""Vecchia's sparse factor W, with WᵀW close to C⁻¹: each sample given a few earlier ones."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.search import nearest
from geoxr.kernels.sharing import share_pairs
from geoxr.kernels.solve import solve_systems
from geoxr.kernels.tree import Tree, build_tree, spatial_order
from geoxr.kriging.factor import WORST_CONDITION
from geoxr.kriging.problem import LeftSide
from geoxr.kriging.search import rising
from geoxr.parallel import map_threads

_NEAREST = 28
_GROWTH = 1.5
_AT_ONCE = 2048


class UnsolvedError(Exception):
    """The system of all samples cannot be solved this way. The message says why."""


def whitener(lhs: LeftSide, positions: FloatArray) -> sparse.csr_array:
    """W for samples in spatial order. Its rows go from coarse to fine."""
    count = len(lhs)
    # Multiples of the golden ratio spread every beginning of the order evenly over the samples.
    order = np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1)
    turns = np.argsort(order)
    entries, columns = np.zeros((count, _NEAREST + 1)), np.zeros((count, _NEAREST + 1), np.int32)
    start = 0
    while start < count:
        stop = min(max(int(_GROWTH * start), _NEAREST), count)
        known = np.sort(order[:stop])
        known = known[spatial_order(positions[known])]
        tree, new = build_tree(positions[known], known), known[turns[known] >= start]
        ends = range(_AT_ONCE, len(new), _AT_ONCE)
        parts = (np.split(each, ends) for each in (new, entries[start:stop], columns[start:stop]))
        map_threads(partial(_fill, lhs, positions, turns, tree, known), [*zip(*parts, strict=True)])
        start = stop
    starts = np.arange(
        0, entries.size + 1, _NEAREST + 1, dtype=np.min_scalar_type(-entries.size - 1)
    )
    factor = sparse.csr_array((entries.ravel(), columns.ravel(), starts), (count, count))
    factor.eliminate_zeros()
    return factor


def _fill(
    lhs: LeftSide,
    positions: FloatArray,
    turns: IndexArray,
    tree: Tree,
    known: IndexArray,
    part: Sequence[np.ndarray],
) -> None:
    """The entries and the columns of some samples' rows."""
    own, entries, columns = part
    count = len(own)
    found = nearest(tree, positions[own], min(_NEAREST, len(known)), np.full(count, np.inf))
    rows = rising(np.where(turns[known[found]] < turns[own, None], known[found], -1))
    left, right, bases, places = share_pairs(rows, len(lhs))
    weights, variance, _, condition = solve_systems(
        lhs.between(left, right), bases, places, rows, np.empty((0, 0)), np.empty((len(lhs), 0)),
        lhs.between(own[:, None], np.maximum(rows, 0))[:, None], np.empty((count, 1, 0)),
        (prior := lhs.between(own, own)[:, None, None]), intrinsic=False, ridge=0.0,
    )  # fmt: skip
    if not ((condition < WORST_CONDITION).all() and (variance * WORST_CONDITION > prior).all()):
        raise UnsolvedError("it is ill-conditioned")
    used = slice(rows.shape[1] + 1)
    columns[:, used] = np.column_stack([own, np.maximum(rows, 0)])
    entries[:, used] = np.column_stack([np.ones(count), -weights[:, 0]]) / np.sqrt(variance[:, 0])
