"""Measurement errors with long tails, and the options of ``method="robust"`` that describe them."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from geoxr.arrays import FloatArray
from geoxr.errors import InputError, check_choice, warn
from geoxr.fitting.robust.field import (
    RobustField,
    RobustProblem,
    pseudo_samples,
    resistant_regression,
)
from geoxr.fitting.robust.psi import FAMILIES, Moments, Psi
from geoxr.fitting.robust.reml import EquationSettings
from geoxr.fitting.stack import Stack
from geoxr.inputs.duplicates import site_numbers
from geoxr.inputs.sources import SourceTable
from geoxr.likelihoods.base import NormalErrors
from geoxr.models.covariance.base import Covariance
from geoxr.samples import Samples

_USES = ("estimation", "effects", "residuals")


@dataclass(frozen=True)
class RobustSettings:
    """The method's options.

    Attributes
    ----------
    families
        The errors' distribution for each of `_USES`.
    start
        The trend plus the field to begin with, for each row of the source.
    """

    psi: Psi
    families: Mapping[str, str]
    start: Any = None

    @classmethod
    def read(
        cls,
        psi: str = "logistic",
        tuning: float = 2,
        error_family: Any = "gaussian",
        start: Any = None,
    ) -> Self:
        if isinstance(error_family, Mapping):
            families = dict.fromkeys(_USES, "gaussian") | dict(error_family)
        else:
            families = dict.fromkeys(_USES, error_family)
        for use, family in families.items():
            check_choice("Each key of error_family", use, _USES)
            check_choice("error_family", family, FAMILIES)
        settings = cls(Psi(psi, tuning), families, start)
        if start is not None and not settings.psi.redescends:
            raise InputError(
                "Only psi='t' has several solutions for the field, so start would change nothing "
                "here. Leave it out."
            )
        if np.isinf(settings.moments("residuals").variance):
            raise InputError(
                f"The long-tailed errors of psi='t' have no variance at tuning={tuning:g}, so "
                "residuals cannot be standardised by it. Use a tuning above 1.74, or an "
                "error_family such as {'estimation': 'long_tailed', 'effects': 'long_tailed'}."
            )
        return settings

    def for_rows(self, table: SourceTable) -> Self:
        """With the `start` as a plain list, which has None for a row without one."""
        return self if self.start is None else replace(self, start=_by_row(self.start, table))

    def moments(self, use: str) -> Moments:
        return self.psi.moments(self.families[use])

    def to_dict(self) -> dict[str, Any]:
        own = {"psi": self.psi.name, "tuning": self.psi.tuning, "error_family": {**self.families}}
        return own if self.start is None else own | {"start": self.start}

    def first_signal(self, samples: Samples) -> FloatArray:
        """Less the offsets. A sample without a `start` has that of a resistant regression."""
        offset = samples.sites.offset
        level = resistant_regression(samples.sites.trend, samples.values - offset)[0]
        if self.start is None:
            return level
        given = np.array(self.start, dtype=float)[samples.rows] - offset
        return np.where(np.isnan(given), level, given)

    def equations(self, stack: Stack) -> EquationSettings:
        parts = [stack.samples[0].take(rows) for rows in stack.blocks]
        sites, starts = list(map(site_numbers, parts)), list(map(self.first_signal, parts))
        return EquationSettings(self.psi, self.moments("estimation"), sites, starts)

    def field(self, samples: Samples, covariance: Covariance) -> RobustField:
        problem = RobustProblem.of(samples, covariance)
        field = RobustField.solve(problem, self.psi, self.first_signal(samples))
        if not field.converged:
            warn("The robustness weights did not settle. Use psi='logistic', or a larger tuning.")
        return field


@dataclass(frozen=True, eq=False, kw_only=True)
class LongTailedErrors(NormalErrors):
    """The weights are found anew for any samples but those that have been `solved`."""

    local: ClassVar[bool] = False
    settings: RobustSettings
    solved: tuple[Samples, Samples] | None = None

    def linearise(self, samples: Samples, covariance: Covariance) -> Samples:
        if self.solved is not None and samples is self.solved[0]:
            return self.solved[1]
        scores = super().linearise(samples, covariance)
        field = self.settings.field(scores, covariance)
        return pseudo_samples(scores, field, self.settings.moments("effects"))

    def reweighted(self, samples: Samples, covariance: Covariance) -> Samples:
        """Each error's variance is divided by its weight."""
        scores = super().reweighted(samples, covariance)
        field = self.settings.field(scores, covariance)
        errors = scores.error_variance + field.problem.error * (1 / field.weights - 1)
        return replace(scores, error_variance=errors)


def _by_row(start: Any, table: SourceTable) -> list[float | None]:
    """A column's name, a Series under the data's index, or a number for each row."""
    if isinstance(start, Hashable) and start in table.readers:
        start = table.column(start)
    elif isinstance(start, pd.Series) and start.index.is_unique:
        start = start.reindex(table.index)
    try:
        values = np.array(start, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (len(table),) or not np.isfinite(values).any():
        raise InputError(
            f"start must be a column's name, a Series under the data's index, or a number for each "
            f"of the {len(table):,} rows, such as another fit's fitted_values."
        )
    return [value if math.isfinite(value) else None for value in values.tolist()]
