"""How a misfit is weighed, and the sills that make it least."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice
from geoxr.fitting.least_squares.evidence import Evidence
from geoxr.fitting.least_squares.whitening import Whitener

_FINAL_GAP = 1e-10
_MOST_STEPS = 1000

WEIGHTS = ("pairs/distance2", "pairs", "cressie", "equal")

# From a design (rows, n) and a target (rows,) to the n admissible sills that fit it best.
SillSolver = Callable[[FloatArray, FloatArray], FloatArray]


class Loss(Protocol):
    """A sum of squared residuals, for fitted values of the form ``known + design @ sills``."""

    def residuals(self, fitted: FloatArray) -> FloatArray: ...

    def best_sills(
        self, design: FloatArray, known: FloatArray, solve: SillSolver
    ) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class Weighted:
    """Σ w (γ̂ − γ)², given the roots of the weights."""

    observed: FloatArray
    roots: FloatArray

    def residuals(self, fitted: FloatArray) -> FloatArray:
        return self.roots * (self.observed - fitted)

    def best_sills(self, design: FloatArray, known: FloatArray, solve: SillSolver) -> FloatArray:
        return solve(self.roots[:, None] * design, self.residuals(known))


@dataclass(frozen=True, eq=False)
class Generalized:
    """(γ̂ − γ)ᵀ V⁻¹ (γ̂ − γ), given a function that whitens columns."""

    observed: FloatArray
    whiten: Whitener

    def residuals(self, fitted: FloatArray) -> FloatArray:
        return self.whiten((self.observed - fitted)[:, None])[:, 0]

    def best_sills(self, design: FloatArray, known: FloatArray, solve: SillSolver) -> FloatArray:
        both = self.whiten(np.column_stack([design, self.observed - known]))
        return solve(both[:, :-1], both[:, -1])


@dataclass(frozen=True, eq=False)
class Relative:
    """Cressie's Σ N (γ̂ / γ − 1)², given the roots of N."""

    observed: FloatArray
    roots: FloatArray

    def residuals(self, fitted: FloatArray) -> FloatArray:
        return self.roots * (self.observed / self._above_zero(fitted) - 1)

    def best_sills(self, design: FloatArray, known: FloatArray, solve: SillSolver) -> FloatArray:
        """Gauss–Newton steps, each halved until it is an improvement."""

        def misfit(sills: FloatArray) -> float:
            return float(np.sum(self.residuals(known + design @ sills) ** 2))

        sills = Weighted(self.observed, self.roots).best_sills(design, known, solve)
        for _ in range(50):
            fitted = self._above_zero(known + design @ sills)
            slope = self.roots * self.observed / fitted**2
            target = self.residuals(fitted) + slope * (fitted - known)
            step, before = solve(slope[:, None] * design, target) - sills, misfit(sills)
            while (moved := np.abs(design @ step / fitted).max()) > 1e-6:
                if misfit(sills + step) < before:
                    break
                step /= 2
            sills = sills + step
            if moved < 1e-10:
                break
        return sills

    def _above_zero(self, fitted: FloatArray) -> FloatArray:
        return np.maximum(fitted, 1e-12 * self.observed.max())


def weighted_loss(evidence: Evidence, weights: str) -> Loss:
    """The loss that `weights` names.

    Several variables are each put on the scale of their mean semivariance, so that no unit
    favours one, and cross-variograms count twice, as they do in the whole matrix.
    """
    check_choice("weights", weights, WEIGHTS)
    rows, several = evidence.rows, len(evidence.samples) > 1
    roots = np.sqrt(rows["pairs"].to_numpy()) if weights != "equal" else np.ones(len(rows))
    if weights == "cressie":
        if several or (rows["form"] != "semivariance").any():
            raise InputError(
                "weights='cressie' divides by the model's value, which a cross-variogram or a "
                "covariance may bring to 0. Use weights='pairs/distance2'."
            )
        if evidence.observed.any():
            return Relative(evidence.observed, roots)
    if weights == "pairs/distance2":
        nearest = evidence.distance[evidence.distance > 0].min()
        roots = roots / np.maximum(evidence.distance, nearest)
    if several:
        roots = roots * np.where(rows["first"] == rows["second"], 1, np.sqrt(2)) / evidence.sizes
    return Weighted(evidence.observed, roots)


def semidefinite_least_squares(design: FloatArray, observed: FloatArray) -> FloatArray:
    """The matrices B (k, p, p) that bring Σ design · B closest to `observed`.

    `design` is (rows, k, p, p), and the entries of B should be of the order of 1. The problem is
    convex, and Newton steps on a shrinking log-determinant barrier reach its optimum from inside,
    so that the result is always valid.
    """
    count, size = design.shape[1:3]
    basis = _symmetric_basis(size)
    scale = np.linalg.norm(observed) or 1.0
    matrix = np.einsum("rkij,eij->rke", design, basis).reshape(len(design), -1) / scale
    target = observed / scale

    def matrices(entries: FloatArray) -> FloatArray:
        return (entries.reshape(count, -1) @ basis.reshape(len(basis), -1)).reshape(-1, size, size)

    entries = np.linalg.lstsq(matrix, target)[0]
    if np.linalg.eigvalsh(matrices(entries)).min() >= 0:
        return matrices(entries)

    gram, moment = 2 * matrix.T @ matrix, 2 * matrix.T @ target
    entries = np.tile(np.trace(basis, axis1=1, axis2=2), count) / count
    diagonal = np.arange(count)
    for barrier in np.geomspace(1e-2, _FINAL_GAP, 7):
        for _ in range(_MOST_STEPS):
            turned = np.linalg.inv(matrices(entries))[:, None] @ basis
            gradient = (gram @ entries - moment) / barrier
            gradient -= np.trace(turned, axis1=2, axis2=3).ravel()
            hessian = gram / barrier
            blocks = hessian.reshape(count, len(basis), count, len(basis))
            blocks[diagonal, :, diagonal] += np.einsum("keij,kfji->kef", turned, turned)
            step = -np.linalg.lstsq(*_balanced(hessian, gradient))[0] / np.sqrt(hessian.diagonal())
            # This length of step never leaves the barrier's domain (Nesterov's damped Newton).
            decrement = np.sqrt(max(-gradient @ step, 0))
            entries = entries + step / (1 + decrement)
            if decrement < (0.5 if barrier > _FINAL_GAP else 1e-3):
                break
    return matrices(entries)


def _balanced(matrix: FloatArray, right: FloatArray) -> tuple[FloatArray, FloatArray]:
    root = np.sqrt(matrix.diagonal())
    return matrix / np.outer(root, root), right / root


def _symmetric_basis(size: int) -> FloatArray:
    rows, columns = np.triu_indices(size)
    basis = np.zeros((len(rows), size, size))
    basis[np.arange(len(rows)), rows, columns] = basis[np.arange(len(rows)), columns, rows] = 1
    return basis
