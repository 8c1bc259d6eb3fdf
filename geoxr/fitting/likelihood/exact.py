"""The Gaussian likelihood, from a factorisation of each replicate's whole covariance matrix.

With V that matrix, Q an orthonormal basis of the trend, P = V⁻¹ − V⁻¹Q (QᵀV⁻¹Q)⁻¹ QᵀV⁻¹, u = Pz and
J the transform's log-Jacobian,

    ℓ  = J − ½ [m log 2π + log|V| + zᵀu]             m = n; for REML n − p, and log|QᵀV⁻¹Q| is added
    ℓ′ = J′ − ½ tr(W V′) + ½ uᵀV′u − uᵀz′            W = V⁻¹; for REML P

The average information (Gilmour, Thompson and Cullis, 1995) is ½ wᵀPw with w = V′u − 2z′. Unlike
the expected one, it needs no product of two n × n matrices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from geoxr.arrays import FloatArray, IndexArray
from geoxr.fitting.likelihood.hypothesis import Hypothesis
from geoxr.fitting.likelihood.log_likelihood import Step
from geoxr.fitting.stack import Stack, symmetric, upper
from geoxr.kriging.factor import WORST_CONDITION, make_definite
from geoxr.memory import check_fits
from geoxr.models.base import is_bounded

# Indices, distances, correlations, two factors, an inverse and a derivative, in full matrices.
_COPIES = 8


def check_size(stack: Stack, way_out: str) -> None:
    check_fits(
        8 * sum(len(rows) ** 2 for rows in stack.blocks),
        f"The covariance matrix of all {len(stack):,} samples",
        way_out,
        _COPIES,
    )


class ExactLikelihood:
    """A `LogLikelihood` whose time grows with the cube of the samples in a replicate."""

    def __init__(self, stack: Stack, restricted: bool) -> None:
        check_size(stack, "Use approximation='vecchia'.")
        self.stack, self.restricted = stack, restricted
        self.pairs = stack.triangles(stack.blocks)
        self._ends = np.cumsum([len(rows) * (len(rows) + 1) // 2 for rows in stack.blocks])

    def triangles(self, values: FloatArray) -> list[FloatArray]:
        """Values of `pairs`, split by replicate."""
        return np.split(values, self._ends[:-1])

    def at(self, hypothesis: Hypothesis, best_scale: bool = False) -> "_ExactEvaluation | None":
        stack, scores = self.stack, self.stack.scores(hypothesis.transforms)
        bounded = is_bounded(hypothesis.model)
        triangles = self.triangles(stack.bind(hypothesis.model).on_pairs(self.pairs))
        blocks = []
        for rows, basis, packed in zip(stack.blocks, stack.bases, triangles, strict=True):
            if (root := _cholesky(packed, basis, bounded)) is None:
                return None
            blocks.append(_Block(rows, root, basis, scores[rows]))
        count = len(stack) - self.restricted * stack.coefficient_count
        squares = sum(block.residuals @ block.residuals for block in blocks)
        scale = squares / count if best_scale else 1.0
        logdet = sum(block.logdet + self.restricted * block.trend_logdet for block in blocks)
        deviance = count * math.log(2 * math.pi * scale) + logdet + squares / scale
        loglik = stack.log_jacobian(hypothesis.transforms) - deviance / 2
        return _ExactEvaluation(float(loglik), float(scale), self, blocks)


class _Block:
    """One replicate, whitened by the `root` R of V = RᵀR."""

    def __init__(
        self, rows: IndexArray, root: FloatArray, trend: FloatArray, scores: FloatArray
    ) -> None:
        self.rows, self.root = rows, root
        self.basis, triangle = np.linalg.qr(self._solve(trend, transposed=True))
        self.logdet = 2 * np.log(root.diagonal()).sum()
        self.trend_logdet = 2 * np.log(np.abs(triangle.diagonal())).sum()
        self.residuals = self.whiten(scores)

    def whiten(self, values: FloatArray) -> FloatArray:
        """Columns whose inner products are those of `values` under P."""
        whitened = self._solve(values, transposed=True)
        return whitened - self.basis @ (self.basis.T @ whitened)

    def dual(self) -> FloatArray:
        """u."""
        return self._solve(self.residuals)

    def trace_weights(self, restricted: bool) -> FloatArray:
        """The triangle whose inner product with that of any A is ½ tr(WA)."""
        inverse = lapack.dpotri(self.root)[0]
        if restricted and self.basis.size:
            inverse = blas.dsyrk(-1.0, self._solve(self.basis), 1.0, inverse, overwrite_c=True)
        inverse[np.diag_indices(len(inverse))] /= 2
        return lapack.dtrttp(inverse)[0]

    def _solve(self, values: FloatArray, transposed: bool = False) -> FloatArray:
        return lapack.dtrtrs(self.root, values, trans=transposed)[0] if values.size else values


@dataclass(frozen=True, eq=False)
class _ExactEvaluation:
    loglik: float
    scale: float
    likelihood: ExactLikelihood
    blocks: list[_Block]

    def slopes(self, steps: Sequence[Step]) -> tuple[FloatArray, FloatArray]:
        likelihood, stack = self.likelihood, self.likelihood.stack
        weights = [block.trace_weights(likelihood.restricted) for block in self.blocks]
        u = np.empty(len(stack))
        for block in self.blocks:
            u[block.rows] = block.dual() / self.scale
        gradient, w = np.zeros(len(steps)), np.empty((len(stack), len(steps)))
        for k, step in enumerate(steps):
            triangles = likelihood.triangles(step.derivative(stack)(likelihood.pairs))
            for block, weight, packed in zip(self.blocks, weights, triangles, strict=True):
                w[block.rows, k] = blas.dspmv(len(block.rows), 1.0, packed, u[block.rows])
                gradient[k] -= weight @ packed / self.scale
            if (below := step.below.transforms) != (above := step.above.transforms):
                w[:, k] -= 2 * (stack.scores(above) - stack.scores(below)) / step.width
                gradient[k] += (stack.log_jacobian(above) - stack.log_jacobian(below)) / step.width
        whitened = np.vstack([block.whiten(w[block.rows]) for block in self.blocks])
        return gradient + u @ w / 2, whitened.T @ whitened / (2 * self.scale)


def _cholesky(packed: FloatArray, trend: FloatArray, bounded: bool) -> FloatArray | None:
    if bounded:
        matrix = upper(packed, len(trend))
    else:
        matrix = symmetric(packed, len(trend))
        make_definite(matrix, trend)
    diagonal = matrix.diagonal().copy()
    root, failed = lapack.dpotrf(matrix, clean=False, overwrite_a=True)
    sound = not failed and np.sum(diagonal / root.diagonal() ** 2) < WORST_CONDITION / 10
    return root if sound else None
