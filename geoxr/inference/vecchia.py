"""Vecchia's (1988) approximation: each sample is conditioned on its nearest earlier ones only.

Sample i's surprise aᵀz has the variance d. Dividing by √d whitens the values and the trend's basis
alike, so with r the residuals of a regression of the one on the other, W,

    ℓ  = J − ½ [m log 2π + Σ log d + rᵀr]            m = n; for REML n − p, and log|WᵀW| is added
    ℓ′ = J′ − ½ Σ d′/d − rᵀr′                        for REML, tr(W⁺W′) is subtracted

The information is Guinness's (2021), with each (a′ᵀz)² in the place of its expectation. The
surprises' scores are uncorrelated, so a subsample of them is a likelihood in its own right.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.inference.likelihood import Step, Trial
from geoxr.inference.models import AnyModel
from geoxr.inference.ordering import Ordering
from geoxr.inference.stack import Stack, Transforms
from geoxr.inference.surprises import Batch, in_batches
from geoxr.kernels.solve import RANK_TOLERANCE
from geoxr.parallel import map_threads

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
    """A `Likelihood` whose time grows with the samples, until they are `most_sets`.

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
        self._batches = map_threads(partial(Batch, self._members), in_batches(sets))
        self._basis = stack.basis[rows]
        self._ends = np.flatnonzero(np.diff(stack.replicate[self.used])) + 1

    def at(self, trial: Trial, best_scale: bool = False) -> "_Evaluation | None":
        if (found := self.surprises(trial.model, self.columns(trial.transforms))) is None:
            return None
        (surprises,), (variances,) = found
        whitened = surprises / np.sqrt(variances)[:, None]
        fits = [_Regression(each) for each in np.split(whitened, self._ends)]
        count = len(whitened) - self.restricted * sum(each.basis.shape[1] for each in fits)
        squares = sum(each.residuals @ each.residuals for each in fits)
        scale = squares / count if best_scale else 1.0
        logdet = np.log(variances).sum() + self.restricted * sum(each.logdet for each in fits)
        deviance = count * math.log(2 * math.pi * scale) + logdet + squares / scale
        loglik = self.log_jacobian(trial.transforms) - deviance / 2
        return _Evaluation(float(loglik), float(scale), self, trial, fits)

    def columns(self, transforms: Transforms) -> FloatArray:
        """The scores and the trend's basis, at the members of the sets."""
        return np.column_stack([self._members.scores(transforms), self._basis])

    def log_jacobian(self, transforms: Transforms) -> float:
        return self._own.log_jacobian(transforms)

    def surprises(
        self, model: AnyModel, columns: FloatArray, steps: Sequence[Step] = ()
    ) -> tuple[FloatArray, FloatArray] | None:
        """Those of the columns (1 + k, t, q), and their variances (1 + k, t)."""

        def solve(batch: Batch) -> tuple[FloatArray, FloatArray] | None:
            found = batch.surprises(model, steps)
            return found and (batch.apply(found.weights, columns), found.variances)

        parts = list(filter(None, map_threads(solve, self._batches)))
        if len(parts) < len(self._batches):
            return None
        surprises, variances = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        return surprises, variances


class _Regression:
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
class _Evaluation:
    loglik: float
    scale: float
    likelihood: VecchiaLikelihood
    trial: Trial
    fits: list[_Regression]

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
        columns, jacobian = [likelihood.columns(self.trial.transforms)], np.zeros(len(steps))
        width, reshaping = columns[0].shape[1], []
        for k, step in enumerate(steps):
            if (low := step.below.transforms) != (high := step.above.transforms):
                reshaping.append(k)
                change = likelihood.columns(high) - likelihood.columns(low)
                columns.append(change[:, :1] / step.width)
                jacobian[k] = likelihood.log_jacobian(high) - likelihood.log_jacobian(low)
                jacobian[k] /= step.width
        found = likelihood.surprises(self.trial.model, np.hstack(columns), steps)
        assert found is not None, "The same trial was sound a moment ago."
        surprises, variances = found
        surprises = surprises / np.sqrt(variances[0])[:, None]
        rescored = np.zeros(variances[1:].shape)
        rescored[reshaping] = surprises[0, :, width:].T
        # The steps are taken from the trial at its best scale.
        changes, relative = surprises[1:, :, :width], variances[1:] / variances[0]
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
