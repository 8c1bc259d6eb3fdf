"""Vecchia's (1988) approximation: each sample is conditioned on its nearest earlier ones only.

An innovation aᵀz has the variance d. Dividing by √d whitens the values and the trend's basis
alike, so with r the residuals of a regression of the one on the other, W,

    ℓ  = J − ½ [m log 2π + Σ log d + rᵀr]            m = n; for REML n − p, and log|WᵀW| is added
    ℓ′ = J′ − ½ Σ d′/d − rᵀr′                        for REML, tr(W⁺W′) is subtracted

The information is Guinness's (2021), with each (a′ᵀz)² in the place of its expectation. The
innovations' scores are uncorrelated, so a subsample of them is a likelihood in its own right.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray, IndexArray
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.likelihood.log_likelihood import Step
from geoxr.fitting.likelihood.ordering import Ordering
from geoxr.fitting.stack import Stack
from geoxr.kernels.conditionals import PADDING, conditionals, interleave
from geoxr.kernels.solve import RANK_TOLERANCE
from geoxr.kriging.factor import WORST_CONDITION
from geoxr.models.base import CovarianceModel
from geoxr.models.covariance.base import Covariance, OnPairs
from geoxr.parallel import map_threads
from geoxr.transforms import Transforms

_ENTRIES_AT_ONCE = 1 << 20
# A level this many times the largest semivariance turns an unbounded model into a covariance. The
# restricted likelihood cannot see it.
_LEVEL = 100

NEIGHBORS = 30
MOST_SETS = 16_384
# A subsample is drawn in runs of this many nearby sets, which share most of their pairs.
_RUN = 32
MOST_EXACT = 2000


def is_large(stack: Stack, most: int = MOST_EXACT) -> bool:
    """Whether the exact likelihood has more pairs to go through than that of `most` samples."""
    sizes = np.array([len(rows) for rows in stack.blocks])
    return bool(sizes.max() > 4 * NEIGHBORS and sizes @ sizes > most**2)


class VecchiaLikelihood:
    """A `LogLikelihood` whose time grows with the samples, until they are `most_sets`.

    Attributes
    ----------
    used
        The samples whose conditional densities it multiplies.
    """

    def __init__(
        self, stack: Stack, restricted: bool, neighbors: int = NEIGHBORS, most_sets: int = MOST_SETS
    ) -> None:
        self.stack, self.restricted = stack, restricted
        ordering = Ordering(stack)
        self.used = _subsample(ordering, most_sets)
        sets = ordering.sets(self.used, min(neighbors, max(int(ordering.rank.max()), 1)))
        rows = np.unique(sets[sets >= 0])
        sets = np.where(sets < 0, -1, np.searchsorted(rows, sets))
        self._members, self._own = stack.take(rows), stack.take(np.sort(self.used))
        self._batches = map_threads(partial(ConditioningSets, self._members), in_batches(sets))
        self._basis = stack.basis[rows]
        self._ends = np.flatnonzero(np.diff(stack.replicate[self.used])) + 1

    def at(self, hypothesis: Hypothesis, best_scale: bool = False) -> "_VecchiaEvaluation | None":
        found = self.innovations(hypothesis.model, self.columns(hypothesis.transforms))
        if found is None:
            return None
        (innovations,), (variances,) = found
        whitened = innovations / np.sqrt(variances)[:, None]
        fits = [_WhitenedRegression(each) for each in np.split(whitened, self._ends)]
        count = len(whitened) - self.restricted * sum(each.basis.shape[1] for each in fits)
        squares = sum(each.residuals @ each.residuals for each in fits)
        scale = squares / count if best_scale else 1.0
        logdet = np.log(variances).sum() + self.restricted * sum(each.logdet for each in fits)
        deviance = count * math.log(2 * math.pi * scale) + logdet + squares / scale
        loglik = self.log_jacobian(hypothesis.transforms) - deviance / 2
        return _VecchiaEvaluation(float(loglik), float(scale), self, hypothesis, fits)

    def columns(self, transforms: Transforms) -> FloatArray:
        """The scores and the trend's basis, at the members of the sets."""
        return np.column_stack([self._members.scores(transforms), self._basis])

    def log_jacobian(self, transforms: Transforms) -> float:
        return self._own.log_jacobian(transforms)

    def innovations(
        self, model: CovarianceModel, columns: FloatArray, steps: Sequence[Step] = ()
    ) -> tuple[FloatArray, FloatArray] | None:
        """Those of the columns (1 + k, t, q), and their variances (1 + k, t)."""

        covariance = self.stack.bind(model)
        derivatives = [step.derivative(self.stack) for step in steps]

        def solve(batch: ConditioningSets) -> tuple[FloatArray, FloatArray] | None:
            found = batch.innovations(covariance, derivatives)
            return found and (batch.apply(found.weights, columns), found.variances)

        parts = list(filter(None, map_threads(solve, self._batches)))
        if len(parts) < len(self._batches):
            return None
        innovations, variances = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        return innovations, variances


class _WhitenedRegression:
    """Of one replicate's first whitened column on the others. A subsample may not see them all."""

    def __init__(self, whitened: FloatArray) -> None:
        left, singular, right = np.linalg.svd(whitened[:, 1:], full_matrices=False)
        seen = singular > RANK_TOLERANCE * singular.max(initial=0)
        self.basis, self._to_basis = left[:, seen], right[seen].T / singular[seen]
        self.logdet = 2 * np.log(singular[seen]).sum()
        self.contrast = np.r_[1, -self._to_basis @ (whitened[:, 0] @ self.basis)]
        self.residuals = whitened @ self.contrast

    def project(self, rows: FloatArray) -> FloatArray:
        return rows - rows @ self.basis @ self.basis.T

    def traces(self, changes: FloatArray) -> FloatArray:
        """tr(W⁺W′) for each (t, p) W′."""
        return np.einsum("ktp,tp->k", changes, self.basis @ self._to_basis.T)


@dataclass(frozen=True, eq=False)
class _VecchiaEvaluation:
    loglik: float
    scale: float
    likelihood: VecchiaLikelihood
    hypothesis: Hypothesis
    fits: list[_WhitenedRegression]

    def slopes(self, steps: Sequence[Step]) -> tuple[FloatArray, FloatArray]:
        gradient, changes, relative, rescored = self._derivatives(steps)
        information, start = np.zeros((len(steps), len(steps))), 0
        for fit in self.fits:
            r, part = fit.residuals, slice(start, start + len(fit.residuals))
            moved, growth = changes[:, part] @ fit.contrast + rescored[:, part], relative[:, part]
            gradient += growth @ (r**2 / self.scale - 1) / 2 - moved @ r / self.scale
            if self.likelihood.restricted:
                leverage = (fit.basis**2).sum(axis=1)
                gradient += growth @ leverage / 2 - fit.traces(changes[:, part, 1:])
            # As far as a transform only stretches the residuals, it acts like a smaller variance.
            stretch = (rescored[:, part] @ r / (r @ r or 1.0))[:, None]
            moved, growth = fit.project(moved - stretch * r), growth - 2 * stretch
            information += moved @ moved.T / self.scale + growth @ growth.T / 2
            start = part.stop
        return gradient, information

    def _derivatives(self, steps: Sequence[Step]) -> tuple[FloatArray, ...]:
        """For each step: J′, a′ᵀ on the columns over √d, d′/d, and aᵀz′ over √d."""
        likelihood = self.likelihood
        columns, jacobian = [likelihood.columns(self.hypothesis.transforms)], np.zeros(len(steps))
        width, reshaping = columns[0].shape[1], []
        for k, step in enumerate(steps):
            if (low := step.below.transforms) != (high := step.above.transforms):
                reshaping.append(k)
                change = likelihood.columns(high) - likelihood.columns(low)
                columns.append(change[:, :1] / step.width)
                jacobian[k] = likelihood.log_jacobian(high) - likelihood.log_jacobian(low)
                jacobian[k] /= step.width
        found = likelihood.innovations(self.hypothesis.model, np.hstack(columns), steps)
        assert found is not None, "The same hypothesis was sound a moment ago."
        innovations, variances = found
        innovations = innovations / np.sqrt(variances[0])[:, None]
        rescored = np.zeros(variances[1:].shape)
        rescored[reshaping] = innovations[0, :, width:].T
        # The steps are taken from the hypothesis at its best scale.
        changes, relative = innovations[1:, :, :width], variances[1:] / variances[0]
        return jacobian, changes / self.scale, relative / self.scale, rescored


def _subsample(ordering: Ordering, most: int) -> IndexArray:
    """The first samples, which tell of the long distances, and a seeded choice of the others."""
    nearby, rank = ordering.nearby, ordering.rank[ordering.nearby]
    if len(nearby) <= most:
        return nearby
    chosen = np.zeros(len(nearby), dtype=bool)
    chosen[np.argsort(rank, kind="stable")[: most // 4]] = True
    lots = np.random.default_rng(0).random(len(nearby) // _RUN + 1).repeat(_RUN)[: len(nearby)]
    chosen[np.argsort(lots + chosen, kind="stable")[: most - most // 4]] = True
    return nearby[chosen]


class Innovations(NamedTuple):
    """Each set's (t, m + 1) weights and the (t,) variance of that sum; derivatives come after."""

    weights: FloatArray
    variances: FloatArray


class ConditioningSets:
    """Sets of `Ordering.sets`, and the pairs in them, each of which is listed once."""

    def __init__(self, stack: Stack, sets: IndexArray) -> None:
        self.sets = sets
        rows = np.unique(sets[sets >= 0])
        local = np.where(sets < 0, -1, np.searchsorted(rows, sets))
        a, b = np.tril_indices(sets.shape[1])
        high, low = np.maximum(local[:, a], local[:, b]), np.minimum(local[:, a], local[:, b])
        real = low >= 0
        codes, keys = pd.factorize((high * len(rows) + low)[real])
        slots = np.tile(len(keys) + (a == b), (len(sets), 1))
        slots[real] = codes
        self._slots, self._own = interleave(slots), slots[:, -1]
        self.pairs = stack.take(rows).pairs(*np.divmod(keys, len(rows)))

    def innovations(
        self, covariance: Covariance, derivatives: Sequence[OnPairs] = ()
    ) -> Innovations | None:
        """None if some set's covariance matrix is singular."""
        pools = np.empty((1 + len(derivatives), len(self.pairs.i) + len(PADDING)))
        values, pools[:, -len(PADDING) :] = pools[:, : -len(PADDING)], PADDING
        values[0] = covariance.on_pairs(self.pairs)
        for k, derivative in enumerate(derivatives):
            values[1 + k] = derivative(self.pairs)
        if not covariance.bounded:
            alike = np.equal(*self.pairs.variables(slice(None)))
            values += _LEVEL * np.abs(values[0]).max() * np.outer(np.eye(len(pools))[0], alike)
        weights, variances = conditionals(pools, self._slots, len(self.sets))
        sound = (variances[0] * WORST_CONDITION > np.abs(pools[0, self._own])).all()
        return Innovations(weights, variances) if sound else None

    def apply(self, weights: FloatArray, columns: FloatArray) -> FloatArray:
        """Weights (k, t, m + 1) on the stack's columns (n, q), giving (k, t, q)."""
        return (weights.swapaxes(0, 1) @ columns[self.sets]).swapaxes(0, 1)


def in_batches(sets: IndexArray) -> list[IndexArray]:
    """An even number of them, so that two cores share even a small job."""
    entries = len(sets) * sets.shape[1] * (sets.shape[1] + 1) // 2
    return np.array_split(sets, min(2 + entries // (2 * _ENTRIES_AT_ONCE) * 2, len(sets)))
