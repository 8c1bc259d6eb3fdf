"""How the estimates at the samples vary from one realisation to the next, under a known model.

The estimates are linear in some inputs: the data, or a robust fit's pseudo-values. So each quantity
is a matrix times the inputs, plus a multiple of the true field and one of the true errors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from geoxr.arrays import FloatArray, IndexArray
from geoxr.inference.likelihood import is_bounded
from geoxr.inference.models import AnyModel
from geoxr.inference.pairs import Pairs, symmetric
from geoxr.inference.psi import Moments
from geoxr.inference.residuals import noise_of, precision_root
from geoxr.inference.robust_field import Setting
from geoxr.inference.stack import Stack
from geoxr.kriging.factor import Factor

QUANTITIES = ("coefficients", "latent", "latent_error", "residuals", "trend_residuals")


class _Linear(NamedTuple):
    inputs: FloatArray
    field: int = 0
    errors: int = 0


@dataclass(frozen=True, eq=False)
class Sampling:
    """The (n, n) covariances of one replicate's field, and of what is added to it.

    Attributes
    ----------
    assumed, carried
        Of the inputs' noise: as the estimates take it to be, and as it is.
    errors, shared
        Of the true errors, and between those and the inputs' noise.
    """

    field: FloatArray
    assumed: FloatArray
    carried: FloatArray
    errors: FloatArray
    shared: FloatArray
    trend: FloatArray
    intrinsic: bool

    @classmethod
    def gaussian(cls, stack: Stack, rows: IndexArray, model: AnyModel) -> Self:
        pairs = Pairs.among(stack, [rows])
        whole, noise = (
            symmetric(pairs.covariance(each), len(rows)) for each in (model, noise_of(stack, model))
        )
        return cls(
            whole - noise, noise, noise, noise, noise, stack.trend[rows], not is_bounded(model)
        )

    @classmethod
    def robust(cls, setting: Setting, own_errors: FloatArray, moments: Moments) -> Self:
        """`own_errors` are variances on Γ's diagonal that are no part of the field."""
        square, slope, product, variance = moments
        factors = 1 / slope, square / slope**2, variance, product / slope
        assumed, carried, errors, shared = (
            np.diag(own_errors + setting.error * factor) for factor in factors
        )
        field = setting.matrix - np.diag(own_errors)
        return cls(field, assumed, carried, errors, shared, setting.trend, setting.intrinsic)

    def covariance(self, first: str, second: str) -> FloatArray:
        """Between two of the `QUANTITIES`."""
        a, b = self._linear(first), self._linear(second)
        with_inputs = a.inputs @ (self.field + self.carried)
        if a.field or a.errors:
            with_inputs += a.field * self.field + a.errors * self.shared
        found = with_inputs @ b.inputs.T
        if b.field or b.errors:
            found += a.inputs @ (b.field * self.field + b.errors * self.shared)
        if a.field * b.field or a.errors * b.errors:
            found += a.field * b.field * self.field + a.errors * b.errors * self.errors
        return (found + found.T) / 2 if first == second else found

    def _linear(self, quantity: str) -> _Linear:
        if quantity == "coefficients":
            return _Linear(self._factor.estimator)
        trend = self.trend @ self._factor.estimator
        if quantity == "trend_residuals":
            return _Linear(-trend, field=1, errors=1)
        root = precision_root(self._factor)
        latent = np.eye(len(trend)) - trend - (self.assumed @ root.T) @ root
        latent[np.abs(latent).max(axis=1) < 1e-10] = 0  # Rounding, where all is trend or noise.
        if quantity == "residuals":
            return _Linear(-trend - latent, field=1, errors=1)
        return _Linear(latent) if quantity == "latent" else _Linear(-latent, field=1)

    @cached_property
    def _factor(self) -> Factor:
        return Factor(self.field + self.assumed, self.trend, self.intrinsic)
