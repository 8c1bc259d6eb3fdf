"""The smooth part of a covariance, summed over many sources by a convolution on a lattice.

Within a radius, the covariance is replaced by its `cap`: the polynomial in the squared distance
that meets it there with four derivatives. What is left is smooth enough for quintic splines.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import fft, ndimage

from geoxr.arrays import FloatArray, IndexArray
from geoxr.kernels.lattice import ORDER, spread
from geoxr.kriging.all_samples.frames import IsotropicFrame

STEPS_IN_RADIUS = 5
# The splines' inverse filter dies away within this many nodes.
_FILTER = 16
_SLAB = 1 << 16


def cap(frame: IsotropicFrame, radius: float) -> FloatArray:
    """The coefficients of the powers of (distance / radius)² − 1."""
    u = 0.15 * chebyshev.chebpts1(9)
    return polynomial.polyfit(u, frame.covariance(radius * np.sqrt(1 + u)), 8)[:5].astype(float)


def capped(frame: IsotropicFrame, radius: float, distance: FloatArray) -> FloatArray:
    values, within = frame.covariance(distance), distance < radius
    values[within] = polynomial.polyval((distance[within] / radius) ** 2 - 1, cap(frame, radius))
    return values


def spacing_for(extent: FloatArray, nodes: float) -> float:
    """The finest at which a box with these sides, along the axes in use, takes that many nodes."""
    spacings = extent.max() * np.geomspace(1, 1 / nodes, 400)
    return float(spacings[(extent / spacings[:, None] + ORDER).prod(axis=1) <= nodes][-1])


def clear_of_kinks(frame: IsotropicFrame, radius: float) -> float:
    """A lattice cannot follow a kink just past the radius, so the radius takes that in."""
    for kink in frame.kinks:
        radius = 1.1 * kink if 0.9 * radius < kink < 2 * radius else radius
    return radius


@dataclass(frozen=True, eq=False)
class SplineLattice:
    """The covariance capped at `radius`, less that capped at a larger, `outer` radius if any.

    Attributes
    ----------
    box
        (2, 3): the corners between which it gives sums.
    margins
        (3,): how far that is from the box of the sources.
    """

    frame: IsotropicFrame
    box: FloatArray
    margins: FloatArray
    spacing: float
    radius: float
    outer: float | None = None

    @classmethod
    def around(
        cls,
        frame: IsotropicFrame,
        box: FloatArray,
        reach: float,
        spacing: float,
        outer: float | None = None,
    ) -> Self:
        """For sources in a box, and targets within `reach` of that."""
        margins, radius = frame.margins(box, reach), STEPS_IN_RADIUS * spacing
        return cls(frame, box + np.outer([-1, 1], margins), margins, spacing, radius, outer)

    @property
    def origin(self) -> FloatArray:
        return self.box[0] - 2.25 * self.spacing * self._used

    @property
    def shape(self) -> IndexArray:
        counts = (np.ptp(self.box, axis=0) / self.spacing + 0.5).astype(np.intp) + ORDER
        return np.where(self._used, counts, 1)

    @property
    def _used(self) -> np.ndarray:
        return np.arange(3) >= 3 - self.frame.dimension

    def holds(self, points: FloatArray) -> np.ndarray:
        inside = (points >= self.box[0]) & (points <= self.box[1])
        return inside[:, 0] & inside[:, 1] & inside[:, 2]

    def spectrum(self) -> FloatArray:
        """The transform of the kernel between nodes, at the frequencies from 0 up on each axis."""
        used, reach = self._used, self.outer or max(self.frame.reach, self.radius)
        longest = self.shape - (self.margins / self.spacing).astype(np.intp)
        lags = np.minimum(longest, int(min(reach / self.spacing, 1e9)) + _FILTER // 2)
        periods = np.maximum(longest + lags, self.shape)
        halves = np.array([fft.next_fast_len(-(-size // 2), real=True) for size in periods])
        x, y, z = np.ix_(*(np.arange(size) * self.spacing for size in lags + _FILTER * used))
        distance = np.sqrt(x * x + y * y + z * z)
        kernel = capped(self.frame, self.radius, distance)
        if self.outer:
            kernel -= capped(self.frame, self.outer, distance)
        for axis in 2 * list(np.flatnonzero(used)):  # For the sources' splines and the targets'.
            kernel = ndimage.spline_filter1d(kernel, ORDER - 1, axis, mode="mirror")
        kernel = kernel[: lags[0], : lags[1], : lags[2]]
        return fft.dctn(kernel, 1, (halves + 1)[used], np.flatnonzero(used))

    def convolve(self, sources: FloatArray, values: FloatArray, spectrum: FloatArray) -> FloatArray:
        """The coefficients of the splines that sum the kernel times the sources' (n,) values."""
        nodes, periods = np.zeros(self.shape), 2 * (np.array(spectrum.shape) - 1)
        spread(sources, values, self.origin, self.spacing, nodes)
        # One axis at a time, and in slabs, so that the padding is never held whole.
        waves, axes = fft.rfft(nodes, periods[2]), np.flatnonzero(self._used)[:-1]
        x, y = (np.r_[:size, size - 2 : 0 : -1] for size in spectrum.shape[:2])
        step = max(_SLAB // (len(x) * len(y)), 8)
        for start in range(0, waves.shape[2], step):
            slab = waves[:, :, start : start + step]
            for axis in axes[::-1]:
                slab = fft.fft(slab, periods[axis], axis)
            slab *= spectrum[x[:, None], y, start : start + step]
            for axis in axes:
                slab = fft.ifft(slab, None, axis, overwrite_x=True)
                slab = slab[:, : self.shape[1]] if axis else slab[: len(nodes)]
            waves[:, :, start : start + step] = slab
        return fft.irfft(waves, periods[2], overwrite_x=True)[:, :, : self.shape[2]]
