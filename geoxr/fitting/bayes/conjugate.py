"""A distribution of a model's parameters, of the kind that data leave it: prior or posterior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geoxr.arrays import FloatArray, IndexArray
from geoxr.distributions.mixture import Mixture
from geoxr.errors import check_count


class Draws(NamedTuple):
    """Parameters, a row for each draw. Those that have no proper distribution are None."""

    range: FloatArray
    relative_nugget: FloatArray
    psill: FloatArray | None
    coefficients: FloatArray | None


@dataclass(frozen=True, eq=False)
class ParameterDistribution:
    """The covariance is σ²(ρ(h / a) + νI). Arrays begin with an axis for a and one for ν.

    At a node (a, ν), σ² is a scaled inverse χ², and given that, the trend's coefficients are
    normal with covariance σ² `root` `root`ᵀ.

    Attributes
    ----------
    freedom, scale
        Of σ². It is known if `freedom` is infinite; 0 and −2 are the reciprocal and flat densities.
    flat
        Whether the coefficients are instead uniform along the columns of `root`.
    """

    ranges: FloatArray
    nuggets: FloatArray
    log_weights: FloatArray
    freedom: float
    scale: FloatArray
    coefficients: FloatArray
    root: FloatArray
    flat: bool = False

    @cached_property
    def probability(self) -> FloatArray:
        return special.softmax(self.log_weights)

    @property
    def psill(self) -> FloatArray:
        """The mean of σ² at each node."""
        return self.scale / (1 - 2 / self.freedom)

    @property
    def relative_covariance(self) -> FloatArray:
        return self.root @ self.root.swapaxes(2, 3)

    def mean(self, values: FloatArray) -> FloatArray:
        """That of values with the nodes' two axes in front."""
        return np.tensordot(self.probability, values, 2)

    def coefficient_moments(self) -> tuple[FloatArray, FloatArray]:
        mean = self.mean(self.coefficients)
        apart = (self.coefficients - mean)[..., None]
        within = self.psill[..., None, None] * self.relative_covariance
        return mean, self.mean(within + apart * apart.swapaxes(2, 3))

    def in_basis(self, change: FloatArray) -> "ParameterDistribution":
        """With the coefficients `change` @ β."""
        return replace(self, coefficients=self.coefficients @ change.T, root=change @ self.root)

    def coefficient_mixture(self) -> Mixture:
        variances = self.psill[..., None] * np.sum(self.root**2, axis=3)
        nodes = self.probability.size
        means, variances = (each.reshape(nodes, -1).T for each in (self.coefficients, variances))
        return Mixture(self.probability.reshape(1, -1), means, variances, self.freedom)

    def sill_below(self, limit: float, factors: FloatArray | float = 1) -> float:
        """The probability that σ² times a factor for each ν is at most `limit`."""
        scale = self.scale * factors
        if math.isinf(self.freedom):
            return float(self.probability[scale <= limit].sum())
        return float(self.mean(special.chdtrc(self.freedom, self.freedom * scale / limit)))

    def draw(self, random: np.random.Generator, count: int) -> Draws:
        nodes: IndexArray = random.choice(self.probability.size, count, p=self.probability.ravel())
        at = np.unravel_index(nodes, self.probability.shape)
        psill = coefficients = None
        if self.freedom > 0:
            psill = self.scale[at]
            if math.isfinite(self.freedom):
                psill = psill * self.freedom / random.chisquare(self.freedom, count)
            if not self.flat:
                normal = random.standard_normal((count, self.root.shape[3], 1))
                spread = np.sqrt(psill)[:, None] * (self.root[at] @ normal)[..., 0]
                coefficients = self.coefficients[at] + spread
        return Draws(self.ranges[at[0]], self.nuggets[at[1]], psill, coefficients)

    def table(self, count: int, seed: Any, noise: str, terms: Sequence[str]) -> pd.DataFrame:
        """Draws under their names: the nugget's is `noise`, and the coefficients' are `terms`."""
        found = self.draw(generator_of(seed), check_count("n", count))
        columns = {"range": found.range, "relative_nugget": found.relative_nugget}
        if found.psill is not None:
            columns |= {"psill": found.psill, noise: found.psill * found.relative_nugget}
        table = pd.DataFrame(columns)
        if found.coefficients is None:
            return table
        return pd.concat([table, pd.DataFrame(found.coefficients, None, list(terms))], axis=1)


def generator_of(seed: Any) -> np.random.Generator:
    if not (seed is None or isinstance(seed, np.random.Generator)):
        check_count("seed", seed, least=0)
    return np.random.default_rng(seed)
