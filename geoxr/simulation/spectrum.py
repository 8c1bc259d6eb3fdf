"""The spectrum of any isotropic structure, worked out from its semivariance alone.

A wave of angular frequency ω in a random direction has a semivariance 1 − Ω(ωh) that depends only
on the dimension, and every valid variogram is a mixture of these (Schoenberg 1938). The mixture is
found by non-negative least squares over bands of frequency, which also tells how well it fits.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geoxr.arrays import FloatArray
from geoxr.models.evaluation import unit_semivariance
from geoxr.models.model import Structure
from geoxr.simulation.fields import UnservedError

# The mixture's semivariance is within this share of the structure's at every lag.
TOLERANCE = 0.01
# Waves resolve lags down to this share of the range, or of the extent if that is less.
_FINEST = 2.0**-13
# Most correlations have died out at this many ranges, and then the extent does not matter.
_FAR = 128
# Bands to each doubling of the frequency: few for most families, many for those that oscillate.
_RESOLUTIONS = (4, 16)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Shells of angular frequency, in each of which the variance is spread evenly.

    Attributes
    ----------
    variances
        Each shell's.
    importance
        Each shell's share of the waves. It is nearly the same for every scale that matters
        at some lag, so that no few waves stand out however closely one looks.
    unresolved
        The variance beyond the last shell, which is white noise at every lag of interest.
    """

    dimension: int
    edges: FloatArray
    variances: FloatArray
    importance: FloatArray
    unresolved: float

    def resolved(self) -> "Spectrum":
        """With waves for the unresolved part too, far shorter than any lag.

        Unlike noise, these can multiply another structure's waves.
        """
        return Spectrum(
            self.dimension,
            np.append(self.edges, self.edges[-1] * np.array([1024, 2048])),
            np.append(self.variances, [0, self.unresolved]),
            np.append(self.importance, [0, self.unresolved]),
            0.0,
        )

    def by_variance(self) -> "Spectrum":
        """With waves that all have the same variance."""
        return replace(self, importance=self.variances)

    def sample(self, count: int, generator: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Stratified frequencies (dimension, count) in turns, and the variance of each wave."""
        levels = np.concatenate([[0], np.cumsum(self.importance)])
        strata = (np.arange(count) + generator.random(count)) / count * levels[-1]
        shell = np.minimum(levels.searchsorted(strata, side="right"), len(levels) - 1) - 1
        inner, outer = self.edges[shell] ** self.dimension, self.edges[shell + 1] ** self.dimension
        within = (strata - levels[shell]) / self.importance[shell]
        radii = (inner + within * (outer - inner)) ** (1 / self.dimension)
        variances = self.variances[shell] / self.importance[shell] * levels[-1] / count
        return radii / (2 * np.pi) * _directions(self.dimension, count, generator), variances


def spectrum_of(
    structure: Structure, dimension: int, extent: float, radius: float = 0.0
) -> Spectrum:
    """The spectrum that holds up to a distance of `extent`.

    With a `radius`, distances are chords of a sphere, and the structure is a function of the arc.
    """
    extent = 2.0 ** math.ceil(math.log2(extent or 1))
    if structure.family == "nugget":
        return Spectrum(dimension, np.array([0, 2**20 / extent]), np.zeros(1), np.zeros(1), 1.0)
    scale = (structure.range if structure.bounded else None) or math.inf
    shortest = _FINEST * min(scale, extent * (4 if structure.bounded else 1 / 8))
    if math.isfinite(scale):
        beyond = unit_semivariance(structure, scale * _FAR * np.linspace(1, 2, 18) ** 0.5)
        extent = _FAR * scale if np.abs(1 - beyond).max() < 1e-4 and not radius else extent
    return _fit(structure, dimension, shortest, min(extent, 2 * radius or math.inf), radius)


@functools.lru_cache(maxsize=64)
def _fit(
    structure: Structure, dimension: int, shortest: float, longest: float, radius: float
) -> Spectrum:
    """The shells and white noise that best match the semivariance between two lags."""
    from scipy.optimize import nnls

    for bands in _RESOLUTIONS:
        lags = _ladder(shortest, longest, 4 * bands)
        arcs = 2 * radius * np.arcsin(np.minimum(lags / (2 * radius), 1)) if radius else lags
        wanted = unit_semivariance(structure, arcs)
        edges = np.concatenate([[0], _ladder(1 / (16 * longest), 4 / shortest, bands)])
        shells = np.column_stack([_shells(edges, lags, dimension), np.ones(len(lags))])
        # A semivariance may return to 0, and near the origin rounding takes over.
        sizes = np.maximum(np.maximum.accumulate(wanted), 1e-9 * wanted.max())
        design, goal = shells / sizes[:, None], wanted / sizes
        if structure.bounded:  # One more row, heavily weighted, makes the variances add up to 1.
            design, goal = np.vstack([design, np.full(len(edges), 100.0)]), np.append(goal, 100)
        lengths = np.linalg.norm(design, axis=0)
        variances = nnls(design / lengths, goal, maxiter=100 * len(edges))[0] / lengths
        if np.abs(design @ variances - goal).max() < TOLERANCE:
            # A shell matters as much as its greatest share at any lag, a little less at short ones.
            shares = design[: len(lags)] * variances * (sizes[:, None] / sizes[-1]) ** 0.125
            # The longest waves show at no lag, but carry their part of the sill all the same.
            importance = np.maximum(shares.max(axis=0), variances * structure.bounded / 4)
            return Spectrum(dimension, edges, variances[:-1], importance[:-1], variances[-1])
    raise UnservedError(
        f"no sum of waves comes within {TOLERANCE:.0%} of the {structure.family} structure's "
        "variogram over this extent"
    )


def _ladder(least: float, most: float, per_doubling: int) -> FloatArray:
    return np.geomspace(least, most, math.ceil(per_doubling * math.log2(most / least)) + 1)


def _shells(edges: FloatArray, lags: FloatArray, dimension: int) -> FloatArray:
    """(lags, shells): the semivariance of each shell, as the difference of two balls."""
    x, order = lags[:, None] * edges, dimension / 2
    large = np.maximum(x, 0.01)
    exact = 1 - special.gamma(order + 1) * (2 / large) ** order * special.jv(order, large)
    series = x**2 / (4 * (order + 1)) * (1 - x**2 / (8 * (order + 2)))
    volumes = edges**dimension
    return np.diff(np.where(x < 0.01, series, exact) * volumes, axis=1) / np.diff(volumes)


def _directions(dimension: int, count: int, generator: np.random.Generator) -> FloatArray:
    """Unit vectors, each uniform by itself, of which any run is spread evenly."""
    if dimension not in (2, 3):
        normals = generator.standard_normal((dimension, count))
        return normals / np.linalg.norm(normals, axis=0)
    # The steps are powers of the golden ratio in the plane, and of the plastic number in space.
    steps = [0.6180339887498949] if dimension == 2 else [0.7548776662466927, 0.5698402909980532]
    spread = (np.outer(steps, np.arange(count)) + generator.random((dimension - 1, 1))) % 1
    # A wave is the same as its opposite, so half of the circle or the sphere will do.
    angle, up = np.pi * spread[0], 2 * spread[1:] - 1
    level = np.sqrt(1 - (up**2).sum(axis=0))
    return np.vstack([level * np.cos(angle), level * np.sin(angle), up])
