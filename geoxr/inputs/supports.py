"""Blocks and areas, as the weighted points that stand for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from geoxr.arrays import FloatArray
from geoxr.errors import InputError
from geoxr.inputs.crs import same_crs
from geoxr.inputs.space import Space
from geoxr.sites import Support

# Between 250 and 2,000 points, the variance of a polygon's mean moves by 3 % at most.
POINTS_PER_AREA = 400

_NODES_PER_SIDE = 4
_MOST_LATTICE_POINTS = 400_000


@dataclass(frozen=True, eq=False)
class Block:
    """Offsets from a target, with their weights; in the grid's own units if it is a `cell`."""

    offsets: FloatArray
    weights: FloatArray
    cell: bool = False

    def around(
        self, targets: FloatArray, crs: CRS | None, centres: FloatArray, space: Space
    ) -> Support:
        """The support of `targets`, in `crs`, that the metric sees at `centres`."""
        if self.cell:
            points = targets[:, None, : self.offsets.shape[1]] + self.offsets
            flat = space.measured(space.native(points.reshape(-1, points.shape[2]), crs))
            points = flat.reshape(points.shape)
        else:
            points = space.metric.shifted(centres, self.offsets)
        weights = np.broadcast_to(self.weights, points.shape[:2])
        congruent = not self.cell or same_crs(crs, space.crs)
        return Support(points, weights, np.ones(len(points), dtype=bool), congruent)


def read_block(block: Any, dimension: int, cell: tuple[float, ...] | None = None) -> Block | None:
    """A rectangle's sides, ``"cell"`` for a grid with that `cell` size, or an array of offsets."""
    if block is None:
        return None
    if isinstance(block, str) and block == "cell":
        if cell is None or not np.isfinite(cell).all():
            raise InputError("block='cell' needs an evenly spaced grid as the target.")
        return Block(*_rectangle(np.abs(cell)), cell=True)
    try:
        values = np.asarray(block, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    sides = np.repeat(values, dimension) if values.ndim == 0 else values
    if sides.size and sides.shape[-1] == dimension and np.isfinite(sides).all():
        if sides.ndim == 2:
            return Block(sides, np.full(len(sides), 1 / len(sides)))
        if sides.ndim == 1 and sides.min() >= 0 and sides.max() > 0:
            return Block(*_rectangle(sides))
    raise InputError(
        f"block must be 'cell', {dimension} side lengths that are not negative or all 0, or an "
        f"(n, {dimension}) array of offsets, not {block!r}."
    )


def points_per_area(areas: int) -> int:
    """Fewer where the data are many areas, since every pair of their points is visited."""
    return int(np.clip(100 * POINTS_PER_AREA / areas, 36, POINTS_PER_AREA))


def area_support(shapes: np.ndarray, crs: CRS | None, space: Space, count: int) -> Support:
    """About `count` points for each polygon or line; points and multipoints are their own."""
    if space.metric.dimension == 3:
        raise InputError("metric='3d' takes points and blocks, but no polygons or lines.")
    spread = [_points_of(shape, count) for shape in shapes]
    sizes = np.array([len(points) for points in spread])
    # A short row is filled up with its last point, at weight 0.
    slots = np.arange(sizes.max())
    points = np.stack([each[np.minimum(slots, len(each) - 1)] for each in spread])
    weights = (slots < sizes[:, None]).astype(float)
    if crs is not None and crs.is_geographic:  # Cells of a lattice in degrees shrink polewards.
        polygons = shapely.area(shapes) > 0
        weights[polygons] *= np.cos(np.radians(points[polygons, :, 1]))
    flat = space.measured(space.native(points.reshape(-1, 2), crs))
    if not np.isfinite(flat).all():
        raise InputError("Some areas lie outside the region that the data's CRS can show.")
    weights /= weights.sum(axis=1, keepdims=True)
    extended = shapely.get_num_coordinates(shapes) > 1
    return Support(flat.reshape(points.shape), weights, extended, areas=True)


def _rectangle(sides: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Gauss–Legendre points; a side of length 0 needs only one."""
    rules = [np.polynomial.legendre.leggauss(_NODES_PER_SIDE if side else 1) for side in sides]
    nodes, weights = (
        np.stack(np.meshgrid(*each), axis=-1).reshape(-1, len(sides))
        for each in zip(*rules, strict=True)
    )
    return nodes * sides / 2, (weights / 2).prod(axis=1)


def _points_of(shape: shapely.Geometry, count: int) -> FloatArray:
    shape = shape if shape.is_valid else shapely.make_valid(shape)
    if shape.area > 0:
        points = _lattice_in(shape, np.sqrt(shape.area / count))
        if len(points) >= count // 4:
            return points
        shape = shapely.multilinestrings(shapely.get_rings(shapely.get_parts(shape)))  # A sliver.
    if shape.length > 0:
        along = (np.arange(count) + 0.5) / count
        return shapely.get_coordinates(
            shapely.line_interpolate_point(shape, along, normalized=True)
        )
    return shapely.get_coordinates(shape)


def _lattice_in(shape: shapely.Geometry, side: float) -> FloatArray:
    """The centres, inside `shape`, of square cells that start at its lower left bound."""
    corner, found = np.array(shape.bounds[:2]), []
    for part in shapely.get_parts(shape):
        first, last = np.floor((np.reshape(part.bounds, (2, 2)) - corner) / side)
        if np.prod(last - first + 1) > _MOST_LATTICE_POINTS:
            return np.empty((0, 2))
        cells = np.meshgrid(*(np.arange(a, b + 1) for a, b in zip(first, last, strict=True)))
        points = corner + side * (np.stack(cells, axis=-1).reshape(-1, 2) + 0.5)
        found.append(points[shapely.contains_xy(part, *points.T)])
    return np.concatenate(found)
