"""A variance that follows the mean, as that of counts and proportions does.

The covariance of two sites is the model's times √(v(μ₁) v(μ₂)), where μ is the known trend, or
else its least-squares estimate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geoxr.arrays import BoolArray, FloatArray, IndexArray
from geoxr.errors import InputError, Tally
from geoxr.models.covariance.base import Covariance, Derived, Placed, Variables
from geoxr.models.covariance.pairs import SamplePairs
from geoxr.samples import Samples
from geoxr.sites import Sites

VARIANCE_FUNCTIONS = {"poisson": "above 0", "binomial": "between 0 and 1"}


@dataclass(frozen=True, eq=False)
class VarianceFunction:
    """One of `VARIANCE_FUNCTIONS`, with each variable's (instants, p) trend coefficients.

    Without `instants`, one row of coefficients serves at all times.
    """

    name: str
    coefficients: tuple[FloatArray, ...]
    instants: FloatArray | None = None

    @classmethod
    def of(
        cls, name: str | None, samples: Sequence[Samples], each_instant: bool = False
    ) -> Self | None:
        if name is None:
            return None
        if not each_instant or samples[0].sites.time is None:
            return cls(name, tuple(_least_squares(each)[None] for each in samples))
        instants = np.unique(np.concatenate([np.asarray(each.sites.time) for each in samples]))
        tables = ([_least_squares(s.take(s.sites.time == t)) for t in instants] for s in samples)
        return cls(name, tuple(map(np.array, tables)), instants)

    def deviations(self, sites: Sites, variable: int) -> FloatArray:
        """√v(μ); 0 where the mean allows no variance."""
        at = 0 if self.instants is None else self.instants.searchsorted(np.asarray(sites.time))
        mean = sites.offset + (sites.trend * self.coefficients[variable][at]).sum(axis=1)
        return np.sqrt(np.maximum(mean if self.name == "poisson" else mean * (1 - mean), 0))

    def of_samples(self, samples: Sequence[Samples]) -> list[FloatArray]:
        found = [self.deviations(each.sites, i) for i, each in enumerate(samples)]
        if bad := sum(int((each == 0).sum()) for each in found):
            raise InputError(
                f"variance_function={self.name!r} needs a trend {VARIANCE_FUNCTIONS[self.name]}, "
                f"but at {bad:,} samples it is not. Use a simpler trend, or give mean=."
            )
        return found


def standardised_samples(samples: Sequence[Samples], name: str | None) -> tuple[Samples, ...]:
    """What a variogram is taken of: under a variance function, the Pearson residuals."""
    if (function := VarianceFunction.of(name, samples)) is None:
        return tuple(samples)
    return tuple(
        replace(
            each,
            sites=Sites.at(each.sites.coordinates, time=each.sites.time),
            values=each.residuals() / deviations,
            error_variance=each.error_variance / deviations**2,
        )
        for each, deviations in zip(samples, function.of_samples(samples), strict=True)
    )


def scaled(covariance: Covariance, function: VarianceFunction | None) -> Covariance:
    return covariance if function is None else Scaled(covariance, function)


class Scaled(Derived):
    def __init__(self, base: Covariance, function: VarianceFunction) -> None:
        if not base.bounded:
            raise InputError(
                "variance_function needs a model with a sill, and this one is unbounded. "
                "Leave it out, or use a family such as 'exponential'."
            )
        super().__init__(base)
        self.function = function

    def place(self, sites: Sites, nugget: bool | BoolArray = True) -> Placed:
        return self.of_targets([sites], nugget)

    def of_samples(self, samples: Sequence[Samples]) -> Placed:
        own = np.concatenate(self.function.of_samples(samples))[:, None]
        return replace(self.base.of_samples(samples), deviations=own.repeat(len(samples), axis=1))

    def of_targets(
        self, sites: Sequence[Sites], nugget: bool | BoolArray, pointwise: bool = False
    ) -> Placed:
        placed = self.base.of_targets(sites, nugget, pointwise)
        own = np.column_stack([self.function.deviations(each, i) for i, each in enumerate(sites)])
        return replace(placed, deviations=own.repeat(len(placed) // len(own), axis=0))

    def between(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray, variables: Variables = (0, 0)
    ) -> FloatArray:
        return self.base.between(a, b, i, j, variables) * _factors(a, b, i, j, variables)

    def error_between(
        self, placed: Placed, i: IndexArray, j: IndexArray, variables: Variables
    ) -> FloatArray:
        return self.error[variables] * _factors(placed, placed, i, j, variables)

    def likeness(
        self, a: Placed, b: Placed, i: IndexArray, j: IndexArray, variable: int
    ) -> FloatArray:
        return self.base.likeness(a, b, i, j, variable)

    def fading(self, h: FloatArray, variable: int, placed: Placed, rows: IndexArray) -> FloatArray:
        factors = _factors(placed, placed, rows, rows, (variable, variable))
        return self.base.fading(h, variable, placed, rows) * factors

    def undefined(self, placed: Placed, count: int, tally: Tally) -> BoolArray:
        lost = np.count_nonzero(np.reshape(placed.deviations == 0, (count, -1)), axis=1) > 0
        needed = VARIANCE_FUNCTIONS[self.function.name]
        tally[f"{{count}} targets are NaN: the trend there is not {needed}."] += int(lost.sum())
        return lost

    def _on_pairs(self, pairs: SamplePairs, remember: bool) -> FloatArray:
        own = np.concatenate(self.function.of_samples(pairs.samples))
        return self.base._on_pairs(pairs, remember) * (own[pairs.i] * own[pairs.j])


def _factors(
    a: Placed, b: Placed, i: IndexArray, j: IndexArray, variables: Variables
) -> FloatArray:
    assert a.deviations is not None and b.deviations is not None
    return a.deviations[i, variables[0]] * b.deviations[j, variables[1]]


def _least_squares(samples: Samples) -> FloatArray:
    found = np.linalg.lstsq(samples.sites.trend, samples.values - samples.sites.offset)[0]
    return found.astype(float)
