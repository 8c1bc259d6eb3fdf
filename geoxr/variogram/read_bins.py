"""Turning a user's choice of lags, directions and map cells into bins, or into an error."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_count, check_positive
from geoxr.kernels.distances import distances
from geoxr.metric import DistanceMetric
from geoxr.samples import Samples
from geoxr.variogram.bins import EDGE_MARGIN, MapCells, Sector

Angles = float | Sequence[float]
# One length for both axes, or those along x and y.
Extent = float | Sequence[float]

DEFAULT_LAGS = 15
_DEFAULT_DIP_TOLERANCE = 22.5
_DEFAULT_MAP_RADIUS = 10
_MOST_LAGS = 10_000
_MOST_MAP_RADIUS = 200


def diagonal(samples: Sequence[Samples]) -> float:
    """The length of the diagonal of the samples' bounding box."""
    metric = samples[0].metric
    coordinates = metric.unwrap(np.concatenate([each.sites.coordinates for each in samples]))
    corners = np.array([coordinates.min(axis=0), coordinates.max(axis=0)])
    if not metric.geographic:
        return float(np.linalg.norm(corners[1] - corners[0]))
    if corners[1, 0] - corners[0, 0] > 180:  # The corners may then be neighbours on the globe.
        longest = metric.semi_major * (math.pi if metric.name == "great_circle" else 2)
        return min(float(np.linalg.norm(np.ptp(metric.plane(coordinates), axis=0))), longest)
    points = metric.points(corners)
    return float(distances(points, points, np.array([0]), np.array([1]), metric.ellipsoid)[0])


def read_reach(samples: Sequence[Samples], max_distance: float | None) -> float:
    """`max_distance`, which is a third of the diagonal by default."""
    if max_distance is not None:
        return check_positive("max_distance", max_distance)
    if (length := diagonal(samples)) == 0:
        raise InputError(
            f"A variogram needs samples at two sites or more, but {samples[0].name!r} has them "
            "at only one. Add samples, or give a model with all of its parameters."
        )
    return length / 3


def read_edges(
    samples: Sequence[Samples], lags: int | Sequence[float], max_distance: float | None
) -> tuple[float, ...]:
    if isinstance(lags, numbers.Number):
        count = _check_few(check_count("lags", lags))
        if samples[0].sites.time is not None and max_distance is None and not diagonal(samples):
            return (0.0, 1.0)  # One station's series has only the bin of distance 0 to fill.
        return tuple(np.linspace(0, read_reach(samples, max_distance), count + 1).tolist())
    edges = _finite_numbers("lags", lags)
    if len(edges) < 2 or edges[0] < 0 or (np.diff(edges) <= 0).any():
        raise InputError(
            f"lags must be a count, or two or more rising bin edges from 0 up, not {lags!r}."
        )
    _check_few(len(edges) - 1)
    if max_distance is not None and read_reach(samples, max_distance) != edges[-1]:
        raise InputError(
            f"max_distance is {max_distance:g}, but the edges in lags end at {edges[-1]:g}. "
            "Leave out max_distance, or give lags as a count."
        )
    return tuple(edges.tolist())


def read_sectors(
    metric: DistanceMetric,
    directions: Angles | None = None,
    tolerance: Angles | None = None,
    bandwidth: float | None = None,
    dip: Angles | None = None,
    dip_tolerance: Angles | None = None,
) -> tuple[Sector, ...]:
    """One sector for each direction, or dip; none for an omnidirectional variogram."""
    if dip is None and dip_tolerance is not None:
        dip = 0.0
    if dip is not None and metric.dimension != 3:
        raise InputError(
            f"dip and dip_tolerance need metric='3d' and points with z, but the metric is "
            f"{metric.name!r}. Leave them out for data in a plane."
        )
    if directions is None and tolerance is not None:
        raise InputError("tolerance is an angle about each of the directions: give directions too.")
    if directions is None and dip is None:
        if bandwidth is not None:
            raise InputError("bandwidth is a distance from a direction: give directions too.")
        return ()

    axes = _axes(directions, dip)
    bearings = {azimuth % 180 for azimuth, slope in axes if azimuth is not None and slope != 90}
    widths = _half_angles("tolerance", tolerance, 90 / max(len(bearings), 1), len(axes))
    default = 90 if dip is None else _DEFAULT_DIP_TOLERANCE
    heights = _half_angles("dip_tolerance", dip_tolerance, default, len(axes))
    band = math.inf if bandwidth is None else check_positive("bandwidth", bandwidth)
    return tuple(
        Sector(azimuth, width, slope, height, band)
        for (azimuth, slope), width, height in zip(axes, widths, heights, strict=True)
    )


def read_cells(
    samples: Sequence[Samples], max_distance: Extent | None, resolution: Extent | None
) -> MapCells:
    if samples[0].metric.dimension == 3:
        raise InputError(
            "A variogram map lies in a plane, so it cannot take metric='3d'. "
            "Use variogram() with directions and dip."
        )
    reaches = [read_reach(samples, each) for each in _x_and_y("max_distance", max_distance)]
    steps, radii = zip(*map(_map_axis, reaches, _x_and_y("resolution", resolution)), strict=True)
    return MapCells(steps, radii)


def _x_and_y(name: str, given: Extent | None) -> list[Any]:
    lengths = np.array(given, dtype=object)
    if lengths.shape not in ((), (2,)):
        raise InputError(f"{name} must be a number, or two for x and y, not {given!r}.")
    return np.broadcast_to(lengths, 2).tolist()


def _map_axis(reach: float, resolution: float | None) -> tuple[float, int]:
    if resolution is None:
        return reach / _DEFAULT_MAP_RADIUS, _DEFAULT_MAP_RADIUS
    resolution = check_positive("resolution", resolution)
    radius = reach * EDGE_MARGIN // resolution
    if not 1 <= radius <= _MOST_MAP_RADIUS:
        raise InputError(
            f"resolution={resolution:g} puts {radius:,.0f} cells within max_distance={reach:g}, "
            f"but a map has 1 to {_MOST_MAP_RADIUS}. Change one of the two."
        )
    return resolution, int(radius)


def _axes(directions: Angles | None, dip: Angles | None) -> list[tuple[float | None, float | None]]:
    azimuths = [None] if directions is None else _finite_numbers("directions", directions).tolist()
    dips = [None] if dip is None else _finite_numbers("dip", dip).tolist()
    if any(abs(slope or 0) > 90 for slope in dips):
        raise InputError(f"dip must lie from -90 to 90 degrees, not {dip!r}.")
    count = max(len(azimuths), len(dips))
    if {len(azimuths), len(dips)} - {1, count}:
        raise InputError(
            f"There are {len(azimuths)} directions and {len(dips)} dips. "
            "Give one dip for all directions, or one for each."
        )
    axes = list(zip(azimuths * (count // len(azimuths)), dips * (count // len(dips)), strict=True))
    if len(set(axes)) < count:
        raise InputError(f"directions and dip name an axis twice: {axes}. Give each once.")
    return axes


def _half_angles(name: str, degrees: Angles | None, default: float, count: int) -> list[float]:
    """One for each of `count` sectors."""
    given = np.array(default if degrees is None else degrees, dtype=object)
    if given.shape not in ((), (count,)):
        raise InputError(
            f"{name} must be one angle, or one for each of the {count} directions, not {degrees!r}."
        )
    angles = [check_positive(name, each) for each in np.broadcast_to(given, count)]
    if max(angles) > 90:
        raise InputError(f"{name} is taken to each side, so it is at most 90, not {degrees!r}.")
    return angles


def _finite_numbers(name: str, given: object) -> FloatArray:
    array = np.atleast_1d(np.asarray(given, dtype=object))
    if not len(array) or not all(isinstance(x, numbers.Real) and math.isfinite(x) for x in array):
        raise InputError(f"{name} must hold finite numbers, not {given!r}.")
    return array.astype(float)


def _check_few(count: int) -> int:
    if count > _MOST_LAGS:
        raise InputError(
            f"lags asks for {count:,} bins, and the most is {_MOST_LAGS:,}. "
            "For single pairs use variogram_cloud()."
        )
    return count
