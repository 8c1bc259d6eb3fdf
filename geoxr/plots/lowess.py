"""The smooth curve through a scatter plot: robust local lines (Cleveland's lowess)."""

import numpy as np

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_number
from geoxr.plots.canvas import Axes

DEFAULT_SPAN = 2 / 3
_REWEIGHTINGS = 3
# A curve through more dots than this is fitted to a seeded sample of them.
_MOST_FITTED = 20_000
# As shares of the extent of x: how far apart lines are fitted, and the least spread for a slope.
_STRIDE = 0.01
_LEAST_SPREAD = 0.001


def check_span(span: float | None) -> float | None:
    if span is not None and not 0 < check_number("span", span) <= 1:
        raise InputError(
            f"span is the share of the dots that shape the curve at each place, so it must be "
            f"above 0 and at most 1, not {span!r}. None draws no curve."
        )
    return span


def smooth_curve(
    ax: Axes, x: FloatArray, y: FloatArray, span: float | None, *, upright: bool = False
) -> None:
    """Draw y as a function of x. With `upright`, x runs up the panel."""
    if span is None:
        return
    rows = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    if len(rows) > _MOST_FITTED:
        rows = np.random.default_rng(0).choice(rows, _MOST_FITTED, replace=False)
    if len(rows):
        curve = lowess(x[rows], y[rows], span)
        ax.plot(*(curve[::-1] if upright else curve), color="C1", label="lowess")


def lowess(x: FloatArray, y: FloatArray, span: float) -> tuple[FloatArray, FloatArray]:
    """The corners of the curve, from left to right.

    Each lies on a line that is fitted to the nearest `span` of the points. That is repeated with
    bisquare weights, which fall to 0 at six times the median residual.

    >>> x = np.arange(20.0)
    >>> corners, heights = lowess(x, np.where(x == 9, 100, x + 0.1 * (-1) ** x), 2 / 3)
    >>> round(heights[9])
    9
    """
    order = np.argsort(x, kind="stable")
    x, y = x[order].astype(float), y[order].astype(float)
    corners, count = _corners(x), min(max(int(span * len(x) + 1e-7), 2), len(x))
    # Of all runs of `count` points, the nearest to a place is the one that reaches least far.
    first, last = x[: len(x) - count + 1], x[count - 1 :]
    radii = [np.maximum(at - first, last - at).min() for at in corners]
    trust = np.ones(len(x))
    for _ in range(1 + _REWEIGHTINGS):
        heights = np.array(
            [_height(x, y, trust, *place) for place in zip(corners, radii, strict=True)]
        )
        misses = np.abs(y - np.interp(x, corners, heights))
        limit = 6 * np.median(misses)
        if limit <= max(1e-7 * misses.mean(), 1e-13 * np.median(np.abs(y))):
            break  # Most points are on the curve, so the weights would go by rounding errors.
        trust = (1 - np.minimum(misses / limit, 1) ** 2) ** 2
    return corners, heights


def _corners(x: FloatArray) -> FloatArray:
    """Some of the sorted x: each the furthest within a stride of the last, or else the next."""
    distinct, chosen = np.unique(x), [0]
    while chosen[-1] < len(distinct) - 1:
        reach = distinct[chosen[-1]] + _STRIDE * (x[-1] - x[0])
        chosen.append(max(int(distinct.searchsorted(reach, "right")) - 1, chosen[-1] + 1))
    return distinct[chosen]


def _height(x: FloatArray, y: FloatArray, trust: FloatArray, at: float, radius: float) -> float:
    """That of the least-squares line under tricube weights, which fall to 0 at the `radius`."""
    near = slice(x.searchsorted(at - radius), x.searchsorted(at + radius, "right"))
    offsets, values = x[near] - at, y[near]
    apart = np.minimum(np.abs(offsets) / (radius or 1), 1)
    closeness = 1 - apart * apart**2  # NumPy is slow at cubes.
    weights = trust[near] * closeness * closeness**2
    if weights.sum() < 1e-12:  # All of these are outliers.
        return float(np.median(values[offsets == 0]))
    weights /= weights.sum()
    centre, level = weights @ offsets, weights @ values
    offsets -= centre
    variance = weights @ offsets**2
    if np.sqrt(variance) <= _LEAST_SPREAD * (x[-1] - x[0]):
        return float(level)
    return float(level - centre * ((weights * offsets) @ (values - level)) / variance)
