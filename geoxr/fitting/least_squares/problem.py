"""Fitting one model to a variogram.

The fitted values are linear in the sills, so those are solved for at each trial of the other
parameters (variable projection). The search then runs over a few numbers that have no unit.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.fitting.least_squares.evidence import Evidence
from geoxr.fitting.least_squares.losses import Loss, semidefinite_least_squares
from geoxr.fitting.least_squares.report import Uncertainty, VariogramFit, uncertainty
from geoxr.fitting.least_squares.search import minimize_squares
from geoxr.models import Coregionalization, Model
from geoxr.models.base import with_plain_azimuths
from geoxr.models.choices import model_of
from geoxr.models.model import Structure
from geoxr.models.parameters import Constraints, own_value, with_values


class Problem:
    """The fit of some structures to some evidence.

    A *share* is a parameter other than a sill, as a part of the way between its limits.
    """

    def __init__(
        self, evidence: Evidence, structures: Sequence[Structure], constraints: Constraints
    ) -> None:
        self.evidence, self.structures = evidence, structures
        free = evidence.determinable(structures, constraints.free(structures, evidence.ranges))
        self.sills = [p for p in free if p.name == "psill"]
        self.others = [p for p in free if p.name != "psill"]
        self._several = len(evidence.samples) > 1
        self._positions = [p.position for p in self.sills]
        self._limits = np.array([(p.low, p.high) for p in self.sills]).reshape(-1, 2).T
        if self._several and any((p.low, p.high) != (0, math.inf) for p in self.sills):
            raise InputError(
                "limits cannot bound the sills of several variables, which are matrices. "
                "Hold them with fixed=, or leave them free."
            )
        self._held = np.zeros((len(structures), len(evidence.samples), len(evidence.samples)))
        for position in set(range(len(structures))) - set(self._positions):
            self._held[position] = structures[position].psill

    def fit(self, loss: Loss, start: Sequence[Structure] | None = None) -> VariogramFit:
        """Search everywhere, or only downhill from `start`."""
        size = np.linalg.norm(loss.residuals(2 * self.evidence.observed)) or 1.0
        values = (own_value((start or self.structures)[p.position], p) for p in self.others)
        given = [math.nan if value is None else value for value in values]
        shares, converged = minimize_squares(
            lambda shares: loss.residuals(self._profile(shares, loss)[1]) / size,
            np.array([p.share_of(v) for p, v in zip(self.others, given, strict=True)]),
            np.array([p.periodic for p in self.others], dtype=bool),
            explore=start is None,
        )
        shares = self._in_order(shares)
        sills, fitted = self._profile(shares, loss)
        at_bound, (errors, correlations) = self._precision(shares, sills, loss)
        objective = float(np.sum(loss.residuals(fitted) ** 2))
        model = self._model(shares, sills)
        return VariogramFit(
            model, objective, converged, at_bound, errors, correlations=correlations
        )

    def _shaped(self, shares: FloatArray) -> tuple[Structure, ...]:
        values = [p.value_at(share) for p, share in zip(self.others, shares.tolist(), strict=True)]
        return with_values(self.structures, self.others, values)

    def _fitted(self, design: FloatArray, sills: FloatArray) -> FloatArray:
        return self.evidence.known_error + design.reshape(len(design), -1) @ sills.ravel()

    def _profile(self, shares: FloatArray, loss: Loss) -> tuple[FloatArray, FloatArray]:
        """The best sills (structures, p, p) at these shares, and the fitted values."""
        design, sills = self.evidence.design(self._shaped(shares)), self._held.copy()
        if self.sills:
            columns = design[:, self._positions].reshape(len(design), -1)
            solve = self._matrices if self._several else self._numbers
            best = loss.best_sills(columns, self._fitted(design, sills), solve)
            sills[self._positions] = best.reshape(-1, *sills.shape[1:])
        return sills, self._fitted(design, sills)

    def _numbers(self, design: FloatArray, target: FloatArray) -> FloatArray:
        return bounded_least_squares(design, target, self._limits)

    def _matrices(self, design: FloatArray, target: FloatArray) -> FloatArray:
        scale = np.outer(self.evidence.deviations, self.evidence.deviations)
        design = design.reshape(len(design), -1, *scale.shape) * scale
        # An unbounded structure's sill has the unit of distance in it, which this takes out.
        heights = np.sqrt((design**2).sum(axis=(0, 2, 3), keepdims=True)[0])
        heights = np.where(heights > 0, heights, 1) / (np.linalg.norm(target) or 1.0)
        return semidefinite_least_squares(design / heights, target) * scale / heights

    def _in_order(self, shares: FloatArray) -> FloatArray:
        """Where structures could trade places, order their ranges as given, or else rising."""
        twins: dict[object, list[list[int]]] = {}
        for position in self._positions:
            own = [i for i, p in enumerate(self.others) if p.position == position]
            if own and self.others[own[0]].name == "range":
                free = [p for p in self.sills + self.others if p.position == position]
                blank = with_values(self.structures, free, [p.low for p in free])[position]
                twins.setdefault((blank, *((p.name, p.high) for p in free)), []).append(own)
        ordered = shares.copy()
        for group in twins.values():
            wanted = sorted(group, key=lambda own: self.others[own[0]].given or 0)
            rising = sorted(group, key=lambda own: shares[own[0]])
            ordered[np.array(wanted)] = shares[np.array(rising)]
        return ordered

    def _model(self, shares: FloatArray, sills: FloatArray) -> Model | Coregionalization:
        values = [sills[i] if self._several else sills[i].item() for i in self._positions]
        structures = with_values(self._shaped(shares), self.sills, values)
        model = model_of(structures, [each.name for each in self.evidence.samples])
        return with_plain_azimuths(model, self.others)

    def _precision(
        self, shares: FloatArray, sills: FloatArray, loss: Loss
    ) -> tuple[tuple[str, ...], Uncertainty]:
        """The parameters on a limit, and the uncertainty of the rest."""
        design = self.evidence.design(self._shaped(shares))
        fitted, at_bound, slopes = self._fitted(design, sills), [], {}
        names = [each.name for each in self.evidence.samples]
        for p in self.sills:
            if not self._several and sills[p.position].item() in (p.low, p.high):
                at_bound.append(p.label)
                continue
            for i, j in zip(*np.triu_indices(len(names)), strict=True):
                pair = names[i] if i == j else f"{names[i]}:{names[j]}"
                both = design[:, p.position, i, j] + (i != j) * design[:, p.position, j, i]
                slopes[f"{p.label}[{pair}]" if self._several else p.label] = both
        for p, share, unit in zip(self.others, shares, np.eye(len(shares)), strict=True):
            if share in (0, 1) and not p.periodic and sills[p.position].any():
                at_bound.append(p.label)
                continue
            step = 1e-6 if share < 0.5 else -1e-6
            moved = self._fitted(self.evidence.design(self._shaped(shares + step * unit)), sills)
            slopes[p.label] = (moved - fitted) / (p.value_at(share + step) - p.value_at(share))
        return tuple(at_bound), uncertainty(loss, fitted, slopes)


def bounded_least_squares(design: FloatArray, target: FloatArray, limits: FloatArray) -> FloatArray:
    """The best sills between `limits` (2, sills)."""
    low, high = limits
    norms, size = np.sqrt((design * design).sum(axis=0)), np.abs(target).max() or 1.0
    norms[norms == 0] = 1
    design, target = design / norms, (target - design @ low) / size
    excess, room = optimize.nnls(design, target)[0], (high - low) * norms / size
    if (excess > room).any():
        excess = optimize.lsq_linear(design, target, (0, room), method="bvls").x
    return np.where(excess >= room, high, low + np.maximum(excess, 0) * size / norms)
