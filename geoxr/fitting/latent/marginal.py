"""The likelihood of values that are not Gaussian, with the field integrated out.

Many samples get Vecchia's approximation by patches (Stein, Chi and Welty, 2004): the density of a
patch given its nearest earlier samples is that of both, over that of the earlier ones alone. Each
of those is small enough for a dense `Approximation`.

A trial's one transform is a censored value's own. Counts have none, and their `Observation` takes
its place, so that a search moves its parameters as it would move a Box-Cox power.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.spatial import KDTree

from geoxr.arrays import FloatArray, IndexArray
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.likelihood.log_likelihood import Step
from geoxr.fitting.likelihood.ordering import Ordering
from geoxr.fitting.stack import Stack, symmetric
from geoxr.likelihoods.approximations import Approximation, Pseudo, approximate
from geoxr.likelihoods.non_gaussian import NonGaussian
from geoxr.likelihoods.observation import Readings, auxiliary_of
from geoxr.likelihoods.posterior import compact_patches, nearest
from geoxr.models.covariance.base import Covariance, OnPairs
from geoxr.models.covariance.pairs import SamplePairs
from geoxr.parallel import map_threads, single_threaded_blas
from geoxr.transforms import log_slopes

PATCH, EARLIER = 96, 96
_FIRST = 256
_MOST_STEPS = 50


class Patch(NamedTuple):
    """Samples of one replicate. The first `given` are those on which the others are conditioned."""

    rows: IndexArray
    given: int = 0


def whole_replicates(stack: Stack) -> list[Patch]:
    return [Patch(rows) for rows in stack.blocks]


def patches(stack: Stack) -> list[Patch]:
    """In max-min order, an evenly spread start, and then compact patches of ever denser samples."""
    ordering, found = Ordering(stack), []
    positions, rank = ordering.positions, ordering.rank
    ends = np.cumsum([len(rows) for rows in stack.blocks])[:-1]
    for rows in np.split(ordering.nearby, ends):
        found.append(Patch(rows[rank[rows] < _FIRST]))
        taken = found[-1].rows
        while (count := len(taken)) < len(rows):
            level = rows[(rank[rows] >= count) & (rank[rows] < 4 * count)]
            cores = [level[each] for each in compact_patches(positions[level], PATCH)]
            taken = np.concatenate([taken, *cores])
            tree = KDTree(positions[taken])
            for own in cores:
                given = taken[nearest(tree, positions[own], EARLIER, count)]
                found.append(Patch(np.r_[given, own], len(given)))
                count += len(own)
    return found


def subsample(every: Sequence[Patch], most: int) -> list[Patch]:
    """The first patches, which tell of the long distances, and a seeded choice of the others."""
    sizes = np.array([len(each.rows) - each.given for each in every])
    lots = np.where(sizes.cumsum() <= most // 4, -1, np.random.default_rng(0).random(len(every)))
    order = np.argsort(lots, kind="stable")
    return [every[k] for k in np.sort(order[: max((sizes[order].cumsum() <= most).sum(), 1)])]


class _Solved(NamedTuple):
    """A patch's log-likelihood, its slope along the coefficients, and their information."""

    loglik: float
    slope: FloatArray
    information: FloatArray
    converged: bool
    parts: list[Approximation]


class MarginalLikelihood:
    """A `LogLikelihood` with the coefficients at their best, to within `tolerance`.

    Each evaluation starts from the last. Unless it is to `keep` its matrices, it has no slopes.
    """

    restricted = False

    def __init__(
        self,
        stack: Stack,
        likelihood: NonGaussian,
        used: Sequence[Patch],
        tolerance: float,
        keep: bool = True,
    ) -> None:
        self.stack, self.likelihood, self.patches = stack, likelihood, used
        self.tolerance, self._keep = tolerance, keep
        self._pairs: dict[int, SamplePairs] = {}
        self._starts: dict[tuple[int, int], Pseudo] = {}
        self.replicates = stack.replicate[[each.rows[0] for each in used]]
        # Those of `Stack.basis`, which keeps their equations well conditioned.
        self.coefficients = np.array(
            [stack.values[rows] @ stack.basis[rows] for rows in stack.blocks]
        )

    def at(self, trial: Hypothesis, best_scale: bool = False) -> "_MarginalEvaluation | None":
        """Newton's method on the coefficients. No sill can be profiled out, so the scale is 1."""
        solve = partial(self._solve, self.stack.bind(trial.model), trial)
        here, step, highest = self.coefficients, 0 * self.coefficients, -np.inf
        for _ in range(_MOST_STEPS):
            with single_threaded_blas():
                solved = map_threads(partial(solve, here + step), range(len(self.patches)))
            if any(each is None for each in solved):
                self._starts.clear()
                return None
            loglik, slope, information = self._sums(solved)
            if loglik < highest - self.tolerance - 1e-9 * abs(highest):
                step = step / 2
                continue
            here, highest = here + step, loglik
            covariance = np.linalg.pinv(information, 1e-10, hermitian=True).astype(float)
            step = np.einsum("rab,rb->ra", covariance, slope)
            if (promise := float(np.sum(step * slope)) / 2) < self.tolerance:
                self.coefficients = here + step
                settled = all(each.converged for each in solved if each)
                found = solved, self.coefficients, covariance, settled
                return _MarginalEvaluation(loglik + promise, self, *found)
            moves = (self.stack.basis * step[self.stack.replicate]).sum(axis=1)
            step /= max(np.abs(moves).max() / (3 if self.likelihood.linked else np.inf), 1)
        return None

    def readings(self, trial: Hypothesis, rows: IndexArray) -> Readings:
        """The one transform says how they are taken."""
        how: Any = trial.transforms[0]
        values, auxiliary = self.stack.measured[0][rows], auxiliary_of(self.stack.samples[0])[rows]
        if self.likelihood.linked:
            return Readings(how, values, auxiliary)
        return Readings(self.likelihood.model, how.forward(values) if how else values, auxiliary)

    def jacobian(self, trial: Hypothesis, patch: Patch) -> FloatArray:
        """For each of the patch's own samples. A limit has a probability, and so none."""
        rows = patch.rows[patch.given :]
        exact, terms = self.readings(trial, rows).exact, np.zeros(len(rows))
        if exact.any():
            terms[exact] = log_slopes(trial.transforms[0], self.stack.measured[0][rows[exact]])
        return terms

    def pairs(self, k: int) -> SamplePairs:
        if k in self._pairs:
            return self._pairs[k]
        rows = self.patches[k].rows
        pairs = self.stack.take(np.sort(rows)).triangles([rows.argsort().argsort()])
        return self._pairs.setdefault(k, pairs) if self._keep else pairs

    def _sums(self, solved: Sequence[Any]) -> tuple[float, FloatArray, FloatArray]:
        count, width = self.coefficients.shape
        slope, information = np.zeros((count, width)), np.zeros((count, width, width))
        for replicate, each in zip(self.replicates, solved, strict=True):
            slope[replicate] += each.slope
            information[replicate] += each.information
        return sum(each.loglik for each in solved), slope, information

    def _solve(
        self, covariance: Covariance, trial: Hypothesis, coefficients: FloatArray, k: int
    ) -> _Solved | None:
        rows, given = patch = self.patches[k]
        matrix = symmetric(covariance.on_pairs(self.pairs(k)), len(rows))
        columns, readings = self.stack.basis[rows], self.readings(trial, rows)
        trend = self.stack.offset[rows] + columns @ coefficients[self.replicates[k]]
        parts: list[Approximation] = []
        error = min(np.sqrt(self.tolerance), 1e-2)
        for size in filter(None, (len(rows), given)):
            own, start = slice(size), self._starts.get((k, size))
            if start is None and parts:
                start = Pseudo(*(each[own] for each in parts[0].pseudo))
            found = approximate(readings.take(own), matrix[own, own], trend[own], start, error)
            if found is None:
                return None
            parts.append(found)
            self._starts[k, size] = found.pseudo
        whitened = _whiten(parts[0], columns)[given:]
        return _Solved(
            sum(sign * each.loglik for sign, each in _signed(parts))
            + self.jacobian(trial, patch).sum(),
            np.sum([s * (p.dual + p.skew) @ columns[: len(p.dual)] for s, p in _signed(parts)], 0),
            whitened.T @ whitened,
            all(each.converged for each in parts),
            parts if self._keep else [],
        )


@dataclass(frozen=True, eq=False)
class _MarginalEvaluation:
    """`coefficients` and their `covariance` are those of each replicate's basis."""

    loglik: float
    likelihood: MarginalLikelihood
    solved: Sequence[Any]
    coefficients: FloatArray
    covariance: FloatArray
    converged: bool
    scale: float = 1.0

    def slopes(self, steps: Sequence[Step]) -> tuple[FloatArray, FloatArray]:
        """The information is the average one of the pseudo-values; see `likelihood.exact`.

        That of a likelihood's own parameters is the sum of the samples' squared slopes.
        """
        derivatives = [step.derivative(self.likelihood.stack) for step in steps]
        with single_threaded_blas():
            found = map_threads(
                partial(self._of_patch, steps, derivatives), range(len(self.solved))
            )
        gradients, informations, crossings = zip(*found, strict=True)
        crossed = np.zeros((*self.coefficients.shape, len(steps)))
        np.add.at(crossed, self.likelihood.replicates, np.array(crossings))
        explained = np.einsum("rak,rab,rbl->kl", crossed, self.covariance, crossed)
        return np.sum(gradients, axis=0), np.sum(informations, axis=0) - explained / 2

    def _of_patch(
        self, steps: Sequence[Step], derivatives: Sequence[OnPairs], k: int
    ) -> tuple[FloatArray, ...]:
        likelihood, parts = self.likelihood, self.solved[k].parts
        (rows, given), pairs = likelihood.patches[k], likelihood.pairs(k)
        weights = parts[0].trace_weights()
        if given:
            weights[:given, :given] -= parts[1].trace_weights()
        weights = lapack.dtrttp(weights.T)[0]
        gradient, moves = np.zeros(len(steps)), np.zeros((len(rows), len(steps)))
        own = np.zeros((len(rows) - given, len(steps)))
        for j, (step, derivative) in enumerate(zip(steps, derivatives, strict=True)):
            packed = derivative(pairs)
            gradient[j] = weights @ packed
            moves[:, j] = blas.dspmv(len(rows), 1.0, packed, parts[0].dual)
            if step.above.transforms == step.below.transforms:
                continue
            (high, above), (low, below) = (self._terms(each, k) for each in step[1::-1])
            terms = (high - low) / step.width
            gradient[j] += terms.sum()
            moves[:, j] -= 2 * (above - below) / step.width
            own[:, j] = terms[given:] * likelihood.likelihood.linked
        whitened = _whiten(parts[0], moves)[given:]
        columns = _whiten(parts[0], likelihood.stack.basis[rows])[given:]
        return gradient, whitened.T @ whitened / 2 + own.T @ own, columns.T @ whitened

    def _terms(self, trial: Hypothesis, k: int) -> tuple[FloatArray, FloatArray]:
        """Each sample's share in the likelihood's change with the transform, and its value."""
        patch = self.likelihood.patches[k]
        readings = self.likelihood.readings(trial, patch.rows)
        terms = np.r_[np.zeros(patch.given), self.likelihood.jacobian(trial, patch)]
        for sign, part in _signed(self.solved[k].parts):
            own = slice(len(part.dual))
            terms[own] += sign * part.sensitivity(readings.take(own))
        return terms, readings.values


def _whiten(approximation: Approximation, columns: FloatArray) -> FloatArray:
    return lapack.dtrtrs(approximation.root, columns, lower=True)[0] if columns.size else columns


def _signed(parts: Sequence[Approximation]) -> Iterator[tuple[int, Approximation]]:
    return zip((1, -1), parts, strict=False)
