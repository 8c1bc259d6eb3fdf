"""Kriging as the textbooks have it, slow and plain, for the tests to compare with."""

from dataclasses import replace

import numpy as np

from geoxr.models import Coregionalization


def covariance(model, a, b, nugget=True):
    """Between planar points, as (len(a), len(b), variables, variables); −γ without a sill."""
    lag = np.zeros((len(a), len(b), 3))
    lag[..., : a.shape[1]] = a[:, None] - b[None]
    h = np.linalg.norm(lag, axis=-1)
    azimuth = np.degrees(np.arctan2(lag[..., 0], lag[..., 1]))
    dip = np.degrees(np.arctan2(lag[..., 2], np.hypot(lag[..., 0], lag[..., 1])))
    total = 0
    for structure in model.structures:
        sills = np.array(structure.psill, ndmin=2)
        unit = replace(structure, psill=1)
        values = unit.bounded - unit.semivariance(h, azimuth=azimuth, dip=dip)
        counts = {"measurement_error": False, "nugget": nugget}.get(structure.family, True)
        total = total + counts * values[..., None, None] * sills
    return total


def measurement_error(model):
    size = len(model.variables) if isinstance(model, Coregionalization) else 1
    sills = (s.psill for s in model.structures if s.family == "measurement_error")
    return sum((np.array(sill, ndmin=2) for sill in sills), np.zeros((size, size)))


def solve(matrix, trend, cross, target_trend, prior, values):
    """The predictions and error covariances of the quantities in the columns of `cross`."""
    p = trend.shape[1]
    system = np.block([[matrix, trend], [trend.T, np.zeros((p, p))]])
    right = np.vstack([cross, target_trend])
    weights = np.linalg.solve(system, right)
    return weights[: len(values)].T @ values, prior - weights.T @ right


def neighbors(points, target, max_points=None, radius=None, per_sector=None):
    """Row numbers; equal distances go by x, then y."""
    lag = points - target
    squared = (lag**2).sum(axis=1)
    rows = np.lexsort((*points.T[::-1], squared))
    rows = rows[np.sqrt(squared[rows]) <= (radius or np.inf)]
    if per_sector:
        sector = np.degrees(np.arctan2(lag[rows, 0], lag[rows, 1])) % 360 // 90
        sector += 4 * (lag[rows, 2] < 0) if points.shape[1] == 3 else 0
        rank = [np.sum(sector[:i] == each) for i, each in enumerate(sector)]
        rows = rows[np.array(rank, dtype=int) < per_sector]
    return rows[:max_points]


def krige(points, values, target, model, trend=None, target_trend=None, errors=0):
    """One variable at one point; ordinary kriging unless trend columns are given."""
    trend = np.ones((len(points), 1)) if trend is None else trend
    target_trend = np.ones(1) if target_trend is None else target_trend
    target = target[None]
    noise = np.eye(len(points)) * (errors + measurement_error(model)[0, 0])
    matrix, cross, prior = (
        covariance(model, a, b)[..., 0, 0]
        for a, b in ((points, points), (points, target), (target, target))
    )
    mean, variance = solve(matrix + noise, trend, cross, target_trend[:, None], prior, values)
    return mean[0], variance[0, 0]
