"""Cells whose centres are given one by one, as in a model's grid or a radar's sweep."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray, IndexArray

# Steps are estimated from the neighbours, so the rim of the outer cells is not sharp.
_REACH = 0.55


@dataclass(frozen=True, eq=False)
class Mesh:
    """The (rows, columns) centres `x` and `y`, which are NaN for a cell without a place.

    Longitudes and latitudes are worked with as unit vectors, which know no date line or pole.
    """

    x: FloatArray
    y: FloatArray
    geographic: bool

    def cells(self, points: FloatArray) -> tuple[IndexArray, IndexArray]:
        """The row and column of the centre that is nearest to each point; -1 beyond the rim."""
        found = np.full((len(points), 2), -1)
        known = np.flatnonzero(np.isfinite(points[:, :2]).all(axis=1))
        (tree, placed), vectors = self._search, self._vectors(points[known, 0], points[known, 1])
        distances, nearest = tree.query(vectors)
        cells = np.column_stack(np.divmod(placed[nearest], self.x.shape[1]))
        steps = self._steps(cells)
        offsets = np.einsum("nd,nda->na", vectors - self._at(cells), np.linalg.pinv(steps))
        towards = cells + np.sign(offsets).astype(int) * (np.abs(offsets) > _REACH)
        near = distances <= np.linalg.norm(steps, axis=2).sum(axis=1)
        inside = near & np.isfinite(self._at(towards)[:, 0])
        found[known[inside]] = cells[inside]
        return found[:, 0], found[:, 1]

    def within(self, centres: FloatArray, offsets: FloatArray) -> FloatArray:
        """(n, m, 2) points in the cells with these centres, at m `offsets` in columns and rows."""
        cells = np.column_stack(self.cells(centres))
        shifts = np.einsum("ma,nad->nmd", offsets[:, ::-1], self._steps(cells))
        return self._coordinates(self._at(cells)[:, None] + shifts)

    def corners(self) -> FloatArray:
        """(rows + 1, columns + 1, 2): each the mean of the centres around it that have a place."""
        margin = ((1, 1), (1, 1), (0, 0))
        padded = np.pad(self._vectors(self.x, self.y), margin, "reflect", reflect_type="odd")
        around = np.stack([padded[:-1, :-1], padded[1:, :-1], padded[:-1, 1:], padded[1:, 1:]])
        return self._coordinates(_mean_of_known(around))

    @cached_property
    def _search(self) -> tuple[Any, IndexArray]:
        from scipy.spatial import KDTree

        placed = np.flatnonzero(np.isfinite(self.x))
        return KDTree(self._vectors(self.x.flat[placed], self.y.flat[placed])), placed

    def _steps(self, cells: IndexArray) -> FloatArray:
        """(n, 2, d): from each cell to the next row and to the next column; 0 for want of any."""
        centres = self._at(cells)
        sides = [
            [self._at(cells + step) - centres, centres - self._at(cells - step)]
            for step in np.eye(2, dtype=int)
        ]
        return np.nan_to_num(np.stack([_mean_of_known(np.stack(each)) for each in sides], axis=1))

    def _at(self, cells: IndexArray) -> FloatArray:
        rows, columns = np.clip(cells, 0, np.subtract(self.x.shape, 1)).T
        on_grid = (rows == cells[:, 0]) & (columns == cells[:, 1])
        vectors = self._vectors(self.x[rows, columns], self.y[rows, columns])
        return np.where(on_grid[:, None], vectors, np.nan)

    def _vectors(self, x: FloatArray, y: FloatArray) -> FloatArray:
        if not self.geographic:
            return np.stack([x, y], axis=-1)
        lon, lat = np.radians(x), np.radians(y)
        return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1)

    def _coordinates(self, vectors: FloatArray) -> FloatArray:
        if not self.geographic:
            return vectors
        a, b, c = np.moveaxis(vectors, -1, 0)
        return np.degrees(np.stack([np.arctan2(b, a), np.arctan2(c, np.hypot(a, b))], axis=-1))


def _mean_of_known(values: FloatArray) -> FloatArray:
    """Along the first axis; NaN, without NumPy's warning, where none is known."""
    counts = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
