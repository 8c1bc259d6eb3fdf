"""Blocks and areas, as the weighted points that stand for them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, Tally
from geoxr.inputs.crs import is_geographic, same_crs
from geoxr.inputs.curved import Mesh
from geoxr.inputs.shapes import POINTS_PER_AREA, spread_over
from geoxr.inputs.space import Space
from geoxr.inputs.trends import Columns, Trend
from geoxr.sites import Support

_NODES_PER_SIDE = 4


@dataclass(frozen=True, eq=False)
class Block:
    """The points that stand for a block, as offsets from its centre with their weights.

    Attributes
    ----------
    cell
        Whether it is a grid's cell, whose offsets are in the grid's unit and not the metric's.
    sides
        The lengths of its sides, if it is a rectangle.
    mesh
        The cells of a curved grid, on which x and y of the offsets count columns and rows.
    """

    offsets: FloatArray
    weights: FloatArray
    cell: bool = False
    sides: FloatArray | None = None
    mesh: Mesh | None = None

    def refined(self, nodes: int) -> Self:
        """A flat rectangle with that many points along each side; any other block as it is."""
        if self.sides is None or np.count_nonzero(self.sides) > 2:
            return self
        offsets, weights = _rectangle(self.sides, nodes)
        return replace(self, offsets=offsets, weights=weights)

    def around(
        self, targets: FloatArray, crs: CRS | None, centres: FloatArray, space: Space
    ) -> Support:
        """The support of `targets`, in `crs`, that the metric sees at `centres`."""
        weights = np.broadcast_to(self.weights, (len(centres), len(self.weights)))
        if self.cell:
            points = targets[:, None, : self.offsets.shape[1]] + self.offsets
            if self.mesh is not None:
                points[..., :2] = self.mesh.within(targets, self.offsets[:, :2])
            points = space.measure(points.reshape(-1, points.shape[2]), crs).reshape(points.shape)
            # A cell at the edge of a world map is the part of it that is on the globe.
            on_globe = np.asarray(np.isfinite(points).all(axis=2))
            points = np.where(on_globe[..., None], points, centres[:, None])
            weights = weights * on_globe
            weights[~on_globe.any(axis=1), 0] = 1
            weights /= weights.sum(axis=1, keepdims=True)
        else:
            points = space.metric.shifted(centres, self.offsets)
        congruent = not self.cell or (self.mesh is None and same_crs(crs, space.crs))
        return Support(points, weights, np.ones(len(points), dtype=bool), congruent)


def read_block(block: Any, dimension: int, cell: tuple[float, ...] | None = None) -> Block | None:
    """A rectangle's sides, ``"cell"`` for a grid with that `cell` size, or an array of offsets."""
    if block is None:
        return None
    if isinstance(block, str) and block == "cell":
        if cell is None or not np.isfinite(cell).all():
            raise InputError("block='cell' needs an evenly spaced grid as the target.")
        return Block(*_rectangle(np.abs(cell)), cell=True, sides=np.abs(cell))
    try:
        values = np.asarray(np.nan if isinstance(block, bool) else block, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    sides = np.repeat(values, dimension) if values.ndim == 0 else values
    if sides.size and sides.shape[-1] == dimension and np.isfinite(sides).all():
        if sides.ndim == 2:
            return Block(sides, np.full(len(sides), 1 / len(sides)))
        if sides.ndim == 1 and sides.min() >= 0 and sides.max() > 0:
            return Block(*_rectangle(sides), sides=sides)
    raise InputError(
        f"block must be 'cell', {dimension} side lengths that are not negative or all 0, or an "
        f"(n, {dimension}) array of offsets, not {block!r}."
    )


def points_per_area(areas: int) -> int:
    """How many points stand for each of that many areas of data.

    Many areas get fewer each, since every pair of their points is visited.
    """
    return int(np.clip(100 * POINTS_PER_AREA / areas, 36, POINTS_PER_AREA))


def area_support(shapes: np.ndarray, crs: CRS | None, space: Space, count: int) -> Support:
    """About `count` points for each polygon or line; points and multipoints are their own."""
    if (dimension := space.metric.dimension) == 3:
        spread = [_points_with_heights(shape) for shape in shapes]
    else:
        spread = [spread_over(shape, count, is_geographic(crs)) for shape in shapes]
    size = max(len(weights) for _, weights in spread)
    # A short row is filled up with its last point, at weight 0.
    points = np.stack([each[np.minimum(np.arange(size), len(each) - 1)] for each, _ in spread])
    weights = np.stack([np.pad(each, (0, size - len(each))) for _, each in spread])
    flat = space.measure(points.reshape(-1, dimension), crs)
    if not np.isfinite(flat).all():
        raise InputError("Some areas lie outside the region that the data's CRS can show.")
    extended = shapely.get_num_coordinates(shapes) > 1
    return Support(flat.reshape(points.shape), weights, extended, areas=True)


def _points_with_heights(shape: shapely.Geometry) -> tuple[FloatArray, FloatArray]:
    points = shapely.get_coordinates(shape, include_z=True)
    if shapely.get_dimensions(shape) > 0 or np.isnan(points).any():
        raise InputError(
            "metric='3d' takes blocks, and points and multipoints with z values, but no polygons "
            "or lines. Give the points that stand for each as a multipoint."
        )
    return points, np.full(len(points), 1 / len(points))


def trend_at(
    trend: Trend,
    columns: Columns,
    count: int,
    axes: Mapping[Hashable, int],
    support: Support | None,
    space: Space,
    tally: Tally,
) -> tuple[FloatArray, FloatArray]:
    """As `Trend.at`, but an area's terms in the coordinates are their means over it."""
    design, offset = trend.at(columns, count, tally)
    dimension = space.metric.dimension
    used = {name: at for name, at in axes.items() if name in trend.variables and at < dimension}
    if support is None or not support.areas or not used:
        return design, offset
    size = support.weights.shape[1]
    points = space.unmeasured(support.points.reshape(-1, dimension))
    everywhere = {name: columns[name].repeat(size) for name in trend.variables}
    everywhere |= {name: pd.Series(points[:, axis]) for name, axis in used.items()}
    design, offset = trend.at(everywhere, count * size, Tally())
    design = np.einsum("nm,nmp->np", support.weights, design.reshape(count, size, design.shape[1]))
    return design, (support.weights * offset.reshape(count, size)).sum(axis=1)


def _rectangle(sides: FloatArray, count: int = _NODES_PER_SIDE) -> tuple[FloatArray, FloatArray]:
    """Gauss–Legendre points; a side of length 0 needs only one."""
    rules = [np.polynomial.legendre.leggauss(count if side else 1) for side in sides]
    nodes, weights = (
        np.stack(np.meshgrid(*each), axis=-1).reshape(-1, len(sides))
        for each in zip(*rules, strict=True)
    )
    return nodes * sides / 2, (weights / 2).prod(axis=1)
