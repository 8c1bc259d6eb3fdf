"""Polygons, lines and multipoints, as evenly spread points."""

import numpy as np
import shapely

from geoxr.arrays import FloatArray
from geoxr.metric import DistanceMetric

# Between 250 and 2,000 points, the variance of a polygon's mean moves by 3 % at most.
POINTS_PER_AREA = 400

_MOST_LATTICE_POINTS = 400_000


def spread_over(
    shape: shapely.Geometry, count: int, in_degrees: bool
) -> tuple[FloatArray, FloatArray]:
    """About `count` points and their weights; points and multipoints are their own.

    Of a mixed collection, only the parts of the highest dimension have any weight.
    """
    valid = shape if shape.is_valid else shapely.make_valid(shape)
    parts = shapely.get_parts(shapely.get_parts(valid))  # A collection may hold multipolygons.
    polygons, lines = parts[shapely.area(parts) > 0], parts[shapely.length(parts) > 0]
    if len(polygons):
        points = _lattice_in(polygons, count)
        if len(points) >= count // 4:
            # Cells of a lattice in degrees shrink polewards.
            weights = np.cos(np.radians(points[:, 1])) if in_degrees else np.ones(len(points))
            return points, weights / weights.sum()
        lines = shapely.get_rings(polygons)  # Too thin for the lattice, so its outline serves.
    points = shapely.get_coordinates(shape)
    if len(lines):
        along = (np.arange(count) + 0.5) / count
        path = shapely.multilinestrings(lines)
        points = shapely.get_coordinates(
            shapely.line_interpolate_point(path, along, normalized=True)
        )
    return points, np.full(len(points), 1 / len(points))


def centroids(shapes: np.ndarray, in_degrees: bool) -> np.ndarray:
    """Each shape's centre; on the globe for one that the date line cuts or that holds a pole."""
    centres = shapely.centroid(shapes)
    west, _, east, _ = shapely.bounds(shapes).T
    for row in np.flatnonzero(in_degrees & (east - west > 180)):
        points, weights = spread_over(shapes[row], POINTS_PER_AREA, in_degrees)
        x, y, z = weights @ DistanceMetric("great_circle").points(points)
        centres[row] = shapely.Point(np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
    return centres


def _lattice_in(polygons: np.ndarray, count: int) -> FloatArray:
    """The centres, inside the polygons, of square cells that start at their lower left bound."""
    side = np.sqrt(shapely.area(polygons).sum() / count)
    corner, found = shapely.total_bounds(polygons)[:2], []
    for part in polygons:
        first, last = np.floor((np.reshape(part.bounds, (2, 2)) - corner) / side)
        if np.prod(last - first + 1) > _MOST_LATTICE_POINTS:
            return np.empty((0, 2))
        cells = np.meshgrid(*(np.arange(a, b + 1) for a, b in zip(first, last, strict=True)))
        points = corner + side * (np.stack(cells, axis=-1).reshape(-1, 2) + 0.5)
        found.append(points[shapely.contains_xy(part, *points.T)])
    return np.concatenate(found)
