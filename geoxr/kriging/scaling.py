"""A variance that follows the mean, as that of counts and proportions does.

The covariance of two sites is the model's times √(v(μ₁) v(μ₂)), where μ is the known trend, or
else its least-squares estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray
from geoxr.errors import InputError, Tally
from geoxr.kriging.problem import Wanted
from geoxr.samples import Samples
from geoxr.sites import Sites

VARIANCE_FUNCTIONS = {"poisson": "above 0", "binomial": "between 0 and 1"}


@dataclass(frozen=True, eq=False)
class Scaling:
    """One of `VARIANCE_FUNCTIONS`, and the coefficients of each variable's trend."""

    name: str
    coefficients: tuple[FloatArray, ...]

    @classmethod
    def of(cls, name: str | None, samples: Sequence[Samples]) -> Self | None:
        if name is None:
            return None
        fits = (np.linalg.lstsq(s.sites.trend, s.values - s.sites.offset)[0] for s in samples)
        return cls(name, tuple(fit.astype(float) for fit in fits))

    def at(self, sites: Sequence[Sites]) -> FloatArray:
        """(t, variables) factors on the standard deviation; 0 where the mean allows none."""
        return np.column_stack([self._factor(each, i) for i, each in enumerate(sites)])

    def of_samples(self, samples: Sequence[Samples]) -> FloatArray:
        factors = np.concatenate([self._factor(each.sites, i) for i, each in enumerate(samples)])
        if bad := int((factors == 0).sum()):
            raise InputError(
                f"variance_function={self.name!r} needs a trend {VARIANCE_FUNCTIONS[self.name]}, "
                f"but at {bad:,} samples it is not. Use a simpler trend, or give mean=."
            )
        return factors

    def standardised(self, samples: Samples, variable: int) -> Samples:
        """The residuals that the model itself describes, for fitting it."""
        factor = replace(self, coefficients=self.coefficients[variable:]).of_samples([samples])
        return replace(
            samples,
            sites=Sites.at(samples.sites.coordinates, time=samples.sites.time),
            values=samples.residuals() / factor,
            error_variance=samples.error_variance / factor**2,
        )

    def undefined(self, wanted: Wanted, tally: Tally) -> BoolArray:
        """Which targets have a mean that allows no variance, and so must be NaN."""
        assert wanted.scale is not None
        lost = (wanted.scale == 0).any(axis=1)
        message = (
            f"{{count}} targets are NaN: the trend there is not {VARIANCE_FUNCTIONS[self.name]}."
        )
        tally[message] += int(lost.sum())
        return lost

    def _factor(self, sites: Sites, variable: int) -> FloatArray:
        mean = sites.offset + (sites.trend * self.coefficients[variable]).sum(axis=1)
        return np.sqrt(np.maximum(mean if self.name == "poisson" else mean * (1 - mean), 0))
