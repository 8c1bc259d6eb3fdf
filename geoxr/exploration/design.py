"""Choosing the sites whose measurement would most reduce the kriging variance.

With K the covariance of the kriging errors, a measurement at j with error variance τ takes
K_sj K_jt / (K_jj + τ) off every K_st. No system is solved a second time.
"""

from typing import NamedTuple

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.errors import InputError
from geoxr.kriging.problem import RightSide
from geoxr.kriging.solver import Solver
from geoxr.kriging.systems.shared import SharedSystem
from geoxr.sites import Sites

_ROWS_AT_ONCE = 64


class Choice(NamedTuple):
    """The chosen candidates in order, and the mean variance before any and after each."""

    rows: IndexArray
    mean_variance: FloatArray


class _Errors:
    """The kriging errors at some sites, in the terms of `Factor.project`."""

    def __init__(self, solver: Solver, rhs: RightSide) -> None:
        assert isinstance(solver.system, SharedSystem)
        self.rhs, self.covariance = rhs, solver.covariance
        cross = rhs.cross(solver.lhs, np.arange(len(solver.lhs))[None])
        self.whitened, self.rest = solver.system.factor.project(cross[:, 0], rhs.trend[:, 0])
        explained = (self.whitened**2).sum(axis=1) - (self.rest**2).sum(axis=1)
        self.variance = np.maximum(rhs.prior[:, 0, 0] - explained, 0)

    def between(self, rows: IndexArray, other: "_Errors") -> FloatArray:
        columns = np.arange(len(other.variance))
        placed = self.rhs.placed, other.rhs.placed
        prior = self.covariance.between(*placed, rows[:, None], columns)
        return prior - self.whitened[rows] @ other.whitened.T + self.rest[rows] @ other.rest.T


def choose_sites(
    solver: Solver, candidates: Sites, errors: FloatArray, targets: Sites, count: int
) -> Choice:
    """Take the best candidate `count` times over. `errors` are the candidates' own variances."""
    offered, wanted = (_Errors(solver, solver.rhs([each])) for each in (candidates, targets))
    blocks = np.array_split(np.arange(len(candidates)), len(candidates) // _ROWS_AT_ONCE + 1)
    link = np.empty((len(candidates), len(targets)))
    for rows in blocks:
        link[rows] = offered.between(rows, wanted)
    variance = offered.variance + errors + solver.covariance.error[0, 0]
    negligible = 1e-9 * max(variance.max(), np.abs(solver.covariance.continuous).max())
    chosen, means = np.empty(count, dtype=np.intp), [wanted.variance.mean()]
    updates = np.empty((count, len(candidates)))
    for step in range(count):
        useful = variance > negligible
        useful[chosen[:step]] = False
        if not useful.any():
            raise InputError(
                f"n={count}, but only {step} candidates would add anything: the others lie on "
                "samples or on each other. Ask for fewer, or offer more."
            )
        gains = np.einsum("ct,ct->c", link, link) / np.where(useful, variance, 1)
        best = chosen[step] = np.where(useful, gains, -1).argmax()
        means.append(max(means[-1] - gains[best] / len(targets), 0))
        column = offered.between(chosen[step : step + 1], offered)[0]
        updates[step] = (column - updates[:step, best] @ updates[:step]) / np.sqrt(variance[best])
        towards = link[best] / np.sqrt(variance[best])
        for rows in blocks:
            link[rows] -= np.outer(updates[step, rows], towards)
        variance -= updates[step] ** 2
    return Choice(chosen, np.array(means))
