"""How a misfit is weighed, and the sills that make it least."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice
from geoxr.variogram.evidence import Evidence
from geoxr.variogram.whitening import Whitener

WEIGHTS = ("pairs/distance2", "pairs", "cressie", "equal")

# From a design (rows, n) and a target (rows,) to the n admissible sills that fit it best.
Solver = Callable[[FloatArray, FloatArray], FloatArray]


class Loss(Protocol):
    """A sum of squared residuals, for fitted values of the form ``known + design @ sills``."""

    def residuals(self, fitted: FloatArray) -> FloatArray: ...

    def best_sills(self, design: FloatArray, known: FloatArray, solve: Solver) -> FloatArray: ...


@dataclass(frozen=True, eq=False)
class Weighted:
    """Σ w (γ̂ − γ)², given the roots of the weights."""

    observed: FloatArray
    roots: FloatArray

    def residuals(self, fitted: FloatArray) -> FloatArray:
        return self.roots * (self.observed - fitted)

    def best_sills(self, design: FloatArray, known: FloatArray, solve: Solver) -> FloatArray:
        return solve(self.roots[:, None] * design, self.residuals(known))


@dataclass(frozen=True, eq=False)
class Generalized:
    """(γ̂ − γ)ᵀ V⁻¹ (γ̂ − γ), given a function that whitens columns."""

    observed: FloatArray
    whiten: Whitener

    def residuals(self, fitted: FloatArray) -> FloatArray:
        return self.whiten((self.observed - fitted)[:, None])[:, 0]

    def best_sills(self, design: FloatArray, known: FloatArray, solve: Solver) -> FloatArray:
        both = self.whiten(np.column_stack([design, self.observed - known]))
        return solve(both[:, :-1], both[:, -1])


@dataclass(frozen=True, eq=False)
class Relative:
    """Cressie's Σ N (γ̂ / γ − 1)², given the roots of N."""

    observed: FloatArray
    roots: FloatArray

    def residuals(self, fitted: FloatArray) -> FloatArray:
        return self.roots * (self.observed / self._above_zero(fitted) - 1)

    def best_sills(self, design: FloatArray, known: FloatArray, solve: Solver) -> FloatArray:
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
