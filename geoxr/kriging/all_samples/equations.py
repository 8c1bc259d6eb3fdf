"""Solving Cα = b for all samples, by preconditioned conjugate gradients."""

from collections.abc import Sequence

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kriging.all_samples.frames import IsotropicFrame, positions_in
from geoxr.kriging.all_samples.sums import Sums, top_level
from geoxr.kriging.all_samples.whitening import UnsolvedError, whitener
from geoxr.kriging.problem import LeftSide
from geoxr.models.covariance.base import PAIRS_AT_ONCE
from geoxr.parallel import map_threads

# What may be left of the right side: a share of it once it is whitened, and a root mean square in
# the deviation of each sample given all the others.
_WHITENED_LEFT, _LEFT = 1e-4, 1e-3
_MOST_ITERATIONS = 300
_COLUMNS_AT_ONCE = 8
_POINTS_AT_ONCE = 1 << 14
# The check takes so many rows of W, and about this many covariances for each sample at most.
_PROBES = (8, 48)
_PROBE_PAIRS = 1e6


class CoarseError(UnsolvedError):
    """Finer lattices may help."""


class Equations:
    """The products with C and with its preconditioner. Only a solve needs these."""

    def __init__(
        self, lhs: LeftSide, frames: Sequence[IsotropicFrame], coordinates: FloatArray
    ) -> None:
        self.lhs, self.frames = lhs, frames
        self.positions = positions_in(frames, coordinates)
        self.whitener = whitener(lhs, self.positions[0])
        starts = range(0, len(lhs), 8 * _POINTS_AT_ONCE)
        parts = (self.whitener[start : start + 8 * _POINTS_AT_ONCE] for start in starts)
        self._precision = np.sqrt(sum(part.power(2).sum(axis=0) for part in parts))[:, None]

    def lay_out(self, fineness: int) -> None:
        pairs = zip(self.frames, self.positions, strict=True)
        self._tops = [top_level(frame, positions, fineness) for frame, positions in pairs]
        self._spectra = {level: level.lattice.spectrum() for top in self._tops for level in top}

    def sums(self, values: FloatArray) -> list[Sums]:
        """Those of (n, q) values, for each frame."""
        columns = np.ascontiguousarray(values.T)
        return [Sums.of(top, columns, self._spectra) for top in self._tops]

    def product(self, values: FloatArray) -> FloatArray:
        sums, nugget = self.sums(values), self.lhs.covariance.nugget[0, 0]

        def at(start: int) -> FloatArray:
            points = self.positions[:, start : start + _POINTS_AT_ONCE]
            return summed(sums, points, np.full(len(points[0]), nugget), values.shape[1])[0]

        parts = map_threads(at, range(0, len(values), _POINTS_AT_ONCE))
        return np.concatenate(parts) + self.lhs.errors[:, None] * values

    def solve(self, right: FloatArray) -> FloatArray:
        """C⁻¹ times (n, q) columns, each of which is solved as if it were alone."""
        starts = range(0, right.shape[1], _COLUMNS_AT_ONCE)
        return np.hstack([self._iterate(right[:, i : i + _COLUMNS_AT_ONCE]) for i in starts])

    def _iterate(self, right: FloatArray) -> FloatArray:
        solution, active = np.zeros(right.shape), np.arange(right.shape[1])
        residual, direction, image = right.copy(), np.zeros(right.shape), np.zeros(right.shape)
        curvature, whitened = np.ones(len(active)), self.whitener @ right
        size = _dots(whitened, whitened)
        goals = np.array([_WHITENED_LEFT**2 * size, _LEFT**2 * np.maximum(size, len(right))])
        for _ in range(_MOST_ITERATIONS):
            left = [_dots(each, each) for each in (whitened, self._precision * residual)]
            if not (going := (left > goals[:, active]).any(axis=0)).all():
                active, curvature = active[going], curvature[going]
                residual, direction, image, whitened = (
                    each[:, going] for each in (residual, direction, image, whitened)
                )
            if not len(active):
                return solution
            # The flexible form, since the summed C is not quite symmetric.
            descent = self.whitener.T @ whitened
            direction = descent - direction * (_dots(descent, image) / curvature)
            image = self.product(direction)
            curvature = _dots(direction, image)
            if not (curvature > 0).all():
                raise CoarseError("it is not positive definite, or nearly singular")
            length = _dots(direction, residual) / curvature
            solution[:, active] += length * direction
            residual -= length * image
            whitened = self.whitener @ residual
        raise UnsolvedError(f"it did not converge in {_MOST_ITERATIONS} iterations")

    def error(self, right: FloatArray, solution: FloatArray) -> float:
        """How far one (n,) solution is off, in kriging standard deviations.

        A row of W takes a sample less its prediction from others, over the standard deviation.
        So some rows, of all scales, are applied to the residual under the exact covariance.
        """
        count = len(right)
        probes = int(np.clip(_PROBE_PAIRS / count, *_PROBES))
        rows = self.whitener[np.unique(np.geomspace(8, count, probes).astype(np.intp)) - 1]
        probed = np.unique(rows.indices).astype(np.intp)
        step = PAIRS_AT_ONCE // len(probed)

        def exact(start: int) -> FloatArray:
            others = np.arange(start, min(start + step, count))
            return self.lhs.between(probed[:, None], others) @ solution[others]

        residual = right[probed] - sum(map_threads(exact, range(0, count, step)))
        # Data that vary more than their model says would need more than its deviations.
        spread = max(np.mean((self.whitener @ right) ** 2), 1.0)
        return float(np.sqrt(np.mean((rows[:, probed] @ residual) ** 2) / spread))


def summed(
    sums: Sequence[Sums], points: FloatArray, nuggets: FloatArray, columns: int
) -> tuple[FloatArray, IndexArray]:
    """The first columns' sums over all frames, and a sample at each point's place or else −1."""
    total, twins = np.zeros((len(nuggets), columns)), np.full(len(nuggets), -1)
    for each, own in zip(sums, points, strict=True):
        each.add(own, nuggets, total, twins)
        nuggets = np.zeros_like(nuggets)
    return total, twins


def _dots(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.array([np.sum(a[:, i] * b[:, i]) for i in range(a.shape[1])])
